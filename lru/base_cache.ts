import { checkFunction } from "./checks.ts";
import { dump, restore } from "./dump.ts";
import { engineOf, ttlIn, viewOf } from "./facade.ts";
import type { CacheStats, DumpedEntry, SetOptions } from "./types.ts";

/** What {@linkcode Cache} and the two maps share. */
export abstract class BaseCache<K, V> {
  /** Stores a value, and starts its lifetime anew. */
  abstract set(key: K, value: V, options?: SetOptions): this;

  /** Iterates over `[key, value]` pairs. */
  abstract [Symbol.iterator](): IterableIterator<[K, V]>;

  /** The number of entries, those kept for `staleWhileRevalidate` among them. */
  get size(): number {
    engineOf(this).purgeExpired();
    return engineOf(this).size;
  }

  /** A snapshot of the counters. */
  get stats(): CacheStats {
    const { hits, misses, evictions } = engineOf(this);
    return { hits, misses, evictions };
  }

  /** Whether `key` has a value. It does not count as a use. */
  has(key: K): boolean {
    return engineOf(this).findFresh(key) !== 0;
  }

  /** The milliseconds until `key` expires: `Infinity` for never, 0 for a miss. */
  remainingTtl(key: K): number {
    return engineOf(this).remainingTtl(key);
  }

  /** Removes `key` and tells whether it had a value. */
  delete(key: K): boolean {
    return engineOf(this).take(key) !== undefined;
  }

  /** Removes every entry and gives the memory back. */
  clear(): void {
    engineOf(this).clear();
  }

  /** Removes what has expired, and returns how many entries that was. */
  purgeExpired(): number {
    return engineOf(this).purgeExpired();
  }

  /** The value of `key`; on a miss, stores and returns `value`. */
  getOrInsert(key: K, value: V, options?: SetOptions): V {
    return this.getOrInsertComputed(key, () => value, options);
  }

  /** The value of `key`; on a miss, stores and returns what `compute` gives. */
  getOrInsertComputed(key: K, compute: (key: K) => V, options?: SetOptions): V {
    checkFunction("compute", compute);
    const engine = engineOf(this);
    // A bad option fails on a hit too.
    engine.ttlOf(ttlIn(engine, options));
    const slot = engine.use(key);
    if (slot) return engine.valueAt(slot);
    const value = compute(key);
    this.set(key, value, options);
    return value;
  }

  /** The entries in the order of iteration, with the time at which each expires. */
  dump(): DumpedEntry<K, V>[] {
    return dump(engineOf(this));
  }

  /**
   * Stores the dumped entries that have not expired since. If one of them is
   * invalid, it throws before storing any.
   */
  restore(entries: Iterable<DumpedEntry<K, V>>): this {
    restore(engineOf(this), entries);
    return this;
  }

  /** Makes `console.log` show the entries as it does for a `Map`. */
  [Symbol.for("nodejs.util.inspect.custom")](): unknown {
    return viewOf(this);
  }
}
