/**
 * Reading part of an age file.
 * @module
 */

import { Buffer } from "node:buffer";
import { abortable } from "../../internal/async.ts";
import { allocate } from "../../internal/buffers.ts";
import { MIB } from "../../internal/bytes.ts";
import { isPath } from "../../internal/io/files.ts";
import { copyOverlap, randomAccess } from "../../internal/io/random_access.ts";
import { openRanges } from "../../internal/io/range_source.ts";
import { checkOptions } from "../../internal/options.ts";
import type { RandomAccess, RangeSource } from "../../internal/types.ts";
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

/** The most that is read at once. A file is fastest in pieces that fit the processor's cache, and a remote in few requests. */
const READ_SIZES = { file: MIB, remote: 8 * MIB };

/** Enough for a header with a hundred recipients, or with nine post-quantum ones. */
const FIRST_READ_SIZE = 16 * 1024;

/**
 * Opens an age file, wherever it is, for reads at any position. A read decrypts only the 64 KiB
 * chunks that it touches. Opening checks the last chunk, so `size` is authentic.
 * @throws {TypeError} If the file is armored.
 * @throws {RangeError} If the source's `read` gives too few or too many bytes.
 */
export async function openEncrypted(
  source: string | URL | Blob | RangeSource,
  options: Omit<DecryptOptions, "onProgress">,
): Promise<RandomAccess> {
  checkOptions(options, [...AGE_OPTIONS, "signal"]);
  const unlock = unlockFor(options);
  const { signal } = options;
  const file = await openRanges(source);
  const readSize = isPath(source) ? READ_SIZES.file : READ_SIZES.remote;

  /** Gives fewer bytes at the end. */
  async function read(offset: number, length: number): Promise<Buffer> {
    signal?.throwIfAborted();
    const available = Math.min(length, file.size - offset);
    if (available <= 0) return Buffer.alloc(0);
    return await abortable(file.read(offset, available), signal);
  }

  async function* headerBlocks(): AsyncGenerator<Buffer> {
    yield await read(0, FIRST_READ_SIZE);
    for (let offset = FIRST_READ_SIZE; offset < file.size; offset += MIB) {
      yield await read(offset, MIB);
    }
  }

  try {
    const { armored, header, nonce } = await readEnvelope(headerBlocks());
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
      Math.ceil((file.size - start) / ENCRYPTED_CHUNK_SIZE) - 1,
      0,
    );

    const decrypt = async (
      first: number,
      count: number,
    ): Promise<Uint8Array[]> => {
      const ciphertext = await read(
        start + first * ENCRYPTED_CHUNK_SIZE,
        count * ENCRYPTED_CHUNK_SIZE,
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
          : await decrypt(index, Math.min(end - index, readSize / CHUNK_SIZE));
        for (const chunk of chunks) {
          copyOverlap(chunk, index * CHUNK_SIZE, into, offset);
          recent = { index: index++, chunk };
        }
      }
    };
    const size = last * CHUNK_SIZE + recent.chunk.length;
    const piecesOf = (offset: number, end: number) =>
      isPath(source) ? undefined : growingPieces(fill, offset, end);
    return randomAccess(size, fill, file.close, piecesOf);
  } catch (error) {
    await file.close();
    throw error;
  }
}

/** Each piece costs a request, but a client that seeks takes only the start of its range. */
async function* growingPieces(
  fill: (into: Uint8Array, offset: number) => Promise<void>,
  offset: number,
  end: number,
): AsyncGenerator<Uint8Array<ArrayBuffer>, void> {
  for (let size = MIB / 4; offset < end; size = Math.min(4 * size, 4 * MIB)) {
    const piece = allocate(Math.min(size, end - offset));
    await fill(piece, offset);
    offset += piece.length;
    yield piece;
  }
}
