/**
 * Where each chunk lies, what it rests on, and whether it is sound. It is the
 * tables' own bytes and typed arrays, so it gives the garbage collector no work.
 * @module
 */

import { Buffer } from "node:buffer";
import { randomInt } from "node:crypto";
import type { ManifestChunk } from "../../manifest.ts";
import { type Condition, CONDITIONS, worse } from "../catalog/wholeness.ts";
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

export interface IndexedPackfile extends PackfileTable {
  /** The number of its first entry, and how many follow. */
  first: number;
  count: number;
  /** `truncated` is in the store, but not with the size that it was written with. */
  state: "present" | "truncated" | "absent";
  /** Whether it must be restored from a cold storage class before a read. */
  isArchived?: boolean;
  /** Present once it has been found damaged: the offsets of its bad frames. With none, the damage is elsewhere in it. */
  badFrames?: ReadonlySet<number>;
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
  /** Of its content. */
  size: number;
}

/** The 32-bit words of an entry. A frame's first has its `OFFSET` and `CONTENT`; each other has its start, and the first's entry. */
const [PACKFILE, ROW, NEXT, OFFSET, CONTENT, WORDS] = [0, 1, 2, 3, 4, 5];
const [START, FIRST] = [OFFSET, CONTENT];
/** Entries lie in pages, so that growing copies nothing. */
const PAGE_BITS = 12;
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
  /** The newest entry of each chain, plus one. */
  #buckets = new Uint32Array(1024);
  /** The entries from here on are in no chain yet, so that loading many tables links each once. */
  #linked = 0;
  /** Secret, so that a forged index cannot put everything in one chain. */
  readonly #factor = 2 * randomInt(2 ** 30) + 1;
  readonly #wanted = Buffer.alloc(SIZE);
  /** Of the deltas that have been asked about: the place in `CONDITIONS`, plus one. */
  #conditions: Uint8Array | undefined;
  /** Likewise: 2 if it rests on an archived packfile, and otherwise 1. */
  #archived: Uint8Array | undefined;

  get(name: string): IndexedPackfile | undefined {
    return this.#byName.get(name);
  }

  /** Adds a packfile, unless another index has named it already. */
  add(table: PackfileTable): void {
    if (this.#byName.has(table.name)) return;
    const [{ rows }, first] = [table, this.size];
    let [offset, frame] = [0, first];
    for (
      let row = 0;
      row < rows.length;
      row += rowLength(rows[row + BASE_COUNT])
    ) {
      if (this.size % (1 << PAGE_BITS) === 0) {
        this.#pages.push(new Uint32Array(WORDS << PAGE_BITS));
      }
      const entry = this.size++;
      const frameLength = rows.readUInt32LE(row + FRAME_LENGTH);
      this.#set(entry, PACKFILE, this.packfiles.length);
      this.#set(entry, ROW, row);
      if (frameLength > 0) {
        this.#set(frame = entry, OFFSET, offset);
        offset += frameLength;
      } else {
        this.#set(entry, START, this.#get(frame, CONTENT));
        this.#set(entry, FIRST, frame);
      }
      this.#set(
        frame,
        CONTENT,
        this.#get(frame, CONTENT) + storedLength(rows, row),
      );
    }
    const packfile: IndexedPackfile = {
      ...table,
      first,
      count: this.size - first,
      state: "present",
    };
    this.packfiles.push(packfile);
    this.#byName.set(table.name, packfile);
    this.#conditions = this.#archived = undefined;
  }

  /** @param frames As in `IndexedPackfile.badFrames`. */
  setDamage(
    packfile: IndexedPackfile,
    frames: Iterable<number> | undefined,
  ): void {
    packfile.badFrames = frames && new Set(frames);
    this.#conditions = this.#archived = undefined;
  }

  at(entry: number): Location {
    const packfile = this.packfiles[this.#get(entry, PACKFILE)];
    const [{ rows }, row] = [packfile, this.#get(entry, ROW)];
    const isFirst = rows.readUInt32LE(row + FRAME_LENGTH) > 0;
    const first = isFirst ? entry : this.#get(entry, FIRST);
    return {
      entry,
      packfile,
      row,
      size: rows.readUInt32LE(row + SIZE),
      depth: rows[row + BASE_COUNT] > 0 ? rows[row + DEPTH] : 0,
      frame: {
        entry: first,
        offset: this.#get(first, OFFSET),
        length: rows.readUInt32LE(this.#get(first, ROW) + FRAME_LENGTH),
        size: this.#get(first, CONTENT),
      },
      start: isFirst ? 0 : this.#get(entry, START),
      length: storedLength(rows, row),
    };
  }

  locationsIn({ first, count }: IndexedPackfile): Location[] {
    return Array.from({ length: count }, (_, i) => this.at(first + i));
  }

  /** The copies of a chunk, the best first, as {@linkcode compare} orders them. */
  copiesOf({ checksum, size }: ManifestChunk): Location[] {
    this.#wanted.write(checksum, "hex");
    return this.#ranked(
      this.#find(this.#wanted, 0, SIZE).filter((copy) => copy.size === size),
    );
  }

  /** The entry of a chunk's first copy, however the copies rank. */
  numberOf(chunk: ManifestChunk): number | undefined {
    const entries = this.copiesOf(chunk).map(({ entry }) => entry);
    return entries.length > 0 ? Math.min(...entries) : undefined;
  }

  /** For each base of a delta, the copies that may serve as that, the best first. */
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
    const { entry, packfile, frame, depth } = location;
    if (packfile.state !== "present") return "missing";
    const own = packfile.badFrames?.has(frame.offset) ? "damaged" : "sound";
    if (depth === 0) return own;
    const known = this.#conditions ??= new Uint8Array(this.size);
    known[entry] ||= 1 + CONDITIONS.indexOf(
      this.basesOf(location).map((copies) => this.#conditionOfBest(copies))
        .reduce(worse, own),
    );
    return CONDITIONS[known[entry] - 1];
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
    known[entry] ||=
      this.basesOf(location).some(([best]) => best && this.isArchivedAt(best))
        ? 2
        : 1;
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
    for (
      ;
      entry >= 0 && copies.length < MAX_COPIES;
      entry = this.#get(entry, NEXT) - 1
    ) {
      const { rows } = this.packfiles[this.#get(entry, PACKFILE)];
      const row = this.#get(entry, ROW);
      let equal = 0;
      while (equal < length && rows[row + equal] === bytes[at + equal]) equal++;
      if (equal === length) copies.push(this.at(entry));
    }
    return copies;
  }

  #link(): void {
    if (this.size > this.#buckets.length) {
      this.#buckets = new Uint32Array(2 ** Math.ceil(Math.log2(this.size)));
      this.#linked = 0;
    }
    for (; this.#linked < this.size; this.#linked++) {
      const entry = this.#linked;
      const { rows } = this.packfiles[this.#get(entry, PACKFILE)];
      const bucket = this.#bucketOf(rows, this.#get(entry, ROW));
      this.#set(entry, NEXT, this.#buckets[bucket]);
      this.#buckets[bucket] = entry + 1;
    }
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
    return this
      .#pages[entry >>> PAGE_BITS][entry % (1 << PAGE_BITS) * WORDS + word];
  }

  #set(entry: number, word: number, value: number): void {
    this.#pages[entry >>> PAGE_BITS][entry % (1 << PAGE_BITS) * WORDS + word] =
      value;
  }
}

function storedLength(rows: Buffer, row: number): number {
  return rows.readUInt32LE(
    row + (rows[row + BASE_COUNT] > 0 ? DELTA_LENGTH : SIZE),
  );
}

export function rowOf({ packfile, row }: Location): Row {
  return decodeRow(packfile.rows, row);
}

export function isBad({ packfile, frame }: Location): boolean {
  return packfile.badFrames?.has(frame.offset) ?? false;
}
