/**
 * Finding, for the chunks of a new version, those of the previous one that held the same content.
 *
 * Most chunk boundaries outlast a night's edits, and so do the first bytes after
 * them. So fingerprints of those bytes pin the two versions together, and the
 * chunks in between are placed by their offsets. No data is read for that.
 * @module
 */

import { lastAtMost } from "../../internal/search.ts";

export interface Fingerprinted {
  size: number;
  fingerprint: number;
}

/** How far from where it is expected one fingerprint is believed, in chunks. Farther off, two in a row must match. */
const REACH = 8;
/** After this many chunks without a match the versions have parted, and no bases are offered until the next. */
const MAX_UNPINNED = 16;
const MAX_CANDIDATES = 4;

export class Aligner {
  /** The offset of each old chunk, and the end of the last. */
  readonly #starts: Float64Array;
  /** An old chunk, plus one, by a hash of its fingerprint and the next. */
  readonly #pairs: Int32Array;
  /** Where the next chunk is expected in the old version. */
  #position = 0;
  #unpinned = 0;

  constructor(sizes: Uint32Array, private readonly fingerprints: Uint16Array) {
    this.#starts = new Float64Array(sizes.length + 1);
    this.#pairs = new Int32Array(
      2 ** Math.ceil(Math.log2(2 * sizes.length + 2)),
    );
    for (const [i, size] of sizes.entries()) {
      this.#starts[i + 1] = this.#starts[i] + size;
      this.#pairs[this.#slotOf(fingerprints[i], fingerprints[i + 1])] = i + 1;
    }
  }

  /** The numbers of the old chunks that each of these may be like. It must get all chunks, in order. */
  candidatesFor(chunks: Fingerprinted[]): number[][] {
    const places = chunks.map(({ size, fingerprint }, i) => {
      const match = this.#match(fingerprint, chunks[i + 1]?.fingerprint);
      this.#unpinned = match < 0 ? this.#unpinned + 1 : 0;
      const start = match < 0 ? this.#position : this.#starts[match];
      this.#position = start + size;
      return {
        start,
        isPinned: match >= 0,
        isLost: this.#unpinned > MAX_UNPINNED,
      };
    });
    return places.map(({ start, isPinned, isLost }, i) => {
      const [{ size }, next] = [chunks[i], places[i + 1]];
      const slack = size / 4;
      const from = isPinned ? start : start - slack;
      const ahead = isLost ? [] : this.#covering(from, start + size + slack);
      if (!next?.isPinned) return ahead;
      const isInOrder = !isLost && next.start > start &&
        next.start < start + 2 * size;
      if (isInOrder) return this.#covering(from, next.start);
      // Something has moved, so its start lies in one place and its end in another.
      const behind = this.#covering(next.start - size - slack, next.start);
      return [...new Set([...ahead.slice(0, 2), ...behind.slice(-2)])];
    });
  }

  #match(fingerprint: number, following: number | undefined): number {
    const { fingerprints } = this;
    const expected = this.#chunkAt(this.#position);
    for (let step = 0; step <= 2 * REACH; step++) {
      const near = expected + (step & 1 ? (step + 1) / 2 : -step / 2);
      if (fingerprints[near] === fingerprint) return near;
    }
    const far = this.#pairs[this.#slotOf(fingerprint, following ?? 0)] - 1;
    return fingerprints[far] === fingerprint &&
        fingerprints[far + 1] === following
      ? far
      : -1;
  }

  #covering(from: number, to: number): number[] {
    const numbers: number[] = [];
    for (
      let i = this.#chunkAt(from);
      i < this.fingerprints.length && this.#starts[i] < to &&
      numbers.length < MAX_CANDIDATES;
      i++
    ) numbers.push(i);
    return numbers;
  }

  /** Past the end, it gives the number of chunks. */
  #chunkAt(offset: number): number {
    return lastAtMost(this.#starts, offset);
  }

  #slotOf(fingerprint: number, following: number): number {
    return Math.imul(fingerprint << 16 | following, 0x9e3779b1) >>>
      Math.clz32(this.#pairs.length - 1);
  }
}
