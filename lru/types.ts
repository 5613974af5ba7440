/** The usual kinds of key. Any other value works too, as in `Map`. */
export type KeyScalar = string | number | symbol;

/** A value, or `null` for a miss. */
export type Nullable<T> = T | null;

/** A key with its value. */
export interface MapEntry<K, V> {
  /** The entry's key. */
  key: K;
  /** The entry's value. */
  value: V;
}

/** An entry as `dump` gives it and `restore` takes it. */
export interface DumpedEntry<K, V> extends MapEntry<K, V> {
  /** The milliseconds that it had left. Absent if it never expires. */
  ttl?: number | undefined;
  /** When it expires, as `Date.now` counts. Without this, `ttl` starts at `restore`. */
  expiresAt?: number | undefined;
  /** With `slidingExpiration`, the milliseconds that it has left after a read. */
  lifetime?: number | undefined;
}

/**
 * How a cache chooses what to evict. `"lru"` evicts the least recently used.
 * `"s3-fifo"` starts the same way, learns from its misses whether to favour
 * entries that have been used again, and usually misses less.
 */
export type EvictionPolicy = "s3-fifo" | "lru";

/** Why a value left the cache. */
export type EvictionReason =
  | "capacity"
  | "expired"
  | "replaced"
  | "deleted"
  | "cleared";

/** Options that every cache takes. */
export interface LRUOptions<K, V> {
  /** Milliseconds from `set` until an entry expires. Defaults to never. */
  ttl?: number | undefined;
  /**
   * Milliseconds for which a reading of the clock is kept. The cache is quicker,
   * and entries may expire that much early or late. Defaults to 0: exact.
   */
  ttlResolution?: number | undefined;
  /**
   * A hit by `get` or a `getOr…` method starts the entry's lifetime anew.
   * Defaults to false.
   */
  slidingExpiration?: boolean | undefined;
  /**
   * Milliseconds for which an expired entry is kept, so that `getOrLoad` can
   * serve it while it refreshes. Nothing else returns it. Defaults to 0.
   */
  staleWhileRevalidate?: number | undefined;
  /**
   * Milliseconds after which a load is given up: its callers get a
   * `TimeoutError`, and the next call loads again. Defaults to no limit.
   */
  loadTimeout?: number | undefined;
  /**
   * Called once for each load that fails or times out, in the background too.
   * What it throws or rejects with is ignored: the load's callers get the load's error.
   */
  onLoadError?: ((key: K, error: unknown) => void) | undefined;
  /** The clock, in milliseconds. Defaults to `performance.now`. */
  now?: (() => number) | undefined;
  /**
   * Called once for each value that leaves, after the cache is consistent, so
   * it may call back in. What it throws reaches the caller of the cache.
   * A promise that it returns is not awaited.
   */
  onEvict?: ((key: K, value: V, reason: EvictionReason) => void) | undefined;
}

/** Options for one entry. */
export interface SetOptions {
  /** Milliseconds until it expires, or `Infinity`. Defaults to the cache's `ttl`. */
  ttl?: number | undefined;
}

/** Options for one call of `getOrLoad`. */
export interface LoadOptions extends SetOptions {
  /** Ends this caller's wait. The load is given up once no caller waits for it. */
  signal?: AbortSignal | undefined;
}

/** A loader's second argument. It can serve as the options of `fetch`. */
export interface LoadContext<V = unknown> {
  /** Aborts when the load is given up. */
  readonly signal: AbortSignal;
  /** The expired value that the load replaces, if the cache still had one. */
  readonly stale: V | undefined;
}

/** Gives the value of a key that the cache has missed. */
export type Loader<K, V> = (
  key: K,
  context: LoadContext<V>,
) => V | PromiseLike<V>;

/** Options for the iterators. */
export interface IterationOptions {
  /** Reverses the order: under LRU, the most recently used is first. Defaults to false. */
  newestFirst?: boolean | undefined;
}

/** Counts since the cache was made. */
export interface CacheStats {
  /** Lookups by `get` or a `getOr…` method that found a fresh value. */
  hits: number;
  /** The other such lookups. */
  misses: number;
  /** Entries that were dropped to stay within a limit. */
  evictions: number;
}
