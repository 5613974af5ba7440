import { describe } from "../internal/checks.ts";
import { checkAtLeast, checkedSizeOf } from "./checks.ts";
import type { Settings } from "./engine.ts";
import { SHARED_OPTIONS } from "./option_names.ts";
import { byteLengthOf } from "./sized_array.ts";
import type { EvictionPolicy, LRUOptions } from "./types.ts";

/** How much a cache may hold. `Infinity` is no limit. */
export interface CacheLimits {
  /** The most entries: at least 1. */
  maxEntries?: number | undefined;
  /** The most bytes, as `sizeOf` counts them: at least 1. */
  maxBytes?: number | undefined;
}

/** Options for {@linkcode createCache}. It needs a limit or a `ttl`. */
export interface CacheOptions<K, V> extends CacheLimits, LRUOptions<K, V> {
  /** The largest value that is stored, in bytes. Defaults to `maxBytes`. */
  maxEntryBytes?: number | undefined;
  /**
   * The size of a value, asked once when it is stored. With a limit in bytes and
   * without this, values must be strings, `Uint8Array`s or `LRUSizedArray`s.
   */
  sizeOf?: ((value: V, key: K) => number) | undefined;
  /** How the cache chooses what to evict. Defaults to `"s3-fifo"`. */
  policy?: EvictionPolicy | undefined;
}

export const CACHE_OPTIONS: string[] = [
  "maxEntries",
  "maxBytes",
  "maxEntryBytes",
  "sizeOf",
  "policy",
  ...SHARED_OPTIONS,
];

/** The checked limits. One that is left out is taken from `current`. */
export function limitsOf(
  limits: CacheLimits,
  current = { maxEntries: Infinity, maxBytes: Infinity },
): { maxEntries: number; maxBytes: number } {
  const { maxEntries = current.maxEntries, maxBytes = current.maxBytes } =
    limits;
  return {
    maxEntries: Math.floor(checkAtLeast("maxEntries", maxEntries, 1)),
    maxBytes: checkAtLeast("maxBytes", maxBytes, 1),
  };
}

/** Checks the values of the options. Their names are for the caller to check. */
export function settingsOf<K, V>(options: CacheOptions<K, V>): Settings<K, V> {
  const { maxEntries, maxBytes, maxEntryBytes, ttl, policy = "s3-fifo" } =
    options;
  const limitsBytes = maxBytes !== undefined || maxEntryBytes !== undefined;
  const { sizeOf = limitsBytes ? byteLengthOf : undefined } = options;
  if (maxEntries === undefined && maxBytes === undefined && ttl === undefined) {
    throw new TypeError(
      'A cache needs "maxEntries", "maxBytes" or "ttl". ' +
        'For no limit, give "maxEntries: Infinity"',
    );
  }
  if (policy !== "s3-fifo" && policy !== "lru") {
    throw new TypeError(
      `"policy" must be "s3-fifo" or "lru", got ${describe(policy)}`,
    );
  }
  const limits = limitsOf(options);
  return {
    maxEntries: limits.maxEntries,
    maxBytes: limits.maxBytes,
    maxEntryBytes,
    sizeOf: sizeOf === undefined ? undefined : checkedSizeOf(sizeOf),
    policy,
    isMap: false,
  };
}
