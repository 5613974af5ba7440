/**
 * Finding out what a packfile holds without an index: from its own table, or else from its frames.
 * @module
 */

import type { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { mapInOrder } from "../../../internal/async.ts";
import { MAX_CHUNK_SIZE } from "../../chunking/rules.ts";
import { DamagedObjectError } from "../../errors.ts";
import { decompressUnsized } from "../../zstd/codec.ts";
import { findMagic, layoutOf } from "../../zstd/frames.ts";
import { decompress, loadZstd } from "../../zstd/load.ts";
import { ignoreDamage } from "../objects/records.ts";
import { type IndexedPackfile, rowOf } from "../index/indexed_packfile.ts";
import type { LoadedIndex } from "../index/index_files.ts";
import {
  checkTable,
  damagedPackfile,
  MAX_TABLE_SIZE,
  packfileKey,
  type PackfileTable,
  TRAILER_SIZE,
} from "../packfile/packfile.ts";
import type { PackfileRanges } from "./packfile_ranges.ts";
import { asDamage } from "../objects/record_store.ts";
import {
  decodeTable,
  encodeRows,
  MAX_ROWS,
  type Row,
} from "../packfile/table.ts";

/** In a table that was made by a scan, the checksum of the bytes between two frames. */
export const GAP = "0".repeat(64);

/**
 * A packfile's own table, or `null` if the packfile has gone.
 * @throws {DamagedObjectError} If its header or table cannot be read.
 */
export async function readTable(
  ranges: PackfileRanges,
  name: string,
  size: number,
  signal?: AbortSignal,
): Promise<PackfileTable | null> {
  const opened = await ranges.open(name, size, signal);
  if (!opened) return null;
  const { packfile, end } = opened;
  async function read(from: number, length: number): Promise<Buffer> {
    const isInside = from >= 0 && length > 0 && length <= MAX_TABLE_SIZE &&
      from + length <= end;
    const plain = isInside &&
      await ranges.plaintext(packfile, from, from + length, signal);
    if (plain && plain.has(0, length)) return plain.bytes;
    throw damagedPackfile(name, "has no readable table");
  }
  const trailer = await read(end - TRAILER_SIZE, TRAILER_SIZE);
  const frameOffset = trailer.readUInt32LE(0);
  const frameLength = trailer.readUInt32LE(4);
  const tableSize = trailer.readUInt32LE(8);
  const table = tableSize <= MAX_TABLE_SIZE &&
    await decompress(await read(frameOffset, frameLength), tableSize);
  if (!table) throw damagedPackfile(name, "has no readable table");
  return asDamage(
    packfileKey(name),
    () => checkTable({ ...packfile, rows: decodeTable(table) }),
  );
}

/** A table of the frames that still decode, or `undefined` if none does. A frame of deltas passes for a chunk that nothing needs. */
async function scanFrames(
  ranges: PackfileRanges,
  name: string,
  size: number,
  signal?: AbortSignal,
): Promise<PackfileTable | undefined> {
  const opened = await ranges.open(name, size, signal);
  const plain = opened &&
    await ranges.plaintext(opened.packfile, 0, opened.end, signal);
  if (!plain) return undefined;
  const { bytes } = plain;
  const zstd = await loadZstd();
  const chunks: Row[] = [];
  let at = -1;
  /** Where the last good frame ended. */
  let end = 0;
  while (chunks.length + 2 <= MAX_ROWS) {
    at = findMagic(bytes, Math.max(at + 1, end));
    if (at < 0) break;
    const layout = layoutOf(bytes.subarray(at));
    const chunk = layout && layout.maxSize <= MAX_CHUNK_SIZE &&
      plain.has(at, at + layout.end) &&
      decompressUnsized(zstd, bytes.subarray(at, at + layout.end));
    if (!chunk || chunk.length === 0 || layout.end > 2 * chunk.length + 64) {
      continue;
    }
    if (at > end) {
      chunks.push({ checksum: GAP, size: at - end, frameLength: at - end });
    }
    const checksum = createHash("sha256").update(chunk).digest("hex");
    chunks.push({ checksum, size: chunk.length, frameLength: layout.end });
    end = at + layout.end;
  }
  return chunks.length > 0
    ? { ...opened.packfile, rows: encodeRows(chunks) }
    : undefined;
}

/** What could be learnt of an unindexed packfile. With neither member, it has gone. */
interface Recovered {
  table?: PackfileTable | null;
  /** Why the packfile's own table could not be read as it is stored. */
  error?: DamagedObjectError;
}

async function recoverTable(
  ranges: PackfileRanges,
  name: string,
  size: number,
  signal?: AbortSignal,
): Promise<Recovered> {
  try {
    return { table: await readTable(ranges, name, size, signal) };
  } catch (error) {
    if (!(error instanceof DamagedObjectError)) throw error;
    if (await ranges.heal(name, signal) !== "none") {
      // The healed copy has the size that the packfile was written with.
      const table = await readTable(ranges, name, NaN, signal).catch(
        ignoreDamage,
      );
      if (table) return { table, error };
    }
    const table = await scanFrames(ranges, name, size, signal).catch(
      ignoreDamage,
    );
    return { table, error };
  }
}

/** Adds the packfiles that no index names to `index.chunks`. It gives them, and those of which nothing can be read. */
export async function adoptUnindexed(
  { chunks, unindexed }: LoadedIndex,
  ranges: PackfileRanges,
  signal?: AbortSignal,
): Promise<{ adopted: IndexedPackfile[]; unreadable: DamagedObjectError[] }> {
  const adopted: IndexedPackfile[] = [];
  const unreadable: DamagedObjectError[] = [];
  const recovered = mapInOrder(
    unindexed,
    4,
    ([name, size]) => recoverTable(ranges, name, size, signal),
  );
  for await (const { table, error } of recovered) {
    if (!table) {
      if (error) unreadable.push(error);
      continue;
    }
    chunks.add(table);
    const packfile = chunks.get(table.name)!;
    adopted.push(packfile);
    if (!error) continue;
    const gaps = chunks.locationsIn(packfile)
      .filter((location) => rowOf(location).checksum === GAP);
    const badFrames = new Set(gaps.map(({ frame }) => frame.offset));
    chunks.setDamage(packfile, { badFrames, isChecked: true });
  }
  return { adopted, unreadable };
}
