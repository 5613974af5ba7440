/**
 * Joining chunks that the caller has stored.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { asBuffer, unshared } from "../internal/bytes.ts";
import { describe, describeType } from "../internal/checks.ts";
import { checkWhole, ChunkFault, compareChecksums } from "./checks.ts";
import { InvalidChunkError } from "./errors.ts";
import { sha256 } from "./sha256.ts";

/** A chunk to join: its bytes as `buffer`, or `getBuffer` to load them when they are needed. */
export type FileChunk = {
  /** Its place. Only the order matters, so there may be gaps. */
  index: number;
  /** Its SHA-256 in lower-case hexadecimal. */
  checksum: string;
  /** Its bytes. */
  buffer?: Uint8Array;
  /** Loads its bytes, or gives `null` if they are missing. */
  getBuffer?():
    | Promise<Uint8Array | null | undefined>
    | Uint8Array
    | null
    | undefined;
};

/** A {@linkcode FileChunk} whose `getBuffer` is sure to be there, and gives a `Buffer`. */
export type LazyFileChunk = {
  /** Its place. Only the order matters, so there may be gaps. */
  index: number;
  /** Its SHA-256 in lower-case hexadecimal. */
  checksum: string;
  /** Loads its bytes, or gives `null` if they are missing. */
  getBuffer: () => Promise<Buffer | null>;
};

/** Options for {@linkcode FileJoiner}. */
export type FileJoinerConfig = {
  /** The whole file's SHA-256 in lower-case hexadecimal. */
  finalChecksum: string;
  /** The chunks, in any order. */
  chunks: FileChunk[];
};

/** A checked chunk; at the end, the checked whole. */
export type JoinResult =
  | { done: false; output: Buffer<ArrayBuffer>; checksum: string }
  | {
    done: true;
    finalChecksum: string;
    sourceChunks: Array<{ index: number; checksum: string }>;
  };

/**
 * Yields chunks in order, one at a time, checking each and then the whole.
 * {@linkcode joinFile} also fetches them and writes the file safely.
 *
 * @example
 * ```ts
 * import { FileJoiner } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 * import { createHash } from "node:crypto";
 *
 * const buffer = Uint8Array.of(1, 2, 3);
 * const checksum = createHash("sha256").update(buffer).digest("hex");
 * const chunks = [{ index: 0, checksum, buffer }];
 * for await (const result of new FileJoiner({ finalChecksum: checksum, chunks }).join()) {
 *   if (!result.done) assert.deepEqual([...result.output], [1, 2, 3]);
 * }
 * ```
 */
export class FileJoiner {
  /** The options that were given. */
  readonly config: FileJoinerConfig;

  /** Loads nothing yet. */
  constructor(config: FileJoinerConfig) {
    if (
      typeof config?.finalChecksum !== "string" || !Array.isArray(config.chunks)
    ) {
      throw new TypeError(
        'Cannot join without a "finalChecksum" and an array of "chunks"',
      );
    }
    this.config = config;
  }

  /**
   * The output is only known to be the file once the `done` result has come.
   * @throws {InvalidChunkError} Before any output, for a malformed entry or a repeated index.
   * @throws {MissingChunkError} If `getBuffer` gives nothing.
   * @throws {InvalidChecksumError} Before the chunk that does not match.
   * @throws {InvalidFinalChecksumError} After the last chunk.
   */
  async *join(): AsyncGenerator<JoinResult, void, unknown> {
    const { finalChecksum } = this.config;
    const chunks = inOrder(this.config.chunks);
    const whole = createHash("sha256");
    for (const chunk of chunks) {
      const loaded = chunk.getBuffer ? await chunk.getBuffer() : chunk.buffer;
      const output = checkLoaded(chunk, loaded);
      // After the first chunk the whole is that chunk, so one pass serves both.
      const hashing = chunk === chunks[0] ? undefined : sha256(output);
      whole.update(output);
      const actual = hashing ? await hashing : whole.copy().digest("hex");
      const fault = compareChecksums(chunk.checksum, actual);
      if (fault) throw fault.toError(chunk.index, chunk.checksum);
      yield { done: false, output, checksum: chunk.checksum };
    }
    checkWhole(whole, finalChecksum);
    const sourceChunks = chunks.map(({ index, checksum }) => ({
      index,
      checksum,
    }));
    yield { done: true, finalChecksum, sourceChunks };
  }
}

function inOrder(chunks: FileChunk[]): FileChunk[] {
  const malformed = chunks.findIndex((chunk) => !isWellFormed(chunk));
  if (malformed >= 0) {
    throw new InvalidChunkError(
      `chunks[${malformed}] needs an "index", a "checksum", and a "buffer" or "getBuffer"`,
    );
  }
  const sorted = chunks.toSorted((a, b) => a.index - b.index);
  const repeated = sorted.find(({ index }, at) =>
    index === sorted[at + 1]?.index
  );
  if (repeated) {
    throw new InvalidChunkError(
      `Two chunks have the index ${describe(repeated.index)}`,
    );
  }
  return sorted;
}

function isWellFormed(chunk: FileChunk): boolean {
  return Number.isFinite(chunk?.index) && typeof chunk.checksum === "string" &&
    (typeof chunk.getBuffer === "function" || ArrayBuffer.isView(chunk.buffer));
}

function checkLoaded(
  chunk: FileChunk,
  bytes: Uint8Array | null | undefined,
): Buffer<ArrayBuffer> {
  if (bytes === null || bytes === undefined) {
    throw new ChunkFault().toError(chunk.index, chunk.checksum);
  }
  if (Buffer.isBuffer(bytes)) return unshared(bytes);
  if (ArrayBuffer.isView(bytes)) return unshared(asBuffer(bytes));
  throw new InvalidChunkError(
    `Chunk ${chunk.index} must be bytes, got ${describeType(bytes)}`,
  );
}
