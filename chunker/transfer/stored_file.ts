/**
 * Any range of a stored file, through a cache that other files may share.
 * @module
 */

import { mapInOrder } from "../../internal/async.ts";
import { gather } from "../../internal/bytes.ts";
import { copyOverlap } from "../../internal/io/random_access.ts";
import { lastAtMost } from "../../internal/search.ts";
import { withWorkers } from "../../internal/workers/pool.ts";
import { type Cache, createCache } from "../../lru/mod.ts";
import { ChunkFault } from "../checks.ts";
import type { ChunkSequence, ManifestChunk } from "../manifest.ts";
import type { ChunkSource } from "../repository/mod.ts";
import { identityOf } from "./fetch.ts";

/** The segments in a batch of the source. */
const BATCH_SEGMENTS = 4;
/** What an entry of the cache takes beside its bytes. */
const ENTRY_SIZE = 512;

/** Whatever knows its size in memory. */
type Sized = { byteLength: number };

/** Neighbouring chunks, which are fetched and cached together. A bad chunk's bytes are zeros. */
interface Segment extends Sized {
  bytes: Uint8Array<ArrayBuffer>;
  /** By the chunks' places in the segment. */
  faults: Map<number, ChunkFault>;
}

export type ReadCache = Cache<string, Sized>;

export function createReadCache(cacheBytes: number): ReadCache {
  return createCache({
    maxBytes: Math.max(cacheBytes, 1),
    sizeOf: ({ byteLength }, key) => byteLength + key.length + ENTRY_SIZE,
  });
}

export interface Reading {
  /** The most fetches in flight. */
  concurrency: number;
  signal: AbortSignal | undefined;
}

/** The long ranges that this process is reading. They share one limit on fetches. */
let longRanges = 0;

/** The segments from `first` to below `last`. */
interface Batch {
  first: number;
  last: number;
}

/** Each long range has at least one batch in memory, so many of them take smaller ones. */
function* batchesOf(from: number, to: number): Generator<Batch> {
  for (let first = from; first < to;) {
    const count = longRanges > 4 ? BATCH_SEGMENTS / 2 : BATCH_SEGMENTS;
    const last = Math.min(first + count, to);
    yield { first, last };
    first = last;
  }
}

export class StoredFile implements Sized {
  readonly size: number;
  /** The first chunk of each segment, and the number of chunks. */
  readonly #firsts = [0];
  /** The offset of each segment, and the size. */
  readonly #starts = [0];

  /** @param source Asked for each fetch, since an archive moves on to the store as it last opened it. */
  constructor(
    private readonly chunks: ChunkSequence,
    private readonly source: () => ChunkSource,
    private readonly cache: ReadCache,
  ) {
    const segmentSize = source().batchSize / BATCH_SEGMENTS;
    let count = 0;
    let offset = 0;
    for (const { size } of chunks) {
      count++;
      offset += size;
      const isFull = offset - this.#starts.at(-1)! >= segmentSize;
      if (!isFull && count < chunks.length) continue;
      this.#firsts.push(count);
      this.#starts.push(offset);
    }
    this.size = offset;
  }

  /** About the memory that it takes, with its manifest. */
  get byteLength(): number {
    return 20_000 + 56 * this.chunks.length;
  }

