/**
 * The option that names a job, and the choice between a job and a STORE.
 * @module
 */

import type { Options, Values } from "./command.ts";
import { grantedVariable } from "./environment.ts";
import { UsageError } from "./errors.ts";
import type { JobStores } from "./job/stores.ts";
import type { KEY_OPTIONS } from "./secrets.ts";
import type { Terminal } from "./terminal.ts";

export const JOB_OPTION = {
  job: {
    value: "FILE",
    help: "Use this job file (default: $STOWAGE_JOB, or ./stowage.toml)",
  },
} as const satisfies Options;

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
  const defaultKey = grantedVariable("STOWAGE_IDENTITY");
  const hasOwnSecret = options.identity.some((file) => file !== defaultKey) ||
    options["passphrase-file"] || options["passphrase-command"];
  if (hasOwnSecret) {
    throw new UsageError("STORE is missing (a job has its key in its file)");
  }
  const { JobStores, loadJob } = await import("./job/mod.ts");
  const job = await loadJob(options.job, "STORE is missing, and there");
  return new JobStores(job, terminal);
}
