/**
 * The rows of a packfile's table, one for each chunk. Format 3 stores them as
 * these bytes, and format 2 as JSON. docs/formats.md describes both.
 * @module
 */

import { Buffer } from "node:buffer";
import { MIB } from "../../../internal/bytes.ts";
import { checkInteger } from "../../../internal/checks.ts";
import { MAX_CHUNK_SIZE } from "../../chunking/rules.ts";
import type { ManifestChunk } from "../../manifest.ts";

export const MAX_ROWS = 65_536;
export const MAX_BASES = 8;
export const MAX_DEPTH = 100;
/** The largest chunk that is stored as a delta, and the most bytes of deltas in one frame. */
export const MAX_DELTA_SIZE = 8 * MIB;
/** A base is named by the start of its checksum. */
export const BASE_SIZE = 16;

/** The places of a row's fields. A whole chunk's row ends where `DELTA_LENGTH` would start. */
export const [SIZE, FRAME_LENGTH, BASE_COUNT] = [32, 36, 40];
export const [DELTA_LENGTH, DEPTH, RUN, LOAD, BASES] = [41, 45, 46, 47, 49];

/** Where a delta stands in its chain. A whole chunk has 0 for each. */
export interface Chain {
  /** Above that of each of its bases. Only a copy of a lower depth serves as a base, so there can be no cycle. */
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

/** As format 2 stores it. */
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
      bytes.set([delta.depth, delta.run], at + DEPTH);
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
  let [count, deltaBytes] = [0, Infinity];
  for (let at = 0; at < rows.length; at += rowLength(rows[at + BASE_COUNT])) {
    const bases = checkInteger(
      "a chunk's bases",
      rows[at + BASE_COUNT],
      0,
      MAX_BASES,
    );
    if (at + rowLength(bases) > rows.length || ++count > MAX_ROWS) {
      throw new Error("its rows are cut short, or too many");
    }
    const [size, length] = [
      rows.readUInt32LE(at + SIZE),
      rows.readUInt32LE(at + FRAME_LENGTH),
    ];
    if (bases === 0) {
      checkInteger("a chunk's size", size, 1, MAX_CHUNK_SIZE);
      room -= checkInteger(
        "a frame's length",
        length,
        1,
        Math.min(room, 2 * size + 64),
      );
      deltaBytes = Infinity;
      continue;
    }
    checkInteger("a chunk's size", size, 1, MAX_DELTA_SIZE);
    checkInteger("a delta's depth", rows[at + DEPTH], 1, MAX_DEPTH);
    room -= checkInteger(
      "a frame's length",
      length,
      0,
      Math.min(room, 2 * MAX_DELTA_SIZE),
    );
    deltaBytes = (length > 0 ? 0 : deltaBytes) +
      checkInteger(
        "a delta's length",
        rows.readUInt32LE(at + DELTA_LENGTH),
        1,
        size,
      );
    checkInteger("a frame's deltas", deltaBytes, 1, MAX_DELTA_SIZE);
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

/** Gives `undefined` if there is a delta among them. */
export function rowsToJson(rows: Buffer): JsonRow[] | undefined {
  const all: JsonRow[] = [];
  for (let at = 0; at < rows.length; at += rowLength(0)) {
    const { checksum, size, frameLength, delta } = decodeRow(rows, at);
    if (delta) return undefined;
    all.push([checksum, size, frameLength]);
  }
  return all;
}

/** What binary rows start with in a packfile, where JSON starts with a bracket. */
const MAGIC = Buffer.from("rows");

export function encodeTable(rows: Buffer, isBinary: boolean): Buffer {
  const json = !isBinary && rowsToJson(rows);
  return json
    ? Buffer.from(`${JSON.stringify(json)}\n`)
    : Buffer.concat([MAGIC, rows]);
}

export function decodeTable(table: Buffer): Buffer {
  return MAGIC.equals(table.subarray(0, MAGIC.length))
    ? table.subarray(MAGIC.length)
    : rowsFromJson(JSON.parse(table.toString()));
}
