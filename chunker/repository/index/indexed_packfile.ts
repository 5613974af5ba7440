/**
 * A packfile in the index: its state, and while its table is loaded, where each of its chunks lies.
 * @module
 */

import type { Buffer } from "node:buffer";
import { free } from "../../../internal/buffers.ts";
import type { PackfileTable } from "../packfile/packfile.ts";
import {
  BASE_COUNT,
  decodeRow,
  DELTA_LENGTH,
  DEPTH,
  FRAME_LENGTH,
  type Row,
  rowLength,
  SIZE,
} from "../packfile/table.ts";

/** What is known of a damaged packfile. */
export interface Damage {
  /** The offsets of the frames that failed a read. With none, the damage is elsewhere in the packfile. */
  badFrames: ReadonlySet<number>;
  /** Whether the other frames are known to be good: all were read, or parity mends the whole packfile. */
  isChecked: boolean;
}

/** One copy of a chunk. */
export interface Location {
  entry: number;
  packfile: IndexedPackfile;
  /** Where its row starts in the packfile's table. */
  row: number;
  size: number;
  /** 0 for a whole chunk. */
  depth: number;
  frame: Frame;
  /** Where the chunk or its delta lies in the frame's content. */
  start: number;
  length: number;
}

export interface Frame {
  /** The entry of its first chunk. */
  entry: number;
  /** In the packfile's plaintext. */
  offset: number;
  length: number;
  /** The size of its content. */
  size: number;
}

// The 32-bit words that are worked out for each row.
const ROW = 0;
// For a frame's first chunk.
const FRAME_OFFSET = 1;
const FRAME_SIZE = 2;
// For the frame's other chunks.
const START = 1;
const FIRST_OF_FRAME = 2;
const WORDS = 3;

export class IndexedPackfile implements PackfileTable {
  readonly name: string;
  readonly size: number;
  readonly header: string | undefined;
  /** How many entries it has. */
  readonly count: number = 0;
  /** The bytes that its table takes while it is loaded. */
  readonly memory: number;
  /** `truncated` is in the store, but not with the size that it was written with. */
  state: "present" | "truncated" | "absent" = "present";
  /** Whether it must be restored from a cold storage class before a read. */
  isArchived = false;
  damage: Damage | undefined = undefined;
  #table: { rows: Buffer; words: Uint32Array } | undefined;

  /** @param first The number of its first entry. */
  constructor(
    { name, size, header, rows }: PackfileTable,
    readonly first: number,
  ) {
    this.name = name;
    this.size = size;
    this.header = header;
    for (let row = 0; row < rows.length; row = nextRow(rows, row)) this.count++;
    this.memory = rows.length + 4 * WORDS * this.count;
    this.load(rows);
  }

  get isLoaded(): boolean {
    return this.#table !== undefined;
  }

  get rows(): Buffer {
    return this.#table!.rows;
  }

  load(rows: Buffer): void {
    const words = new Uint32Array(WORDS * this.count);
    let frameOffset = 0;
    let frame = 0;
    let row = 0;
    for (let at = 0; at < words.length; at += WORDS) {
      words[at + ROW] = row;
      const frameLength = rows.readUInt32LE(row + FRAME_LENGTH);
      if (frameLength > 0) {
        frame = at;
        words[at + FRAME_OFFSET] = frameOffset;
        frameOffset += frameLength;
      } else {
        words[at + START] = words[frame + FRAME_SIZE];
        words[at + FIRST_OF_FRAME] = frame;
      }
      words[frame + FRAME_SIZE] += storedLength(rows, row);
      row = nextRow(rows, row);
    }
    this.#table = { rows, words };
  }

  /** Frees the table, and with it the others from the same object of `index/`. */
  unload(): void {
    free(this.rows);
    this.#table = undefined;
  }

  /** Where an entry's row starts in the table. */
  rowAt(entry: number): number {
    return this.#table!.words[(entry - this.first) * WORDS + ROW];
  }

  locationAt(entry: number): Location {
    const { rows, words } = this.#table!;
    const at = (entry - this.first) * WORDS;
    const row = words[at + ROW];
    const isFirst = rows.readUInt32LE(row + FRAME_LENGTH) > 0;
    const frame = isFirst ? at : words[at + FIRST_OF_FRAME];
    return {
      entry,
      packfile: this,
      row,
      size: rows.readUInt32LE(row + SIZE),
      depth: rows[row + BASE_COUNT] > 0 ? rows[row + DEPTH] : 0,
      frame: {
        entry: this.first + frame / WORDS,
        offset: words[frame + FRAME_OFFSET],
        length: rows.readUInt32LE(words[frame + ROW] + FRAME_LENGTH),
        size: words[frame + FRAME_SIZE],
      },
      start: isFirst ? 0 : words[at + START],
      length: storedLength(rows, row),
    };
  }
}

function nextRow(rows: Buffer, row: number): number {
  return row + rowLength(rows[row + BASE_COUNT]);
}

/** The bytes that a chunk, or its delta, takes in its frame's content. */
function storedLength(rows: Buffer, row: number): number {
  return rows.readUInt32LE(
    row + (rows[row + BASE_COUNT] > 0 ? DELTA_LENGTH : SIZE),
  );
}

export function rowOf({ packfile, row }: Location): Row {
  return decodeRow(packfile.rows, row);
}

/** Whether the copy's frame has failed a read. */
export function isBad({ packfile, frame }: Location): boolean {
  return packfile.damage?.badFrames.has(frame.offset) ?? false;
}

/** Whether nobody knows how far the packfile's damage goes, so that none of it can be trusted. */
export function isInDoubt({ damage }: IndexedPackfile): boolean {
  return damage !== undefined && !damage.isChecked;
}
