/**
 * In-memory caches, limited by entries or by bytes, with expiry and shared
 * loading. The module uses only Web APIs, so it also runs in a browser.
 *
 * @example
 * ```ts
 * import { createCache } from "@stowage/kit/lru";
 * import assert from "node:assert/strict";
 *
 * const users = createCache<number, string>({ maxEntries: 10_000, ttl: 60_000 });
 * assert.equal(await users.getOrLoad(7, (id) => `user ${id}`), "user 7");
 * assert.equal(users.get(8), undefined);
 * ```
 * @module
 */

export type { BaseCache } from "./base_cache.ts";
export type { LRUBaseMap } from "./base_map.ts";
export { type Cache, createCache } from "./cache.ts";
export type { CacheLimits, CacheOptions } from "./cache_options.ts";
export { LRUMap } from "./lru_map.ts";
export { memoize, type Memoized, type MemoizeOptions } from "./memoize.ts";
export { type ByteLengthAware, LRUSizedArray } from "./sized_array.ts";
export { LRUSizedMap, type LRUSizedOptions } from "./sized_map.ts";
export type {
  CacheStats,
  DumpedEntry,
  EvictionPolicy,
  EvictionReason,
  IterationOptions,
  KeyScalar,
  LoadContext,
  Loader,
  LoadOptions,
  LRUOptions,
  MapEntry,
  Nullable,
  SetOptions,
} from "./types.ts";
