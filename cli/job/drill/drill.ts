/**
 * One drill, from a version to the result that the store keeps.
 * @module
 */

import {
  DamagedObjectError,
  InvalidChecksumError,
  InvalidFinalChecksumError,
  MissingChunkError,
  type PackedFile,
  WriteOnlyKeyError,
} from "../../../chunker/mod.ts";
import { isDiskFull } from "../../../internal/errors.ts";
import { type DrillRecord, keepDrill, showNotPassed } from "../../drills.ts";
import { explain } from "../../errors.ts";
import { showCount, showName } from "../../terminal.ts";
import { type Reading, withWork } from "../restore/backup.ts";
import { CannotDrill, type Findings } from "../restore/engine.ts";
import { isAccounts } from "../restore/engines.ts";
import { seriesOf } from "../sources/source.ts";

export interface Drill extends DrillRecord, Findings {
  name: string;
  seconds: number;
}

/** An older store would be upgraded by a write, or refuse it. */
const WRITTEN_FORMAT = 3;

/** Any other error of a store, such as the network's, says nothing about the backup. */
const DAMAGE = [
  DamagedObjectError,
  InvalidChecksumError,
  InvalidFinalChecksumError,
  MissingChunkError,
];

/** Gives nothing for a plain file. */
async function attempt(
  file: PackedFile,
  reading: Reading,
): Promise<Pick<Drill, "state" | "reason" | keyof Findings> | undefined> {
  let isOutOfReach = false;
  function onStoreError(error: unknown): void {
    isOutOfReach = !DAMAGE.some((type) => error instanceof type);
  }
  try {
    return await withWork(
      file,
      { ...reading, onStoreError },
      async (work, engine) => {
        if (!engine) return undefined;
        return { state: "passed", ...await engine.drill(work) };
      },
    );
  } catch (error) {
    reading.terminal.signal.throwIfAborted();
    if (error instanceof WriteOnlyKeyError) throw error;
    const cannot = error instanceof CannotDrill || isDiskFull(error) ||
      isOutOfReach;
    return { state: cannot ? "cannot run" : "failed", reason: explain(error) };
  }
}

/** Gives nothing for a backup that has nothing to load. */
export async function drillVersion(
  file: PackedFile,
  reading: Reading,
): Promise<Drill | undefined> {
  const { archive, terminal } = reading;
  const { signal } = terminal;
  const name = seriesOf(file.name);
  if (isAccounts(name)) return undefined;
  const startedAt = performance.now();
  const result = await attempt(file, reading);
  if (!result) return undefined;
  const drill: Drill = {
    name,
    version: file.name,
    created: file.created,
    ...result,
    seconds: (performance.now() - startedAt) / 1000,
  };
  try {
    const { format } = await archive.info({ signal });
    if (format < WRITTEN_FORMAT) throw new Error(`It is of format ${format}`);
    await keepDrill(archive, name, drill, signal);
  } catch (error) {
    signal.throwIfAborted();
    terminal.warn(`The store has not kept the result: ${explain(error)}`);
  }
  return drill;
}

export function showDrill(drill: Drill): string {
  if (drill.state !== "passed") return showNotPassed(drill);
  const { tables, rows, views, files, skippedViews = [] } = drill;
  const counts = Object.entries({
    table: tables,
    row: rows,
    view: views,
    file: files,
  })
    .flatMap(([noun, count]) =>
      count === undefined ? [] : showCount(count, noun)
    );
  const skipped = skippedViews.length > 0
    ? `; not read, as they reach another server: ${
      skippedViews.map(showName).join(", ")
    }`
    : "";
  return `The drill of ${showName(drill.version)} passed: ${
    counts.join(", ")
  }${skipped}`;
}
