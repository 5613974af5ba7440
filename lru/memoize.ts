import { keyOfArguments } from "./argument_key.ts";
import { Cache } from "./cache.ts";
import { CACHE_OPTIONS, type CacheOptions } from "./cache_options.ts";
import { checkFunction } from "./checks.ts";
import { engineOf } from "./facade.ts";
import { LRUMap } from "./lru_map.ts";
import { checkCacheOptions, SHARED_OPTIONS } from "./option_names.ts";
import { hasFixedThis, isAsyncFunction, Receivers } from "./receivers.ts";
import type { LRUOptions } from "./types.ts";

/** Options for {@linkcode memoize}: those of `createCache`, and `key`. */
export interface MemoizeOptions<Args extends unknown[], Result>
  extends CacheOptions<unknown, Awaited<Result>> {
  /** The cache key of a call. By default all arguments count, compared as `Map` keys. */
  key?: ((...args: Args) => unknown) | undefined;
}

/** A function that {@linkcode memoize} has wrapped. */
export interface Memoized<
  Args extends unknown[],
  Result,
  Results = Cache<unknown, Awaited<Result>>,
> {
  /** Calls the function, unless its result is known. */
  (...args: Args): Result;
  /** The results. The default key of a call with one argument is that argument. */
  readonly cache: Results;
}

/** With `capacity` as the limit, the results are kept in an `LRUMap`. */
export function memoize<Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
  options:
    & LRUOptions<unknown, Awaited<Result>>
    & Pick<MemoizeOptions<Args, Result>, "key">
    & { capacity: number },
): Memoized<Args, Result, LRUMap<unknown, Awaited<Result>>>;
/**
 * Wraps a sync or async function in a cache.
 *
 * Errors and rejections are not cached, and concurrent async calls with one key
 * share a single call. A function must always return a promise, or never.
 * A method has separate results for each `this`.
 *
 * @example
 * ```ts
 * import { memoize } from "@stowage/kit/lru";
 * import assert from "node:assert/strict";
 *
 * const power = memoize((a: number, b: number) => a ** b, { maxEntries: 100 });
 * assert.deepEqual([power(2, 3), power(2, 4), power(2, 3)], [8, 16, 8]);
 * assert.equal(power.cache.stats.hits, 1);
 * ```
 */
export function memoize<Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
  options: MemoizeOptions<Args, Result>,
): Memoized<Args, Result>;
export function memoize<Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
  options: MemoizeOptions<Args, Result> & { capacity?: number } = {},
): Memoized<Args, Result, unknown> {
  type Value = Awaited<Result>;
  checkFunction("fn", fn);
  const cache = cacheFor(options);
  const { key: keyOf = keyOfArguments } = options;
  checkFunction("key", keyOf);
  const engine = engineOf(cache);
  const receivers = hasFixedThis(fn) ? undefined : new Receivers(engine);
  // For other functions, only a result can tell.
  let isAsync = isAsyncFunction(fn);

  function memoized(this: unknown, ...args: Args): unknown {
    const callKey = keyOf.apply(this, args);
    const key = receivers ? receivers.keyFor(this, callKey) : callKey;
    if (isAsync) {
      return cache.getOrLoad(key, () => {
        receivers?.add(this, callKey);
        return fn.apply(this, args) as Value;
      });
    }

    const slot = engine.use(key);
    if (slot) return engine.valueAt(slot);
    const result = fn.apply(this, args) as Value;
    receivers?.add(this, callKey);
    isAsync = typeof (result as PromiseLike<Value>)?.then === "function";
    if (!isAsync) {
      engine.fill(key, result);
      return result;
    }
    engine.misses--; // `getOrLoad` counts this miss again
    return cache.getOrLoad(key, () => result);
  }
  Object.defineProperties(memoized, {
    name: { value: fn.name },
    length: { value: fn.length },
  });
  return Object.assign(memoized as (...args: Args) => Result, { cache });
}

type Results<V> = Cache<unknown, V> | LRUMap<unknown, V>;

function cacheFor<V>(
  options: CacheOptions<unknown, V> & { capacity?: number },
): Results<V> {
  if (options?.capacity === undefined) {
    checkCacheOptions(options, [...CACHE_OPTIONS, "key"]);
    return new Cache(options);
  }
  checkCacheOptions(options, ["capacity", ...SHARED_OPTIONS, "key"]);
  // The constructor refuses a capacity of 1.
  return LRUMap.unbounded<unknown, V>([], options).resize(options.capacity);
}
