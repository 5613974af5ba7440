/**
 * Writes a store as a year of nightly versions under retention leaves it, without packing those nights.
 * Each chunk has 100 entries in the index, and the newest is 53 deltas deep.
 *
 * `deno run -A year_store.ts FOLDER CHUNKS CHUNK_SIZE CHANGED_BYTES`
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash, randomBytes } from "node:crypto";
import { ChunkList, fingerprintOf } from "../../chunker/chunk_list.ts";
import { DirectoryStore } from "../../chunker/mod.ts";
import {
  addIndex,
  loadIndex,
} from "../../chunker/repository/index/index_files.ts";
import { mergeSmallIndexes } from "../../chunker/repository/index/shared_index.ts";
import { asPacked, openOrCreate } from "../../chunker/repository/mod.ts";
import type { Row } from "../../chunker/repository/packfile/table.ts";
import { PackfileWriter } from "../../chunker/repository/write/packfile_writer.ts";
import { compress } from "../../chunker/zstd/load.ts";
import { gather, MIB } from "../../internal/bytes.ts";
import { chunkOfYear } from "./suites/_year.ts";

const ANCHORS = 47;
const LAST_RUN = 6;
/** The runs that lead to the older versions which are kept. */
const SIDE_LINKS = 46;
/** As many deltas of 100 GB as fill a packfile, if 1% changes each night. */
const PER_PACKFILE = { anchors: 192, nightly: 1536 };

const [folder, ...numbers] = Deno.args;
const [count, size, changed] = numbers.map(Number);

const { repository: opened } = await openOrCreate(
  { store: new DirectoryStore(folder), credentials: undefined, warn() {} },
  { mayCreate: true, withParity: true },
  undefined,
);
const repository = asPacked(opened);
const index = await loadIndex(repository.context);
const writer = new PackfileWriter(repository.context, {
  signal: undefined,
  onIndexed: (file) => addIndex(index, file),
});

/** Only the newest chunks are ever hashed, so any distinct checksums do for the others. */
function checksumOf(link: number, chunk: number): string {
  return createHash("sha256").update(`${link} ${chunk}`).digest("hex");
}

function varint(value: number): number[] {
  return value < 128 ? [value] : [value & 127 | 128, ...varint(value >>> 7)];
}

const instruction = [0, ...varint(size - changed), 0, 0];
const copyOfStart = Buffer.from([instruction.length, ...instruction]);

/** Stores each chunk as the start of its base, and a new end. */
async function addLink(
  base: number,
  run: number,
  contentOf: (chunk: number) => { checksum: string; end: Uint8Array },
): Promise<void> {
  const perFrame = Math.ceil(MIB / size);
  for (let first = 0; first < count; first += perFrame) {
    const parts: Uint8Array[] = [];
    const rows: Omit<Row, "frameLength">[] = [];
    for (let i = first; i < Math.min(first + perFrame, count); i++) {
      const { checksum, end } = contentOf(i);
      const length = copyOfStart.length + changed;
      const bases = [checksumOf(base, i)];
      const delta = { length, depth: base + 1, run, load: 0, bases };
      rows.push({ checksum, size, delta });
      parts.push(copyOfStart, end);
    }
    await writer.add(await compress(gather(parts)), rows);
    const perPackfile = run === 0 ? PER_PACKFILE.anchors : PER_PACKFILE.nightly;
    if ((first + perFrame) % perPackfile === 0) await writer.finish();
  }
  await writer.finish();
  await mergeSmallIndexes(repository.context, index);
}

/** Hexadecimal digits, which compress about as well as a table's rows. */
function oldLink(link: number): Parameters<typeof addLink>[2] {
  const end = Buffer.from(randomBytes(changed / 2).toString("hex"));
  return (chunk) => ({ checksum: checksumOf(link, chunk), end });
}

for (let i = 0; i < count; i++) {
  const frame = await compress(chunkOfYear(i, size, 0));
  await writer.add(frame, [{ checksum: checksumOf(0, i), size }]);
}
await writer.finish();
const newest = ANCHORS + LAST_RUN;
for (let link = 1; link < newest; link++) {
  await addLink(link - 1, Math.max(link - ANCHORS, 0), oldLink(link));
}
for (let side = 0; side < SIDE_LINKS; side++) {
  await addLink(side, 1, oldLink(newest + 1 + side));
}

const chunks = new ChunkList();
const whole = createHash("sha256");
await addLink(newest - 1, LAST_RUN, (i) => {
  const content = chunkOfYear(i, size, 365);
  const checksum = createHash("sha256").update(content).digest("hex");
  chunks.push({ checksum, size }, fingerprintOf(content));
  whole.update(content);
  return { checksum, end: content.subarray(-changed) };
});
await repository.commit({
  pack: repository.startPack({ previous: undefined }),
  split: () =>
    Promise.resolve({
      version: 1,
      size: count * size,
      checksum: whole.digest("hex"),
      chunking: { size },
      chunks,
    }),
  namings: [{ name: "db", created: new Date(0).toISOString() }],
  order: undefined,
  overwrite: false,
  onWait: undefined,
}, undefined);
