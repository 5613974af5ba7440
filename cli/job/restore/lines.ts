/**
 * Reading a dump of SQL by lines.
 * @module
 */

import { Buffer } from "node:buffer";

export const NEWLINE = 10;

/** Regroups blocks, so that each ends with a line. */
export async function* wholeLines(
  blocks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Buffer> {
  let rest: Uint8Array[] = [];
  for await (const block of blocks) {
    const end = block.lastIndexOf(NEWLINE) + 1;
    if (end > 0) {
      yield Buffer.concat([...rest, block.subarray(0, end)]);
      rest = [];
    }
    rest.push(Buffer.from(block.subarray(end)));
  }
  yield Buffer.concat([...rest, Buffer.of(NEWLINE)]);
}
