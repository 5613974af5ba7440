/**
 * Reading part of an age file.
 * @module
 */

import { Buffer } from "node:buffer";
import type { FileHandle } from "node:fs/promises";
import { checkPath } from "../../internal/checks.ts";
import { openForReading, readFully } from "../../internal/io/files.ts";
import { copyOverlap, randomAccess } from "../../internal/io/random_access.ts";
import { checkOptions } from "../../internal/options.ts";
import type { RandomAccess } from "../../internal/types.ts";
import { readEnvelope } from "./format.ts";
import { AGE_OPTIONS, unlockFor } from "./keyring.ts";
import {
  CHUNK_SIZE,
  ChunkCipher,
  ENCRYPTED_CHUNK_SIZE,
  NONCE_SIZE,
  payloadKey,
} from "./chunk_cipher.ts";
import { damagedChunk } from "./payload.ts";
import type { DecryptOptions } from "./options.ts";

const CHUNKS_PER_READ = 16;

async function* blocksOf(file: FileHandle): AsyncGenerator<Buffer> {
  for (let at = 0;;) {
    const block = await readFully(file, Buffer.allocUnsafe(4096), at);
    if (block.length === 0) return;
    at += block.length;
    yield block;
  }
}

/**
 * Opens an age file for reads at any position. A read decrypts only the 64 KiB
 * chunks that it touches. Opening checks the last chunk, so `size` is authentic.
 * @throws {TypeError} If the file is armored.
 */
export async function openEncrypted(
  path: string,
  options: Omit<DecryptOptions, "onProgress">,
): Promise<RandomAccess> {
  checkOptions(options, [...AGE_OPTIONS, "signal"]);
  const unlock = unlockFor(options);
  const { file, stats } = await openForReading(checkPath("path", path));
  try {
    const { armored, header, nonce } = await readEnvelope(blocksOf(file));
    if (armored) {
      throw new TypeError(
        "Cannot read part of an armored file: use decryptFile()",
      );
    }
    const cipher = await ChunkCipher.create(
      payloadKey(await unlock(header), nonce),
    );
    const start = header.size + NONCE_SIZE;
    const last = Math.max(
      Math.ceil((stats.size - start) / ENCRYPTED_CHUNK_SIZE) - 1,
      0,
    );

    const decrypt = async (
      first: number,
      count: number,
    ): Promise<Uint8Array[]> => {
      options.signal?.throwIfAborted();
      const buffer = Buffer.allocUnsafe(count * ENCRYPTED_CHUNK_SIZE);
      const position = start + first * ENCRYPTED_CHUNK_SIZE;
      const ciphertext = await readFully(
        file,
        buffer.subarray(0, stats.size - position),
        position,
      );
      return Array.from({ length: count }, (_, i) => {
        const part = ciphertext.subarray(
          i * ENCRYPTED_CHUNK_SIZE,
          (i + 1) * ENCRYPTED_CHUNK_SIZE,
        );
        const chunk = cipher.decrypt(first + i, first + i === last, part);
        if (!chunk) throw damagedChunk(first + i);
        return chunk;
      });
    };

    // Small reads in sequence keep coming back to the same chunk.
    let recent = { index: last, chunk: (await decrypt(last, 1))[0] };
    const fill = async (into: Uint8Array, offset: number): Promise<void> => {
      const end = Math.ceil((offset + into.length) / CHUNK_SIZE);
      for (let index = Math.floor(offset / CHUNK_SIZE); index < end;) {
        const chunks = index === recent.index
          ? [recent.chunk]
          : await decrypt(index, Math.min(end - index, CHUNKS_PER_READ));
        for (const chunk of chunks) {
          copyOverlap(chunk, index * CHUNK_SIZE, into, offset);
          recent = { index: index++, chunk };
        }
      }
    };
    const size = last * CHUNK_SIZE + recent.chunk.length;
    return randomAccess(size, fill, () => file.close());
  } catch (error) {
    await file.close();
    throw error;
  }
}
