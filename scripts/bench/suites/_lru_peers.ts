/**
 * Our caches and the peers', each set up for the same job.
 * @module
 */

import { US } from "../suite.ts";
import type { Key } from "./_lru_work.ts";

interface Cache {
  get(key: Key): unknown;
  set(key: Key, value: number): unknown;
}
export type Create = (capacity: number) => Promise<Cache>;

const ours = () => import("@stowage/kit/lru");
const lruCache = async () => (await import("lru-cache")).LRUCache;

export const LRUS: Record<string, Create> = {
  [US]: async (max) => new (await ours()).LRUMap(max),
  "lru-cache": async (max) => new (await lruCache())({ max }),
  mnemonist: async (max) => new (await import("mnemonist")).LRUMap(max),
  "lru.min": async (max) => (await import("lru.min")).createLRU({ max }),
  "tiny-lru": async (max) => (await import("tiny-lru")).lru(max),
};
export const DEFAULTS: Record<string, Create> = {
  [US]: async (maxEntries) => (await ours()).createCache({ maxEntries }),
  "lru-cache": LRUS["lru-cache"],
};

export function replay(cache: Cache, keys: Key[]): void {
  for (let i = 0; i < keys.length; i++) {
    const value = cache.get(keys[i]);
    if (value === undefined || value === null) cache.set(keys[i], i);
  }
}

export function replayBuildingKeys(cache: Cache, ids: Key[]): void {
  for (let i = 0; i < ids.length; i++) {
    const key = `user:${ids[i]}`;
    if (cache.get(key) === undefined) cache.set(key, i);
  }
}

/** Makes a cache, and returns a function that takes it through some keys. */
export type Driver = (capacity: number) => Promise<(keys: Key[]) => unknown>;

export function mapValues<A, B>(
  record: Record<string, A>,
  map: (value: A) => B,
): Record<string, B> {
  return Object.fromEntries(
    Object.entries(record).map(([name, value]) => [name, map(value)]),
  );
}

export function replaying(
  caches: Record<string, Create>,
  how = replay,
): Record<string, Driver> {
  return mapValues(caches, (create) => async (capacity) => {
    const cache = await create(capacity);
    return (keys) => how(cache, keys);
  });
}

const ttl = 60_000;
export const WITH_TTL = replaying({
  [US]: async (maxEntries) => (await ours()).createCache({ maxEntries, ttl }),
  "lru-cache": async (max) => new (await lruCache())({ max, ttl }),
});

export const WITH_EXACT_TTL = replaying({
  [US]: async (maxEntries) => (await ours()).createCache({ maxEntries, ttl }),
  "lru-cache": async (max) =>
    new (await lruCache())({ max, ttl, ttlResolution: 0 }),
});
export const WITH_COARSE_TTL = replaying({
  [US]: async (maxEntries) =>
    (await ours()).createCache({ maxEntries, ttl, ttlResolution: 1 }),
  "lru-cache": async (max) => new (await lruCache())({ max, ttl }),
});
export const AS_LRU = replaying({
  ...DEFAULTS,
  [US]: async (maxEntries) =>
    (await ours()).createCache({ maxEntries, policy: "lru" }),
});

const sizeOf = (value: number): number => 1 + value % 15;
export const BY_SIZE = replaying({
  [US]: async (entries) =>
    (await ours()).createCache({ maxBytes: 8 * entries, sizeOf }),
  "lru-cache": async (entries) =>
    new (await lruCache())<Key, number>({
      maxSize: 8 * entries,
      sizeCalculation: sizeOf,
    }),
});

const load = (): Promise<number> => Promise.resolve(1);
export const LOADING: Record<string, Driver> = {
  [US]: async (maxEntries) => {
    const cache = (await ours()).createCache({ maxEntries });
    return async (keys) => {
      for (const key of keys) await cache.getOrLoad(key, load);
    };
  },
  "lru-cache": async (max) => {
    const cache = new (await lruCache())({ max, fetchMethod: load });
    return async (keys) => {
      for (const key of keys) await cache.fetch(key);
    };
  },
};

/** Makes a cache for each key, and sets that key. */
export const MAKING: Record<string, Driver> = {
  [US]: async (maxEntries) => {
    const { createCache } = await ours();
    return (keys) =>
      keys.map((key) => createCache({ maxEntries }).set(key, 1).size);
  },
  "lru-cache": async (max) => {
    const LRUCache = await lruCache();
    return (keys) => keys.map((key) => new LRUCache({ max }).set(key, 1).size);
  },
};
