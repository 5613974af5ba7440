/**
 * Noticing an input that is compressed already, which hides what two versions share.
 * @module
 */

import type { Buffer } from "node:buffer";
import { compressionOf } from "../../internal/compression.ts";

/** Passes blocks on, and tells `onCompressed` if the first block starts as a compressed file does. */
export async function* watchForCompression(
  blocks: AsyncIterable<Buffer>,
  onCompressed: (format: string) => void,
): AsyncGenerator<Buffer, void> {
  let isFirst = true;
  for await (const block of blocks) {
    const format = isFirst && compressionOf(block);
    if (format) onCompressed(format);
    isFirst = false;
    yield block;
  }
}
