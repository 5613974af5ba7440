/**
 * Writes a store with the index that 100 GB has after a year under retention, without packing those nights.
 * Each chunk has 100 entries, and the newest is 53 deltas deep. The file `db` has a sample
 * of the chunks, from all over the index and at their real size. The others are tiny.
 *
 * `deno run -A year_store.ts FOLDER`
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
import { gather } from "../../internal/bytes.ts";
import { chunkOfYear, YEAR } from "./suites/_year.ts";

const ANCHORS = 47;
const LAST_RUN = 6;
/** The runs that lead to the older versions which are kept. */
const SIDE_LINKS = 46;
/** As many deltas of 100 GB as fill a packfile, if 1% changes each night. */
const PER_PACKFILE = { anchors: 192, nightly: 1536 };

/** By default 100 GB is cut into about this many chunks, most of which aim for 2 MiB. */
const CHUNKS = 54_000;
const SAMPLE_STEP = Math.ceil(CHUNKS / YEAR.chunks);
/** A chunk's size, and how many bytes at its end each delta replaces. */
const REAL = { size: YEAR.size, changed: 200_000 };
const TINY = { size: 64, changed: 16 };

const [folder] = Deno.args;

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

function shapeOf(chunk: number): typeof REAL {
  return chunk % SAMPLE_STEP === 0 ? REAL : TINY;
}

/** Stores each chunk as the start of its base, and a new end. */
async function addLink(
  base: number,
  run: number,
  contentOf: (chunk: number) => { checksum: string; end: Uint8Array },
): Promise<void> {
  const perPackfile = run === 0 ? PER_PACKFILE.anchors : PER_PACKFILE.nightly;
  let parts: Uint8Array[] = [];
  let rows: Omit<Row, "frameLength">[] = [];
  for (let chunk = 0; chunk < CHUNKS; chunk++) {
    const { size } = shapeOf(chunk);
    const { checksum, end } = contentOf(chunk);
    const instruction = [0, ...varint(size - end.length), 0, 0];
    const length = 1 + instruction.length + end.length;
    const bases = [checksumOf(base, chunk)];
    rows.push({
      checksum,
      size,
      delta: { length, depth: base + 1, run, load: 0, bases },
    });
    parts.push(Uint8Array.of(instruction.length, ...instruction), end);
    if (rows.length < perPackfile && chunk < CHUNKS - 1) continue;
    await writer.add(await compress(gather(parts)), rows);
    await writer.finish();
    parts = [];
    rows = [];
  }
  await mergeSmallIndexes(repository.context, index);
}

/** @param shapeFor Tells how much each delta changes. Hexadecimal digits compress about as well as a table's rows. */
function oldLink(
  link: number,
  shapeFor = shapeOf,
): Parameters<typeof addLink>[2] {
  const digits = Buffer.from(randomBytes(REAL.changed / 2).toString("hex"));
  return (chunk) => ({
    checksum: checksumOf(link, chunk),
    end: digits.subarray(0, shapeFor(chunk).changed),
  });
}

for (let chunk = 0; chunk < CHUNKS; chunk++) {
  const { size } = shapeOf(chunk);
  const frame = await compress(
    chunkOfYear(chunk / SAMPLE_STEP, 0, Buffer.alloc(size)),
  );
  await writer.add(frame, [{ checksum: checksumOf(0, chunk), size }]);
}
await writer.finish();
const newest = ANCHORS + LAST_RUN;
for (let link = 1; link < newest; link++) {
  await addLink(link - 1, Math.max(link - ANCHORS, 0), oldLink(link));
}
for (let side = 0; side < SIDE_LINKS; side++) {
  await addLink(side, 1, oldLink(newest + 1 + side, () => TINY));
}

const chunks = new ChunkList();
const whole = createHash("sha256");
await addLink(newest - 1, LAST_RUN, (chunk) => {
  const { size, changed } = shapeOf(chunk);
  const content = chunkOfYear(chunk / SAMPLE_STEP, 365, Buffer.alloc(size));
  const checksum = createHash("sha256").update(content).digest("hex");
  if (size === REAL.size) {
    chunks.push({ checksum, size }, fingerprintOf(content));
    whole.update(content);
  }
  return { checksum, end: content.subarray(-changed) };
});
const content = {
  version: 1 as const,
  size: YEAR.chunks * YEAR.size,
  checksum: whole.digest("hex"),
  chunking: { size: YEAR.size },
  chunks,
};
const namings = [{ name: "db", created: new Date(0).toISOString() }];
await repository.commit({
  pack: repository.startPack({ previous: undefined }),
  stage: () =>
    Promise.resolve([{ content, namings, order: undefined, isAlone: true }]),
  overwrite: false,
  onWait: undefined,
}, undefined);
