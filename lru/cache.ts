import { BaseCache } from "./base_cache.ts";
import {
  CACHE_OPTIONS,
  type CacheLimits,
  type CacheOptions,
  limitsOf,
  settingsOf,
} from "./cache_options.ts";
import { Engine } from "./engine.ts";
import { attachEngine, engineOf, ttlIn } from "./facade.ts";
import { getOrLoad } from "./get_or_load.ts";
import { iterate } from "./iteration.ts";
import { checkCacheOptions } from "./option_names.ts";
import type {
  IterationOptions,
  Loader,
  LoadOptions,
  SetOptions,
} from "./types.ts";

/**
 * Creates a cache that is limited by entries, bytes, time, or any mix of them.
 * It allocates nothing up front, whatever the limits.
 *
 * @example A scan does not flush an entry that is in use
 * ```ts
 * import { createCache } from "@stowage/kit/lru";
 * import assert from "node:assert/strict";
 *
 * const cache = createCache<string, number>({ maxEntries: 100 });
 * cache.set("home", 1).get("home");
 * for (let i = 0; i < 1000; i++) cache.set(`crawled ${i}`, i);
 * assert.equal(cache.get("home"), 1);
 * assert.equal(cache.get("crawled 0"), undefined);
 * ```
 * @throws {TypeError} For an unknown option, or without a limit or a `ttl`.
 * @throws {RangeError} For a limit or time that is out of range.
 */
export function createCache<K, V>(options: CacheOptions<K, V>): Cache<K, V> {
  checkCacheOptions(options, CACHE_OPTIONS);
  return new Cache(options);
}

/**
 * A `Map` that evicts. {@linkcode createCache} makes one.
 *
 * With `"lru"`, iterators start at the least recently used entry. With
 * `"s3-fifo"`, they go through the main queue and then the small one, which is
 * the order of insertion until the first eviction. They do not count as a use,
 * and skip what has expired. You may modify the cache while iterating. Each
 * remaining entry is visited once.
 */
export class Cache<K, V> extends BaseCache<K, V> {
  /** Use {@linkcode createCache}. */
  constructor(options: CacheOptions<K, V> = {}) {
    super();
    attachEngine(this, new Engine(settingsOf(options), options));
  }

  /** The sum of the values' sizes. It is 0 without a limit in bytes or `sizeOf`. */
  get used(): number {
    this.purgeExpired();
    return engineOf(this).used;
  }

  /** The most entries, or `Infinity`. */
  get maxEntries(): number {
    return engineOf(this).maxEntries;
  }

  /** The most bytes, or `Infinity`. */
  get maxBytes(): number {
    return engineOf(this).maxBytes;
  }

  /** The value of `key`, or `undefined` for a miss. It counts as a use. */
  get(key: K): V | undefined {
    const engine = engineOf(this);
    const slot = engine.use(key);
    return slot ? engine.valueAt(slot) : undefined;
  }

  /** Like {@linkcode get}, without counting as a use. */
  peek(key: K): V | undefined {
    const engine = engineOf(this);
    const slot = engine.findFresh(key);
    return slot ? engine.valueAt(slot) : undefined;
  }

  /**
   * Stores a value, and starts its lifetime anew. A value above `maxBytes` or
   * `maxEntryBytes` is not stored, and an older value under its key is removed.
   * @param options A number is short for `{ ttl }`.
   * @throws {RangeError} If its `ttl` or size is negative or NaN. Nothing changes then.
   */
  set(key: K, value: V, options?: SetOptions | number): this {
    const engine = engineOf(this);
    engine.set(key, value, ttlIn(engine, options));
    return this;
  }

  /** Changes the limits that are given, evicting entries if it must. */
  resize(limits: CacheLimits): this {
    const engine = engineOf(this);
    checkCacheOptions(limits, ["maxEntries", "maxBytes"]);
    const checked = limitsOf(limits, engine);
    if (checked.maxBytes !== Infinity && !engine.sizeOf) {
      throw new TypeError(
        'Cannot set "maxBytes" on a cache that does not measure its values: ' +
          'create it with "maxBytes" or "sizeOf"',
      );
    }
    engine.maxEntries = checked.maxEntries;
    engine.maxBytes = checked.maxBytes;
    engine.shrink(0);
    return this;
  }

  /**
   * The value of `key`; on a miss, stores and returns what `load` gives.
   *
   * Concurrent callers of a key share one load. A failure is not cached. After
   * a `set`, `delete` or `clear` during the load, its result is not stored.
   * Within `staleWhileRevalidate`, the expired value is returned at once and
   * the load goes on behind it; if that fails, the next try waits a second.
   *
   * @example A load that hangs is given up, and told so
   * ```ts
   * import { createCache } from "@stowage/kit/lru";
   * import assert from "node:assert/strict";
   *
   * const pages = createCache<string, string>({ maxEntries: 100, loadTimeout: 5 });
   * let aborted = false;
   * const page = pages.getOrLoad("/", (_path, { signal }) => {
   *   signal.onabort = () => aborted = true;
   *   return new Promise(() => {});
   * });
   * await assert.rejects(page, { name: "TimeoutError" });
   * assert.ok(aborted);
   * ```
   */
  getOrLoad(key: K, load: Loader<K, V>, options?: LoadOptions): Promise<V> {
    return getOrLoad(engineOf(this), key, load, options);
  }

  /** Iterates over the keys. */
  keys(options?: IterationOptions): Generator<K, undefined> {
    return iterate(engineOf(this), options, (key) => key);
  }

  /** Iterates over the values. */
  values(options?: IterationOptions): Generator<V, undefined> {
    return iterate(engineOf(this), options, (_, value) => value);
  }

  /** Iterates over `[key, value]` pairs. */
  entries(options?: IterationOptions): Generator<[K, V], undefined> {
    return iterate(engineOf(this), options, (key, value) => [key, value]);
  }

  /** The same as {@linkcode entries}. */
  [Symbol.iterator](): Generator<[K, V], undefined> {
    return this.entries();
  }

  /** Calls `callback` for each entry. */
  forEach(
    callback: (value: V, key: K, cache: Cache<K, V>) => void,
    thisArg?: unknown,
  ): void {
    for (const [key, value] of this) callback.call(thisArg, value, key, this);
  }

  /** `"Cache"`. It also keeps Vue from making the cache's insides reactive. */
  get [Symbol.toStringTag](): string {
    return "Cache";
  }
}
