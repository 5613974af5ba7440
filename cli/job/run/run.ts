/**
 * One run of a job, from its lock to its report.
 * @module
 */

import { type Archive, archiveStatus } from "../../../chunker/mod.ts";
import { describe } from "../../../internal/checks.ts";
import { UsageError } from "../../errors.ts";
import { isRemote } from "../../location.ts";
import { suggest } from "../../suggest.ts";
import type { Terminal } from "../../terminal.ts";
import type { Job } from "../file/job.ts";
import { withLock } from "../host/lock.ts";
import { startNotifying } from "../notify.ts";
import { type Source, sourceOfName } from "../sources/source.ts";
import { explainInJob, JobStores, showStore } from "../stores.ts";
import { packSource } from "./pack.ts";
import { Report } from "./report.ts";
import { keepUp, type Newest } from "./upkeep.ts";

export interface RunOptions {
  /** Only these sources, or in a job without sources only these names. Empty for all. */
  names: string[];
  dryRun: boolean;
  acceptShrink: boolean;
}

function chooseSources(
  job: Job,
  { names, acceptShrink }: RunOptions,
): Source[] {
  const known = job.sources.map(({ name }) => name);
  if (known.length === 0 && acceptShrink) {
    throw new UsageError("--accept-shrink is for the job that has the sources");
  }
  const unknown = names.find((name) => !known.includes(name));
  if (known.length > 0 && unknown) {
    throw new UsageError(
      `The job has no source ${describe(unknown)}${suggest(unknown, known)}`,
    );
  }
  return job.sources.filter(({ name }) =>
    names.length === 0 || names.includes(name)
  );
}

class Run {
  readonly report: Report;
  readonly #stores: JobStores;
  readonly #sources: Source[];

  constructor(
    private readonly job: Job,
    private readonly options: RunOptions,
    private readonly terminal: Terminal,
  ) {
    this.report = new Report(terminal);
    this.#stores = new JobStores(job, terminal);
    this.#sources = chooseSources(job, options);
  }

  /** @param scratch Absent in a dry run. */
  async work(scratch?: string): Promise<void> {
    const { job, terminal, report } = this;
    const stores = this.#stores;
    const isWriteOnly = await stores.isWriteOnly();
    if (isWriteOnly && job.sources.length === 0) {
      throw new Error("A job without sources needs a key that can read");
    }
    const first = await this.#open(job.stores[0]);
    if (!first) return;
    const options = {
      acceptShrink: this.options.acceptShrink,
      compression: job.settings.compression,
      concurrency: job.settings.concurrency,
      cache: isWriteOnly || isRemote(job.stores[0]) ? job.cache : undefined,
      onWait: () => terminal.note("Waiting for a prune to end"),
    };
    const packing = { archive: first, folder: job.folder, terminal, report };
    for (const source of this.#sources) {
      await packSource(source, { ...packing, options, scratch });
    }

    if (isWriteOnly) {
      const text = "The key is write-only, so this job only packs";
      if (job.stores.length === 1) report.note(text);
      else report.warn(`${text}, and copies to no other store`);
    } else if (!scratch) {
      for (const location of job.stores.slice(1)) {
        if (!await this.#open(location)) continue;
        report.note(`Would copy to ${showStore(location)}`);
      }
    } else {
      const newest = await this.#newest(first);
      if (newest.length === 0) return;
      await keepUp(newest, { job, stores, first, terminal, report });
    }
  }

  #open(location: string): Promise<Archive | undefined> {
    return this.report.attempt(
      showStore(location),
      () => this.#stores.open(location),
    );
  }

  /** Tonight's versions. A job without sources takes those that another machine has packed. */
  async #newest(first: Archive): Promise<Newest[]> {
    const { job, options, report, terminal: { signal } } = this;
    if (job.sources.length > 0) {
      return report.packed.map((version) => ({
        name: version.name.slice(0, version.name.lastIndexOf("@")),
        version,
        keep: sourceOfName(job.sources, version.name)!.keep,
      }));
    }
    const wanted = options.names.length > 0 ? options.names : undefined;
    const { names } = await archiveStatus(first, { names: wanted, signal });
    if (names.length === 0) report.fail("The first store has no backup");
    return names.flatMap(({ name, newest: version }) => {
      if (version) return { name, version, keep: job.settings.keep };
      report.fail(`The first store has no backup of ${describe(name)}`);
      return [];
    });
  }
}

export async function runJob(
  job: Job,
  options: RunOptions,
  terminal: Terminal,
): Promise<void> {
  const { dryRun } = options;
  const { signal } = terminal;
  const startedAt = performance.now();
  const run = new Run(job, options, terminal);
  const { report } = run;
  const notifiers = dryRun ? {} : job.settings.notify ?? {};
  const notifyOfEnd = startNotifying(notifiers, job.folder, terminal);
  try {
    if (dryRun) await run.work();
    else await withLock(job, signal, (scratch) => run.work(scratch));
  } catch (error) {
    report.fail(signal.aborted ? "Interrupted" : explainInJob(error));
  }
  const outcome = report.outcome(job.file);
  await notifyOfEnd(outcome);
  const { packed, planned, stores, problems } = report;
  const seconds = (performance.now() - startedAt) / 1000;
  await terminal.result(
    { ok: outcome.ok, packed, planned, stores, problems, dryRun, seconds },
    { note: outcome.ok && !dryRun ? outcome.title : undefined },
  );
}
