/**
 * The content of the store that `year_store.ts` writes.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";

/** The sample of chunks that its file has. */
export const YEAR = { chunks: 96, size: 2.5 * 2 ** 20 };

/** Its last bytes change each night. */
export function chunkOfYear(
  index: number,
  night: number,
  size: number = YEAR.size,
): Buffer {
  const pattern = createHash("sha512").update(`${index}`).digest();
  const chunk = Buffer.alloc(size, pattern);
  chunk.writeUInt32LE(night, size - 4);
  return chunk;
}
