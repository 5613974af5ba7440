/**
 * The interface of a place for chunks.
 * @module
 */

/** Options of every call to a store. */
export interface StoreOptions {
  /** Stops the call. A store whose calls are quick may ignore it. */
  signal?: AbortSignal;
  /**
   * A store that retries a failed call awaits this first, and gives up if it rejects.
   * If its last try could yet take effect, its error has `mayStillLand: true`.
   * @param mayStillLand Whether the failed try got no clear answer, and could yet take effect.
   */
  beforeRetry?: (mayStillLand: boolean) => Promise<void>;
  /**
   * Present under a rate limit: yields `bytes` in slices, each when it may be moved.
   * A store that ignores it is limited a whole object at a time.
   */
  pace?: (bytes: Uint8Array) => AsyncIterable<Uint8Array>;
}

/** Options for `ChunkStore.put`. */
export interface PutOptions extends StoreOptions {
  /** False to throw `AlreadyExistsError` instead of replacing an object. Defaults to true. */
  overwrite?: boolean;
}

/** Options for `ChunkStore.list`. */
export interface ListOptions extends StoreOptions {
  /**
   * A hint that only the keys which start with `${folder}/${prefix}` are wanted.
   * A store may ignore it, and a wrapper that renames objects must not pass it on.
   */
  prefix?: string;
}

/** What a store knows about an object without reading it. */
export interface ObjectInfo {
  /** Its size in bytes. */
  size: number;
  /** When it was last written, in milliseconds since 1970. */
  modified: number;
}

/** An entry of `listSizes`. */
export type ListedObject = [key: string, size: number] & {
  /** True if the object is in a storage class that must be restored before a read. */
  archived?: boolean;
};

/**
 * Bytes under keys. A chunk's key is its checksum. Anything else is a record,
 * with a key such as `manifests/name`, or the format record `stowage.json`.
 *
 * An object is whole or absent, and every call sees the effect of all calls
 * that ended before it. A failure is an error, never an absent object and
 * never part of one: those count as damage.
 */
export interface ChunkStore {
  /** Whether there is an object under `key`. */
  has(key: string, options?: StoreOptions): Promise<boolean>;
  /** The object, which is the caller's to keep, or `null`. */
  get(key: string, options?: StoreOptions): Promise<Uint8Array | null>;
  /** Stores an object. Once it resolves, a record is there for good, and a chunk after `flush`. */
  put(key: string, bytes: Uint8Array, options?: PutOptions): Promise<void>;
  /** Removes the object, if there is one. */
  delete(key: string, options?: StoreOptions): Promise<void>;
  /** The keys of all chunks, or of the records in `folder`, in any order. */
  list(folder?: string, options?: ListOptions): AsyncIterable<string>;
  /** Makes the chunks so far survive a power cut, in a store where `put` does not. */
  flush?(): Promise<void>;
  /** Removes what killed writers have left behind, in a store where they can. */
  sweep?(options?: StoreOptions): Promise<void>;
  /** About the object, or `null`. With it, a pack replaces a chunk that was cut short. */
  stat?(key: string, options?: StoreOptions): Promise<ObjectInfo | null>;
  /** Up to `length` bytes of the object from `offset` on, or `null`. Without it, a whole packfile is fetched. */
  getRange?(
    key: string,
    offset: number,
    length: number,
    options?: StoreOptions,
  ): Promise<Uint8Array | null>;
  /** Like `list`, with each object's size. With it, a pack does not count on a packfile that was cut short. */
  listSizes?(
    folder?: string,
    options?: StoreOptions,
  ): AsyncIterable<ListedObject>;
  /** Sets an existing object's time to now, without needing space. With it and `stat`, a prune works on a full disk. */
  touch?(key: string): Promise<void>;
  /** Whether `folder` exists, in a store where an empty one can. */
  hasFolder?(folder: string): Promise<boolean>;
  /** True if reading costs time or money. A pack then reads no bases for its deltas from here. */
  readonly isRemote?: boolean;
  /** How many small requests, such as for manifests, an operation may have in flight. Defaults to 32. */
  readonly requestsAtOnce?: number;
  /** Present on an `EncryptedStore`. A wrapper must pass it on. */
  readonly secrecy?: Secrecy;
}

/** What a store that hides its keys tells its callers. */
export interface Secrecy {
  /** The seed for chunking, so that chunk sizes differ from one key to the next. */
  seed(): Promise<bigint>;
}

/**
 * Whether an optional method can stand in for `get` and `has`. One that a
 * subclass has only inherited knows nothing of what the subclass does to them.
 */
export function offers<Method extends "stat" | "getRange" | "listSizes">(
  store: ChunkStore,
  method: Method,
): store is ChunkStore & Required<Pick<ChunkStore, Method>> {
  for (let level = store; level; level = Object.getPrototypeOf(level)) {
    if (Object.hasOwn(level, method)) return store[method] !== undefined;
    if (Object.hasOwn(level, "get") || Object.hasOwn(level, "has")) break;
  }
  return false;
}
