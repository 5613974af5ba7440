/**
 * Telling by its first bytes how data is compressed.
 * @module
 */

import type { Buffer } from "node:buffer";

const MAGICS = {
  gzip: /^1f8b08/,
  // pzstd starts with a skippable frame.
  zstd: /^(28b52ffd|502a4d18)/,
  xz: /^fd377a585a00/,
  bzip2: /^425a683[1-9](314159265359|177245385090)/,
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

/** The program that has compressed data which starts like `head`, such as `gzip` or `pg_dump`. */
export function compressionOf(head: Buffer): string | undefined {
  if (isCompressedPgDump(head)) return "pg_dump";
  const hex = head.toString("hex", 0, HEAD_SIZE);
  return Object.entries(MAGICS).find(([, magic]) => magic.test(hex))?.[0];
}
