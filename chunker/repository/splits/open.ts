/**
 * Opening a store for `splitFile` and `joinFile`. Their chunks are loose objects,
 * which no archive reads or prunes.
 * @module
 */

import {
  type ChunkStream,
  feeding,
  mapHashedChunks,
} from "../../chunking/chunks.ts";
import { type Chunking, DEFAULT_CHUNKING } from "../../chunking/rules.ts";
import type { ManifestChunk } from "../../manifest.ts";
import { type ChunkStore, offers } from "../../stores/store.ts";
import { LooseChunks } from "../format1/loose_chunks.ts";
import { checkEncryption, readConfig } from "../objects/config.ts";
import { findConfig } from "../objects/find_config.ts";
import { KEYS } from "../objects/folders.ts";
import { hasAny } from "../objects/records.ts";
import type {
  ChunkSink,
  ChunkSource,
  SavedChunk,
  SaveOptions,
} from "../types.ts";
import { packedChunksOf } from "./older_splits.ts";

export function openForJoin(store: ChunkStore): ChunkSource {
  // Only an encrypted store itself has the key for its older splits.
  if (store.secrecy) return new LooseChunks(store, true);
  const getPacked = packedChunksOf(store);
  const get: ChunkStore["get"] = async (checksum, options) =>
    await store.get(checksum, options) ?? await getPacked(checksum, options);
  return new LooseChunks({ get }, false);
}

/** Refuses to put plaintext into an encrypted store. */
export async function openForSplit(
  store: ChunkStore,
  signal: AbortSignal | undefined,
): Promise<ChunkSink> {
  if (store.secrecy) return new LooseSink(store);
  // Most such stores have only chunks, and two calls show that.
  const isBare = await readConfig(store, signal) === "is missing" &&
    !await hasAny(store, KEYS, signal);
  const found = isBare ? undefined : await findConfig(store, signal);
  if (found) checkEncryption(found, false);
  return new LooseSink(store);
}

class LooseSink implements ChunkSink {
  readonly #chunks: LooseChunks;

  constructor(private readonly store: ChunkStore) {
    this.#chunks = new LooseChunks(store, store.secrecy !== undefined);
  }

  async chunking(given: Chunking = DEFAULT_CHUNKING): Promise<Chunking> {
    const { secrecy } = this.store;
    const takesSeed = secrecy && !("size" in given) && given.seed === undefined;
    return takesSeed
      ? { ...given, seed: String(await secrecy.seed()) }
      : { ...given };
  }

  async *save(
    chunks: ChunkStream,
    { whole, concurrency, repair, signal }: SaveOptions,
  ): AsyncGenerator<SavedChunk, void> {
    const seen = new Set<string>();
    yield* mapHashedChunks(
      feeding(chunks, whole),
      concurrency,
      async ({ bytes, checksum }) => {
        const chunk = { checksum, size: bytes.length };
        if (seen.has(checksum)) return { chunk, isNew: false };
        seen.add(checksum);
        signal?.throwIfAborted();
        const isStored = await this.#has(chunk, signal) &&
          (!repair || await this.#chunks.readsBack(chunk, signal));
        if (!isStored) await this.store.put(checksum, bytes, { signal });
        return { chunk, isNew: !isStored };
      },
    );
    await this.store.flush?.();
  }

  async #has(chunk: ManifestChunk, signal?: AbortSignal): Promise<boolean> {
    const { store } = this;
    if (!offers(store, "stat")) return store.has(chunk.checksum, { signal });
    const info = await store.stat(chunk.checksum, { signal });
    return info !== null && this.#chunks.hasItsSize(chunk, info.size, signal);
  }
}
