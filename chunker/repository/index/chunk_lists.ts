/**
 * The objects in `chunk-lists/`. Format 2 has one of JSON for each file. Format 3
 * has binary pages that are named by their content, so versions share them.
 * @module
 */

import { Buffer } from "node:buffer";
import { free } from "../../../internal/buffers.ts";
import { asBuffer } from "../../../internal/bytes.ts";
import { ChunkList, ROW_SIZE } from "../../chunk_list.ts";
import { damagedObject } from "../../errors.ts";
import { MAX_CHUNKS } from "../../manifest.ts";
import { getRecord, ignoreDamage } from "../objects/records.ts";
import { CHUNK_LISTS } from "../objects/folders.ts";
import { hiddenName, randomId } from "../objects/secrets.ts";
import type { PackedStore } from "../objects/context.ts";
import { asDamage } from "../objects/record_store.ts";
import { scrub } from "../check/parity.ts";

const PAGE_MAGIC = Buffer.from("rows");
/** Pages end where a checksum says, so that an edit changes only its own. They average 8,192 rows. */
const PAGE_ROWS = { min: 4096, max: 32_768 };
/** The longest row of JSON, with the mark before it. */
const MAX_ROW_LENGTH = 79;

/** Writes `[[checksum, size], …]` row by row, since the whole as text would take several times its size. */
function encodeJsonList(chunks: ChunkList): Buffer {
  const bytes = Buffer.allocUnsafeSlow(chunks.length * MAX_ROW_LENGTH + 3);
  let at = 0;
  for (const { checksum, size } of chunks) {
    at += bytes.write(`${at ? "," : "["}["${checksum}",${size}]`, at);
  }
  at += bytes.write(at ? "]\n" : "[]\n", at);
  return bytes.subarray(0, at);
}

/** Takes only the form that we write. `JSON.parse` would let a forged list of empty arrays take gigabytes. */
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

function* pagesOf(chunks: ChunkList): Generator<Buffer> {
  for (let from = 0, to = 1; to <= chunks.length; to++) {
    const isEnd = to === chunks.length || to - from === PAGE_ROWS.max ||
      (to - from >= PAGE_ROWS.min &&
        chunks.at(to - 1)!.checksum.startsWith("000"));
    if (!isEnd) continue;
    yield Buffer.concat([PAGE_MAGIC, chunks.rows(from, to)]);
    from = to;
  }
}

/** Stores the objects of a list that the store lacks, and gives the ids of all. */
export async function putChunkList(
  context: PackedStore,
  chunks: ChunkList,
  signal?: AbortSignal,
): Promise<string[]> {
  const { format, objects, records, keys } = context;
  const ids: string[] = [];
  for (
    const list of format.hasDeltas ? pagesOf(chunks) : [encodeJsonList(chunks)]
  ) {
    const id = format.hasDeltas ? hiddenName(keys, list) : randomId();
    const key = `${CHUNK_LISTS}/${id}`;
    const stored = format.hasDeltas &&
      await objects.inner.has(key, { signal }) &&
      await objects.get(key, { signal }).catch(ignoreDamage);
    if (!stored || !await records.isIntact(key, stored)) {
      await records.put(key, list, { signal });
      // Two packs of the same data encrypt a page differently, and may each leave one of the pair.
      for (let tries = objects.isOn ? 3 : 0; tries > 0; tries--) {
        if (await scrub(context, key, true, signal) === "sound") break;
      }
    }
    ids.push(id);
    free(list);
  }
  return ids;
}

export async function readChunkList(
  { records }: PackedStore,
  ids: string[],
  signal?: AbortSignal,
): Promise<ChunkList> {
  const chunks = new ChunkList();
  for (const id of ids) {
    const path = `${CHUNK_LISTS}/${id}`;
    const exists = (): Promise<boolean> => records.has(path, { signal });
    const list = await getRecord(records, path, exists, signal);
    if (!list) throw damagedObject(path, "is missing");
    const bytes = asBuffer(list);
    asDamage(
      path,
      () =>
        PAGE_MAGIC.equals(bytes.subarray(0, PAGE_MAGIC.length))
          ? parsePage(bytes.subarray(PAGE_MAGIC.length), chunks)
          : parseJsonList(bytes, chunks),
    );
    free(list);
  }
  return chunks;
}
