/**
 * Parity for one object: a checksum of each sector, which finds the bad ones,
 * and the XOR of every seventeenth, which rebuilds them. A run of 64 KiB touches
 * at most seventeen sectors, and so at most one of each stripe.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import zlib from "node:zlib";
import { asBuffer, MIB } from "../../internal/bytes.ts";

export const SECTOR_SIZE = 4096;
const STRIPES = 17;
const WORDS = SECTOR_SIZE / 8;
const SEAL_SIZE = 16;
/** Above any object's size. It bounds the memory that a forged parity object can ask for. */
const MAX_SIZE = 512 * MIB;

export interface Parity {
  /** Of the object. */
  size: number;
  checksums: Int32Array;
  stripes: Uint8Array;
}

export interface Healed {
  bytes: Buffer;
  /** Whether the object differed from what was written. */
  wasDamaged: boolean;
  /** False if some sectors could not be rebuilt. */
  isWhole: boolean;
}

export function sectorCount(size: number): number {
  return Math.ceil(size / SECTOR_SIZE);
}

export function paritySize(size: number): number {
  return 4 + 4 * sectorCount(size) + Math.min(size, STRIPES * SECTOR_SIZE) +
    SEAL_SIZE;
}

/** Where a sector is copied to, so that it is aligned and padded with zeros. */
const scratch = new BigInt64Array(WORDS);
const scratchBytes = new Uint8Array(scratch.buffer);

function load(bytes: Uint8Array, sector: number): void {
  const part = bytes.subarray(sector * SECTOR_SIZE, (sector + 1) * SECTOR_SIZE);
  scratchBytes.set(part);
  scratchBytes.fill(0, part.length);
}

function addTo(stripes: BigInt64Array, sector: number): void {
  const start = sector % STRIPES * WORDS;
  xorInto(stripes.subarray(start, start + WORDS), scratch);
}

/** V8 compiles this to plain 64-bit operations. Four in a turn halve its time. */
function xorInto(sums: BigInt64Array, words: BigInt64Array): void {
  for (let at = 0; at < words.length; at += 4) {
    sums[at] ^= words[at];
    sums[at + 1] ^= words[at + 1];
    sums[at + 2] ^= words[at + 2];
    sums[at + 3] ^= words[at + 3];
  }
}

export function sectorChecksum(bytes: Uint8Array, sector: number): number {
  load(bytes, sector);
  return zlib.crc32(scratchBytes) | 0;
}

/** Whether `bytes` are an object's sectors from `firstSector` on. */
export function matchesParity(
  bytes: Uint8Array,
  firstSector: number,
  { checksums }: Parity,
): boolean {
  for (let sector = 0; sector < sectorCount(bytes.length); sector++) {
    if (sectorChecksum(bytes, sector) !== checksums[firstSector + sector]) {
      return false;
    }
  }
  return true;
}

/** Ties a parity object to its object's key, and shows damage to the parity itself. */
function sealOf(key: string, body: Uint8Array): Buffer {
  return createHash("sha256").update(`${key}\n`).update(body).digest()
    .subarray(0, SEAL_SIZE);
}

/** The parity object for the object at `key`. */
export function encodeParity(key: string, bytes: Uint8Array): Buffer {
  const count = sectorCount(bytes.length);
  const head = Buffer.alloc(4 + 4 * count);
  head.writeUInt32LE(bytes.length);
  const stripes = new BigInt64Array(Math.min(count, STRIPES) * WORDS);
  for (let sector = 0; sector < count; sector++) {
    head.writeInt32LE(sectorChecksum(bytes, sector), 4 + 4 * sector);
    addTo(stripes, sector);
  }
  const body = Buffer.concat([
    head,
    new Uint8Array(stripes.buffer).subarray(0, bytes.length),
  ]);
  return Buffer.concat([body, sealOf(key, body)]);
}

/** Gives `undefined` for a parity object that is damaged, or another object's. */
export function decodeParity(
  key: string,
  bytes: Uint8Array,
): Parity | undefined {
  const body = asBuffer(bytes).subarray(0, -SEAL_SIZE);
  if (
    body.length < 4 || !sealOf(key, body).equals(bytes.subarray(-SEAL_SIZE))
  ) {
    return undefined;
  }
  const size = body.readUInt32LE();
  const count = sectorCount(size);
  const stripes = body.subarray(4 + 4 * count);
  const fits = size <= MAX_SIZE &&
    bytes.length === paritySize(size);
  if (!fits) return undefined;
  const checksums = Int32Array.from(
    { length: count },
    (_, i) => body.readInt32LE(4 + 4 * i),
  );
  return { size, checksums, stripes };
}

/** Rebuilds what it can of an object. What is beyond the end of `stored` counts as bad. */
export function heal(stored: Uint8Array, parity: Parity): Healed {
  const { size, checksums } = parity;
  const bytes = Buffer.alloc(size);
  bytes.set(stored.subarray(0, size));
  const stripes = new BigInt64Array(STRIPES * WORDS);
  const rest = new Uint8Array(stripes.buffer);
  rest.set(parity.stripes);
  const bad: number[] = [];
  for (const [sector, checksum] of checksums.entries()) {
    if (sectorChecksum(bytes, sector) === checksum) addTo(stripes, sector);
    else bad.push(sector);
  }
  // Without its good sectors, a stripe is its bad one, if it has only one.
  let isWhole = true;
  for (const sector of bad) {
    const stripe = sector % STRIPES;
    if (sectorChecksum(rest, stripe) === checksums[sector]) {
      bytes.set(
        scratchBytes.subarray(0, size - sector * SECTOR_SIZE),
        sector * SECTOR_SIZE,
      );
    } else isWhole = false;
  }
  return {
    bytes,
    isWhole,
    wasDamaged: bad.length > 0 || stored.length !== size,
  };
}
