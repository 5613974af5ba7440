/**
 * Encryption for the chunks of `splitFile`.
 * @module
 */

import { abortable, once } from "../../../internal/async.ts";
import { unshared } from "../../../internal/bytes.ts";
import { FORMAT_KEY, isChunkKey, pathOf } from "../../stores/layout.ts";
import type {
  ChunkStore,
  ObjectInfo,
  PutOptions,
  Secrecy,
  StoreOptions,
} from "../../stores/store.ts";
import { HiddenStore } from "../format1/hidden_store.ts";
import { Credentials } from "../keys/credentials.ts";
import { packedChunksOf } from "./older_splits.ts";
import { chooseSplitKeys, claimForSplits } from "./split_keys.ts";

/**
 * Wraps a {@linkcode ChunkStore} for `splitFile` and `joinFile`, so that each object is an
 * age file under a name that reveals nothing. An archive takes its keys from `openArchive` instead.
 *
 * age does not tell who wrote a file, so records carry a MAC. A chunk needs none:
 * its manifest has its checksum.
 *
 * Every call rejects with `StoreFormatError`, having written nothing, if the
 * inner store is plain or has another key.
 */
export class EncryptedStore implements ChunkStore {
  /** Tells `splitFile` that the store is encrypted, and its secret seed. */
  readonly secrecy: Secrecy;
  readonly #inner: ChunkStore;
  readonly #hidden: () => Promise<HiddenStore>;
  readonly #claim: () => Promise<void>;
  readonly #getPacked: ChunkStore["get"];

  /**
   * Touches nothing yet.
   * @param identity An age secret key. Of several, the store's own is used, or the first for a new store.
   */
  constructor(inner: ChunkStore, identity: string | readonly string[]) {
    const credentials = new Credentials([identity].flat());
    this.#inner = inner;
    this.#hidden = once(async () => {
      const { keys } = await chooseSplitKeys(inner, credentials);
      return new HiddenStore(inner, keys);
    });
    this.#claim = once(async () =>
      claimForSplits(inner, credentials, (await this.#hidden()).keys)
    );
    this.#getPacked = packedChunksOf(inner, credentials);
    this.secrecy = {
      seed: async () => (await this.#hidden()).keys.seed,
    };
  }

  /** Whether there is an object under `key`. */
  async has(key: string, options?: StoreOptions): Promise<boolean> {
    return (await this.#open(options)).has(key, options);
  }

  /** A chunk's size before encryption, and its time; or `null`. Both are `NaN` where the inner store cannot tell. */
  async stat(key: string, options?: StoreOptions): Promise<ObjectInfo | null> {
    return (await this.#open(options)).stat(key, options);
  }

  /**
   * The decrypted object, or `null`.
   * @throws {DamagedObjectError} If it does not decrypt, or is a record from elsewhere.
   */
  async get(
    key: string,
    options?: StoreOptions,
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    const bytes = await (await this.#open(options)).get(key, options);
    const found = bytes || !isChunkKey(key)
      ? bytes
      : await this.#getPacked(key, options);
    return found && unshared(found);
  }

  /** Encrypts and stores an object. The first call marks a new store as encrypted. */
  async put(
    key: string,
    bytes: Uint8Array,
    options?: PutOptions,
  ): Promise<void> {
    if (pathOf(key) === FORMAT_KEY) {
      throw new TypeError(`An encrypted store writes ${key} itself`);
    }
    await abortable(this.#claim(), options?.signal);
    await (await this.#open(options)).put(key, bytes, options);
  }

  /** Removes the object, if there is one. */
  async delete(key: string, options?: StoreOptions): Promise<void> {
    await (await this.#open(options)).delete(key, options);
  }

  /** An alias for each chunk, or for each record in `folder`. */
  async *list(folder?: string, options?: StoreOptions): AsyncIterable<string> {
    yield* (await this.#open(options)).list(folder, options);
  }

  /** Flushes the inner store. */
  async flush(): Promise<void> {
    await this.#inner.flush?.();
  }

  #open(options: StoreOptions | undefined): Promise<HiddenStore> {
    return abortable(this.#hidden(), options?.signal);
  }
}
