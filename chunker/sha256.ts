/**
 * The checksums of chunks.
 * @module
 */

import { Buffer } from "node:buffer";
import { hash, webcrypto } from "node:crypto";
import { gather, MIB } from "../internal/bytes.ts";
import { allocate, free } from "../internal/buffers.ts";
import { hasWorkerFor, runJob } from "../internal/workers/pool.ts";
import { hashChunks } from "./jobs.ts";

/** Below this, waking a thread costs more than it saves; above, WebCrypto's copy does. */
const WEB_CRYPTO_SIZES = { min: 128 * 1024, max: 8 * MIB };

/** Lower-case hexadecimal SHA-256, calculated on another thread where that pays. */
export async function sha256(bytes: Uint8Array): Promise<string> {
  const { buffer, length } = bytes;
  if (hasWorkerFor(length)) {
    const done = await runJob(hashChunks, gather([bytes], allocate(length)), [
      length,
    ]);
    free(done.bytes);
    return done.result[0];
  }
  const offload = length >= WEB_CRYPTO_SIZES.min &&
    length <= WEB_CRYPTO_SIZES.max && buffer instanceof ArrayBuffer;
  if (!offload) return hash("sha256", bytes, "hex");
  const digest = await webcrypto.subtle.digest(
    "SHA-256",
    bytes as Uint8Array<ArrayBuffer>,
  );
  return Buffer.from(digest).toString("hex");
}

/** Like {@linkcode sha256} for a chunk in memory of its own, which spares a copy. Go on with the returned `bytes`. */
export async function hashOwnChunk(
  chunk: Buffer<ArrayBuffer>,
): Promise<{ bytes: Buffer<ArrayBuffer>; checksum: string }> {
  if (!hasWorkerFor(chunk.length)) {
    return { bytes: chunk, checksum: await sha256(chunk) };
  }
  const { bytes, result } = await runJob(hashChunks, chunk, [chunk.length]);
  return { bytes, checksum: result[0] };
}
