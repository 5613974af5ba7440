import { LRUBaseMap } from "./base_map.ts";
import { throwInvalid } from "./checks.ts";
import { Engine } from "./engine.ts";
import { engineOf, setToStringTag } from "./facade.ts";
import { checkMapOptions } from "./option_names.ts";
import type { LRUOptions } from "./types.ts";

const UNBOUNDED = -1;

function entryLimit(capacity: number, min: number): number {
  if (capacity === UNBOUNDED) return Infinity;
  if (typeof capacity === "number" && capacity > min - 1) {
    return Math.ceil(capacity);
  }
  return throwInvalid(
    "capacity",
    `at least ${min}, or -1 for no limit`,
    capacity,
  );
}

/**
 * A map that drops its least recently used entry when it is full.
 *
 * @example Reading an entry keeps it
 * ```ts
 * import { LRUMap } from "@stowage/kit/lru";
 * import assert from "node:assert/strict";
 *
 * const cache = new LRUMap(2, [["a", 1], ["b", 2]]);
 * cache.get("a");
 * cache.set("c", 3);
 * assert.deepEqual([...cache.keys()], ["a", "c"]);
 * assert.equal(cache.get("b"), null);
 * ```
 */
export class LRUMap<K, V> extends LRUBaseMap<K, V> {
  static {
    setToStringTag(this.prototype, "LRUMap");
  }

  /**
   * Allocates nothing up front, whatever the capacity.
   * @param capacity The most entries: at least 2, or -1 for no limit.
   * @param entries Initial entries, oldest first.
   */
  constructor(
    capacity: number = UNBOUNDED,
    entries?: Iterable<readonly [K, V]> | null,
    options: LRUOptions<K, V> = {},
  ) {
    checkMapOptions(options, []);
    const engine = new Engine({
      maxEntries: entryLimit(capacity, 2),
      maxBytes: Infinity,
      policy: "lru",
      isMap: true,
    }, options);
    super(engine, entries ?? []);
    engine.givenCapacity = capacity;
  }

  /** A map without a limit. */
  static unbounded<K, V>(
    entries?: Iterable<readonly [K, V]> | null,
    options?: LRUOptions<K, V>,
  ): LRUMap<K, V> {
    return new LRUMap(UNBOUNDED, entries, options);
  }

  /** The most entries, or -1 for no limit. */
  get capacity(): number {
    return engineOf(this).givenCapacity;
  }

  /** 0, for a limit in entries. */
  get strategy(): 0 {
    return 0;
  }

  /** Sets the most entries (at least 1, or -1), evicting the oldest if it must. */
  resize(capacity: number): this {
    const engine = engineOf(this);
    engine.maxEntries = entryLimit(capacity, 1);
    engine.givenCapacity = capacity;
    engine.shrink(0);
    return this;
  }
}
