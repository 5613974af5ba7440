/**
 * Where each chunk lies, what it rests on, and whether it is sound. The index is the
 * tables' own bytes and typed arrays, so it gives the garbage collector no work.
 * @module
 */

import { Buffer } from "node:buffer";
import { randomInt } from "node:crypto";
import type { ManifestChunk } from "../../manifest.ts";
import { type Condition, CONDITIONS, worse } from "../catalog/wholeness.ts";
import type { WantedChunk } from "../types.ts";
import type { PackfileTable } from "../packfile/packfile.ts";
import {
  BASE_COUNT,
  BASE_SIZE,
  BASES,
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

export interface IndexedPackfile extends PackfileTable {
  /** The number of its first entry, and how many follow. */
  first: number;
  count: number;
  /** `truncated` is in the store, but not with the size that it was written with. */
  state: "present" | "truncated" | "absent";
  /** Whether it must be restored from a cold storage class before a read. */
  isArchived?: boolean;
  damage?: Damage;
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

// The 32-bit words of an entry.
const PACKFILE = 0;
const ROW = 1;
/** The next entry in the hash chain, plus one. */
const NEXT = 2;
// In the entry of a frame's first chunk.
const FRAME_OFFSET = 3;
const FRAME_SIZE = 4;
// In the entries of the frame's other chunks.
const START = 3;
const FIRST_ENTRY = 4;
const WORDS = 5;
/** Entries lie in pages, so that growing copies nothing. */
const PAGE_BITS = 12;
const PAGE_ENTRIES = 1 << PAGE_BITS;
/** More copies than concurrent packs make. A forged index could name one chunk a million times. */
const MAX_COPIES = 64;

export class ChunkIndex {
  readonly packfiles: IndexedPackfile[] = [];
  /** How many entries there are. */
  size = 0;
  /** Whether any packfile is archived. */
  hasArchived = false;
  readonly #byName = new Map<string, IndexedPackfile>();
  readonly #pages: Uint32Array[] = [];
  /** The newest entry of each hash chain, plus one. */
  #buckets = new Uint32Array(1024);
  /** The entries from here on are in no chain yet, so that loading many tables links each once. */
  #linked = 0;
  /** Secret, so that a forged index cannot put everything in one chain. */
  readonly #factor = 2 * randomInt(2 ** 30) + 1;
  readonly #wanted = Buffer.alloc(SIZE);
  /** For each delta that has been asked about: its place in `CONDITIONS`, plus one. */
  #conditions: Uint8Array | undefined;
  /** For each delta that has been asked about: 2 if it rests on an archived packfile, and otherwise 1. */
  #archived: Uint8Array | undefined;

  get(name: string): IndexedPackfile | undefined {
    return this.#byName.get(name);
  }

  /** Adds a packfile, unless another index has named it already. */
  add(table: PackfileTable): void {
    if (this.#byName.has(table.name)) return;
    const { rows } = table;
    const first = this.size;
    let frameOffset = 0;
    let frame = first;
    for (
      let row = 0;
      row < rows.length;
      row += rowLength(rows[row + BASE_COUNT])
    ) {
      const entry = this.#newEntry();
      this.#set(entry, PACKFILE, this.packfiles.length);
      this.#set(entry, ROW, row);
      const frameLength = rows.readUInt32LE(row + FRAME_LENGTH);
      if (frameLength > 0) {
        frame = entry;
        this.#set(entry, FRAME_OFFSET, frameOffset);
        frameOffset += frameLength;
      } else {
        this.#set(entry, START, this.#get(frame, FRAME_SIZE));
        this.#set(entry, FIRST_ENTRY, frame);
      }
      const frameSize = this.#get(frame, FRAME_SIZE) + storedLength(rows, row);
      this.#set(frame, FRAME_SIZE, frameSize);
    }
    const packfile: IndexedPackfile = {
      ...table,
      first,
      count: this.size - first,
      state: "present",
    };
    this.packfiles.push(packfile);
    this.#byName.set(table.name, packfile);
    this.#forgetAnswers();
  }

  setDamage(packfile: IndexedPackfile, damage: Damage | undefined): void {
    packfile.damage = damage;
    this.#forgetAnswers();
  }

  at(entry: number): Location {
    const packfile = this.packfiles[this.#get(entry, PACKFILE)];
    const { rows } = packfile;
    const row = this.#get(entry, ROW);
    const isFirst = rows.readUInt32LE(row + FRAME_LENGTH) > 0;
    const first = isFirst ? entry : this.#get(entry, FIRST_ENTRY);
    return {
      entry,
      packfile,
      row,
      size: rows.readUInt32LE(row + SIZE),
      depth: rows[row + BASE_COUNT] > 0 ? rows[row + DEPTH] : 0,
      frame: {
        entry: first,
        offset: this.#get(first, FRAME_OFFSET),
        length: rows.readUInt32LE(this.#get(first, ROW) + FRAME_LENGTH),
        size: this.#get(first, FRAME_SIZE),
      },
      start: isFirst ? 0 : this.#get(entry, START),
      length: storedLength(rows, row),
    };
  }

  locationsIn({ first, count }: IndexedPackfile): Location[] {
    return Array.from({ length: count }, (_, i) => this.at(first + i));
  }

  /** The copies of a chunk, the best first, as {@linkcode compare} orders them. */
  copiesOf({ checksum, size }: WantedChunk): Location[] {
    this.#wanted.write(checksum, "hex");
    const copies = this.#find(this.#wanted, 0, SIZE);
    return this.#ranked(
      size === undefined ? copies : copies.filter((copy) => copy.size === size),
    );
  }

  /** The entry of a chunk's first copy, however the copies rank. */
  numberOf(chunk: ManifestChunk): number | undefined {
    const entries = this.copiesOf(chunk).map(({ entry }) => entry);
    return entries.length > 0 ? Math.min(...entries) : undefined;
  }

  /** For each base of a delta, the copies that may serve as that base, the best first. */
  basesOf({ packfile: { rows }, row, depth }: Location): Location[][] {
    const bases: Location[][] = [];
    for (let i = 0; i < rows[row + BASE_COUNT]; i++) {
      const copies = this.#find(rows, row + BASES + i * BASE_SIZE, BASE_SIZE);
      bases.push(this.#ranked(copies.filter((copy) => copy.depth < depth)));
    }
    return bases;
  }

  /** The condition of a copy and of all that it rests on. */
  conditionAt(location: Location): Condition {
    const { entry, packfile, depth } = location;
    if (packfile.state !== "present") return "missing";
    const own = isBad(location) || isInDoubt(packfile) ? "damaged" : "sound";
    if (depth === 0) return own;
    const known = this.#conditions ??= new Uint8Array(this.size);
    if (known[entry] === 0) {
      const ofBases = this.basesOf(location).map((copies) =>
        this.#conditionOfBest(copies)
      );
      known[entry] = 1 + CONDITIONS.indexOf(ofBases.reduce(worse, own));
    }
    return CONDITIONS[known[entry] - 1];
  }

  /** Whether a pack may count on a copy. */
  isUsable(copy: Location): boolean {
    return this.conditionAt(copy) === "sound" && !this.isArchivedAt(copy);
  }

  /** The worst condition among the chunks, each by its best copy. */
  conditionOf(chunks: Iterable<ManifestChunk>): Condition {
    let worst: Condition = "sound";
    for (const chunk of chunks) {
      worst = worse(worst, this.#conditionOfBest(this.copiesOf(chunk)));
    }
    return worst;
  }

  /** Whether a copy, or one that it rests on, must be restored before a read. */
  isArchivedAt(location: Location): boolean {
    const { entry, packfile, depth } = location;
    if (packfile.isArchived) return true;
    if (!this.hasArchived || depth === 0) return false;
    const known = this.#archived ??= new Uint8Array(this.size);
    if (known[entry] === 0) {
      const restsOnArchived = this.basesOf(location)
        .some(([best]) => best && this.isArchivedAt(best));
      known[entry] = restsOnArchived ? 2 : 1;
    }
    return known[entry] === 2;
  }

  /** Orders two copies of a chunk: by condition, then one that is not archived, then the shallowest. */
  compare(a: Location, b: Location): number {
    const rank = (copy: Location): number =>
      CONDITIONS.indexOf(this.conditionAt(copy));
    return rank(a) - rank(b) ||
      Number(this.isArchivedAt(a)) - Number(this.isArchivedAt(b)) ||
      a.depth - b.depth;
  }

  #forgetAnswers(): void {
    this.#conditions = undefined;
    this.#archived = undefined;
  }

  #newEntry(): number {
    if (this.size % PAGE_ENTRIES === 0) {
      this.#pages.push(new Uint32Array(WORDS * PAGE_ENTRIES));
    }
    return this.size++;
  }

  #conditionOfBest([best]: Location[]): Condition {
    return best ? this.conditionAt(best) : "missing";
  }

  #ranked(copies: Location[]): Location[] {
    if (copies.length < 2) return copies;
    return copies.sort((a, b) => this.compare(a, b));
  }

  /** The entries whose checksum starts with these bytes. */
  #find(bytes: Buffer, at: number, length: number): Location[] {
    if (this.#linked < this.size) this.#link();
    const copies: Location[] = [];
    let entry = this.#buckets[this.#bucketOf(bytes, at)] - 1;
    while (entry >= 0 && copies.length < MAX_COPIES) {
      const { rows } = this.packfiles[this.#get(entry, PACKFILE)];
      const row = this.#get(entry, ROW);
      let equal = 0;
      while (equal < length && rows[row + equal] === bytes[at + equal]) equal++;
      if (equal === length) copies.push(this.at(entry));
      entry = this.#get(entry, NEXT) - 1;
    }
    return copies;
  }

  #link(): void {
    if (this.size > this.#buckets.length) {
      this.#buckets = new Uint32Array(2 ** Math.ceil(Math.log2(this.size)));
      this.#linked = 0;
    }
    for (let entry = this.#linked; entry < this.size; entry++) {
      const { rows } = this.packfiles[this.#get(entry, PACKFILE)];
      const bucket = this.#bucketOf(rows, this.#get(entry, ROW));
      this.#set(entry, NEXT, this.#buckets[bucket]);
      this.#buckets[bucket] = entry + 1;
    }
    this.#linked = this.size;
  }

  #bucketOf(bytes: Buffer, at: number): number {
    let hash = 0;
    for (let i = at; i < at + BASE_SIZE; i += 4) {
      const word = bytes[i] | bytes[i + 1] << 8 | bytes[i + 2] << 16 |
        bytes[i + 3] << 24;
      hash = Math.imul(hash ^ hash >>> 15 ^ word, this.#factor);
    }
    return hash >>> Math.clz32(this.#buckets.length - 1);
  }

  #get(entry: number, word: number): number {
    const page = this.#pages[entry >>> PAGE_BITS];
    return page[entry % PAGE_ENTRIES * WORDS + word];
  }

  #set(entry: number, word: number, value: number): void {
    const page = this.#pages[entry >>> PAGE_BITS];
    page[entry % PAGE_ENTRIES * WORDS + word] = value;
  }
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
