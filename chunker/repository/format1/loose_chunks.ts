/**
 * Reading chunks that are each an object of their own, under their checksums.
 * @module
 */

import { checkChunk, ChunkFault } from "../../checks.ts";
import { DamagedObjectError } from "../../errors.ts";
import type { ManifestChunk } from "../../manifest.ts";
import type { ChunkStore } from "../../stores/store.ts";
import type { ChunkSource, Fetched, FetchOptions } from "../types.ts";

export class LooseChunks implements ChunkSource {
  readonly batchSize = 0;

  constructor(
    private readonly store: Pick<ChunkStore, "get">,
    readonly isEncrypted: boolean,
  ) {}

  fetch(chunks: ManifestChunk[], options: FetchOptions): Promise<Fetched[]> {
    return Promise.all(chunks.map((chunk) => this.#read(chunk, options)));
  }

  /**
   * Whether a chunk that is in the store can be counted on. An object of another
   * size may still be sound, if `age` itself has written it, and so it is read.
   * @param foundSize The size that the store tells, or `NaN`.
   */
  async hasItsSize(
    chunk: ManifestChunk,
    foundSize: number,
    signal?: AbortSignal,
  ): Promise<boolean> {
    return foundSize === chunk.size || Number.isNaN(foundSize) ||
      await this.readsBack(chunk, signal);
  }

  async readsBack(
    chunk: ManifestChunk,
    signal?: AbortSignal,
  ): Promise<boolean> {
    const result = await this.#read(chunk, { signal });
    return !(result instanceof ChunkFault);
  }

  async #read(
    { checksum, size }: ManifestChunk,
    { signal, checksWhole }: FetchOptions,
  ): Promise<Fetched> {
    signal?.throwIfAborted();
    let bytes: Uint8Array | null;
    try {
      bytes = await this.store.get(checksum, { signal });
    } catch (error) {
      if (error instanceof DamagedObjectError) {
        return new ChunkFault(error.message);
      }
      throw error;
    }
    if (!bytes) return new ChunkFault();
    if (bytes.length !== size) {
      return new ChunkFault(`it has ${bytes.length} bytes, not ${size}`);
    }
    // Decrypting finds a damaged chunk, and the file's checksum a chunk that was swapped or forged.
    if (checksWhole && this.isEncrypted) return bytes;
    return await checkChunk(checksum, bytes) ?? bytes;
  }
}
