/**
 * Noticing an input that is compressed already, which hides what two versions share.
 * @module
 */

import type { Buffer } from "node:buffer";

const MAGICS = {
  gzip: /^1f8b08/,
  zstd: /^28b52ffd/,
  xz: /^fd377a585a00/,
  bzip2: /^425a683[1-9]314159265359/,
  lz4: /^04224d18/,
  zip: /^504b0304/,
};
const HEAD_SIZE = 16;

/** The header of pg_dump's custom format has its minor version at 6, and how it is compressed from 11 on. */
function isCompressedPgDump(head: Buffer): boolean {
  if (head.length < HEAD_SIZE || head.toString("latin1", 0, 5) !== "PGDMP") {
    return false;
  }
  const hasAlgorithm = head[6] >= 15;
  // Before 1.15 it is the level, after a byte for its sign.
  return head[hasAlgorithm ? 11 : 12] !== 0;
}

/** Passes blocks on, and tells `onCompressed` if the first block starts as a compressed file does. */
export async function* watchForCompression(
  blocks: AsyncIterable<Buffer>,
  onCompressed: (format: string) => void,
): AsyncGenerator<Buffer, void> {
  let isFirst = true;
  for await (const block of blocks) {
    if (isFirst) {
      const hex = block.toString("hex", 0, HEAD_SIZE);
      const known = Object.entries(MAGICS).find(([, magic]) => magic.test(hex));
      if (known) onCompressed(known[0]);
      else if (isCompressedPgDump(block)) onCompressed("pg_dump");
    }
    isFirst = false;
    yield block;
  }
}
