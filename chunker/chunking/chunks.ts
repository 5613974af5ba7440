/**
 * Splitting a source into chunks.
 * @module
 */

import type { Buffer } from "node:buffer";
import { mapInOrder } from "../../internal/async.ts";
import { gather, MIB } from "../../internal/bytes.ts";
import { checkOptions } from "../../internal/options.ts";
import { withWorkers } from "../../internal/workers/pool.ts";
import { type Input, openSource } from "../../internal/io/source.ts";
import { holdErrors } from "../../internal/io/stream_reader.ts";
import type { Source, TransferOptions } from "../../internal/types.ts";
import { hashOwnChunk } from "../sha256.ts";
import { WholeHash } from "../whole_hash.ts";
import { contentDefinedChunks } from "./fastcdc.ts";
import { fixedChunks } from "./fixed.ts";
import {
  checkChunking,
  type Chunking,
  DEFAULT_CHUNKING,
  largestChunk,
} from "./rules.ts";

/** Where hashing is all the work, WebCrypto's threads do nearly as well as workers, and cost nothing to start. */
export const HASH_WORKERS_FROM = 256 * MIB;

/** A piece of a source. */
export interface Chunk {
  /** Its number, from 0. */
  index: number;
  /** Where it starts in the source. */
  offset: number;
  /** Its content, which is the caller's to keep. */
  bytes: Buffer<ArrayBuffer>;
  /** Its SHA-256 in lower-case hexadecimal. */
  checksum: string;
}

/** The chunks of an input, without their checksums. */
export interface ChunkStream extends AsyncIterable<Buffer<ArrayBuffer>> {
  /** Whether a chunk's memory may be overwritten once the next chunk is asked for. */
  reusesBuffers: boolean;
}

/** Splits by rules that have been checked. */
export function splitInput(input: Input, chunking: Chunking): ChunkStream {
  const isFixed = "size" in chunking;
  const chunks = isFixed
    ? fixedChunks(input, chunking.size)
    : contentDefinedChunks(input, chunking);
  return { reusesBuffers: !isFixed, [Symbol.asyncIterator]: () => chunks };
}

/** The same chunks, each of which `whole` gets on its way. */
export function feeding(
  chunks: ChunkStream,
  whole: WholeHash | undefined,
): ChunkStream {
  if (!whole) return chunks;
  return { ...chunks, [Symbol.asyncIterator]: () => whole.over(chunks) };
}

/** Hashes chunks, each in memory of its own, and maps them as `mapInOrder` does. */
export function mapHashedChunks<T>(
  chunks: ChunkStream,
  limit: number,
  map: (chunk: Chunk) => T | Promise<T>,
): AsyncGenerator<T, void> {
  let count = 0;
  let end = 0;
  return mapInOrder(chunks, limit, async (bytes) => {
    const [index, offset] = [count++, end];
    end += bytes.length;
    const own = chunks.reusesBuffers ? gather([bytes]) : bytes;
    return map({ index, offset, ...await hashOwnChunk(own) });
  });
}

/**
 * Chunks any source. The boundaries are the same however the
 * input arrives, and an empty source has no chunk.
 *
 * @example A short tail is a chunk too
 * ```ts
 * import { cutChunks } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const sizes = [];
 * for await (const { bytes } of cutChunks(new Uint8Array(10), { size: 4 })) {
 *   sizes.push(bytes.length);
 * }
 * assert.deepEqual(sizes, [4, 4, 2]);
 * ```
 * @throws {RangeError} At once, if `chunking` is out of range.
 * @throws {SourceChangedError} At the end, if the file changed meanwhile.
 */
export function cutChunks(
  source: Source,
  chunking: Chunking = DEFAULT_CHUNKING,
  options: TransferOptions = {},
): AsyncGenerator<Chunk, void> {
  holdErrors(source);
  checkOptions(options, ["signal", "onProgress"]);
  return chunksOf(source, checkChunking(chunking), options);
}

/** Like {@linkcode cutChunks}, by rules that have been checked. It gives `onChecksum` that of the whole source at its end. */
export async function* chunksOf(
  source: Source,
  chunking: Chunking,
  { signal, onProgress }: TransferOptions,
  onChecksum?: (checksum: string) => void,
): AsyncGenerator<Chunk, void> {
  const input = await openSource(source, { signal, onProgress });
  try {
    // Chunks are hashed while the next are read; large ones would only pile up.
    const inFlight = largestChunk(chunking) > 4 * MIB ? 2 : 4;
    const whole = onChecksum && new WholeHash(input.size, HASH_WORKERS_FROM);
    const chunks = mapHashedChunks(
      feeding(splitInput(input, chunking), whole),
      inFlight,
      (chunk) => chunk,
    );
    const isSmall = input.size !== undefined && input.size < HASH_WORKERS_FROM;
    yield* isSmall
      ? chunks
      : withWorkers(chunks, input.size, ({ bytes }) => bytes.length);
    onChecksum?.(whole!.checksum);
  } finally {
    await input.close();
  }
}
