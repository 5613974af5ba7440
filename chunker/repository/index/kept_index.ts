/**
 * The index that the packs and reads of one process share. Packfiles never change,
 * so it is loaded once, and then only gains the indexes that the store gains.
 * @module
 */

import { abortable, mapAll } from "../../../internal/async.ts";
import { DAMAGE } from "../../stores/layout.ts";
import { type ChunkStore, offers } from "../../stores/store.ts";
import type { PackedStore } from "../objects/context.ts";
import { RecordStore } from "../objects/record_store.ts";
import { hasAny } from "../objects/records.ts";
import {
  addIndex,
  listIndexes,
  type LoadedIndex,
  loadIndex,
  matchPackfiles,
  readInto,
  writeIndexes,
} from "./index_files.ts";

/** Each pack adds an index, and every command reads them all. */
const MAX_SMALL_INDEXES = 12;
/** Tables that are gained cannot be dropped from memory, so after this many entries the index is loaded anew. */
const MAX_GAINED = 400_000;

interface Kept {
  index: LoadedIndex;
  /** How many entries it was loaded with. */
  size: number;
  /** Settles once the reads of new indexes that have begun so far have ended. */
  reads: Promise<unknown>;
}

const keptIndexes = new WeakMap<ChunkStore, Kept>();

/** Loads the index, and keeps it for later calls. */
export async function loadAndKeep(
  context: PackedStore,
  signal: AbortSignal | undefined,
): Promise<LoadedIndex> {
  keptIndexes.delete(context.store);
  const index = await loadIndex(context, signal, true);
  keptIndexes.set(context.store, {
    index,
    size: index.chunks.size,
    reads: Promise.resolve(),
  });
  return index;
}

/** An index with all that the store has now. It may not know of the newest damage, which a read finds by itself. */
export async function indexToRead(
  context: PackedStore,
  signal: AbortSignal | undefined,
): Promise<LoadedIndex> {
  return await caughtUp(context, signal) ?? loadAndKeep(context, signal);
}

/** Whether a pack looks up each packfile that it counts on, which spares it the listing of all. */
export function looksUpPackfiles(
  store: ChunkStore,
): store is ChunkStore & Required<Pick<ChunkStore, "stat">> {
  return !store.isRemote && offers(store, "stat");
}

/** Like {@linkcode indexToRead}, with all damage on record. A flaw may have been mended, so an index with any is loaded anew. */
export async function indexToBuildOn(
  context: PackedStore,
  signal: AbortSignal | undefined,
): Promise<LoadedIndex> {
  const { store } = context;
  const index = await caughtUp(context, signal);
  if (index && !looksUpPackfiles(store)) {
    await matchPackfiles(store, index.chunks, signal);
  }
  const isSound = index && !index.chunks.hasFlaw &&
    !await hasAny(store, DAMAGE, signal);
  return isSound ? index : loadAndKeep(context, signal);
}

/** The kept index with what the store has gained, or `undefined` if the store has lost any of it. */
async function caughtUp(
  { store, records }: PackedStore,
  signal: AbortSignal | undefined,
): Promise<LoadedIndex | undefined> {
  const kept = keptIndexes.get(store);
  if (!kept) return undefined;
  const { index } = kept;
  const { size, hasLostTable } = index.chunks;
  if (hasLostTable || size > kept.size + MAX_GAINED) return undefined;
  const { contents, unreadable } = index;
  // A slow read must not add, behind a pack's back, an index that a prune has deleted since.
  await abortable(kept.reads, signal);
  // An index that another call adds from here on may be missing from the listing.
  const known = new Map(contents);
  const keys = await listIndexes(records, signal);
  const gained = keys.filter((key) => !known.delete(key));
  const gone = [...known];
  // Only a prune or a loss takes a large index. An unreadable one may be mended under the same name.
  if (unreadable.length > 0 || gone.some(([, { isSmall }]) => !isSmall)) {
    return undefined;
  }
  const reading = readInto(index, records, gained, signal);
  kept.reads = Promise.allSettled([kept.reads, reading]).then(() => {});
  if (!await reading || unreadable.length > 0) return undefined;

  const packfilesIn = (key: string): string[] =>
    contents.get(key)?.packfiles ?? [];
  const named = new Set(gone.length > 0 ? keys.flatMap(packfilesIn) : []);
  const wereMerged = gone.every(([, { packfiles }]) =>
    packfiles.every((name) => named.has(name))
  );
  if (!wereMerged) return undefined;
  for (const [key] of gone) contents.delete(key);
  return { ...index, keys };
}

/**
 * Merges the small indexes once there are many, for a store that is never pruned.
 * It needs no lease: the new index is there before an old one goes, and a reader
 * that misses an old one starts again.
 */
export async function mergeSmallIndexes(
  context: PackedStore,
  index: LoadedIndex,
  signal?: AbortSignal,
): Promise<void> {
  const small = [...index.contents].filter(([, { isSmall }]) => isSmall);
  if (small.length <= MAX_SMALL_INDEXES) return;

  // Where deleting is denied, an earlier merge has left its parts behind. Those do not count.
  const largestFirst = small.map(([, { packfiles }]) => packfiles)
    .sort((a, b) => b.length - a.length);
  const covered = new Set<string>();
  let needed = 0;
  for (const names of largestFirst) {
    if (names.some((name) => !covered.has(name))) needed++;
    for (const name of names) covered.add(name);
  }
  if (needed <= MAX_SMALL_INDEXES) return;

  // These bytes replace others, so they go past the pack's count of written bytes.
  const records = new RecordStore(context.objects, context.keys);
  const tables = Array.from(covered, (name) => index.chunks.get(name)!);
  const merged = await writeIndexes(records, tables, signal);
  for (const file of merged) addIndex(index, file);
  await mapAll(small, 8, ([key]) => records.delete(key, { signal }))
    .catch(({ message }) =>
      context.warn(
        `Small indexes were merged into ${
          merged[0].key
        }, but stay in the store: ${message}`,
      )
    );
}
