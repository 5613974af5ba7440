import { BaseCache } from "./base_cache.ts";
import type { Engine } from "./engine.ts";
import { attachEngine, engineOf, ttlIn } from "./facade.ts";
import { getOrLoad } from "./get_or_load.ts";
import { iterate } from "./iteration.ts";
import type {
  IterationOptions,
  LoadOptions,
  MapEntry,
  Nullable,
  SetOptions,
} from "./types.ts";

/**
 * What {@linkcode LRUMap} and {@linkcode LRUSizedMap} share.
 *
 * Iterators start at the oldest entry, do not count as a use, and skip what has
 * expired. You may modify the cache while iterating. Each remaining entry is
 * visited once.
 */
export abstract class LRUBaseMap<K, V> extends BaseCache<K, V> {
  /** Only the two maps of this module can extend this class. */
  protected constructor(engine: unknown, entries: Iterable<readonly [K, V]>) {
    super();
    attachEngine(this, engine as Engine<K, V>);
    for (const [key, value] of entries) {
      engineOf(this).set(key, value, undefined);
    }
  }

  /** The limit: entries for `LRUMap` (-1 for none), bytes for `LRUSizedMap`. */
  abstract get capacity(): number;

  /** What `capacity` counts: 0 for entries, 1 for bytes. */
  abstract get strategy(): 0 | 1;

  /** Changes the limit, evicting the oldest entries if it must. */
  abstract resize(limit: number): this;

  /** The most recently used entry. */
  get head(): MapEntry<K, V> | undefined {
    this.purgeExpired();
    return this.entryIterator({ newestFirst: true }).next().value;
  }

  /** The least recently used entry, which is the next to go. */
  get tail(): MapEntry<K, V> | undefined {
    this.purgeExpired();
    return this.entryIterator().next().value;
  }

  /** The value of `key`, which becomes the newest entry; `null` for a miss. */
  get(key: K): Nullable<V> {
    const engine = engineOf(this);
    const slot = engine.use(key);
    return slot ? engine.valueAt(slot) : null;
  }

  /** Like {@linkcode get}, without counting as a use. */
  peek(key: K): Nullable<V> {
    const engine = engineOf(this);
    const slot = engine.findFresh(key);
    return slot ? engine.valueAt(slot) ?? null : null;
  }

  /**
   * Stores a value as the newest entry, and starts its lifetime anew.
   * @throws {RangeError} If its `ttl` or size is negative or NaN. Nothing changes then.
   */
  set(key: K, value: V, options?: SetOptions): this {
    const engine = engineOf(this);
    engine.set(key, value, ttlIn(engine, options));
    return this;
  }

  /** Removes `key` and returns its value, or `null` if it had none. */
  remove(key: K): Nullable<V> {
    return engineOf(this).take(key)?.value ?? null;
  }

  /**
   * The value of `key`; on a miss, stores and returns what `load` gives.
   *
   * Concurrent callers of a key share one load. A failure is not cached. After
   * a `set`, `delete` or `clear` during the load, its result is not stored.
   * Within `staleWhileRevalidate`, the expired value is returned at once and
   * the load goes on behind it; if that fails, the next try waits a second.
   *
   * @example Two callers, one load
   * ```ts
   * import { LRUMap } from "@stowage/kit/lru";
   * import assert from "node:assert/strict";
   *
   * const users = new LRUMap<number, string>(100);
   * let loads = 0;
   * const load = (id: number) => Promise.resolve(`user ${id}, load ${++loads}`);
   * const both = [users.getOrLoad(7, load), users.getOrLoad(7, load)];
   * assert.deepEqual(await Promise.all(both), Array(2).fill("user 7, load 1"));
   * ```
   */
  getOrLoad(
    key: K,
    load: (key: K) => V | PromiseLike<V>,
    options?: LoadOptions,
  ): Promise<V> {
    return getOrLoad(engineOf(this), key, load, options);
  }

  /** Iterates over the keys. */
  keys(options?: IterationOptions): IterableIterator<K> {
    return iterate(engineOf(this), options, (key) => key);
  }

  /** Iterates over the values. */
  values(options?: IterationOptions): IterableIterator<V> {
    return iterate(engineOf(this), options, (_, value) => value);
  }

  /** Iterates over `[key, value]` pairs. */
  entries(options?: IterationOptions): IterableIterator<[K, V]> {
    return iterate(engineOf(this), options, (key, value) => [key, value]);
  }

  /** Iterates over `{ key, value }` objects. */
  entryIterator(options?: IterationOptions): IterableIterator<MapEntry<K, V>> {
    return iterate(engineOf(this), options, (key, value) => ({ key, value }));
  }

  /** The same as {@linkcode entries}. */
  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.entries();
  }

  /** Calls `callback` for each entry, oldest first. */
  forEach(
    callback: (value: V, key: K, map: this) => void,
    thisArg?: unknown,
  ): void;
  /** Also takes a callback that was written for a `Map`, as the original package does. */
  forEach<M extends Map<K, V>>(
    callback: (value: V, key: K, map: M) => void,
    thisArg?: unknown,
  ): void;
  forEach(
    callback: (value: V, key: K, map: never) => void,
    thisArg?: unknown,
  ): void {
    for (const [key, value] of this) {
      callback.call(thisArg, value, key, this as never);
    }
  }

  /** The values, oldest first. */
  toArray(): V[] {
    return [...this.values()];
  }

  /** A line per entry, oldest first. `ord` is the distance from the newest. */
  override toString(): string {
    const lines = [...this].map(([key, value], i, all) =>
      `  Entry { ord: ${all.length - 1 - i}, key: '${String(key)}', ` +
      `value: '${String(value)}' }`
    );
    return [`${this.constructor.name} {`, ...lines, "}"].join("\n");
  }
}
