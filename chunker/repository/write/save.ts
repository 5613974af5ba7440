/**
 * Hashing a stream of small chunks, and storing the new ones as deltas or compressed, a batch to a job.
 * @module
 */

import type { Buffer } from "node:buffer";
import { mapInOrder } from "../../../internal/async.ts";
import { Budget } from "../../../internal/budget.ts";
import { allocateForJob, free } from "../../../internal/buffers.ts";
import { MIB } from "../../../internal/bytes.ts";
import { jobsInFlight, runJob } from "../../../internal/workers/pool.ts";
import { fingerprintOf } from "../../chunk_list.ts";
import type { ChunkStream } from "../../chunking/chunks.ts";
import { hashChunks } from "../../jobs.ts";
import type { ManifestChunk } from "../../manifest.ts";
import type { WholeHash } from "../../whole_hash.ts";
import { loadZstd } from "../../zstd/load.ts";
import type { SavedChunk } from "../types.ts";
import type { Vetting } from "../read/vetting.ts";
import type { Changed, DeltaFrame, DeltaWriter } from "./deltas.ts";
import { compressChunks } from "../packfile/jobs.ts";
import type { PackfileSink } from "./packfile_sink.ts";
import { shareOf } from "./share.ts";

/** A batch of deltas also has its bases in memory, several times over. */
const BATCH_SIZES = { whole: 2 * MIB, deltas: MIB };
const MIN_BATCH_SIZE = MIB / 2;
/** The bytes that become deltas at a time, so that fewer batches do where chunks are large. */
const MAX_ENCODING = 6 * MIB;
/** Fewer large batches are in flight, but enough to keep the workers busy. */
const MAX_GROWTH = 2;
const MAX_BATCH_CHUNKS = 1024;
/** Room for the headers of a batch's frames, should none of its chunks shrink. */
const HEADROOM = 32 * 1024;

/** A second place for chunks, which wants each of them whole. */
export interface SideSink {
  /** True the first time that it is asked about a chunk which it lacks. The caller must then add the chunk. */
  claim(chunk: ManifestChunk): boolean;
  add(frame: Uint8Array, chunk: ManifestChunk): Promise<void>;
}

export interface Saving {
  whole: WholeHash | undefined;
  sink: PackfileSink;
  vetting: Vetting;
  level: number;
  deltas?: DeltaWriter;
  cache?: SideSink;
  signal: AbortSignal | undefined;
}

/** A chunk in a batch's buffer. */
interface Placed {
  start: number;
  size: number;
  fingerprint: number;
}

interface Batch {
  bytes: Buffer;
  chunks: Placed[];
  /** Present if the hash of the whole input has yet to get the batch. */
  whole?: WholeHash;
}

type Decided = SavedChunk & { isForCache: boolean };

/** A batch that is ready to be written. The frames of its whole chunks start its buffer. */
interface Encoded {
  bytes: Buffer;
  chunks: (Decided & { frameLength: number })[];
  deltas: DeltaFrame | undefined;
}

async function* batchesOf(
  chunks: ChunkStream,
  size: number,
): AsyncGenerator<Batch> {
  let batch: Batch | undefined;
  let end = 0;
  for await (const chunk of chunks) {
    const isFull = batch?.chunks.length === MAX_BATCH_CHUNKS ||
      end + chunk.length > (batch?.bytes.length ?? 0);
    if (batch && isFull) {
      yield { ...batch, bytes: batch.bytes.subarray(0, end) };
      batch = undefined;
    }
    if (!batch) {
      batch = {
        bytes: allocateForJob(
          Math.max(shareOf(size, MIN_BATCH_SIZE), HEADROOM + chunk.length),
        ),
        chunks: [],
      };
      end = HEADROOM;
    }
    batch.chunks.push({
      start: end,
      size: chunk.length,
      fingerprint: fingerprintOf(chunk),
    });
    end += chunk.copy(batch.bytes, end);
    if (!chunks.reusesBuffers) free(chunk);
  }
  if (batch) yield { ...batch, bytes: batch.bytes.subarray(0, end) };
}

