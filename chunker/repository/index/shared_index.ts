/**
 * The index that the packs and reads of one process share. Packfiles never change,
 * so it is loaded once, and then only gains the indexes that the store gains.
 * @module
 */

import { abortable, mapAll } from "../../../internal/async.ts";
import { gather } from "../../../internal/bytes.ts";
import { DAMAGE } from "../../stores/layout.ts";
import { type ChunkStore, offers } from "../../stores/store.ts";
import type { PackedStore } from "../objects/context.ts";
import { RecordStore } from "../objects/record_store.ts";
import { hasAny } from "../objects/records.ts";
import {
  addIndex,
  type IndexContent,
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

/** A pack does not see damage to an index object that was read before, so it trusts one only for this many milliseconds. */
const MAX_AGE_FOR_PACKS = 300_000;

interface Shared {
  index: LoadedIndex;
  /** How many entries it was loaded with. */
  size: number;
  loadedAt: number;
}

const sharedIndexes = new WeakMap<ChunkStore, Shared>();
/** Settles once the reads of `index/` that have begun so far have ended. */
const pendingReads = new WeakMap<ChunkStore, Promise<void>>();

function notePending<T>(store: ChunkStore, read: Promise<T>): Promise<T> {
  const all = Promise.allSettled([pendingReads.get(store), read]);
  pendingReads.set(store, all.then(() => {}));
  return read;
}

/** Loads the index, and shares it with later calls. */
export function loadAndShare(
  context: PackedStore,
  signal: AbortSignal | undefined,
): Promise<LoadedIndex> {
  const { store } = context;
  const loadedAt = Date.now();
  sharedIndexes.delete(store);
  return notePending(
    store,
    loadIndex(context, signal, true).then((index) => {
      sharedIndexes.set(store, { index, size: index.chunks.size, loadedAt });
      return index;
    }),
  );
}

/** An index with all that the store has now. It may not know of the newest damage, which a read finds by itself. */
export async function indexToRead(
  context: PackedStore,
  signal: AbortSignal | undefined,
): Promise<LoadedIndex> {
  const { store } = context;
  // The first call goes on in the same turn, so that the next finds its load pending.
  const shared = pendingReads.has(store)
    ? await settledIndex(store, signal)
    : undefined;
  return (shared && await catchUp(shared, context, signal)) ??
    loadAndShare(context, signal);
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
  const shared = pendingReads.has(store)
    ? await settledIndex(store, signal)
    : undefined;
  const index = shared &&
    Math.abs(Date.now() - shared.loadedAt) < MAX_AGE_FOR_PACKS &&
    await catchUp(shared, context, signal);
  if (index && !looksUpPackfiles(store)) {
    await matchPackfiles(store, index.chunks, signal);
  }
  const isSound = index && !index.chunks.hasFlaw &&
    !await hasAny(store, DAMAGE, signal);
  return isSound ? index : loadAndShare(context, signal);
}

/**
 * The shared index, if it is still of use. Waiting lets calls share one load. It also keeps a
 * slow read from adding, behind a pack's back, an index that a prune has deleted since.
 */
async function settledIndex(
  store: ChunkStore,
  signal: AbortSignal | undefined,
): Promise<Shared | undefined> {
  await abortable(pendingReads.get(store)!, signal);
  const shared = sharedIndexes.get(store);
  if (!shared) return undefined;
  const { chunks, unreadable } = shared.index;
  // An unreadable index may be mended under the same name.
  const isWorn = unreadable.length > 0 || chunks.hasLostTable ||
    chunks.size > shared.size + MAX_GAINED;
  return isWorn ? undefined : shared;
}

/** Adds what the store has gained. Gives `undefined` if the store has lost any of the index. */
async function catchUp(
  { index }: Shared,
  { store, records }: PackedStore,
  signal: AbortSignal | undefined,
): Promise<LoadedIndex | undefined> {
  const { contents } = index;
  // An index that another call adds from here on may be missing from the listing.
  const gone = new Map(contents);
  const keys = await listIndexes(records, signal);
  const gained = keys.filter((key) => !gone.has(key));
  for (const key of keys) gone.delete(key);
  const isRead = await notePending(
    store,
    readInto(index, records, gained, signal),
  );
  const hasAll = isRead && index.unreadable.length === 0 &&
    wereMerged(
      [...gone.values()],
      keys.flatMap((key) => contents.get(key) ?? []),
    );
  if (!hasAll) return undefined;
  for (const key of gone.keys()) contents.delete(key);
  return { ...index, keys };
}

/** Only a prune or a loss takes a large index, or the last one that names a packfile. */
function wereMerged(gone: IndexContent[], present: IndexContent[]): boolean {
  if (gone.length === 0) return true;
  const named = new Set(present.flatMap(({ packfiles }) => packfiles));
  return gone.every(({ isSmall, packfiles }) =>
    isSmall && packfiles.every((name) => named.has(name))
  );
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
  // They keep the order of their writing, which is that of later reads. A table that has been dropped is in a large index too.
  const tables = index.chunks.packfiles
    .filter(({ name, isLoaded }) => covered.has(name) && isLoaded)
    .map(({ name, size, header, rows }) => ({
      name,
      size,
      header,
      rows: gather([rows]),
    }));
  const merged = await writeIndexes(records, tables, signal);
  for (const file of merged) addIndex(index, file);
  await mapAll(small, 8, async ([key]) => {
    await records.delete(key, { signal });
    index.contents.delete(key);
  }).catch(({ message }) =>
    context.warn(
      `Small indexes were merged, but stay in the store: ${message}`,
    )
  );
}
