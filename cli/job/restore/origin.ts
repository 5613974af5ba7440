/**
 * The stores that backups are read from: a job's, or the one that `--from` names.
 * @module
 */

import { existsSync } from "node:fs";
import process from "node:process";
import type { Archive } from "../../../chunker/mod.ts";
import type { Values } from "../../command.ts";
import { explain, UsageError } from "../../errors.ts";
import { hasOwnSecret, type ORIGIN_OPTIONS } from "../../job_options.ts";
import { openStore } from "../../store.ts";
import { settingsOf } from "../../store_options.ts";
import type { Terminal } from "../../terminal.ts";
import { type Job, jobPath, loadJob, locate } from "../file/job.ts";
import { explainInJob, JobStores } from "../stores.ts";

export interface Origin {
  job: Job | undefined;
  /** In the order in which to try them. */
  stores: string[];
  open(location: string): Promise<Archive>;
  explain(error: unknown): string;
}

export async function originOf(
  options: Values<typeof ORIGIN_OPTIONS>,
  terminal: Terminal,
): Promise<Origin> {
  const { from } = options;
  const hasJob = options.job || !from || existsSync(jobPath(undefined));
  const job = hasJob
    ? await loadJob(options.job, "--from STORE is missing, and there")
    : undefined;
  if (!from && hasOwnSecret(options)) {
    throw new UsageError("--from is missing (a job has its key in its file)");
  }
  const stores = from ? [locate(from, process.cwd())] : job!.stores;
  if (job && !hasOwnSecret(options)) {
    const jobStores = new JobStores(job, terminal);
    const open = (location: string): Promise<Archive> =>
      jobStores.open(location);
    return { job, stores, open, explain: explainInJob };
  }
  const open = (location: string): Promise<Archive> =>
    openStore(settingsOf(location, options, terminal.signal), terminal);
  return { job, stores, open, explain };
}
