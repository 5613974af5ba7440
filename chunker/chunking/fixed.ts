/**
 * Fixed-size chunking.
 * @module
 */

import { Buffer } from "node:buffer";
import { MIB } from "../../internal/bytes.ts";
import type { Input } from "../../internal/io/source.ts";

/** Yields chunks of `size` bytes and a shorter last one, each in memory of its own. */
export async function* fixedChunks(
  input: Input,
  size: number,
): AsyncGenerator<Buffer<ArrayBuffer>> {
  let chunk = Buffer.alloc(0);
  let filled = 0;
  let expected = input.size ?? 4 * MIB;
  for await (const block of input.blocks) {
    for (let at = 0; at < block.length;) {
      if (filled === chunk.length) {
        // A large size over little data must not allocate that size.
        const room = Math.max(expected, 2 * filled, block.length);
        const larger = Buffer.allocUnsafeSlow(Math.min(size, room));
        chunk.copy(larger);
        chunk = larger;
      }
      const copied = block.copy(chunk, filled, at);
      at += copied;
      filled += copied;
      if (filled < size) continue;
      yield chunk;
      expected = input.size === undefined ? size : expected - size;
      chunk = Buffer.alloc(0);
      filled = 0;
    }
  }
  // The unused part is uninitialised, and would be reachable through `buffer`.
  if (filled > 0) yield chunk.fill(0, filled).subarray(0, filled);
}
