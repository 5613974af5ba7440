/**
 * The list of a file's chunks, and the checks that it gets before any use.
 * @module
 */

import { decodeText, MIB } from "../internal/bytes.ts";
import { checkInteger, describe } from "../internal/checks.ts";
import { type Chunking, largestChunk, readChunking } from "./chunking/rules.ts";
import { InvalidManifestError } from "./errors.ts";
import { parseJson } from "./json.ts";

/** The most chunks in a manifest: about 2 TiB at the default sizes. */
export const MAX_CHUNKS = 2_000_000;
const MAX_TEXT_SIZE = 256 * MIB;

/** One chunk of a {@linkcode Manifest}. */
export interface ManifestChunk {
  /** Its SHA-256 in lower-case hexadecimal, which is also its key in a store. */
  checksum: string;
  /** Its size in bytes. */
  size: number;
}

/** Everything needed to get a file back from a store. It is plain JSON data. */
export interface Manifest {
  /** The version of this format. */
  version: 1;
  /** The file's size in bytes. */
  size: number;
  /** The file's SHA-256 in lower-case hexadecimal. */
  checksum: string;
  /** How the file was split. */
  chunking: Chunking;
  /** Its chunks, in order. */
  chunks: ManifestChunk[];
  /** The permissions of a file that had less than 0644. It comes back with no more than these. */
  mode?: number;
}

/** A manifest as an archive stores it. */
export interface NamedManifest extends Manifest {
  /** The name that it was packed under. */
  name: string;
  /** When, in ISO 8601. */
  created: string;
  /** Marks a suspect version: the size of the last sound one, which is far larger. */
  shrunkFrom?: number;
  /** The strings that it was packed with, if any. */
  metadata?: Record<string, string>;
}

/** Chunks in order: an array, or a compact `ChunkList`. */
export interface ChunkSequence extends Iterable<ManifestChunk> {
  readonly length: number;
  /** @param index Not negative. */
  at(index: number): ManifestChunk | undefined;
}

/** A manifest as it is held while it is used. */
export type Compact<Form extends Manifest> = Omit<Form, "chunks"> & {
  chunks: ChunkSequence;
};

/** The plain data that a caller gets. */
export function plainManifest<Form extends Manifest>(
  held: Compact<Form>,
): Form {
  return { ...held, chunks: [...held.chunks] } as Form;
}

/** A packed file in brief. */
export interface PackedFile extends
  Pick<
    NamedManifest,
    "name" | "created" | "size" | "checksum" | "shrunkFrom" | "metadata"
  > {
  /** How many chunks it has. */
  chunks: number;
}

export function summaryOf(manifest: Compact<NamedManifest>): PackedFile {
  const { name, created, size, checksum, shrunkFrom, metadata } = manifest;
  return {
    name,
    created,
    size,
    checksum,
    chunks: manifest.chunks.length,
    ...shrunkFrom !== undefined && { shrunkFrom },
    ...metadata && { metadata },
  };
}

/** A manifest as an object, as JSON text, or as the bytes of a saved file. */
export type ManifestInput = Manifest | string | Uint8Array;

/**
 * Checks a manifest and returns a clean copy. Every function that takes a manifest does this.
 *
 * @example
 * ```ts
 * import { MemoryStore, parseManifest, splitFile } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const manifest = await splitFile(new Uint8Array(100), new MemoryStore());
 * assert.deepEqual(parseManifest(JSON.stringify(manifest)), manifest);
 * assert.throws(() => parseManifest({ ...manifest, size: 99 }), /add up/);
 * ```
 * @throws {InvalidManifestError} If it is malformed, past a limit, or of an unknown version.
 */
export function parseManifest(input: ManifestInput): Manifest {
  const isText = typeof input === "string" || ArrayBuffer.isView(input);
  const data = isText ? parseManifestJson(input) : input;
  try {
    return checkManifest(data as Manifest, () => copyChunks(data as Manifest));
  } catch (error) {
    throw new InvalidManifestError(
      `The manifest is invalid: ${(error as Error).message}`,
    );
  }
}

/** The unchecked data in a manifest's text. */
export function parseManifestJson(text: string | Uint8Array): unknown {
  if (text.length > MAX_TEXT_SIZE) {
    throw new InvalidManifestError(
      "The manifest is above the limit of 256 MiB",
    );
  }
  const json = typeof text === "string"
    ? text.replace(/^\ufeff/, "")
    : decodeText(text, "The manifest", InvalidManifestError);
  try {
    return parseJson(json, { objects: MAX_CHUNKS, values: 2 * MAX_CHUNKS });
  } catch (cause) {
    throw new InvalidManifestError(
      cause instanceof RangeError
        ? `The manifest has more values than ${MAX_CHUNKS} chunks need`
        : "The manifest is not JSON, or is cut short",
      { cause },
    );
  }
}

function copyChunks({ chunks }: Manifest): ManifestChunk[] {
  if (!Array.isArray(chunks)) throw new Error('"chunks" must be an array');
  checkInteger("chunks.length", chunks.length, 0, MAX_CHUNKS);
  return Array.from(chunks, (chunk, i) => ({
    checksum: checkChecksum(`chunks[${i}].checksum`, chunk?.checksum),
    size: chunk.size,
  }));
}

/** @param readChunks Gives the chunks, with checked checksums. */
export function checkManifest<Chunks extends ChunkSequence>(
  data: Omit<Manifest, "chunks">,
  readChunks: () => Chunks,
): Omit<Manifest, "chunks"> & { chunks: Chunks } {
  if (data?.version !== 1) {
    throw new Error(
      `only "version" 1 can be read, got ${describe(data?.version)}`,
    );
  }
  const size = checkInteger("size", data.size, 0);
  const checksum = checkChecksum("checksum", data.checksum);
  const chunking = readChunking(data.chunking);
  const chunks = readChunks();
  const largest = largestChunk(chunking);
  let index = 0;
  let sum = 0;
  for (const chunk of chunks) {
    sum += checkInteger(`chunks[${index}].size`, chunk.size, 1, largest);
    index++;
  }
  if (sum !== size) {
    throw new Error(`its chunks add up to ${sum} bytes, not ${size}`);
  }
  const mode = data.mode !== undefined &&
    { mode: checkInteger("mode", data.mode, 0, 0o777) };
  return { version: 1, size, checksum, chunking, chunks, ...mode };
}

export function checkChecksum(name: string, value: unknown): string {
  if (typeof value === "string" && /^[0-9a-f]{64}$/i.test(value)) {
    return value.toLowerCase();
  }
  throw new TypeError(
    `"${name}" must be 64 hexadecimal digits, got ${describe(value)}`,
  );
}

export function sizeOfChunks(chunks: { size: number }[]): number {
  return chunks.reduce((sum, { size }) => sum + size, 0);
}
