/**
 * Finds a manifest's chunks in an older copy of the file.
 * @module
 */

import { Buffer } from "node:buffer";
import { ignoreMissing } from "../../internal/errors.ts";
import { openForReading, readFully } from "../../internal/io/files.ts";
import { sha256 } from "../sha256.ts";
import type { Chunking } from "../chunking/rules.ts";
import { cutChunks } from "../chunking/chunks.ts";
import type { LocalChunks } from "../repository/mod.ts";

/** A file whose chunks are known. */
export interface LocalCopy extends LocalChunks {
  close(): Promise<void>;
}

/** Chunks the file by the same rules as the new one. Gives `undefined` if there is no such file. */
export async function openLocalCopy(
  path: string,
  chunking: Chunking,
  signal: AbortSignal | undefined,
): Promise<LocalCopy | undefined> {
  const opened = await openForReading(path, signal).catch(ignoreMissing);
  if (!opened) return undefined;
  const { file } = opened;
  const offsets = new Map<string, number>();
  try {
    for await (
      const { checksum, offset } of cutChunks(path, chunking, { signal })
    ) {
      offsets.set(checksum, offset);
    }
  } catch (error) {
    await file.close();
    throw error;
  }
  return {
    has: ({ checksum }) => offsets.has(checksum),
    async read({ checksum, size }) {
      const offset = offsets.get(checksum);
      if (offset === undefined) return undefined;
      const bytes = await readFully(file, Buffer.allocUnsafeSlow(size), offset);
      if (bytes.length === size && await sha256(bytes) === checksum) {
        return bytes;
      }
      // The file has changed since it was chunked.
      offsets.delete(checksum);
    },
    close: () => file.close(),
  };
}
