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
import { asDamage, type RecordStore } from "../objects/record_store.ts";
import {
  getListed,
  ignoreDamage,
  listSizes,
  nameOf,
} from "../objects/records.ts";
import { randomId } from "../objects/secrets.ts";
import type { PackfileTable } from "../packfile/packfile.ts";
import { ChunkIndex } from "./chunk_index.ts";
import { loadDamage } from "./damage_log.ts";
import { decodeIndex, encodeIndex, sizeInIndex } from "./index_format.ts";
import { PAGING, type ReadTables } from "./pager.ts";

/** An index is closed at this many bytes, which makes it a page of a good size. */
const INDEX_SIZE = MIB;

export interface LoadedIndex {
  chunks: ChunkIndex;
  /** The keys of the objects in `index/`, sorted. */
  keys: string[];
  /** What each of those objects has. */
  contents: Map<string, IndexContent>;
  unreadable: DamagedIndexError[];
  /** The packfiles that are in the store and in no index, with their sizes, or `NaN` where the store does not tell. */
  unindexed: Map<string, number>;
}

export interface IndexContent {
  packfiles: string[];
  /** Any pack may merge a small index into another. */
  isSmall: boolean;
}

/** One object in `index/`. */
export interface IndexFile {
  key: string;
  tables: PackfileTable[];
}

export async function listIndexes(
  records: ChunkStore,
  signal?: AbortSignal,
): Promise<string[]> {
  return (await toArray(records.list(INDEX, { signal }))).sort();
}

/** @param isPaged Whether tables may be dropped from memory, as `ChunkIndex.holding` describes. */
export async function loadIndex(
  context: PackedStore,
  signal?: AbortSignal,
  isPaged = false,
): Promise<LoadedIndex> {
  const { store, records } = context;
  for (let tries = 0; tries < 20; tries++) {
    const index: LoadedIndex = {
      chunks: new ChunkIndex(),
      keys: await listIndexes(records, signal),
      contents: new Map(),
      unreadable: [],
      unindexed: new Map(),
    };
    // A prune has replaced an index by another, which the listing may lack.
    if (!await readInto(index, records, index.keys, signal, isPaged)) continue;
    // A packfile is written before its index, so this later listing has all that exist.
    index.unindexed = await matchPackfiles(store, index.chunks, signal);
    await loadDamage(context, index.chunks, signal);
    return index;
  }
  throw indexHasChanged();
}

function indexHasChanged(): Error {
  return new StoreBusyError(
    "The store's index is changing: try again once no prune is running",
  );
}

/** Sets the state of each indexed packfile from the store's listing, and gives the packfiles that are in no index. */
export async function matchPackfiles(
  store: ChunkStore,
  index: ChunkIndex,
  signal?: AbortSignal,
): Promise<LoadedIndex["unindexed"]> {
  const unindexed = new Map<string, number>();
  const unlisted = new Set(index.packfiles);
  for await (const listed of listSizes(store, PACKFILES, signal)) {
    const [key, size] = listed;
    const packfile = index.get(nameOf(key));
    if (!packfile) unindexed.set(nameOf(key), size);
    else if (unlisted.delete(packfile)) {
      index.setFound(packfile, { size, isArchived: listed.archived });
    }
  }
  for (const packfile of unlisted) index.setFound(packfile, undefined);
  return unindexed;
}

/** Gives false if one of the objects has been deleted since the listing. */
export async function readInto(
  index: LoadedIndex,
  records: RecordStore,
  keys: string[],
  signal?: AbortSignal,
  isPaged = false,
): Promise<boolean> {
  const found = await mapAll(keys, 4, async (key) => {
    signal?.throwIfAborted();
    try {
      const tables = await readTables(records, key, signal);
      if (!tables) return false;
      const content = contentOf(tables);
      index.contents.set(key, content);
      if (isPaged && !content.isSmall) {
        index.chunks.addPage(tables, pageReader(index.chunks, records, key));
      } else for (const table of tables) index.chunks.add(table);
    } catch (cause) {
      if (!(cause instanceof DamagedObjectError)) throw cause;
      index.unreadable.push(
        new DamagedIndexError(cause.message, { path: key, cause }),
      );
    }
    return true;
  });
  return !found.includes(false);
}

async function readTables(
  records: RecordStore,
  key: string,
  signal: AbortSignal | undefined,
): Promise<PackfileTable[] | null> {
  const bytes = await getListed(records, key, signal);
  return bytes && asDamage(key, () => decodeIndex(asBuffer(bytes)));
}

export function addIndex(
  { chunks, contents }: LoadedIndex,
  { key, tables }: IndexFile,
): void {
  for (const table of tables) chunks.add(table);
  contents.set(key, contentOf(tables));
}

function contentOf(tables: PackfileTable[]): IndexContent {
  const size = tables.reduce((sum, table) => sum + sizeInIndex(table), 0);
  return {
    packfiles: tables.map(({ name }) => name),
    isSmall: size < PAGING.smallestPage,
  };
}

/** Stands apart from its caller, so that the function which it gives keeps no table in memory. */
function pageReader(
  chunks: ChunkIndex,
  records: RecordStore,
  key: string,
): ReadTables {
  return async (signal) => {
    const tables = await readTables(records, key, signal).catch(ignoreDamage);
    if (tables) return tables;
    chunks.hasLostTable = true;
    throw indexHasChanged();
  };
}

/** Writes as many indexes as the tables need. */
export async function writeIndexes(
  records: RecordStore,
  tables: Iterable<PackfileTable>,
  signal?: AbortSignal,
): Promise<IndexFile[]> {
  const written: IndexFile[] = [];
  let gathered: PackfileTable[] = [];
  let size = 0;
  async function flush(): Promise<void> {
    const key = `${INDEX}/${randomId()}`;
    await records.put(key, encodeIndex(gathered), { signal });
    written.push({ key, tables: gathered });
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
  return written;
}
