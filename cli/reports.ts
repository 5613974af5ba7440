/**
 * What several commands say alike.
 * @module
 */

import {
  type Archive,
  type ByteRange,
  type DamagedObjectError,
  MissingManifestsError,
  type PackedFile,
  type PruneOptions,
  type PruneResult,
  type UnreadableManifest,
} from "../chunker/mod.ts";
import { explain } from "./errors.ts";
import { showCount, showName, showSize, type Terminal } from "./terminal.ts";

/** As much of a reader's id as people see and type. */
export function shortId(id: string): string {
  return id.slice(0, 8);
}

/** What is wrong with an object, and what to do about it. */
export function adviceFor(
  { path, error, repairable }: UnreadableManifest,
): string {
  if (repairable) {
    return `${error.message}, and can be repaired; run "stowage repair"`;
  }
  if (error instanceof MissingManifestsError) return explain(error);
  const { message, fileName } = error as DamagedObjectError;
  const [folder, id] = path.split("/");
  const mendOrRemove = (what: string): string =>
    `mend it with "stowage copy --repair" from another store, or give it up with "stowage remove STORE ${what}"`;
  if (fileName) return `${message}; ${mendOrRemove(showName(fileName))}`;
  if (folder === "manifests") {
    return `${path} is unreadable; ${mendOrRemove(path)}. ${
      message.replace(path, "It")
    }`;
  }
  if (/^(packfiles|chunk-lists)\/.* parity can mend$/.test(message)) {
    return `${message}; mend or remove any file that has lost data, and then run "stowage prune"`;
  }
  if (folder !== "keys" && folder !== "readers") {
    return `${message}; run "stowage repair"`;
  }
  const remove = `"stowage key remove STORE ${shortId(id)}"`;
  return folder === "keys"
    ? `${message}; run ${remove}, and add its key again with "stowage key add"`
    : `${message}; if you know its key, add that again with "stowage key add". Then run ${remove}`;
}

export const CACHE_HINT =
  "The previous version cannot be read from here, so changed chunks were stored whole; --cache DIR keeps it locally, for much smaller deltas";

export function compressionHint(format: string): string {
  const remedy = format === "pg_dump"
    ? "add -Z0 to pg_dump"
    : "give Stowage the data uncompressed";
  return `The input is compressed by ${format}, which hides what two versions share; ${remedy}, and later ones take far less space`;
}

/** Both sizes of a suspect version, and which command accepts the smaller one. */
export function showShrink(
  { size, shrunkFrom = 0 }: PackedFile,
  command: "pack" | "run",
): string {
  return `${showSize(size)}, where the last sound one has ${
    showSize(shrunkFrom)
  }; if that is right, ${command} once with --accept-shrink`;
}

/** The lines for each of a job's stores, under its location. */
export function showByStore<Found extends { store: string }>(
  stores: Found[],
  linesOf: (found: Found) => string[],
): string[] {
  return stores
    .flatMap((found) => ["", `${showName(found.store)}:`, ...linesOf(found)])
    .slice(1);
}

export function unreadableAsJson(
  unreadable: UnreadableManifest[],
): { path: string; error: string; repairable?: boolean }[] {
  return unreadable.map(({ path, error, repairable }) => ({
    path,
    error: error.message,
    repairable,
  }));
}

export function failForUnreadable(
  terminal: Terminal,
  unreadable: UnreadableManifest[],
): void {
  for (const each of unreadable) terminal.fail(adviceFor(each));
}

/** A line for each range, from its first byte to its last. */
export function showRanges(ranges: ByteRange[]): string[] {
  return ranges.map(({ offset, length }) =>
    `  bytes ${offset}-${offset + length - 1} (${showSize(length)})`
  );
}

/** Prunes, and gives the outcome as JSON and in words. */
export async function pruneAndReport(
  archive: Archive,
  options: PruneOptions,
): Promise<{ json: PruneResult & { storedBytes?: number }; note: string }> {
  const { dryRun, signal } = options;
  const before = await archive.storedBytes({ signal });
  const pruned = await archive.prune(options);
  const storedBytes = dryRun ? before : await archive.storedBytes({ signal });
  const isMeasured = !dryRun && before !== undefined &&
    storedBytes !== undefined;
  const freedBytes = isMeasured
    ? Math.max(before - storedBytes, 0)
    : pruned.freedBytes;
  const sizes = [
    `${showSize(freedBytes)} ${dryRun ? "to free" : "freed"}`,
    storedBytes !== undefined && `${showSize(storedBytes)} stored`,
    pruned.sparedBytes > 0 &&
    `${showSize(pruned.sparedBytes)} that nobody removed stays for a week`,
  ].filter(Boolean).join(", ");
  const counts = `${dryRun ? "Would delete" : "Deleted"} ${
    showCount(pruned.unusedChunks, "chunk")
  }; ${pruned.keptChunks} in use`;
  return {
    json: { ...pruned, freedBytes, storedBytes },
    note: `${counts}; ${sizes}`,
  };
}
