/**
 * Where each chunk lies, what it rests on, and whether it is sound. The index is the
 * tables' own bytes and typed arrays, so it gives the garbage collector no work.
 * @module
 */

import { Buffer } from "node:buffer";
import { free } from "../../../internal/buffers.ts";
import type { ManifestChunk } from "../../manifest.ts";
import { type Condition, CONDITIONS, worse } from "../catalog/wholeness.ts";
import type { WantedChunk } from "../types.ts";
import type { PackfileTable } from "../packfile/packfile.ts";
import { BASE_COUNT, BASE_SIZE, BASES, SIZE } from "../packfile/table.ts";
import { EntryTable } from "./entry_table.ts";
import {
  type Damage,
  IndexedPackfile,
  isBad,
  isInDoubt,
  type Location,
} from "./indexed_packfile.ts";
import { type Page, Pager, type ReadTables } from "./pager.ts";

export class ChunkIndex {
  readonly packfiles: IndexedPackfile[] = [];
  /** Whether any packfile is archived. */
  hasArchived = false;
  /** Whether any packfile has been found damaged, archived, or not as it was written. */
  hasFlaw = false;
  /** Whether a dropped table could not be read again, so that the index should be loaded anew. */
  hasLostTable = false;
  readonly #byName = new Map<string, IndexedPackfile>();
  readonly #entries = new EntryTable();
  readonly #pager = new Pager(() => this.#forgetAnswers());
  readonly #wanted = Buffer.alloc(SIZE);
  /** For each delta that has been asked about: its place in `CONDITIONS`, plus one. */
  #conditions: Uint8Array | undefined;
  /** For each delta that has been asked about: 2 if it rests on an archived packfile, and otherwise 1. */
  #archived: Uint8Array | undefined;

  /** How many entries there are. */
  get size(): number {
    return this.#entries.size;
  }

  get(name: string): IndexedPackfile | undefined {
    return this.#byName.get(name);
  }

  /** Adds a packfile, unless another index has named it already. */
  add(table: PackfileTable): void {
    if (this.#byName.has(table.name)) return;
    const packfile = new IndexedPackfile(table, this.size);
    const end = packfile.first + packfile.count;
    for (let entry = packfile.first; entry < end; entry++) {
      this.#entries.add(table.rows, packfile.rowAt(entry));
    }
    this.packfiles.push(packfile);
    this.#byName.set(table.name, packfile);
    this.#forgetAnswers();
  }

  /** Adds tables that may be dropped from memory. The index must then be used through {@linkcode holding}. */
  addPage(tables: PackfileTable[], readTables: ReadTables): void {
    const known = this.packfiles.length;
    for (const table of tables) this.add(table);
    this.#pager.addPage(this.packfiles.slice(known), readTables);
  }

  /** Runs `use` with the tables loaded that have these chunks, or anything under them. A chunk in a dropped table seems absent. */
  async holding<T>(
    chunks: WantedChunk[],
    signal: AbortSignal | undefined,
    use: () => T | Promise<T>,
  ): Promise<T> {
    if (!this.#pager.isPaging) return await use();
    const held = new Set<Page>();
    const seen = new Set<number>();
    try {
      let level = chunks.flatMap((chunk) =>
        this.#entries.like(this.#bytesOf(chunk), 0)
      );
      while (level.length > 0) {
        const entries = [...new Set(level)].filter((entry) => !seen.has(entry));
        for (const entry of entries) seen.add(entry);
        const packfiles = entries.map((entry) => this.#packfileAt(entry));
        await this.#pager.hold(packfiles, held, signal);
        level = entries.flatMap((entry, i) =>
          this.#entriesUnder(packfiles[i], entry)
        );
      }
      return await use();
    } finally {
      this.#pager.release(held);
    }
  }

  setDamage(packfile: IndexedPackfile, damage: Damage | undefined): void {
    packfile.damage = damage;
    this.hasFlaw = true;
    this.#forgetAnswers();
  }

  /** Notes what the store has of a packfile. A size of `NaN` is one that the store does not tell. */
  setFound(
    packfile: IndexedPackfile,
    found: { size: number; isArchived?: boolean } | null | undefined,
  ): void {
    const hasItsSize = found?.size === packfile.size ||
      Number.isNaN(found?.size);
    if (hasItsSize && !found?.isArchived) return;
    if (!hasItsSize) packfile.state = found ? "truncated" : "absent";
    packfile.isArchived = found?.isArchived ?? false;
    this.hasArchived ||= packfile.isArchived;
    this.hasFlaw = true;
    this.#forgetAnswers();
  }

  at(entry: number): Location {
    return this.#packfileAt(entry).locationAt(entry);
  }

  locationsIn(packfile: IndexedPackfile): Location[] {
    return Array.from(
      { length: packfile.count },
      (_, i) => packfile.locationAt(packfile.first + i),
    );
  }

  /** The copies of a chunk, the best first, as {@linkcode compare} orders them. */
  copiesOf(chunk: WantedChunk): Location[] {
    const { size } = chunk;
    const copies = this.#find(this.#bytesOf(chunk), 0, SIZE);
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
    // A large index has megabytes of them, and forgets often.
    if (this.#conditions) free(this.#conditions);
    this.#conditions = undefined;
    this.#archived = undefined;
  }

  #conditionOfBest([best]: Location[]): Condition {
    return best ? this.conditionAt(best) : "missing";
  }

  #ranked(copies: Location[]): Location[] {
    if (copies.length < 2) return copies;
    return copies.sort((a, b) => this.compare(a, b));
  }

  /** The bytes are good until the next call. */
  #bytesOf({ checksum }: WantedChunk): Buffer {
    this.#wanted.write(checksum, "hex");
    return this.#wanted;
  }

  /** The entries whose checksum starts with these bytes. */
  #find(bytes: Buffer, at: number, length: number): Location[] {
    const copies: Location[] = [];
    for (const entry of this.#entries.like(bytes, at)) {
      const packfile = this.#packfileAt(entry);
      if (!packfile.isLoaded) continue;
      const { rows } = packfile;
      const row = packfile.rowAt(entry);
      let equal = 0;
      while (equal < length && rows[row + equal] === bytes[at + equal]) equal++;
      if (equal === length) copies.push(packfile.locationAt(entry));
    }
    return copies;
  }

  /** The entries that may be an entry's bases, whether their tables are loaded or not. */
  #entriesUnder(packfile: IndexedPackfile, entry: number): number[] {
    const { rows } = packfile;
    const row = packfile.rowAt(entry);
    const entries: number[] = [];
    for (let i = 0; i < rows[row + BASE_COUNT]; i++) {
      entries.push(...this.#entries.like(rows, row + BASES + i * BASE_SIZE));
    }
    return entries;
  }

  #packfileAt(entry: number): IndexedPackfile {
    let low = 0;
    let high = this.packfiles.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (this.packfiles[middle].first <= entry) low = middle;
      else high = middle - 1;
    }
    return this.packfiles[low];
  }
}
