/**
 * The objects in `index/`, each of which has the tables of some packfiles.
 * @module
 */

import { mapAll, toArray } from "../../../internal/async.ts";
import { asBuffer, MIB } from "../../../internal/bytes.ts";
import {
  DamagedIndexError,
  DamagedObjectError,
  StoreBusyError,
} from "../../errors.ts";
import type { ChunkStore } from "../../stores/store.ts";
import type { PackedStore } from "../objects/context.ts";
import { INDEX, PACKFILES } from "../objects/folders.ts";
import { asDamage, RecordStore } from "../objects/record_store.ts";
import { getListed, listSizes, nameOf } from "../objects/records.ts";
import { randomId } from "../objects/secrets.ts";
import type { PackfileTable } from "../packfile/packfile.ts";
import { ChunkIndex } from "./chunk_index.ts";
import { loadDamage } from "./damage_log.ts";
import { decodeIndex, encodeIndex, sizeInIndex } from "./index_format.ts";

/** An index is closed at this many bytes, which bounds the memory for parsing one. */
export const INDEX_SIZE = 4 * MIB;
/** Each pack adds an index, and every command reads them all. */
const MAX_SMALL_INDEXES = 12;

export interface LoadedIndex {
  chunks: ChunkIndex;
  /** The keys of the objects in `index/`, sorted. */
  keys: string[];
  /** The packfiles that each of those objects names. */
  contents: Map<string, string[]>;
  unreadable: DamagedIndexError[];
  /** The packfiles that are in the store and in no index, with their sizes, or `NaN` where the store does not tell. */
  unindexed: Map<string, number>;
}

export async function listIndexes(
  records: ChunkStore,
  signal?: AbortSignal,
): Promise<string[]> {
  return (await toArray(records.list(INDEX, { signal }))).sort();
}

export async function loadIndex(
  context: PackedStore,
  signal?: AbortSignal,
): Promise<LoadedIndex> {
  const { store, records } = context;
  for (let tries = 0; tries < 20; tries++) {
    const keys = await listIndexes(records, signal);
    const loaded = await readIndexes(records, keys, signal);
    // A prune has replaced an index by another, which the listing may lack.
    if (!loaded) continue;
    // A packfile is written before its index, so this later listing has all that exist.
    const unindexed = await matchPackfiles(store, loaded.chunks, signal);
    await loadDamage(context, loaded.chunks, signal);
    return { ...loaded, keys, unindexed };
  }
  throw new StoreBusyError(
    "A prune keeps changing the store's index: try again when it has ended",
  );
}

/** Sets the state of each indexed packfile from the store's listing, and gives the packfiles that are in no index. */
async function matchPackfiles(
  store: ChunkStore,
  index: ChunkIndex,
  signal?: AbortSignal,
): Promise<LoadedIndex["unindexed"]> {
  const unindexed = new Map<string, number>();
  for (const packfile of index.packfiles) packfile.state = "absent";
  for await (const listed of listSizes(store, PACKFILES, signal)) {
    const [key, size] = listed;
    const packfile = index.get(nameOf(key));
    if (!packfile) {
      unindexed.set(nameOf(key), size);
      continue;
    }
    const hasItsSize = size === packfile.size || Number.isNaN(size);
    packfile.state = hasItsSize ? "present" : "truncated";
    if (listed.archived) {
      packfile.isArchived = true;
      index.hasArchived = true;
    }
  }
  return unindexed;
}

/** Gives `undefined` if one of the indexes has been deleted since the listing. */
async function readIndexes(
  records: RecordStore,
  keys: string[],
  signal?: AbortSignal,
): Promise<
  Pick<LoadedIndex, "chunks" | "contents" | "unreadable"> | undefined
> {
  const chunks = new ChunkIndex();
  const unreadable: DamagedIndexError[] = [];
  const contents = new Map<string, string[]>();
  const found = await mapAll(keys, 4, async (key) => {
    signal?.throwIfAborted();
    try {
      const bytes = await getListed(records, key, signal);
      if (!bytes) return false;
      const tables = asDamage(key, () => decodeIndex(asBuffer(bytes)));
      for (const table of tables) chunks.add(table);
      contents.set(key, tables.map(({ name }) => name));
    } catch (cause) {
      if (!(cause instanceof DamagedObjectError)) throw cause;
      unreadable.push(
        new DamagedIndexError(cause.message, { path: key, cause }),
      );
    }
    return true;
  });
  return found.includes(false) ? undefined : { chunks, contents, unreadable };
}

/** Writes as many indexes as the tables need, and gives their keys. */
export async function writeIndexes(
  records: RecordStore,
  tables: Iterable<PackfileTable>,
  signal?: AbortSignal,
): Promise<string[]> {
  const keys: string[] = [];
  let gathered: PackfileTable[] = [];
  let size = 0;
  async function flush(): Promise<void> {
    const key = `${INDEX}/${randomId()}`;
    await records.put(key, encodeIndex(gathered), { signal });
    keys.push(key);
    gathered = [];
    size = 0;
  }
  for (const table of tables) {
    gathered.push(table);
    size += sizeInIndex(table);
    if (size >= INDEX_SIZE) await flush();
  }
  if (gathered.length > 0) await flush();
  await records.flush();
  return keys;
}

/**
 * Merges the small indexes once there are many, for a store that is never pruned.
 * It needs no lease: the new index is there before an old one goes, and a reader
 * that misses an old one starts again.
 */
export async function mergeSmallIndexes(
  context: PackedStore,
  { chunks, contents }: LoadedIndex,
  signal?: AbortSignal,
): Promise<void> {
  const tablesOf = (names: Iterable<string>): PackfileTable[] =>
    Array.from(names, (name) => chunks.get(name)!);
  const sizeOf = (names: string[]): number =>
    tablesOf(names).reduce((sum, table) => sum + sizeInIndex(table), 0);
  const small = [...contents].filter(([, names]) =>
    sizeOf(names) < INDEX_SIZE / 4
  );

  // Where deleting is denied, an earlier merge has left its parts behind. Those do not count.
  const covered = new Set<string>();
  let needed = 0;
  for (
    const [, names] of small.toSorted(([, a], [, b]) => b.length - a.length)
  ) {
    if (names.some((name) => !covered.has(name))) needed++;
    for (const name of names) covered.add(name);
  }
  if (needed <= MAX_SMALL_INDEXES) return;

  // These bytes replace others, so they go past the pack's count of written bytes.
  const records = new RecordStore(context.objects, context.keys);
  const [merged] = await writeIndexes(records, tablesOf(covered), signal);
  await mapAll(small, 8, ([key]) => records.delete(key, { signal }))
    .catch(({ message }) =>
      context.warn(
        `Small indexes were merged into ${merged}, but stay in the store: ${message}`,
      )
    );
}
