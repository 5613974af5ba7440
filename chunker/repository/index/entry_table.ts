/**
 * The hash table from a checksum to the entries that may have it. It keeps no
 * checksum, so it takes 14 bytes for an entry, and works while tables are not loaded.
 * @module
 */

import type { Buffer } from "node:buffer";
import { randomInt } from "node:crypto";
import { BASE_SIZE } from "../packfile/table.ts";

// The 32-bit words of an entry.
const HASH = 0;
/** The checksum's first word. With the hash, it makes a false match too rare to cost anything. */
const TAG = 1;
/** The next entry in the hash chain, plus one. */
const NEXT = 2;
const WORDS = 3;
/** Entries lie in blocks, so that growing copies nothing. */
const BLOCK_BITS = 12;
const BLOCK_ENTRIES = 1 << BLOCK_BITS;
/** More copies than concurrent packs make. A forged index could name one chunk a million times. */
const MAX_COPIES = 64;

export class EntryTable {
  /** How many entries there are. They are numbered from 0, in the order of their adding. */
  size = 0;
  readonly #blocks: Int32Array[] = [];
  /** The newest entry of each hash chain, plus one. */
  #buckets = new Int32Array(1024);
  /** The entries from here on are in no chain yet, so that loading many tables links each once. */
  #linked = 0;
  /** Secret, so that a forged index cannot put everything in one chain. */
  readonly #factor = 2 * randomInt(2 ** 30) + 1;

  /** Adds an entry for the checksum that starts at `at`. */
  add(bytes: Buffer, at: number): void {
    const word = this.size % BLOCK_ENTRIES * WORDS;
    if (word === 0) this.#blocks.push(new Int32Array(WORDS * BLOCK_ENTRIES));
    const block = this.#blocks[this.size >>> BLOCK_BITS];
    block[word + HASH] = this.#hashOf(bytes, at);
    block[word + TAG] = wordAt(bytes, at);
    this.size++;
  }

  /** The entries whose checksum almost surely starts like the one at `at`, the newest first. */
  like(bytes: Buffer, at: number): number[] {
    if (this.#linked < this.size) this.#link();
    const hash = this.#hashOf(bytes, at);
    const tag = wordAt(bytes, at);
    const entries: number[] = [];
    let entry = this.#buckets[this.#bucketOf(hash)] - 1;
    while (entry >= 0 && entries.length < MAX_COPIES) {
      const block = this.#blocks[entry >>> BLOCK_BITS];
      const word = entry % BLOCK_ENTRIES * WORDS;
      if (block[word + HASH] === hash && block[word + TAG] === tag) {
        entries.push(entry);
      }
      entry = block[word + NEXT] - 1;
    }
    return entries;
  }

  #link(): void {
    if (this.size > 3 * this.#buckets.length) {
      this.#buckets = new Int32Array(2 ** Math.round(Math.log2(this.size / 2)));
      this.#linked = 0;
    }
    for (let entry = this.#linked; entry < this.size; entry++) {
      const block = this.#blocks[entry >>> BLOCK_BITS];
      const word = entry % BLOCK_ENTRIES * WORDS;
      const bucket = this.#bucketOf(block[word + HASH]);
      block[word + NEXT] = this.#buckets[bucket];
      this.#buckets[bucket] = entry + 1;
    }
    this.#linked = this.size;
  }

  #hashOf(bytes: Buffer, at: number): number {
    let hash = 0;
    for (let i = at; i < at + BASE_SIZE; i += 4) {
      hash = Math.imul(hash ^ hash >>> 15 ^ wordAt(bytes, i), this.#factor);
    }
    return hash;
  }

  #bucketOf(hash: number): number {
    return hash >>> Math.clz32(this.#buckets.length - 1);
  }
}

function wordAt(bytes: Buffer, at: number): number {
  return bytes[at] | bytes[at + 1] << 8 | bytes[at + 2] << 16 |
    bytes[at + 3] << 24;
}
