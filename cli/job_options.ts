/**
 * The option that names a job, and the choice between a job and a STORE.
 * @module
 */

import type { Options, Values } from "./command.ts";
import { grantedVariable } from "./environment.ts";
import { UsageError } from "./errors.ts";
import type { JobStores } from "./job/stores.ts";
import { KEY_OPTIONS } from "./secrets.ts";
import type { Terminal } from "./terminal.ts";
import { parseWhen } from "./values.ts";

export const JOB_OPTION = {
  job: {
    value: "FILE",
    help: "Use this job file (default: $STOWAGE_JOB, or ./stowage.toml)",
  },
} as const satisfies Options;

/** For the commands that read a backup from a job's stores, or from any store. */
export const ORIGIN_OPTIONS = {
  at: {
    value: "WHEN",
    parse: parseWhen,
    help: "Take the newest version up to this ISO day or time",
  },
  from: { value: "STORE", help: "Read from this store; it needs no job" },
  ...JOB_OPTION,
  ...KEY_OPTIONS,
} as const satisfies Options;

/** Whether the command line gives a key or passphrase, which takes the place of a job's. */
export function hasOwnSecret(options: Values<typeof KEY_OPTIONS>): boolean {
  const defaultKey = grantedVariable("STOWAGE_IDENTITY");
  return options.identity.some((file) => file !== defaultKey) ||
    Boolean(options["passphrase-file"] ?? options["passphrase-command"]);
}

/** The stores of the job that a command is about, unless its first operand names a store. */
export async function jobUnlessStore(
  { operands, options }: {
    operands: string[];
    options: Values<typeof JOB_OPTION & typeof KEY_OPTIONS>;
  },
  terminal: Terminal,
): Promise<JobStores | undefined> {
  if (operands.length > 0) {
    if (options.job) throw new UsageError("--job does not go with a STORE");
    return undefined;
  }
  if (hasOwnSecret(options)) {
    throw new UsageError("STORE is missing (a job has its key in its file)");
  }
  const { JobStores, loadJob } = await import("./job/mod.ts");
  const job = await loadJob(options.job, "STORE is missing, and there");
  return new JobStores(job, terminal);
}