/** Feeds the batches to `whole`, until that can take each together with the hashing of its chunks. */
async function* feeding(
  batches: AsyncIterable<Batch>,
  whole: WholeHash,
): AsyncGenerator<Batch> {
  for await (const batch of batches) {
    if (whole.takesBatches) yield { ...batch, whole };
    else {
      await whole.update(batch.bytes.subarray(HEADROOM));
      yield batch;
    }
  }
}

/** A known chunk is never compressed, unless the cache lacks it. */
async function encode(
  batch: Batch,
  saving: Saving,
  budget: Budget,
): Promise<Encoded> {
  const { sink: { index }, level, deltas, signal } = saving;
  // This comes before any wait, since the aligner and the whole hash must see the batches in order.
  const candidates = deltas?.candidatesFor(batch.chunks);
  const sizes = batch.chunks.map(({ size }) => size);
  const hashed = await (batch.whole?.hashBatch(batch.bytes, sizes) ??
    runJob(hashChunks, batch.bytes, sizes));
  const chunks = batch.chunks.map((placed, i) => ({
    ...placed,
    checksum: hashed.result[i],
    candidates: candidates?.[i] ?? [],
  }));
  const { saved, frame } = await budget.using(
    batch.bytes.length,
    () =>
      index.holding(
        chunks.flatMap((chunk) => [chunk, ...chunk.candidates]),
        signal,
        () => decide(hashed.bytes, chunks, saving),
      ),
  );
  const wanted = saved.map(({ isNew, isDelta, isForCache }) =>
    (isNew && !isDelta) || isForCache
  );
  const { bytes, result: lengths } = wanted.includes(true)
    ? await runJob(compressChunks, hashed.bytes, {
      zstd: await loadZstd(),
      level,
      sizes,
      wanted,
    })
    : { bytes: hashed.bytes, result: [] };
  return {
    bytes,
    chunks: saved.map((each, i) => ({ ...each, frameLength: lengths[i] ?? 0 })),
    deltas: frame,
  };
}

/** Finds out which chunks are new, and encodes those of them for which a delta pays. */
async function decide(
  bytes: Buffer,
  chunks: (Changed & Placed)[],
  { sink, vetting, deltas, cache }: Saving,
): Promise<{ saved: Decided[]; frame: DeltaFrame | undefined }> {
  await vetting.vet(chunks);
  const areNew = chunks.map((chunk) => sink.claim(chunk));
  const frame = await deltas?.encode(bytes, chunks.filter((_, i) => areNew[i]));
  const asDeltas = new Set(frame?.rows.map(({ checksum }) => checksum));
  const saved = chunks.map(({ checksum, size, fingerprint }, i) => {
    const chunk = { checksum, size };
    // Reading the bases may have shown a known chunk to be damaged.
    const isNew = areNew[i] || (deltas !== undefined && sink.claim(chunk));
    return {
      chunk,
      isNew,
      isDelta: isNew && asDeltas.has(checksum),
      fingerprint,
      isForCache: cache?.claim(chunk) ?? false,
    };
  });
  return { saved, frame };
}

export async function* saveChunks(
  chunks: ChunkStream,
  saving: Saving,
): AsyncGenerator<SavedChunk, void> {
  const { sink: { writer }, whole, cache } = saving;
  const budget = new Budget(saving.deltas ? MAX_ENCODING : Infinity);
  const size = BATCH_SIZES[saving.deltas ? "deltas" : "whole"];
  /** In a large file, a single chunk outgrows a batch. */
  let growth = 1;
  const filled = batchesOf(chunks, size);
  const batches = mapInOrder(
    whole ? feeding(filled, whole) : filled,
    () => shareOf(jobsInFlight() / growth),
    (batch) => {
      growth = Math.max(Math.min(batch.bytes.length / size, MAX_GROWTH), 1);
      return encode(batch, saving, budget);
    },
  );
  for await (const { bytes, chunks, deltas } of batches) {
    if (deltas) await writer.add(deltas.frame, deltas.rows);
    let at = 0;
    for (const saved of chunks) {
      const frame = bytes.subarray(at, at + saved.frameLength);
      at += saved.frameLength;
      if (saved.isNew && !saved.isDelta) await writer.add(frame, [saved.chunk]);
      if (saved.isForCache) await cache!.add(frame, saved.chunk);
      yield saved;
    }
    free(bytes);
  }
  await whole?.finish();
  await writer.finish();
}
