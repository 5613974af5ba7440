/**
 * The content of the store that `year_store.ts` writes.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";

/** Its last bytes change each night. */
export function chunkOfYear(
  index: number,
  size: number,
  night: number,
): Buffer {
  const pattern = createHash("sha512").update(`${index}`).digest();
  const chunk = Buffer.alloc(size, pattern);
  chunk.writeUInt32LE(night, size - 4);
  return chunk;
}
