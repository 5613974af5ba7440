/**
 * Reading part of a file from a store.
 * @module
 */

import { inBackground, mapInOrder, onAbort } from "../../internal/async.ts";
import { gather, MIB } from "../../internal/bytes.ts";
import { checkInteger } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import { copyOverlap, randomAccess } from "../../internal/io/random_access.ts";
import type { RandomAccess } from "../../internal/types.ts";
import { LRUMap, LRUSizedMap } from "../../lru/mod.ts";
import { ChunkFault } from "../checks.ts";
import {
  type ChunkSource,
  type Fetched,
  openForJoin,
} from "../repository/mod.ts";
import { identityOf } from "./fetch.ts";
import {
  type Compact,
  type Manifest,
  type ManifestChunk,
  type ManifestInput,
  parseManifest,
} from "../manifest.ts";
import { type ChunkTransferOptions, concurrencyFor } from "./options.ts";
import type { ChunkStore } from "../stores/store.ts";

/** Options for {@linkcode openChunks}. */
export interface OpenChunksOptions
  extends Omit<ChunkTransferOptions, "onProgress"> {
  /** The most bytes of chunks to keep in memory. Defaults to 64 MiB. */
  cacheBytes?: number;
}

/**
 * Opens a stored file for reads at any position. A read fetches and checks the
 * chunks that it touches. One that starts where the last ended also reads ahead.
 *
 * @example
 * ```ts
 * import { MemoryStore, openChunks, splitFile } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const store = new MemoryStore();
 * const manifest = await splitFile(Uint8Array.of(1, 2, 3, 4, 5), store);
 * await using file = await openChunks(manifest, store);
 * assert.deepEqual([...await file.read(3, 100)], [4, 5]);
 * ```
 */
// deno-lint-ignore require-await -- a bad argument rejects, as it does for an archive
export async function openChunks(
  manifest: ManifestInput,
  store: ChunkStore,
  options: OpenChunksOptions = {},
): Promise<RandomAccess> {
  return openIn(openForJoin(store), parseManifest(manifest), options);
}

/** {@linkcode openChunks} for an open source and a checked manifest. */
export function openIn(
  source: ChunkSource,
  { chunks, chunking, size }: Compact<Manifest>,
  options: OpenChunksOptions,
): RandomAccess {
  checkOptions(options, ["signal", "concurrency", "cacheBytes"]);
  const { signal, cacheBytes = 64 * MIB } = options;
  const concurrency = concurrencyFor(chunking, options);
  checkInteger("cacheBytes", cacheBytes, 0);
  const starts = [0];
  for (const chunk of chunks) starts.push(starts.at(-1)! + chunk.size);
  // Neighbouring chunks are fetched and cached together, as a segment. These are the first chunk of each.
  const firsts = [0];
  for (let index = 1; index <= chunks.length; index++) {
    const isFull =
      starts[index] - starts[firsts.at(-1)!] >= source.batchSize / 4;
    if (isFull || index === chunks.length) firsts.push(index);
  }
  const segmentStarts = firsts.map((index) => starts[index]);
  const chunksOf = (segment: number): ManifestChunk[] =>
    Array.from(
      { length: firsts[segment + 1] - firsts[segment] },
      (_, i) => chunks.at(firsts[segment] + i)!,
    );
  const keyOf = (segment: number): string =>
    chunksOf(segment).map(identityOf).join();
  const cache = new LRUSizedMap<string, Fetched[]>(
    Math.max(cacheBytes, 1),
    [],
    {
      sizeOf: (results) =>
        results.reduce(
          (sum, result) =>
            sum + (result instanceof ChunkFault ? 1 : result.length),
          0,
        ),
    },
  );

  const closed = new AbortController();
  async function load(segment: number): Promise<Fetched[]> {
    const key = keyOf(segment);
    const results = await cache.getOrLoad(
      key,
      async () => {
        const fetched = await source.fetch(chunksOf(segment), {
          signal: closed.signal,
        });
        if (!source.free) return fetched;
        // Their buffer also holds what they were decoded from, which the cache would not count.
        const copies = fetched.map((each) =>
          each instanceof ChunkFault ? each : gather([each])
        );
        source.free(fetched);
        return copies;
      },
    );
    // The next read may find it repaired.
    if (results.some((result) => result instanceof ChunkFault)) {
      cache.delete(key);
    }
    return results;
  }
  const stop = (): void => closed.abort(signal?.reason);
  const ignoreSignal = onAbort(signal, stop);

  const ahead = new Map<number, Promise<unknown>>();
  /** A failure here is left for the read that needs the chunk. */
  function readAhead(first: number): void {
    const end = Math.min(first + concurrency, firsts.length - 1);
    for (
      let segment = first;
      segment < end && ahead.size < concurrency;
      segment++
    ) {
      // More than half the cache would push out what is about to be read.
      if (segmentStarts[segment + 1] - segmentStarts[first] > cacheBytes / 2) {
        return;
      }
      if (ahead.has(segment) || cache.has(keyOf(segment))) continue;
      ahead.set(
        segment,
        inBackground(load(segment).finally(() => ahead.delete(segment))),
      );
    }
  }

  /** Where recent reads ended. Several readers may each be going through the file. */
  const ends = new LRUMap<number, true>(64);
  async function fill(into: Uint8Array, offset: number): Promise<void> {
    signal?.throwIfAborted();
    const end = offset + into.length;
    const inSequence = ends.delete(offset);
    ends.set(end, true);
    const [first, last] = [offset, end - 1].map((at) =>
      lastAtMost(segmentStarts, at)
    );
    const touched = Array.from(
      { length: last - first + 1 },
      (_, i) => first + i,
    );
    let index = firsts[first];
    for await (const results of mapInOrder(touched, concurrency, load)) {
      for (const result of results) {
        if (starts[index] < end && starts[index + 1] > offset) {
          if (result instanceof ChunkFault) {
            throw result.toError(index, chunks.at(index)!.checksum);
          }
          copyOverlap(result, starts[index], into, offset);
        }
        index++;
      }
    }
    if (inSequence) readAhead(last + 1);
  }

  return randomAccess(size, fill, async () => {
    ignoreSignal();
    stop();
    await Promise.allSettled(ahead.values());
    cache.clear();
  });
}

/** The index of the last start that is at most `offset`. */
function lastAtMost(starts: number[], offset: number): number {
  let [low, high] = [0, starts.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >>> 1;
    if (starts[middle] <= offset) low = middle;
    else high = middle - 1;
  }
  return low;
}
