/**
 * Splitting a file into chunks of one size, for callers who store them themselves.
 * @module
 */

import { Buffer } from "node:buffer";
import { checkPath, describe } from "../internal/checks.ts";
import { checkOptions } from "../internal/options.ts";
import { chunksOf } from "./chunking/chunks.ts";

/** Options for {@linkcode FileChunker}. */
export type FileChunkerConfig = {
  /** Bytes per chunk. */
  chunkSize: number;
};

/** A chunk, the last and shorter one included; then the file's checksum, with an empty `chunk`. */
export type ChunkResult =
  | { done: false; index: number; chunk: Buffer<ArrayBuffer>; checksum: string }
  | { done: true; chunk: Buffer<ArrayBuffer>; finalChecksum: string };

/**
 * Yields a file's chunks with their SHA-256 checksums.
 * {@linkcode splitFile} also stores them and keeps the list.
 */
export class FileChunker {
  /** The file to split. */
  readonly filePath: string;
  /** The options that were given. */
  readonly config: FileChunkerConfig;

  /** Throws a `TypeError` unless the size is a positive integer. It opens nothing yet. */
  constructor(filePath: string, config: FileChunkerConfig) {
    this.filePath = checkPath("filePath", filePath);
    // A misspelt size would make the whole file one chunk.
    if (config?.chunkSize === undefined) checkOptions(config, ["chunkSize"]);
    this.config = config;
    this.#chunkSize();
  }

  /** Reads the file from its start. Each buffer is the caller's to keep. */
  async *chunk(): AsyncGenerator<ChunkResult, void, unknown> {
    let finalChecksum = "";
    const chunks = chunksOf(
      this.filePath,
      { size: this.#chunkSize() },
      {},
      (checksum) => finalChecksum = checksum,
    );
    for await (const { index, bytes, checksum } of chunks) {
      yield { done: false, index, chunk: bytes, checksum };
    }
    yield {
      done: true,
      chunk: Buffer.alloc(0),
      finalChecksum,
    };
  }

  /** Without a size, the whole file is one chunk. */
  #chunkSize(): number {
    const { chunkSize = Number.MAX_SAFE_INTEGER } = this.config;
    if (Number.isSafeInteger(chunkSize) && chunkSize > 0) return chunkSize;
    throw new TypeError(
      `"chunkSize" must be a positive integer, got ${describe(chunkSize)}`,
    );
  }
}
