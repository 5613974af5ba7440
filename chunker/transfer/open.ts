/**
 * Reading part of a file from a store.
 * @module
 */

import { onAbort } from "../../internal/async.ts";
import { MIB } from "../../internal/bytes.ts";
import { checkInteger } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import { randomAccess } from "../../internal/io/random_access.ts";
import type { RandomAccess } from "../../internal/types.ts";
import type { Chunking } from "../chunking/rules.ts";
import { type ManifestInput, parseManifest } from "../manifest.ts";
import { openForJoin } from "../repository/mod.ts";
import type { ChunkStore } from "../stores/store.ts";
import { type ChunkTransferOptions, concurrencyFor } from "./options.ts";
import { createReadCache, type ReadCache, StoredFile } from "./stored_file.ts";

/** Several readers may each be going through one file. */
const MAX_READERS = 64;

/** Options for {@linkcode openChunks}. */
export interface OpenChunksOptions
  extends Omit<ChunkTransferOptions, "onProgress"> {
  /** The most bytes of chunks to keep in memory. Defaults to 64 MiB, or to the cache that the files of an archive share. */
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
  const { chunks, chunking } = parseManifest(manifest);
  const source = openForJoin(store);
  const file = new StoredFile(chunks, () => source, cacheFor(options));
  return openStored(file, chunking, options);
}

export function cacheFor(
  { cacheBytes = 64 * MIB }: Pick<OpenChunksOptions, "cacheBytes">,
): ReadCache {
  return createReadCache(checkInteger("cacheBytes", cacheBytes, 0));
}

/** One caller's handle on a file that others may be reading too. */
export function openStored(
  file: StoredFile,
  chunking: Chunking,
  options: OpenChunksOptions,
): RandomAccess {
  checkOptions(options, ["signal", "concurrency", "cacheBytes"]);
  const { signal } = options;
  const concurrency = concurrencyFor(chunking, options);
  const closed = new AbortController();
  const stop = (): void => closed.abort(signal?.reason);
  const ignoreSignal = onAbort(signal, stop);
  const reading = { concurrency, signal };
  const ahead = new Set<Promise<void>>();
  /** Where recent reads ended, oldest first. */
  const ends = new Set<number>();

  async function fill(into: Uint8Array, offset: number): Promise<void> {
    signal?.throwIfAborted();
    const end = offset + into.length;
    const isInSequence = ends.delete(offset);
    ends.add(end);
    if (ends.size > MAX_READERS) ends.delete(ends.values().next().value!);
    await file.fill(into, offset, reading);
    if (!isInSequence || ahead.size >= concurrency) return;
    const loading = file.readAhead(end, { concurrency, signal: closed.signal });
    ahead.add(loading);
    loading.then(() => ahead.delete(loading));
  }

  async function release(): Promise<void> {
    ignoreSignal();
    if (ahead.size === 0) return;
    stop();
    await Promise.all(ahead);
  }

  return randomAccess(
    file.size,
    fill,
    release,
    (offset, end) =>
      file.isLong(end - offset) ? file.pieces(offset, end, reading) : undefined,
  );
}
