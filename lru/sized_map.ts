import { LRUBaseMap } from "./base_map.ts";
import { checkAtLeast, checkedSizeOf } from "./checks.ts";
import { Engine } from "./engine.ts";
import { engineOf, setToStringTag } from "./facade.ts";
import { checkMapOptions } from "./option_names.ts";
import { byteLengthOf } from "./sized_array.ts";
import type { LRUOptions } from "./types.ts";

/** Options for {@linkcode LRUSizedMap}. */
export interface LRUSizedOptions<K, V> extends LRUOptions<K, V> {
  /**
   * The size of a value, asked once when it is stored. Without it, values must
   * be strings, `Uint8Array`s or `LRUSizedArray`s.
   */
  sizeOf?: ((value: V, key: K) => number) | undefined;
  /** The most entries, beside the byte limit. Defaults to no limit. */
  maxEntries?: number | undefined;
  /** The largest value that is stored, in bytes. Defaults to the byte limit. */
  maxEntryBytes?: number | undefined;
}

/**
 * A map that drops its least recently used entries to stay within a number of
 * bytes. Keys and bookkeeping are not counted.
 *
 * A value above the limit is not stored: an older value under its key is
 * removed, and the other entries stay.
 *
 * @example One large value displaces two small ones
 * ```ts
 * import { LRUSizedMap } from "@stowage/kit/lru";
 * import assert from "node:assert/strict";
 *
 * const cache = new LRUSizedMap(8, [["a", "123"], ["b", "456"]]);
 * cache.set("c", "1234567");
 * assert.deepEqual([[...cache.keys()], cache.used], [["c"], 7]);
 * ```
 */
export class LRUSizedMap<K, V> extends LRUBaseMap<K, V> {
  static {
    setToStringTag(this.prototype, "LRUSizedMap");
  }

  /**
   * Allocates nothing up front, whatever the limit.
   * @param maxBytes At least 1. `Infinity` leaves `maxEntries` as the only limit.
   * @param entries Initial entries, oldest first.
   */
  constructor(
    maxBytes: number,
    entries?: Iterable<readonly [K, V]> | null,
    options: LRUSizedOptions<K, V> = {},
  ) {
    const { sizeOf = byteLengthOf, maxEntries = Infinity } = options;
    checkMapOptions(options, ["sizeOf", "maxEntries", "maxEntryBytes"]);
    const engine = new Engine({
      maxBytes: checkAtLeast("maxBytes", maxBytes, 1),
      maxEntries: Math.floor(checkAtLeast("maxEntries", maxEntries, 1)),
      maxEntryBytes: options.maxEntryBytes,
      sizeOf: checkedSizeOf(sizeOf),
      policy: "lru",
      isMap: true,
    }, options);
    super(engine, entries ?? []);
  }

  /** The most bytes. */
  get capacity(): number {
    return engineOf(this).maxBytes;
  }

  /** 1, for a limit in bytes. */
  get strategy(): 1 {
    return 1;
  }

  /** The sum of the values' sizes, as they were when stored. */
  get used(): number {
    this.purgeExpired();
    return engineOf(this).used;
  }

  /**
   * Evicts until `bytes` are free.
   * @returns False, having evicted nothing, if `bytes` is above the limit.
   */
  accommodate(bytes: number): boolean {
    if (checkAtLeast("bytes", bytes, 0) > this.capacity) return false;
    engineOf(this).shrink(bytes);
    return true;
  }

  /** Sets the most bytes, evicting the oldest entries if it must. */
  resize(maxBytes: number): this {
    const engine = engineOf(this);
    engine.maxBytes = checkAtLeast("maxBytes", maxBytes, 1);
    engine.shrink(0);
    return this;
  }
}
