/**
 * The rules that decide where chunks end.
 * @module
 */

import { MIB } from "../../internal/bytes.ts";
import { checkInteger, describe, describeType } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";

/** The largest chunk that is made, stored or fetched. */
export const MAX_CHUNK_SIZE: number = 256 * MIB;

/** Chunks of one size, but for the last. */
export interface FixedChunking {
  /** Bytes per chunk, up to 256 MiB. */
  size: number;
}

/** Boundaries that follow the content (FastCDC 2020), so an edit changes only the chunks near it. */
export interface ContentChunking {
  /** The smallest chunk but for the last: 64 B to 1 MiB. */
  min: number;
  /** The size to aim for: 256 B to 4 MiB. */
  avg: number;
  /** The largest chunk: 1 KiB to 16 MiB. */
  max: number;
  /** How closely sizes gather around `avg`: 0 to 3. Defaults to 1. */
  normalization?: number;
  /** 64 bits that move every boundary. A manifest holds it as decimal text. Defaults to 0. */
  seed?: bigint | string;
  /**
   * From this offset on, all three sizes double each time the offset does, until
   * `avg` is 2 MiB. So a stream of any length can start with small chunks.
   */
  growFrom?: number;
}

/** How to split data into chunks. */
export type Chunking = FixedChunking | ContentChunking;

/** What `cutChunks` and `splitFile` use unless told otherwise. */
export const DEFAULT_CHUNKING: Readonly<ContentChunking> = Object.freeze({
  min: MIB / 4,
  avg: MIB,
  max: 4 * MIB,
});

const CONTENT_RULES = [
  "min",
  "avg",
  "max",
  "normalization",
  "seed",
  "growFrom",
];

/** Checks the rules that a caller gives, and returns them as plain JSON data. */
export function checkChunking(chunking: Chunking): Chunking {
  checkOptions(chunking, ["size", ...CONTENT_RULES]);
  const checked = readChunking(chunking);
  if ("size" in checked) checkOptions(chunking, ["size"]);
  return checked;
}

/** Like {@linkcode checkChunking} for a stored manifest, whose other fields are passed over. */
export function readChunking(chunking: Chunking): Chunking {
  if (typeof chunking !== "object" || chunking === null) {
    throw new TypeError(
      `"chunking" must be an object, got ${describe(chunking)}`,
    );
  }
  const { size, min, avg, max, normalization, seed, growFrom } =
    chunking as Partial<
      FixedChunking & ContentChunking
    >;
  if ((size === undefined) === ((min ?? avg ?? max) === undefined)) {
    throw new TypeError(
      '"chunking" must have either "size" or "min", "avg" and "max"',
    );
  }
  if (size !== undefined) {
    return { size: checkInteger("size", size, 1, MAX_CHUNK_SIZE) };
  }

  const checked: ContentChunking = {
    min: checkInteger("min", min, 64, MIB),
    avg: checkInteger("avg", avg, Math.max(min!, 256), 4 * MIB),
    max: checkInteger("max", max, Math.max(avg!, 1024), 16 * MIB),
  };
  if (normalization !== undefined) {
    checked.normalization = checkInteger("normalization", normalization, 0, 3);
  }
  if (seed !== undefined) checked.seed = checkSeed(seed);
  if (growFrom !== undefined) {
    checked.growFrom = checkInteger("growFrom", growFrom, 1);
  }
  return checked;
}

function checkSeed(seed: unknown): string {
  const text = String(seed);
  if (/^\d{1,20}$/.test(text) && BigInt(text) < 2n ** 64n) return text;
  // A seed may be a secret.
  throw new RangeError(
    `"seed" must be an unsigned 64-bit integer, got another ${
      describeType(seed)
    }`,
  );
}

/** The size of the largest chunk that these rules can give. */
export function largestChunk(chunking: Chunking): number {
  return "size" in chunking
    ? chunking.size
    : chunking.max * growthAt(chunking, Infinity);
}

/** The factor by which the sizes have grown for a chunk that starts at `offset`. */
export function growthAt(
  { avg, max, growFrom }: ContentChunking,
  offset: number,
): number {
  let factor = 1;
  while (
    growFrom && offset >= growFrom * factor && avg * factor <= MIB &&
    max * factor <= 8 * MIB
  ) {
    factor *= 2;
  }
  return factor;
}
