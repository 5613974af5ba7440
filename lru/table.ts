import * as hashing from "./hash.ts";
import { resized } from "./slots.ts";

// V8 folds a local constant into its callers, but looks an import up each time.
const { hashInteger, hashOf, hashShortString, isInt32, MAX_SHORT_LENGTH } =
  hashing;

// The pairs in `entries` and in `chains`.
const KEY = 0;
const VALUE = 1;
const HASH = 0;
const NEXT = 1;
/** In place of NEXT, for a key that is in the `Map`. */
const UNCHAINED = -1;

/** The pair of slot 0, and two empty buckets. Empty tables share it, and never write to it. */
const EMPTY = new Int32Array(2);

/** The longest string that V8 hashes. Longer ones collide in a `Map` if their lengths are equal. */
const MAX_MAP_LENGTH = 16_383;

const isShortString = (key: unknown): key is string =>
  typeof key === "string" && key.length <= MAX_SHORT_LENGTH;

/** V8 also hashes no more than the lowest 64 bits of a BigInt. */
const collidesInMap = (key: unknown): boolean =>
  typeof key === "string"
    ? key.length > MAX_MAP_LENGTH
    : typeof key === "bigint";

/**
 * Stores entries in slots and finds them by key. Keys compare as in `Map`.
 *
 * `Map` rebuilds itself over and over under a cache's deletions, so 32-bit
 * integers and short strings go into a chained hash table. So do the keys
 * that `Map` hashes badly. Other keys go into a `Map`, which hashes a long
 * string only once.
 */
export class Table<K, V> {
  size = 0;
  private entries: unknown[] = [undefined, undefined];
  /** NEXT also links the free slots. */
  private chains = EMPTY;
  private firstFree = 0;
  private buckets = EMPTY;
  private shift = 31;
  /** Absent until a key needs it. */
  private others: Map<K, number> | undefined = undefined;
  /** The last string that was not found, since a `set` tends to follow a miss. */
  private missed = "";
  private missedHash = hashOf("");

  keyAt(slot: number): K {
    return this.entries[slot << 1 | KEY] as K;
  }

  valueAt(slot: number): V {
    return this.entries[slot << 1 | VALUE] as V;
  }

  /** The hash of the slot's key, whatever its kind. */
  hashAt(slot: number): number {
    const { chains } = this;
    // A key in the `Map` has 0 here until its hash is first needed.
    chains[slot << 1 | HASH] ||= this.hashOfMissed(this.keyAt(slot));
    return chains[slot << 1 | HASH];
  }

  /** The hash of a key that has just missed. A string's is kept for the `set` that follows. */
  hashOfMissed(key: K): number {
    if (typeof key !== "string") return hashOf(key);
    if (key === this.missed) return this.missedHash;
    const hash = hashOf(key);
    this.noteMiss(key, hash);
    return hash;
  }

  /** The slot of `key`, or 0. */
  find(key: K): number {
    if (isShortString(key)) return this.findHashed(key, hashShortString(key));
    return isInt32(key) ? this.findInteger(key) : this.findOther(key);
  }

  /** Like {@linkcode find}, without hashing a string that has just missed. */
  findAgain(key: K): number {
    if (isShortString(key)) return this.findHashed(key, this.hashOfMissed(key));
    return isInt32(key) ? this.findInteger(key) : this.findOther(key);
  }

  protected setValue(slot: number, value: V): void {
    this.entries[slot << 1 | VALUE] = value;
  }

  /** Puts an absent key into a free slot. The table grows to no more than `maxEntries`. */
  protected add(key: K, value: V, maxEntries: number): number {
    if (this.firstFree === 0) {
      this.grow(Math.min(2 * this.size + 7, maxEntries) + 1);
    }
    const slot = this.firstFree;
    this.firstFree = this.chains[slot << 1 | NEXT];
    this.size++;
    this.index(slot, key);
    this.setValue(slot, value);
    return slot;
  }

  /** Gives a slot that is in use to an absent key. */
  protected reuse(slot: number, key: K, value: V): void {
    this.unindex(slot);
    this.index(slot, key);
    this.setValue(slot, value);
  }

