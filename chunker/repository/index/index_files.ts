/**
 * The objects in `index/`, each of which has the tables of some packfiles.
 * @module
 */

import type { Buffer } from "node:buffer";
import { mapAll, toArray } from "../../../internal/async.ts";
import { asBuffer, gather, MIB } from "../../../internal/bytes.ts";
import { checkInteger } from "../../../internal/checks.ts";
import {
  DamagedIndexError,
  DamagedObjectError,
  StoreBusyError,
} from "../../errors.ts";
import type { ChunkStore } from "../../stores/store.ts";
import { getListed, listSizes, nameOf } from "../objects/records.ts";
import { ChunkIndex } from "./chunk_index.ts";
import { loadDamage } from "./damage_log.ts";
import type { PackedStore } from "../objects/context.ts";
import { INDEX, PACKFILES } from "../objects/folders.ts";
import { randomId } from "../objects/secrets.ts";
import {
  checkTable,
  type Packfile,
  type PackfileTable,
} from "../packfile/packfile.ts";
import { asDamage, encodeJson, RecordStore } from "../objects/record_store.ts";
import {
  type JsonRow,
  rowLength,
  rowsFromJson,
  rowsToJson,
} from "../packfile/table.ts";

/** An index is closed at this many bytes of rows, which bounds the memory for parsing one. As JSON they take far more. */
export function indexSize({ format }: PackedStore): number {
  return format.hasDeltas ? 4 * MIB : 16_384 * rowLength(0);
}

export function sizeInIndex({ rows, header = "" }: PackfileTable): number {
  return rows.length + header.length + 100;
}

/** An index in format 2 is JSON. In format 3 it is a line of JSON, and then the rows of each packfile that the line names. */
interface StoredIndex {
  packfiles?: (Packfile & { chunks: JsonRow[] })[];
  tables?: (Packfile & { length: number })[];
}

function encodeIndex(tables: PackfileTable[], isBinary: boolean): Uint8Array {
  const packfiles = isBinary
    ? undefined
    : tables.map(({ name, size, header, rows }) => ({
      name,
      size,
      header,
      chunks: rowsToJson(rows),
    }));
  if (packfiles?.every(({ chunks }) => chunks)) {
    return encodeJson({ packfiles });
  }
  return gather([
    encodeJson({
      tables: tables.map(({ name, size, header, rows }) => ({
        name,
        size,
        header,
        length: rows.length,
      })),
    }),
    ...tables.map(({ rows }) => rows),
  ]);
}

function decodeIndex(bytes: Buffer): PackfileTable[] {
  let at = bytes.indexOf("\n") + 1;
  const { packfiles, tables }: StoredIndex = JSON.parse(
    bytes.toString("utf8", 0, at),
  );
  const all =
    packfiles?.map((each) => ({ ...each, rows: rowsFromJson(each.chunks) })) ??
      tables!.map((each) => ({
        ...each,
        rows: bytes.subarray(
          at,
          at += checkInteger("length", each.length, 0, bytes.length - at),
        ),
      }));
  return all.map(checkTable);
}

export interface LoadedIndex {
  chunks: ChunkIndex;
  /** The objects that it came from, sorted. */
  keys: string[];
  /** The packfiles that each of them names. */
  contents: Map<string, string[]>;
  unreadable: DamagedIndexError[];
  /** The packfiles that are in the store and in no index, with their sizes where it tells them. */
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
    // A prune has replaced one by another, which the listing may lack.
    if (!loaded) continue;
    // A packfile is written before its index, so this later listing has all that exist.
    const unindexed = new Map<string, number>();
    for (const packfile of loaded.chunks.packfiles) packfile.state = "absent";
    for await (const listed of listSizes(store, PACKFILES, signal)) {
      const [name, size] = [nameOf(listed[0]), listed[1]];
      const packfile = loaded.chunks.get(name);
      if (!packfile) {
        unindexed.set(name, size);
        continue;
      }
      const hasSize = size === packfile.size || Number.isNaN(size);
      packfile.state = hasSize ? "present" : "truncated";
      if (listed.archived) {
        packfile.isArchived = loaded.chunks.hasArchived = true;
      }
    }
    await loadDamage(context, loaded.chunks, signal);
    return { ...loaded, keys, unindexed };
  }
  throw new StoreBusyError(
    "A prune keeps changing the store's index: try again when it has ended",
  );
}

async function readIndexes(
  records: RecordStore,
  keys: string[],
  signal?: AbortSignal,
): Promise<
  Pick<LoadedIndex, "chunks" | "contents" | "unreadable"> | undefined
> {
  const [chunks, unreadable] = [new ChunkIndex(), [] as DamagedIndexError[]];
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
  context: PackedStore,
  tables: Iterable<PackfileTable>,
  signal?: AbortSignal,
): Promise<string[]> {
  const { records, format } = context;
  const keys: string[] = [];
  const packfiles: PackfileTable[] = [];
  let size = 0;
  async function flush(): Promise<void> {
    if (packfiles.length === 0) return;
    keys.push(`${INDEX}/${randomId()}`);
    size = 0;
    await records.put(
      keys.at(-1)!,
      encodeIndex(packfiles.splice(0), format.hasDeltas),
      { signal },
    );
  }
  for (const table of tables) {
    packfiles.push(table);
    if ((size += sizeInIndex(table)) >= indexSize(context)) {
      await flush();
    }
  }
  await flush();
  await records.flush();
  return keys;
}

/** Each pack adds an index, and every command reads them all. */
const MAX_SMALL_INDEXES = 12;

/**
 * Merges the small indexes once there are many, for a store that is never pruned.
 * It needs no lease: the new index is there before an old one goes, and a reader
 * that misses one of them starts again.
 */
export async function mergeSmallIndexes(
  context: PackedStore,
  { chunks, contents }: LoadedIndex,
  signal?: AbortSignal,
): Promise<void> {
  const tablesIn = (names: string[]): PackfileTable[] =>
    names.map((name) => chunks.get(name)!);
  const small = [...contents].filter(([, names]) =>
    tablesIn(names).reduce((sum, table) => sum + sizeInIndex(table), 0) <
      indexSize(context) / 4
  );
  // Where deleting is denied, an earlier merge has left its parts behind.
  const covered = new Set<string>();
  const needed = small.sort(([, a], [, b]) => b.length - a.length).filter(
    ([, names]) => {
      const { size } = covered;
      for (const name of names) covered.add(name);
      return covered.size > size;
    },
  );
  if (needed.length <= MAX_SMALL_INDEXES) return;
  // These bytes replace others, so they do not count as written.
  const records = new RecordStore(context.objects, context.keys);
  const tables = tablesIn([...covered]);
  const written = await writeIndexes({ ...context, records }, tables, signal);
  try {
    await mapAll(small, 8, ([key]) => records.delete(key, { signal }));
  } catch (error) {
    context.warn(
      `Small indexes were merged into ${written[0]}, but stay in the store: ${
        (error as Error).message
      }`,
    );
  }
}
