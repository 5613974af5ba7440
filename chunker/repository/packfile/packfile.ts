/**
 * What is known about a packfile: from an index, or from its own table.
 *
 * Its plaintext is a zstd frame for each whole chunk or group of deltas, a skippable frame with the
 * table, and a skippable frame with padding that ends in a trailer.
 * @module
 */

import type { Buffer } from "node:buffer";
import { MIB } from "../../../internal/bytes.ts";
import { checkInteger } from "../../../internal/checks.ts";
import { damagedObject, type DamagedObjectError } from "../../errors.ts";
import { MAX_OBJECT_SIZE } from "../../stores/layout.ts";
import { PACKFILES } from "../objects/folders.ts";
import { checkRows, MAX_ROWS } from "./table.ts";

export interface Packfile {
  name: string;
  /** Its size in the store. */
  size: number;
  /** Its age header and nonce in Base64, so that one ranged read is enough. Absent in a plain store. */
  header?: string;
}

export interface PackfileTable extends Packfile {
  /** In the form of `table.ts`. */
  rows: Buffer;
}

/** A power of two, which Padmé leaves as it is. */
export const PACKFILE_SIZE = 16 * MIB;
/** Deltas are so small that their rows fill a packfile first. More rows would take much memory until the packfile is stored. */
export const PACKFILE_ROWS = 16_384;
/** Below this size, a packfile costs more in requests and parity than in bytes. */
export const SMALL_PACKFILE_SIZE = 4 * MIB;
export const MAX_TABLE_SIZE = 200 * MAX_ROWS;
/** The table frame's offset, its length and the size of its content, four bytes each. */
export const TRAILER_SIZE = 12;
/** Enough for one post-quantum recipient. */
export const MAX_HEADER_SIZE = 4096;

export function packfileKey(name: string): string {
  return `${PACKFILES}/${name}`;
}

export function damagedPackfile(
  name: string,
  what: string,
): DamagedObjectError {
  return damagedObject(packfileKey(name), what);
}

/** Rounds up so that a size gives away only about log log of its bits (Nikitin et al., "PURBs", 2019). */
export function padme(size: number): number {
  const exponent = Math.floor(Math.log2(size));
  const step = 2 ** (exponent - Math.floor(Math.log2(exponent)) - 1);
  return Math.ceil(size / step) * step;
}

/** Throws unless an untrusted table is well-formed and within the limits. */
export function checkTable(
  { name, size, header, rows }: PackfileTable,
): PackfileTable {
  if (typeof name !== "string" || !/^[a-z0-9-]{1,128}$/.test(name)) {
    throw new Error("a packfile has no valid name");
  }
  const hasValidHeader = header === undefined ||
    (typeof header === "string" && header.length <= 2 * MAX_HEADER_SIZE);
  if (!hasValidHeader) throw new Error("a packfile has no valid header");
  checkRows(rows, checkInteger("size", size, 1, MAX_OBJECT_SIZE));
  return { name, size, header, rows };
}
