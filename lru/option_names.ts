/**
 * Checks of the names of options: strict for `createCache` and `memoize`, and
 * lenient for the two maps.
 * @module
 */

import { checkOptions } from "../internal/options.ts";
import { isSameWord, isTypo } from "../internal/spelling.ts";

/** The names in `LRUOptions`, which every cache takes. */
export const SHARED_OPTIONS: string[] = [
  "ttl",
  "ttlResolution",
  "slidingExpiration",
  "staleWhileRevalidate",
  "loadTimeout",
  "onLoadError",
  "onEvict",
  "now",
];

/** Our names for the options of lru-cache and of `LRUMap`. */
const OUR_NAMES = new Map([
  ["capacity", "maxEntries"],
  ["max", "maxEntries"],
  ["maxSize", "maxBytes"],
  ["maxEntrySize", "maxEntryBytes"],
  ["sizeCalculation", "sizeOf"],
  ["maxAge", "ttl"],
  ["updateAgeOnGet", "slidingExpiration"],
  ["allowStale", "staleWhileRevalidate"],
  ["dispose", "onEvict"],
  ["disposeAfter", "onEvict"],
]);

/** Throws for any option that is not among `names`. */
export function checkCacheOptions(options: unknown, names: string[]): void {
  checkOptions(options, names, OUR_NAMES);
}

/** Throws for a misspelling of one of `names`. The other keys of a larger object pass. */
export function refuseMisspelt(options: object, names: string[]): void {
  for (const key in options) {
    if (names.includes(key)) continue;
    if (names.some((name) => isSameWord(key, name) || isTypo(key, name))) {
      checkOptions({ [key]: Reflect.get(options, key) }, names);
    }
  }
}

/** The two maps are LRU, and must not seem to accept another policy. */
export function checkMapOptions(options: object, ownNames: string[]): void {
  refuseMisspelt(options, [...SHARED_OPTIONS, ...ownNames]);
  if ((options as { policy?: unknown }).policy === "s3-fifo") {
    throw new TypeError('The policy "s3-fifo" needs createCache');
  }
}
