/**
 * A store that encrypts everything on its way into another.
 * @module
 */

import { checkIdentity } from "../../../crypto/age/keys.ts";
import type { Passphrase } from "../../../crypto/age/options.ts";
import { StoreFormatError } from "../../errors.ts";
import { isWriteOnlyKey } from "../objects/secrets.ts";
import type { Credentials } from "../keys/unlock.ts";
import { abortable, once } from "../../../internal/async.ts";
import { FORMAT_KEY, isChunkKey, pathOf } from "../../stores/layout.ts";
import type {
  ChunkStore,
  PutOptions,
  Secrecy,
  StoreOptions,
} from "../../stores/store.ts";
import {
  checkWritable,
  createConfig,
  findConfig,
  wrongKey,
} from "../objects/config.ts";
import {
  chooseKeys,
  deriveStoreKeys,
  type StoreKeys,
} from "../format1/keys.ts";

// `list` cannot undo an HMAC, so it gives aliases: `hidden/<hmac>` for a chunk
// and `<folder>/hidden-<hmac>` for a record.
const CHUNK_ALIAS = /^hidden\/(?=[0-9a-f]{64}$)/;
const RECORD_ALIAS = /(?<=\/)hidden-(?=[0-9a-f]{64}$)/;

function toAlias(storedKey: string): string {
  return isChunkKey(storedKey)
    ? `hidden/${storedKey}`
    : storedKey.replace("/", "/hidden-");
}

export function toStoredKey(key: string, { hide }: StoreKeys): string {
  if (pathOf(key) === FORMAT_KEY) return key;
  const alias = [CHUNK_ALIAS, RECORD_ALIAS].find((pattern) =>
    pattern.test(key)
  );
  if (alias) return key.replace(alias, "");
  return key.slice(0, key.indexOf("/") + 1) + hide(key);
}

/** What an encrypted store wraps. It hangs on `secrecy`, which every wrapper passes on. */
export interface Encryption {
  /** The `EncryptedStore` itself. */
  outer: ChunkStore;
  inner: ChunkStore;
  /** False if a subclass or a patch has replaced `put` or `delete`. */
  hasOwnWrites: boolean;
  credentials: Credentials;
  /** Format 1's, one for each age identity. */
  keys(): Promise<StoreKeys[]>;
}

/** The ESM and the CommonJS copy share it. */
const ENCRYPTION = Symbol.for("@stowage/kit/encrypted-store/encryption");

/** The store's encryption, unless it has none or one of its own. */
export function encryptionOf({ secrecy }: ChunkStore): Encryption | undefined {
  return secrecy && Reflect.get(secrecy, ENCRYPTION)?.();
}

/** Whether a wrapper or a subclass stands before an `EncryptedStore`'s own writes. */
export function isWrapped(store: ChunkStore): boolean {
  const encryption = encryptionOf(store);
  return encryption !== undefined &&
    (store !== encryption.outer || !encryption.hasOwnWrites);
}

function checkCredentials(
  identities: readonly string[],
  passphrase?: Passphrase,
): Credentials {
  if (identities.length === 0 && passphrase === undefined) {
    throw new TypeError("An encrypted store needs an identity");
  }
  return {
    identities: identities.map((key) =>
      isWriteOnlyKey(key) ? key : checkIdentity(key)
    ),
    passphrase,
  };
}

/** Lets the constructor take a passphrase, which only `openArchive` offers. */
const prepared = new WeakMap<string[], Credentials>();

export function encryptedWith(
  inner: ChunkStore,
  identities: readonly string[],
  passphrase: Passphrase | undefined,
): EncryptedStore {
  const token: string[] = [];
  prepared.set(token, checkCredentials(identities, passphrase));
  return new EncryptedStore(inner, token);
}

/**
 * Wraps a {@linkcode ChunkStore} so that each object is an age file under a
 * name that reveals nothing.
 *
 * age does not tell who wrote a file, so records, and manifests among them,
 * carry a MAC. A chunk needs none: its manifest has its checksum.
 *
 * Every call rejects with `StoreFormatError`, having written nothing, if the
 * inner store is plain or has another key.
 *
 * On an empty store it makes format 1. `Archive`, `splitFile` and the other functions
 * also take it for a store of a later format, whose objects they reach through the
 * inner store. To guard or watch such a store, wrap the inner store, not this one.
 */
