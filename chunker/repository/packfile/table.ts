/**
 * The rows of a packfile's table, one for each chunk. Format 3 stores them as
 * these bytes, and format 2 stored them as JSON. docs/formats.md describes both.
 * @module
 */

import { Buffer } from "node:buffer";
import { MIB } from "../../../internal/bytes.ts";
import { checkInteger } from "../../../internal/checks.ts";
import { MAX_CHUNK_SIZE } from "../../chunking/rules.ts";
import { parseJson } from "../../json.ts";
import type { ManifestChunk } from "../../manifest.ts";

export const MAX_ROWS = 65_536;
export const MAX_BASES = 8;
export const MAX_DEPTH = 100;
/** The largest chunk that is stored as a delta, and the most bytes of deltas in one frame. */
export const MAX_DELTA_SIZE = 8 * MIB;
/** A base is named by the start of its checksum. */
export const BASE_SIZE = 16;

// The offsets of a row's fields, after the checksum.
export const SIZE = 32;
export const FRAME_LENGTH = 36;
export const BASE_COUNT = 40;
// Only a delta's row goes on.
export const DELTA_LENGTH = 41;
export const DEPTH = 45;
const RUN = 46;
const LOAD = 47;
export const BASES = 49;

/** Where a delta stands in its chain. A whole chunk has 0 for each. */
export interface Chain {
  /** Above the depth of each base. Only a copy of a lower depth serves as a base, so there can be no cycle. */
  depth: number;
  /** How many deltas in a row, this one included, are against the version before. */
  run: number;
  /** The bytes of the deltas in its chain, in thousandths of its size. */
  load: number;
}

export interface Row extends ManifestChunk {
  /** 0 for a delta that follows another in its frame. Frames follow each other from offset 0. */
  frameLength: number;
  delta?: Chain & { length: number; bases: string[] };
}

/** A row as format 2 stored it. */
export type JsonRow = [checksum: string, size: number, frameLength: number];

export function rowLength(baseCount: number): number {
  return baseCount === 0 ? DELTA_LENGTH : BASES + baseCount * BASE_SIZE;
}

export function encodeRows(rows: Row[]): Buffer {
  const lengthOf = ({ delta }: Row): number =>
    rowLength(delta?.bases.length ?? 0);
  const bytes = Buffer.alloc(rows.reduce((sum, row) => sum + lengthOf(row), 0));
  let at = 0;
  for (const row of rows) {
    const { checksum, size, frameLength, delta } = row;
    bytes.write(checksum, at, SIZE, "hex");
    bytes.writeUInt32LE(size, at + SIZE);
    bytes.writeUInt32LE(frameLength, at + FRAME_LENGTH);
    if (delta) {
      bytes[at + BASE_COUNT] = delta.bases.length;
      bytes.writeUInt32LE(delta.length, at + DELTA_LENGTH);
      bytes[at + DEPTH] = delta.depth;
      bytes[at + RUN] = delta.run;
      bytes.writeUInt16LE(delta.load, at + LOAD);
      for (const [i, base] of delta.bases.entries()) {
        bytes.write(base, at + BASES + i * BASE_SIZE, BASE_SIZE, "hex");
      }
    }
    at += lengthOf(row);
  }
  return bytes;
}

export function decodeRow(rows: Buffer, at: number): Row {
  const bases = Array.from({ length: rows[at + BASE_COUNT] }, (_, i) => {
    const start = at + BASES + i * BASE_SIZE;
    return rows.toString("hex", start, start + BASE_SIZE);
  });
  return {
    checksum: rows.toString("hex", at, at + SIZE),
    size: rows.readUInt32LE(at + SIZE),
    frameLength: rows.readUInt32LE(at + FRAME_LENGTH),
    ...bases.length > 0 && {
      delta: {
        length: rows.readUInt32LE(at + DELTA_LENGTH),
        depth: rows[at + DEPTH],
        run: rows[at + RUN],
        load: rows.readUInt16LE(at + LOAD),
        bases,
      },
    },
  };
}

/** Throws unless untrusted rows are well-formed, within the limits, and fit a packfile of `room` bytes. */
export function checkRows(rows: Buffer, room: number): void {
  let count = 0;
  /** The bytes of deltas in the current frame, or `Infinity` where no delta may join it. */
  let deltaBytes = Infinity;
  for (let at = 0; at < rows.length; at += rowLength(rows[at + BASE_COUNT])) {
    const bases = checkInteger(
      "a chunk's bases",
      rows[at + BASE_COUNT],
      0,
      MAX_BASES,
    );
    count++;
    if (at + rowLength(bases) > rows.length || count > MAX_ROWS) {
      throw new Error("its rows are cut short, or too many");
    }
    const size = rows.readUInt32LE(at + SIZE);
    const frameLength = rows.readUInt32LE(at + FRAME_LENGTH);
    if (bases === 0) {
      checkInteger("a chunk's size", size, 1, MAX_CHUNK_SIZE);
      const longest = Math.min(room, 2 * size + 64);
      checkInteger("a frame's length", frameLength, 1, longest);
      deltaBytes = Infinity;
    } else {
      checkInteger("a chunk's size", size, 1, MAX_DELTA_SIZE);
      checkInteger("a delta's depth", rows[at + DEPTH], 1, MAX_DEPTH);
      const longest = Math.min(room, 2 * MAX_DELTA_SIZE);
      checkInteger("a frame's length", frameLength, 0, longest);
      if (frameLength > 0) deltaBytes = 0;
      const deltaLength = rows.readUInt32LE(at + DELTA_LENGTH);
      deltaBytes += checkInteger("a delta's length", deltaLength, 1, size);
      checkInteger("a frame's deltas", deltaBytes, 1, MAX_DELTA_SIZE);
    }
    room -= frameLength;
  }
}

export function rowsFromJson(rows: JsonRow[]): Buffer {
  return encodeRows(rows.map(([checksum, size, frameLength]) => {
    if (typeof checksum !== "string" || !/^[0-9a-f]{64}$/.test(checksum)) {
      throw new Error("a chunk has no valid checksum");
    }
    return {
      checksum,
      size: checkInteger("a chunk's size", size, 1),
      frameLength: checkInteger("a frame's length", frameLength, 1),
    };
  }));
}

/** What binary rows start with in a packfile, where JSON starts with a bracket. */
const MAGIC = Buffer.from("rows");

export function encodeTable(rows: Buffer): Buffer {
  return Buffer.concat([MAGIC, rows]);
}

export function decodeTable(table: Buffer): Buffer {
  if (MAGIC.equals(table.subarray(0, MAGIC.length))) {
    return table.subarray(MAGIC.length);
  }
  const limits = { arrays: MAX_ROWS, values: 3 * MAX_ROWS };
  return rowsFromJson(parseJson(table.toString(), limits));
}
