/**
 * The objects in `chunk-lists/`: binary pages that are named by their content, so
 * that versions share them. Format 2 had one list of JSON for each file.
 * @module
 */

import { Buffer } from "node:buffer";
import { mapInOrder } from "../../../internal/async.ts";
import { free } from "../../../internal/buffers.ts";
import { asBuffer } from "../../../internal/bytes.ts";
import { ChunkList, ROW_SIZE } from "../../chunk_list.ts";
import { damagedObject } from "../../errors.ts";
import { MAX_CHUNKS } from "../../manifest.ts";
import { getRecord, ignoreDamage } from "../objects/records.ts";
import { CHUNK_LISTS } from "../objects/folders.ts";
import { hiddenName } from "../objects/secrets.ts";
import type { PackedStore } from "../objects/context.ts";
import { asDamage } from "../objects/record_store.ts";

const PAGE_MAGIC = Buffer.from("rows");
/** Pages end where a checksum says, so that an edit changes only its own. They average 8,192 rows. */
const PAGE_ROWS = { min: 4096, max: 32_768 };
/** The longest row of JSON, with the mark before it. */
const MAX_ROW_LENGTH = 79;

/** Takes only the form that format 2 wrote. `JSON.parse` would let a forged list of empty arrays take gigabytes. */
function parseJsonList(bytes: Buffer, chunks: ChunkList): void {
  for (let at = 0;;) {
    const next = bytes.toString("latin1", at, at + MAX_ROW_LENGTH);
    if (/^\[?\]\n$/.test(next)) return;
    const [row, checksum, size] =
      /^[[,]\["([0-9a-f]{64})",(\d{1,9})\]/.exec(next) ?? [];
    if (!row || chunks.length === MAX_CHUNKS) {
      throw new Error(`chunk ${chunks.length} is not a checksum and a size`);
    }
    chunks.push({ checksum, size: Number(size) });
    at += row.length;
  }
}

function parsePage(rows: Buffer, chunks: ChunkList): void {
  const count = rows.length / ROW_SIZE;
  if (!Number.isInteger(count) || chunks.length + count > MAX_CHUNKS) {
    throw new Error("its rows are cut short, or too many");
  }
  chunks.pushRows(rows);
}

function parseList(bytes: Buffer, chunks: ChunkList): void {
  const isPage = PAGE_MAGIC.equals(bytes.subarray(0, PAGE_MAGIC.length));
  if (isPage) parsePage(bytes.subarray(PAGE_MAGIC.length), chunks);
  else parseJsonList(bytes, chunks);
}

function* pagesOf(chunks: ChunkList): Generator<Buffer> {
  let from = 0;
  for (let to = 1; to <= chunks.length; to++) {
    const rows = to - from;
    const isBoundary = rows >= PAGE_ROWS.min &&
      chunks.at(to - 1)!.checksum.startsWith("000");
    if (isBoundary || rows === PAGE_ROWS.max || to === chunks.length) {
      yield Buffer.concat([PAGE_MAGIC, chunks.rows(from, to)]);
      from = to;
    }
  }
}

/** Stores the pages of a list that the store lacks, and gives the ids of all. */
export async function putChunkList(
  context: PackedStore,
  chunks: ChunkList,
  signal?: AbortSignal,
): Promise<string[]> {
  const { store, records, keys } = context;
  const ids: string[] = [];
  for (const page of pagesOf(chunks)) {
    const id = hiddenName(keys, page);
    const key = `${CHUNK_LISTS}/${id}`;
    const stored = await store.has(key, { signal }) &&
      await store.get(key, { signal }).catch(ignoreDamage);
    if (!stored || !await records.isIntact(key, stored)) {
      await records.put(key, page, { signal });
      await matchParity(context, key, signal);
    }
    ids.push(id);
    free(page);
  }
  return ids;
}

/** Two packs of the same data encrypt a page differently. One may leave the page, and the other the parity. */
async function matchParity(
  { objects, records }: PackedStore,
  key: string,
  signal?: AbortSignal,
): Promise<void> {
  if (!objects.isOn) return;
  for (let tries = 0; tries < 3; tries++) {
    const rebuilt = await objects.rebuild(key, signal);
    if (rebuilt && !rebuilt.wasDamaged) return;
    const stored = await objects.get(key, { signal }).catch(ignoreDamage);
    if (stored && await records.isIntact(key, stored)) {
      await objects.protect(key, stored, signal);
    }
  }
}

export async function readChunkList(
  { records }: PackedStore,
  ids: string[],
  signal?: AbortSignal,
): Promise<ChunkList> {
  const chunks = new ChunkList();
  const pages = mapInOrder(ids, 8, async (id) => {
    const path = `${CHUNK_LISTS}/${id}`;
    const exists = (): Promise<boolean> => records.has(path, { signal });
    return { path, list: await getRecord(records, path, exists, signal) };
  });
  for await (const { path, list } of pages) {
    if (!list) throw damagedObject(path, "is missing");
    asDamage(path, () => parseList(asBuffer(list), chunks));
    free(list);
  }
  return chunks;
}