export class EncryptedStore implements ChunkStore {
  /** Gives `splitFile` the secret seed, and `prune` the aliases. */
  readonly secrecy: Secrecy;
  readonly #inner: ChunkStore;
  readonly #keys: () => Promise<StoreKeys>;
  readonly #claim: () => Promise<void>;

  /**
   * Touches nothing yet.
   * @param identity An age secret key. Of several, the store's own is used, or the first for a new store.
   */
  constructor(inner: ChunkStore, identity: string | readonly string[]) {
    const credentials = prepared.get(identity as string[]) ??
      checkCredentials([identity].flat());
    this.#inner = inner;
    const all = once(async () => {
      const identities = credentials.identities.filter((key) =>
        !isWriteOnlyKey(key)
      );
      if (identities.length > 0) {
        return await Promise.all(identities.map(deriveStoreKeys));
      }
      throw new StoreFormatError(
        "key-needed",
        "Format 1 has neither passphrases nor write-only keys",
      );
    });
    const choose = async (): ReturnType<typeof chooseKeys> =>
      chooseKeys(inner, await all(), await findConfig(inner));
    this.#keys = once(async () => (await choose()).keys);
    this.#claim = once(async () => {
      const mine = await this.#keys();
      const { fault } = await choose();
      checkWritable(fault);
      if (
        !await inner.has(FORMAT_KEY) && await createConfig(inner, mine.config)
      ) return;
      if ((await choose()).keys !== mine) throw wrongKey();
    });
    this.secrecy = {
      aliasOf: async (key) => toAlias(toStoredKey(key, await this.#keys())),
      seed: async () => (await this.#keys()).seed,
      // A function, so that logging the store shows no secret.
      ...{
        [ENCRYPTION]: (): Encryption => ({
          outer: this,
          inner,
          hasOwnWrites: this.put === EncryptedStore.prototype.put &&
            this.delete === EncryptedStore.prototype.delete,
          credentials,
          keys: all,
        }),
      },
    };
  }

  /** Whether there is an object under `key`. */
  async has(key: string, options?: StoreOptions): Promise<boolean> {
    return this.#inner.has(
      toStoredKey(key, await this.#open(options)),
      options,
    );
  }

  /**
   * The decrypted object, or `null`.
   * @throws {DamagedObjectError} If it does not decrypt, or is a record from elsewhere.
   */
  async get(key: string, options?: StoreOptions): Promise<Uint8Array | null> {
    const keys = await this.#open(options);
    const storedKey = toStoredKey(key, keys);
    const ciphertext = await this.#inner.get(storedKey, options);
    if (!ciphertext || storedKey === FORMAT_KEY) return ciphertext;
    return keys.decrypt(storedKey, ciphertext);
  }

  /** Encrypts and stores an object. The first call marks a new store as encrypted. */
  async put(
    key: string,
    bytes: Uint8Array,
    options?: PutOptions,
  ): Promise<void> {
    if (key === FORMAT_KEY) {
      throw new TypeError(`An encrypted store writes ${key} itself`);
    }
    const keys = await this.#open(options);
    const storedKey = toStoredKey(key, keys);
    await abortable(this.#claim(), options?.signal);
    await this.#inner.put(
      storedKey,
      await keys.encrypt(storedKey, bytes),
      options,
    );
  }

  /** Removes the object, if there is one. */
  async delete(key: string, options?: StoreOptions): Promise<void> {
    await this.#inner.delete(
      toStoredKey(key, await this.#open(options)),
      options,
    );
  }

  /** An alias for each chunk, or for each record in `folder`. */
  async *list(folder?: string, options?: StoreOptions): AsyncIterable<string> {
    await this.#open(options);
    for await (const key of this.#inner.list(folder, options)) {
      if (isChunkKey(key.slice(key.indexOf("/") + 1))) yield toAlias(key);
    }
  }

  /** Flushes the inner store. */
  async flush(): Promise<void> {
    await this.#inner.flush?.();
  }

  /** Sweeps the inner store. */
  async sweep(options?: StoreOptions): Promise<void> {
    await this.#inner.sweep?.(options);
  }

  #open(options: StoreOptions | undefined): Promise<StoreKeys> {
    return abortable(this.#keys(), options?.signal);
  }
}