  /** Fills the whole of `into` from `offset` on. */
  async fill(
    into: Uint8Array,
    offset: number,
    reading: Reading,
  ): Promise<void> {
    const end = offset + into.length;
    const touched = this.#segmentsIn(offset, end);
    const { concurrency, signal } = reading;
    const copy = async (number: number): Promise<void> => {
      const segment = await this.#load(number, signal);
      this.#checkRange(segment, number, offset, end);
      copyOverlap(segment.bytes, this.#starts[number], into, offset);
    };
    if (touched.length === 1) return copy(touched[0]);
    for await (const _ of mapInOrder(touched, concurrency, copy));
  }

  /** Loads the segments after `offset` into the cache. A failure is left for the read that needs the chunk. */
  async readAhead(
    offset: number,
    { concurrency, signal }: Reading,
  ): Promise<void> {
    const first = this.#segmentAt(offset - 1) + 1;
    const end = Math.min(first + concurrency, this.#starts.length - 1);
    const loads: Promise<Segment>[] = [];
    for (let number = first; number < end; number++) {
      // More than half the cache would push out what is about to be read.
      if (this.#starts[number + 1] - offset > this.cache.maxBytes / 2) break;
      loads.push(this.#load(number, signal));
    }
    await Promise.allSettled(loads);
  }

  /** Whether a range would push too much else out of the cache, and so is better read by {@linkcode pieces}. */
  isLong(length: number): boolean {
    return length > Math.max(this.cache.maxBytes / 8, this.source().batchSize);
  }

  /** Yields a range past the cache, in pieces that are the caller's to keep. */
  async *pieces(
    offset: number,
    end: number,
    { concurrency, signal }: Reading,
  ): AsyncGenerator<Uint8Array<ArrayBuffer>, void> {
    const load = async (
      { first, last }: Batch,
    ): Promise<Uint8Array<ArrayBuffer>> => {
      const batch = await this.#fetch(first, last, signal);
      this.#checkRange(batch, first, offset, end);
      const start = this.#starts[first];
      return batch.bytes.subarray(Math.max(offset - start, 0), end - start);
    };
    const batches = batchesOf(
      this.#segmentAt(offset),
      this.#segmentAt(end - 1) + 1,
    );
    longRanges++;
    try {
      const limit = (): number => Math.ceil(concurrency / longRanges);
      // A client that seeks takes little of the range that it asks for.
      yield* withWorkers(
        mapInOrder(batches, limit, load),
        0,
        ({ length }) => length,
        () => true,
      );
    } finally {
      longRanges--;
    }
  }

  async #load(number: number, signal?: AbortSignal): Promise<Segment> {
    const key = this.#chunksIn(number, number + 1).map(identityOf).join();
    const segment = await this.cache.getOrLoad(
      key,
      (_, shared) => this.#fetch(number, number + 1, shared.signal),
      { signal },
    ) as Segment;
    // The next read may find it repaired.
    if (segment.faults.size > 0) this.cache.delete(key);
    return segment;
  }

  /** The segments from `first` to below `last`, as one. */
  async #fetch(
    first: number,
    last: number,
    signal?: AbortSignal,
  ): Promise<Segment> {
    const source = this.source();
    const chunks = this.#chunksIn(first, last);
    const fetched = await source.fetch(chunks, { signal });
    const faults = new Map<number, ChunkFault>();
    // Their buffer also holds what they were decoded from, which may be of other files.
    const bytes = gather(fetched.map((result, i) => {
      if (!(result instanceof ChunkFault)) return result;
      faults.set(i, result);
      return new Uint8Array(chunks[i].size);
    }));
    source.free?.(fetched);
    return { bytes, byteLength: bytes.length, faults };
  }

  /** Throws if a bad chunk of the segment with this number lies in the range. */
  #checkRange(
    { faults }: Segment,
    number: number,
    offset: number,
    end: number,
  ): void {
    let start = this.#starts[number];
    for (let place = 0; faults.size > 0 && start < end; place++) {
      const index = this.#firsts[number] + place;
      const { checksum, size } = this.chunks.at(index)!;
      start += size;
      const fault = faults.get(place);
      if (fault && start > offset) throw fault.toError(index, checksum);
    }
  }

  #chunksIn(first: number, last: number): ManifestChunk[] {
    const [from, to] = [this.#firsts[first], this.#firsts[last]];
    return Array.from(
      { length: to - from },
      (_, i) => this.chunks.at(from + i)!,
    );
  }

  #segmentsIn(offset: number, end: number): number[] {
    const first = this.#segmentAt(offset);
    const length = this.#segmentAt(end - 1) - first + 1;
    return Array.from({ length }, (_, i) => first + i);
  }

  #segmentAt(offset: number): number {
    return lastAtMost(this.#starts, offset);
  }
}
