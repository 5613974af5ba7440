/**
 * From a caller's keys or passphrase to those of a store, old or new.
 * @module
 */

import type { Passphrase } from "../../../crypto/age/options.ts";
import { DamagedObjectError, StoreFormatError } from "../../errors.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import {
  createConfig,
  type FoundConfig,
  hasParity,
  type NewStore,
  packedConfig,
  readConfig,
  wrongKey,
} from "../objects/config.ts";
import { ParityStore } from "../objects/parity_store.ts";
import { ignoreDamage, someKeys } from "../objects/records.ts";
import { KEYS, READERS } from "../objects/folders.ts";
import {
  type KeyObject,
  needsPassphrase,
  openKeyObject,
  type ReaderSecret,
  readKeyObjects,
} from "./slot_format.ts";
import {
  generateKeys,
  isPostQuantum,
  isWriteOnlyKey,
  type PackedKeys,
  parseWriteOnlyKey,
  randomId,
} from "../objects/secrets.ts";
import { addReader, deleteReader, type Unlocked } from "./slots.ts";
import { RecordStore } from "../objects/record_store.ts";

export interface Credentials {
  /** age identities and write-only keys. */
  identities: string[];
  passphrase?: Passphrase;
  /** The last success, kept because a passphrase is slow to use, and may have been typed. */
  unlocked?: Unlocked;
}

async function askPassphrase(passphrase: Passphrase): Promise<ReaderSecret> {
  return {
    passphrase: typeof passphrase === "function"
      ? await passphrase()
      : passphrase,
  };
}

export async function unlock(
  store: ParityStore,
  { config, fault }: FoundConfig,
  credentials: Credentials,
  signal?: AbortSignal,
): Promise<Unlocked> {
  const objects = await readKeyObjects(store, signal);
  const damaged = objects.find(({ bytes }) => !bytes)?.key;
  // Without a reader, not even what a write-only key packs could ever be read.
  if (!objects.some(({ bytes }) => bytes)) throw lostKey(damaged);

  /** Without a config to name the store, keys are its own if they open what it holds. */
  async function fits(keys: PackedKeys): Promise<boolean> {
    if (!fault) return keys.id === config.id;
    const [manifests, readers] = [
      await someKeys(store, MANIFESTS, signal),
      await someKeys(store, READERS, signal),
    ];
    for (const key of manifests.length > 0 ? manifests : readers) {
      if (
        await new RecordStore(store, keys).get(key, { signal }).catch(
          ignoreDamage,
        )
      ) return true;
    }
    return false;
  }
  let forgery: unknown;
  async function tryReader(
    secret: ReaderSecret,
    position: number,
  ): Promise<Unlocked | undefined> {
    for (const object of objects) {
      signal?.throwIfAborted();
      const keys = await openKeyObject(object, secret).catch((error) =>
        ignoreDamage(forgery = error)
      );
      if (keys && await fits(keys)) {
        return { keys, reader: object.key, position };
      }
    }
  }
  async function search(): Promise<Unlocked | undefined> {
    const { identities, passphrase, unlocked } = credentials;
    if (
      unlocked && isStillReader(unlocked, objects) && await fits(unlocked.keys)
    ) return unlocked;
    let writeOnly: Unlocked | undefined;
    for (const [position, identity] of identities.entries()) {
      if (isWriteOnlyKey(identity)) {
        const keys = await parseWriteOnlyKey(identity);
        if (await fits(keys)) writeOnly ??= { keys, position };
        continue;
      }
      const found = await tryReader({ identity }, position);
      if (found) return { ...found, position: writeOnly?.position ?? position };
    }
    const asks = passphrase !== undefined && objects.some(needsPassphrase);
    return (asks
      ? await tryReader(await askPassphrase(passphrase), 0)
      : undefined) ?? writeOnly;
  }

  const found = await search();
  if (found) return credentials.unlocked = found;
  if (forgery) throw forgery;
  if (damaged) throw lostKey(damaged);
  if (credentials.identities.length > 0) throw wrongKey();
  throw objects.some(needsPassphrase)
    ? new StoreFormatError("wrong-key", "The passphrase is wrong")
    : new StoreFormatError(
      "key-needed",
      "The store is encrypted for a key, not a passphrase",
    );
}

function isStillReader({ reader }: Unlocked, objects: KeyObject[]): boolean {
  return !reader || objects.some(({ key, bytes }) => key === reader && bytes);
}

function lostKey(damaged: string | undefined): Error {
  const what = damaged
    ? `${damaged} is damaged`
    : `The store has nothing in ${KEYS}/`;
  return new DamagedObjectError(
    `${what}: use another reader's key, or get that file back from a copy of the store's files. ` +
      "A store that was made by copying backups has other keys, so copy from that one into a new store instead",
    { path: damaged ?? KEYS },
  );
}

/**
 * Makes a new store for the first identity, or else the passphrase. Of several
 * that try at once, the one that writes `stowage.json` wins, and gets true.
 */
export async function createStore(
  store: ChunkStore,
  { version, parity }: NewStore,
  credentials: Credentials | undefined,
  signal?: AbortSignal,
): Promise<boolean> {
  if (!credentials) {
    return createConfig(
      store,
      packedConfig({ version, id: randomId(), encrypted: false, parity }),
      signal,
    );
  }
  const { identities: [identity], passphrase } = credentials;
  if (isWriteOnlyKey(identity)) {
    throw new StoreFormatError(
      "no-store",
      "There is no store here, and a write-only key cannot make one",
    );
  }
  if (identity && passphrase !== undefined) {
    throw new TypeError(
      "A new store takes a key or a passphrase, not both: add the other as a reader afterwards",
    );
  }
  const keys = await generateKeys(!!identity && isPostQuantum(identity));
  const config = packedConfig({
    version,
    id: keys.id,
    encrypted: true,
    parity,
  });
  const objects = new ParityStore(store, hasParity(config));
  const reader = await addReader(
    objects,
    keys,
    identity ? { identity } : await askPassphrase(passphrase!),
    signal,
  );
  const isOurs = await createConfig(store, config, signal);
  const stored = isOurs ? config : await readConfig(store, signal);
  // Another process with the same secret may have found these keys, and finished the job.
  if (typeof stored === "object" && stored.id !== keys.id) {
    await deleteReader(objects, reader, signal);
  } else credentials.unlocked = { keys, reader, position: 0 };
  return isOurs;
}