  protected remove(slot: number): void {
    this.unindex(slot);
    this.entries[slot << 1 | KEY] = this.entries[slot << 1 | VALUE] = undefined;
    this.free(slot);
    this.size--;
  }

  /** Makes room for the slots below `length`. */
  protected grow(length: number): void {
    const { buckets, entries } = this;
    // Unlike `push`, `concat` leaves no spare room behind the end.
    this.entries = entries.concat(new Array(2 * length - entries.length));
    const chains = this.chains = resized(this.chains, 2 * length);
    for (let slot = length - 1; 2 * slot >= entries.length; slot--) {
      this.free(slot);
    }
    this.shift = hashing.bucketShift(length);
    this.buckets = new Int32Array(2 ** (32 - this.shift));
    for (let bucket = 0; bucket < buckets.length; bucket++) {
      for (let slot = buckets[bucket], next; slot; slot = next) {
        next = chains[slot << 1 | NEXT];
        this.chain(slot, chains[slot << 1 | HASH]);
      }
    }
  }

  /** Forgets every entry and frees the memory. */
  protected reset(): void {
    this.size = this.firstFree = 0;
    this.entries = [undefined, undefined];
    this.chains = EMPTY;
    this.buckets = EMPTY;
    this.shift = 31;
    this.others = undefined;
    this.missed = "";
    this.missedHash = hashOf("");
  }

  private findInteger(key: number): number {
    let slot = this.buckets[hashInteger(key) >>> this.shift];
    while (slot && this.entries[slot << 1 | KEY] !== key) {
      slot = this.chains[slot << 1 | NEXT];
    }
    return slot;
  }

  private findOther(key: K): number {
    if (collidesInMap(key)) return this.findHashed(key, hashOf(key));
    return this.others?.get(key) ?? 0;
  }

  private findHashed(key: K, hash: number): number {
    const { chains } = this;
    let slot = this.buckets[hash >>> this.shift];
    for (; slot; slot = chains[slot << 1 | NEXT]) {
      const sameHash = chains[slot << 1 | HASH] === hash;
      if (sameHash && this.entries[slot << 1 | KEY] === key) return slot;
    }
    if (typeof key === "string") this.noteMiss(key, hash);
    return 0;
  }

  private noteMiss(key: string, hash: number): void {
    if (key.length > MAX_MAP_LENGTH) return;
    this.missed = key;
    this.missedHash = hash;
  }

  private index(slot: number, key: K): void {
    if (isInt32(key)) {
      // Like `Map`, turn -0 into 0.
      this.entries[slot << 1 | KEY] = key | 0;
      this.chain(slot, hashInteger(key));
    } else if (isShortString(key) || collidesInMap(key)) {
      this.entries[slot << 1 | KEY] = key;
      this.chain(slot, this.hashOfMissed(key));
    } else this.indexInMap(slot, key);
  }

  private indexInMap(slot: number, key: K): void {
    this.entries[slot << 1 | KEY] = key;
    this.others ??= new Map();
    this.others.set(key, slot);
    this.chains[slot << 1 | HASH] = 0;
    this.chains[slot << 1 | NEXT] = UNCHAINED;
  }

  private unindex(slot: number): void {
    const { buckets, chains } = this;
    const next = chains[slot << 1 | NEXT];
    if (next === UNCHAINED) {
      this.others!.delete(this.keyAt(slot));
      return;
    }
    const bucket = chains[slot << 1 | HASH] >>> this.shift;
    let previous = buckets[bucket];
    if (previous === slot) {
      buckets[bucket] = next;
      return;
    }
    while (chains[previous << 1 | NEXT] !== slot) {
      previous = chains[previous << 1 | NEXT];
    }
    chains[previous << 1 | NEXT] = next;
  }

  private chain(slot: number, hash: number): void {
    const { buckets, chains } = this;
    const bucket = hash >>> this.shift;
    chains[slot << 1 | HASH] = hash;
    chains[slot << 1 | NEXT] = buckets[bucket];
    buckets[bucket] = slot;
  }

  private free(slot: number): void {
    this.chains[slot << 1 | NEXT] = this.firstFree;
    this.firstFree = slot;
  }
}
