import * as hashing from "./hash.ts";
import { resized } from "./slots.ts";
import { StringHasher } from "./string_hasher.ts";

// V8 folds a local constant into its callers, but looks an import up each time.
const { hashInteger, hashOf, isInt32 } = hashing;

// The pairs in `entries` and in `chains`.
const KEY = 0;
const VALUE = 1;
const HASH = 0;
const NEXT = 1;
/** In place of NEXT, for a key that is in the `Map`. */
const UNCHAINED = -1;

/** The pair of slot 0, and two empty buckets. Empty tables share it, and never write to it. */
const EMPTY = new Int32Array(2);

// `Map` is quicker for a longer string that it has seen, since V8 remembers its hash.
const MAX_SHORT_LENGTH = 24;
const MAX_HASH_COST = 12;
/** The longest string that V8 hashes. Longer ones collide in a `Map` if their lengths are equal. */
const MAX_MAP_LENGTH = 16_383;

/**
 * Stores entries in slots and finds them by key. Keys compare as in `Map`.
 *
 * `Map` rebuilds itself over and over under a cache's deletions, so 32-bit
 * integers and strings that are quick to hash go into a chained hash table. So
 * do very long strings and BigInts, which V8 hashes badly. Other keys go into a `Map`.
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
  private hasher = new StringHasher();
  /** The last string that was not found, since a `set` tends to follow a miss. */
  private missed = "";
  private missedHash = this.hasher.hash("");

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

  /** The hash of a key that may have just missed. */
  hashOfMissed(key: K): number {
    return typeof key === "string" ? this.hashAgain(key) : hashOf(key);
  }

  /** The slot of `key`, or 0. */
  find(key: K): number {
    if (!this.isChainedString(key)) return this.findOther(key);
    const hash = this.hasher.hash(key);
    const slot = this.findHashed(key, hash);
    if (slot === 0) this.noteMiss(key, hash);
    return slot;
  }

  /** Like {@linkcode find}, without hashing a string that has just missed. */
  findAgain(key: K): number {
    if (!this.isChainedString(key)) return this.findOther(key);
    return this.findHashed(key, this.hashAgain(key));
  }

  protected setValue(slot: number, value: V): void {
    this.entries[slot << 1 | VALUE] = value;
  }

  /** Puts an absent key into a free slot. The table grows to no more than `maxEntries`. */
  protected add(key: K, value: V, maxEntries: number): number {
    this.learn(key);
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
    this.learn(key);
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
    this.hasher = new StringHasher();
    this.noteMiss("", this.hasher.hash(""));
  }

  private isChainedString(key: K): key is K & string {
    return typeof key === "string" &&
      (key.length <= MAX_SHORT_LENGTH ||
        this.hasher.cost(key) <= MAX_HASH_COST ||
        key.length > MAX_MAP_LENGTH);
  }

  private findInteger(key: number): number {
    let slot = this.buckets[hashInteger(key) >>> this.shift];
    while (slot && this.entries[slot << 1 | KEY] !== key) {
      slot = this.chains[slot << 1 | NEXT];
    }
    return slot;
  }

  private findOther(key: K): number {
    if (isInt32(key)) return this.findInteger(key);
    if (typeof key === "bigint") return this.findHashed(key, hashOf(key));
    return this.others?.get(key) ?? 0;
  }

  private findHashed(key: K, hash: number): number {
    const { chains } = this;
    let slot = this.buckets[hash >>> this.shift];
    for (; slot; slot = chains[slot << 1 | NEXT]) {
      if (chains[slot << 1 | HASH] !== hash) continue;
      if (this.entries[slot << 1 | KEY] === key) return slot;
      this.hasher.noteCollision();
    }
    return 0;
  }

  private hashAgain(key: string): number {
    if (key === this.missed) return this.missedHash;
    const hash = this.hasher.hash(key);
    this.noteMiss(key, hash);
    return hash;
  }

  private noteMiss(key: string, hash: number): void {
    if (key.length > MAX_MAP_LENGTH) return;
    this.missed = key;
    this.missedHash = hash;
  }

  private learn(key: K): void {
    if (typeof key === "string" && this.hasher.learn(key)) {
      this.reindexStrings();
    }
  }

  private reindexStrings(): void {
    this.noteMiss("", this.hasher.hash(""));
    for (let slot = 1; 2 * slot < this.entries.length; slot++) {
      const key = this.keyAt(slot);
      if (typeof key !== "string") continue;
      this.unindex(slot);
      this.index(slot, key);
    }
  }

  private index(slot: number, key: K): void {
    if (isInt32(key)) {
      // Like `Map`, turn -0 into 0.
      this.entries[slot << 1 | KEY] = key | 0;
      this.chain(slot, hashInteger(key));
    } else if (this.isChainedString(key) || typeof key === "bigint") {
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
