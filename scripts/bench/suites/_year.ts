/**
 * The content of the store that `year_store.ts` writes.
 * @module
 */

import type { Buffer } from "node:buffer";
import { createHash } from "node:crypto";

/** The sample of chunks that its file has. */
export const YEAR = { chunks: 96, size: 2.5 * 2 ** 20 };

/** Fills `chunk`. Its last bytes change each night. */
export function chunkOfYear(
  index: number,
  night: number,
  chunk: Buffer,
): Buffer {
  const pattern = createHash("sha512").update(`${index}`).digest();
  chunk.fill(pattern).writeUInt32LE(night, chunk.length - 4);
  return chunk;
}
