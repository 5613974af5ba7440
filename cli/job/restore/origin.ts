/**
 * The stores that backups are read from: a job's, or the one that `--from` names.
 * @module
 */

import { existsSync } from "node:fs";
import path from "node:path";
import process from "node:process";
import type { Archive } from "../../../chunker/mod.ts";
import type { Values } from "../../command.ts";
import { explain } from "../../errors.ts";
import { hasOwnSecret, type ORIGIN_OPTIONS } from "../../job_options.ts";
import { openStore } from "../../store.ts";
import { settingsOf } from "../../store_options.ts";
import type { Terminal } from "../../terminal.ts";
import { type Job, jobPath, loadJob, locate } from "../file/job.ts";
import { explainInJob, JobStores } from "../stores.ts";

type OriginValues = Values<typeof ORIGIN_OPTIONS>;

export interface Origin {
  job: Job | undefined;
  /** In the order in which to try them. */
  stores: string[];
  /** The local stores, the keys and the job file: what the next restore needs. */
  vitalPaths: string[];
  open(location: string): Promise<Archive>;
  explain(error: unknown): string;
}

/** With a store and a key of its own, a command takes no notice of a job that is broken, or is another store's. */
async function jobFor(
  options: OriginValues,
  from: string | undefined,
): Promise<Job | undefined> {
  if (options.job) return loadJob(options.job);
  if (!from) return loadJob(undefined, "--from STORE is missing, and there");
  if (!existsSync(jobPath(undefined))) return undefined;
  if (options.identity.length === 0 && !hasOwnSecret(options)) {
    return loadJob(undefined);
  }
  const job = await loadJob(undefined).catch(() => undefined);
  return job?.stores.includes(from) ? job : undefined;
}

function pathsOf({ file, folder, stores, settings }: Job): string[] {
  const secrets = [settings.key ?? [], settings.passphrase_file ?? []].flat();
  return [
    file,
    ...stores,
    ...secrets.map((each) => path.resolve(folder, each)),
  ];
}

export async function originOf(
  options: OriginValues,
  terminal: Terminal,
): Promise<Origin> {
  const from = options.from && locate(options.from, process.cwd(), "--from");
  const job = await jobFor(options, from);
  const stores = from ? [from] : job!.stores;
  const vitalPaths = [
    ...stores,
    ...job ? pathsOf(job) : [],
    ...options.identity,
    options["passphrase-file"] ?? [],
  ].flat();
  if (job && !hasOwnSecret(options)) {
    const jobStores = new JobStores(job, terminal);
    const open = (location: string): Promise<Archive> =>
      jobStores.open(location);
    return { job, stores, vitalPaths, open, explain: explainInJob };
  }
  const settings = settingsOf(stores[0], options, terminal.signal);
  const open = (location: string): Promise<Archive> =>
    openStore({ ...settings, location }, terminal);
  return { job, stores, vitalPaths, open, explain };
}
