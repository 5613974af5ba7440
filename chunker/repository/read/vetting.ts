/**
 * Looking at stored data before a pack builds on it, or a forget counts on it.
 * The index alone would not know of damage that no read has met yet.
 *
 * A local packfile is compared with its parity, which needs no key. Without parity,
 * the chunks are read back. Where neither can be done, or reading costs time and
 * money, the first bytes of a sample of the packfiles are checked.
 * @module
 */

import { Buffer } from "node:buffer";
import { mapAll } from "../../../internal/async.ts";
import { free } from "../../../internal/buffers.ts";
import { MIB } from "../../../internal/bytes.ts";
import type { ManifestChunk } from "../../manifest.ts";
import { matchesParity, type Parity, SECTOR_SIZE } from "../../parity/code.ts";
import { offers } from "../../stores/store.ts";
import { findMagic } from "../../zstd/frames.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import type { IndexedPackfile, Location } from "../index/indexed_packfile.ts";
import { looksUpPackfiles } from "../index/shared_index.ts";
import { isOwnFolder, type PackedStore } from "../objects/context.ts";
import { ignoreDamage } from "../objects/records.ts";
import { requestsAtOnce } from "../objects/requests.ts";
import { canRead } from "../objects/secrets.ts";
import { MAX_HEADER_SIZE, packfileKey } from "../packfile/packfile.ts";
import {
  HELD_AT_ONCE,
  inGroups,
  type PackfileReader,
} from "./packfile_reader.ts";

/** A sample has the first packfiles that are met, and about this many more from all over the store. */
const SAMPLE = { first: 16, random: 48 };
/** Each takes a mebibyte while it is compared. */
const PACKFILES_AT_ONCE = 8;

export class Vetting {
  /** A mark for each entry whose packfile, and whose bases' packfiles, have been met. Later entries have only just been written. */
  readonly #met: Uint8Array;
  /** A mark for each entry that has been read back. */
  readonly #readBack: Uint8Array;
  readonly #packfiles = new Set<IndexedPackfile>();
  #sampled = 0;
  /** The checks so far, which a later call may depend on too. */
  #checks: Promise<unknown> = Promise.resolve();

  /** @param readsBack Whether to read every chunk back, wherever the store is. */
  constructor(
    private readonly context: PackedStore,
    private readonly index: ChunkIndex,
    private readonly reader: PackfileReader,
    private readonly signal: AbortSignal | undefined,
    private readsBack = false,
  ) {
    this.#met = new Uint8Array(index.size);
    this.#readBack = new Uint8Array(index.size);
  }

  /** Once this resolves, the index and the store's record have the damage that was found in these chunks. */
  vet(chunks: ManifestChunk[]): Promise<void> {
    return this.index.holding(chunks, this.signal, () => this.#vet(chunks));
  }

  async #vet(chunks: ManifestChunk[]): Promise<void> {
    const copies: Location[] = [];
    for (const chunk of chunks) copies.push(...this.index.copiesOf(chunk));
    const stored = copies.filter(({ entry }) => entry < this.#met.length);
    if (stored.length === 0) return;
    const packfiles = this.#newPackfilesUnder(stored);
    const limit = Math.min(
      requestsAtOnce(this.context.store),
      PACKFILES_AT_ONCE,
    );
    await this.#after(
      mapAll(packfiles, limit, (each) => this.#vetPackfile(each)),
    );
    if (this.readsBack) await this.#after(this.#read(stored));
  }

  /** Like {@linkcode vet}, for a whole file. */
  async vetAll(chunks: Iterable<ManifestChunk>): Promise<void> {
    for (const group of inGroups(chunks, HELD_AT_ONCE)) await this.vet(group);
  }

  #after(check: Promise<unknown>): Promise<unknown> {
    this.#checks = Promise.all([this.#checks, check]).then(() => {});
    return this.#checks;
  }

  #newPackfilesUnder(copies: Location[]): IndexedPackfile[] {
    const found: IndexedPackfile[] = [];
    const visit = (copy: Location): void => {
      const { entry, packfile, depth } = copy;
      const isFirstVisit = this.#met[entry] === 0;
      if (!isFirstVisit || !this.index.isUsable(copy)) return;
      this.#met[entry] = 1;
      if (!this.#packfiles.has(packfile)) found.push(packfile);
      this.#packfiles.add(packfile);
      if (depth === 0) return;
      for (const base of this.index.basesOf(copy).flat()) visit(base);
    };
    for (const copy of copies) visit(copy);
    return found;
  }

  #read(copies: Location[]): Promise<unknown> {
    const unread: Location[] = [];
    for (const copy of copies) {
      if (this.#readBack[copy.entry] || !this.index.isUsable(copy)) continue;
      this.#readBack[copy.entry] = 1;
      unread.push(copy);
    }
    return this.reader.check(this.index, unread, this.signal);
  }

  async #vetPackfile(packfile: IndexedPackfile): Promise<void> {
    const { store, objects, keys } = this.context;
    const { signal } = this;
    const key = packfileKey(packfile.name);
    if (looksUpPackfiles(store)) {
      this.index.setFound(packfile, await store.stat(key, { signal }));
      if (packfile.state !== "present") return;
    }
    const canReadBack = canRead(keys) && !store.isRemote;
    // Parity cannot tell known damage from new, which a read can.
    const usesParity = !store.isRemote && !(packfile.damage && canReadBack);
    const parity = usesParity ? await objects.parityOf(key, signal) : undefined;
    if (!parity && canReadBack) {
      this.readsBack = true;
      return;
    }
    const isSound = parity
      ? await this.#matches(key, parity)
      : !this.#isInSample() || await this.#startsRight(packfile);
    if (isSound) return;
    const healing = await this.reader.ranges.heal(packfile.name, signal);
    const damage = {
      badFrames: new Set<number>(),
      isChecked: healing === "all",
    };
    await this.reader.damage.add(this.index, packfile, damage);
  }

  #isInSample(): boolean {
    this.#sampled++;
    return this.#sampled <= SAMPLE.first ||
      Math.random() < SAMPLE.random / this.index.packfiles.length;
  }

  async #matches(key: string, parity: Parity): Promise<boolean> {
    const { store } = this.context;
    const step = offers(store, "getRange") ? MIB : parity.size;
    for (let offset = 0; offset < parity.size; offset += step) {
      const length = Math.min(step, parity.size - offset);
      const bytes = await this.#bytesOf(key, offset, length);
      if (bytes?.length !== length) return false;
      if (!matchesParity(bytes, offset / SECTOR_SIZE, parity)) return false;
      if (isOwnFolder(store)) free(bytes);
    }
    return true;
  }

  /** The index has an encrypted packfile's header, and a plain packfile starts with a zstd frame. */
  async #startsRight({ name, header }: IndexedPackfile): Promise<boolean> {
    const start = await this.#bytesOf(packfileKey(name), 0, MAX_HEADER_SIZE);
    if (!start) return false;
    if (!header) return findMagic(Buffer.from(start), 0) === 0;
    const expected = Buffer.from(header, "base64");
    return expected.equals(start.subarray(0, expected.length));
  }

  async #bytesOf(
    key: string,
    offset: number,
    length: number,
  ): Promise<Uint8Array | undefined> {
    const { store } = this.context;
    const options = { signal: this.signal };
    const reading = offers(store, "getRange")
      ? store.getRange(key, offset, length, options)
      : store.get(key, options).then((all) =>
        all?.subarray(offset, offset + length)
      );
    return await reading.catch(ignoreDamage) ?? undefined;
  }
}
