/**
 * The checks that every way of joining makes.
 * @module
 */

import type { Hash } from "node:crypto";
import { free } from "../internal/buffers.ts";
import { sha256 } from "./sha256.ts";
import {
  InvalidChecksumError,
  InvalidFinalChecksumError,
  MissingChunkError,
} from "./errors.ts";

/** Why a chunk cannot be had. */
export class ChunkFault {
  /** @param damage What is wrong with the chunk, or nothing if it is not there. */
  constructor(readonly damage?: string) {}

  get kind(): "missing" | "corrupt" {
    return this.damage ? "corrupt" : "missing";
  }

  toError(index: number, checksum: string): Error {
    const about = { index, checksum };
    return this.damage
      ? new InvalidChecksumError(
        `Chunk ${index} is damaged: ${this.damage}`,
        about,
      )
      : new MissingChunkError(
        `Chunk ${index} is missing (checksum ${checksum})`,
        about,
      );
  }
}

/** Frees fetched chunks, and with them all others that came in the same call. */
export function freeChunks(results: (Uint8Array | ChunkFault)[]): void {
  for (const result of results) {
    if (!(result instanceof ChunkFault)) free(result);
  }
}

/** The fault, if `bytes` do not have the expected checksum. */
export async function checkChunk(
  expected: string,
  bytes: Uint8Array,
): Promise<ChunkFault | undefined> {
  return compareChecksums(expected, await sha256(bytes));
}

/** The fault, if a chunk's checksum is not the expected one. */
export function compareChecksums(
  expected: string,
  actual: string,
): ChunkFault | undefined {
  if (actual === expected) return undefined;
  return new ChunkFault(`expected checksum ${expected}, got ${actual}`);
}

/** Throws unless everything that went into `whole` has the expected checksum. */
export function checkWhole(whole: Hash, expected: string): void {
  const actual = whole.digest("hex");
  if (actual === expected) return;
  throw new InvalidFinalChecksumError(
    `The chunks do not make up the file: expected checksum ${expected}, got ${actual}`,
  );
}
