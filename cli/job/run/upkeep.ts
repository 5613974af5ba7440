/**
 * What follows the dumps: reading back, copying, verifying and thinning out.
 * @module
 */

import {
  type Archive,
  type PackedFile,
  type RetentionPolicy,
  StoreBusyError,
  UnknownNameError,
  type VerifiedFile,
} from "../../../chunker/mod.ts";
import { abortable } from "../../../internal/async.ts";
import { publicLocation } from "../../location.ts";
import { adviceFor, pruneAndReport } from "../../reports.ts";
import {
  showCount,
  showName,
  showSize,
  type Terminal,
} from "../../terminal.ts";
import type { Job } from "../file/job.ts";
import { type JobStores, showStore } from "../stores.ts";
import type { Report, StoreReport } from "./report.ts";
import { withTimeLimit } from "./time_limit.ts";

/** A name, with the version that is tonight's backup of it. */
export interface Newest {
  name: string;
  version: PackedFile;
  keep: RetentionPolicy | undefined;
}

export interface Upkeep {
  job: Job;
  stores: JobStores;
  first: Archive;
  /** The names to copy: also those that have no new version tonight. */
  names: string[];
  terminal: Terminal;
  report: Report;
}

function lossIn({ name }: PackedFile): Error {
  return new Error(
    `Data is lost in ${showName(name)}; "stowage verify" says what to do`,
  );
}

function checkWhole(files: VerifiedFile[]): void {
  const damaged = files.find((file) => file.damagedRanges.length > 0);
  if (damaged) throw lossIn(damaged);
}

/** Gives the names whose newest version can take the place of older ones. */
async function readBack(
  newest: Newest[],
  { job, first, terminal, report }: Upkeep,
): Promise<Newest[]> {
  const sound: Newest[] = [];
  for (const each of newest) {
    const { name, version } = each;
    await report.attemptWithin(job.timeout, showName(name), async (signal) => {
      const { files } = await first.verify(version.name, {
        ...terminal.task(`Reading back ${showName(name)}`),
        signal,
        concurrency: job.settings.concurrency,
      });
      checkWhole(files);
      if (version.shrunkFrom === undefined) sound.push(each);
    });
    terminal.endTask();
  }
  return sound;
}

async function copy(
  target: Archive,
  done: StoreReport,
  { job: { settings }, first, names, terminal, report }: Upkeep,
  signal: AbortSignal,
): Promise<void> {
  const { copied } = await first.copyTo(target, {
    ...terminal.task(`Copying to ${showName(done.store)}`),
    signal,
    names,
    compression: settings.compression,
    concurrency: settings.concurrency,
    onWait: () => terminal.note("Waiting for a prune to end"),
  });
  done.copied = copied.map(({ name }) => name);
  const storedBytes = copied.reduce((sum, file) => sum + file.storedBytes, 0);
  report.note(
    `Copied ${showCount(copied.length, "version")} to ${
      showName(done.store)
    }: stored ${showSize(storedBytes)}`,
  );
}

async function thinOut(
  sound: Newest[],
  archive: Archive,
  done: StoreReport,
  report: Report,
  signal: AbortSignal,
): Promise<void> {
  for (const { name, keep } of sound) {
    if (!keep) continue;
    const result = await archive.forget(name, keep, { signal }).catch(
      (error) => {
        // A file that was packed without versions has none to remove.
        if (!(error instanceof UnknownNameError)) throw error;
      },
    );
    done.removed.push(...result?.removed.map((file) => file.name) ?? []);
    if (result?.damaged.length) throw lossIn(result.damaged[0]);
  }
  const store = showName(done.store);
  const removal = `Removed ${showCount(done.removed.length, "old version")}`;
  try {
    const { json, note } = await pruneAndReport(archive, { signal });
    done.freedBytes = json.freedBytes;
    report.note(`${removal} from ${store}. ${note}`);
  } catch (error) {
    // Another machine is packing, or a run was killed in the last minutes. The backups are none the worse.
    if (!(error instanceof StoreBusyError)) throw error;
    report.note(
      `${removal} from ${store}. It is busy, so the next run prunes it`,
    );
  }
}

async function verifySample(
  archive: Archive,
  done: StoreReport,
  { job: { settings }, terminal, report }: Upkeep,
  signal: AbortSignal,
): Promise<void> {
  const { files, unreadable } = await archive.verify(undefined, {
    ...terminal.task(`Verifying ${showName(done.store)}`),
    signal,
    sample: settings.verify_sample ?? 0.1,
    concurrency: settings.concurrency,
  });
  checkWhole(files);
  if (unreadable.length > 0) throw new Error(adviceFor(unreadable[0]));
  done.verified = true;
  report.note(`Verified a sample of ${showName(done.store)}`);
}

/**
 * Nothing is removed from any store until all copies are made, and nothing from a store that has failed.
 * @returns The names whose newest version was read back, and is not suspect.
 */
export async function keepUp(
  newest: Newest[],
  upkeep: Upkeep,
): Promise<Newest[]> {
  const { job, stores, first, terminal, report } = upkeep;
  const inTime = <T>(step: (signal: AbortSignal) => Promise<T>): Promise<T> =>
    withTimeLimit(job.timeout, terminal.signal, step);
  const sound = await readBack(newest, upkeep);
  const passed = new Map<Archive, StoreReport>();
  for (const location of job.stores) {
    const done: StoreReport = {
      store: publicLocation(location),
      copied: [],
      verified: false,
      removed: [],
      freedBytes: 0,
    };
    report.stores.push(done);
    await report.attempt(showStore(location), async () => {
      const isFirst = location === job.stores[0];
      const archive = isFirst
        ? first
        : await inTime((signal) => abortable(stores.open(location), signal));
      if (!isFirst) {
        await inTime((signal) => copy(archive, done, upkeep, signal));
      }
      await inTime((signal) => verifySample(archive, done, upkeep, signal));
      passed.set(archive, done);
    });
  }
  if (!sound.some(({ keep }) => keep)) return sound;
  for (const [archive, done] of passed) {
    await report.attemptWithin(
      job.timeout,
      showName(done.store),
      (signal) => thinOut(sound, archive, done, report, signal),
    );
  }
  return sound;
}
