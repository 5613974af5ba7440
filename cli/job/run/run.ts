/**
 * One run of a job, from its lock to its report.
 * @module
 */

import path from "node:path";
import type { Archive, NameStatus } from "../../../chunker/mod.ts";
import { abortable } from "../../../internal/async.ts";
import { describe } from "../../../internal/checks.ts";
import { statusWithDrills } from "../../drills.ts";
import { UsageError } from "../../errors.ts";
import { isRemote } from "../../location.ts";
import { showShrink } from "../../reports.ts";
import { suggest } from "../../suggest.ts";
import { showName, showTime, type Terminal } from "../../terminal.ts";
import { drillThoseDue } from "../drill/due.ts";
import { type Job, jobPath, loadJob, salvageNotifiers } from "../file/job.ts";
import { withLock } from "../host/lock.ts";
import { startNotifying } from "../notify.ts";
import { seriesOf, type Source, sourceOfName } from "../sources/source.ts";
import {
  explainInJob,
  JobStores,
  namesAmong,
  showStore,
  withoutDropped,
} from "../stores.ts";
import { packSource } from "./pack.ts";
import { outcomeOf, Report } from "./report.ts";
import { withTimeLimit } from "./time_limit.ts";
import { keepUp, type Newest } from "./upkeep.ts";

export interface RunOptions {
  /** Only these sources, or in a job without sources only these names. Empty for all. */
  names: string[];
  dryRun: boolean;
  acceptShrink: boolean;
}

/** What a run looks after in the first store. */
interface Found {
  /** Also those that have no new version tonight. */
  names: string[];
  newest: Newest[];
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

/** What is wrong with the newest backup of a name that another machine packs. Reading it back finds any damage. */
function problemOf({ name, state, newest }: NameStatus): string | undefined {
  if (!newest) return `The first store has no backup of ${describe(name)}`;
  const subject = `${showName(name)}: The newest version`;
  if (state === "old" || state === "future") {
    return `${subject} is of ${
      showTime(newest.created)
    }, which max_age does not allow`;
  }
  if (newest.shrunkFrom !== undefined) {
    return `${subject} has ${showShrink(newest, "run")}`;
  }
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
  work(scratch?: string): Promise<void> {
    return this.#work(scratch).finally(() => this.#stores.close());
  }

  async #work(scratch: string | undefined): Promise<void> {
    const { job, terminal, report } = this;
    const stores = this.#stores;
    const isWriteOnly = await withTimeLimit(
      job.timeout,
      terminal.signal,
      (signal) => abortable(stores.isWriteOnly(), signal),
    ).catch((error) => {
      throw new Error(`The job's key: ${explainInJob(error)}`);
    });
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
      return;
    }
    const found = await report.attemptWithin(
      job.timeout,
      showStore(job.stores[0]),
      (signal) =>
        job.sources.length > 0
          ? this.#packedHere(first, signal)
          : this.#packedElsewhere(first, signal),
    );
    if (!found) return;
    const { names, newest } = found;
    if (!scratch) await this.#rehearseUpkeep(newest);
    else if (names.length > 0) {
      const upkeep = { job, stores, first, names, terminal, report };
      await drillThoseDue(await keepUp(newest, upkeep), upkeep);
    }
  }

  #open(location: string): Promise<Archive | undefined> {
    return this.report.attemptWithin(
      this.job.timeout,
      showStore(location),
      (signal) => abortable(this.#stores.open(location), signal),
    );
  }

  async #packedHere(first: Archive, signal: AbortSignal): Promise<Found> {
    const { files } = await first.list({ signal });
    const names = namesAmong(files)
      .filter((name) => sourceOfName(this.#sources, name));
    const newest = this.report.packed.map((version) => ({
      name: seriesOf(version.name),
      version,
      keep: sourceOfName(this.#sources, version.name)!.keep,
    }));
    return { names, newest };
  }

  /** A job without sources takes the versions that another machine has packed, and fails if that machine has stopped. */
  async #packedElsewhere(first: Archive, signal: AbortSignal): Promise<Found> {
    const { job: { settings: { keep, max_age } }, options, report } = this;
    const { names: found } = await statusWithDrills(first, {
      names: options.names.length > 0 ? options.names : undefined,
      maxAge: max_age,
      signal,
    });
    if (found.length === 0) report.fail("The first store has no backup");
    const newest: Newest[] = [];
    for (const each of withoutDropped(found)) {
      const problem = problemOf(each);
      if (problem) report.fail(problem);
      if (each.newest) {
        newest.push({ name: each.name, version: each.newest, keep });
      }
    }
    const names = found.filter((each) => each.newest).map(({ name }) => name);
    return { names, newest };
  }

  async #rehearseUpkeep(newest: Newest[]): Promise<void> {
    const { job, report } = this;
    for (const { version } of newest) {
      report.note(`Would read back ${showName(version.name)}`);
    }
    for (const location of job.stores.slice(1)) {
      if (!await this.#open(location)) continue;
      report.note(`Would copy to ${showStore(location)}`);
    }
  }
}

/** A mistake in the job file stops every backup, so the notifiers hear of it. */
async function tellOfMistake(
  file: string,
  error: unknown,
  terminal: Terminal,
): Promise<void> {
  const notifiers = await salvageNotifiers(file);
  const notify = startNotifying(notifiers, path.dirname(file), terminal);
  await notify(outcomeOf(file, [explainInJob(error)]));
}

/** @param jobOption The value of `--job`. */
export async function runJob(
  jobOption: string | undefined,
  options: RunOptions,
  terminal: Terminal,
): Promise<void> {
  const { dryRun } = options;
  const { signal } = terminal;
  const job = await loadJob(jobOption).catch(async (error) => {
    if (!dryRun) await tellOfMistake(jobPath(jobOption), error, terminal);
    throw error;
  });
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
  const { packed, planned, stores, drills, problems } = report;
  const done = { packed, planned, stores, drills };
  const seconds = (performance.now() - startedAt) / 1000;
  await terminal.result(
    { ok: outcome.ok, ...done, problems, dryRun, seconds },
    { note: outcome.ok && !dryRun ? outcome.title : undefined },
  );
}
