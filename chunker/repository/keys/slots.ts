/**
 * Who can read a store. Each reader has an object in `keys/`, which no other can
 * open, and a record of the same name in `readers/` that says who it is.
 * @module
 */

import {
  checkIdentity,
  identityToRecipient,
} from "../../../crypto/age/keys.ts";
import { damagedObject, StoreBusyError } from "../../errors.ts";
import type { UnreadableManifest } from "../catalog/catalog.ts";
import type { ParityStore } from "../objects/parity_store.ts";
import { ignoreDamage } from "../objects/records.ts";
import type { Lease } from "../leases/lease.ts";
import { KEYS, READERS } from "../objects/folders.ts";
import {
  makeKeyObject,
  MAX_READERS,
  needsPassphrase,
  openKeyObject,
  type ReaderSecret,
  readKeyObjects,
} from "./slot_format.ts";
import { isPostQuantum, type PackedKeys } from "../objects/secrets.ts";
import {
  decodeJson,
  encodeJson,
  RecordStore,
} from "../objects/record_store.ts";

/** A store's keys, and how they were got. */
export interface Unlocked {
  keys: PackedKeys;
  /** The object in `keys/` that gave them, unless they are a write-only key's. */
  reader?: string;
  /** The place of the identity among those given, or 0 for the passphrase. */
  position: number;
}

/** A key or passphrase that opens a store. */
export interface StoreReader {
  /** What to remove it by. */
  id: string;
  /** `damaged` opens nothing any more. */
  type: "key" | "passphrase" | "damaged";
  /** The public half of a key. */
  recipient?: string;
  /** When it was added, in ISO 8601. */
  created?: string;
  /** Whether it is the one that opened the store now. */
  current: boolean;
}

function recordKey(key: string): string {
  return key.replace(KEYS, READERS);
}

/** Gives the key of the reader's object. */
export async function addReader(
  store: ParityStore,
  keys: PackedKeys,
  secret: ReaderSecret,
  signal?: AbortSignal,
): Promise<string> {
  const { key, bytes } = await makeKeyObject(keys, secret);
  const recipient = "identity" in secret
    ? await identityToRecipient(secret.identity)
    : undefined;
  const about = encodeJson({ recipient, created: new Date().toISOString() });
  await new RecordStore(store, keys).put(recordKey(key), about, { signal });
  await store.put(key, bytes, { signal });
  return key;
}

export async function deleteReader(
  store: ParityStore,
  key: string,
  signal?: AbortSignal,
): Promise<void> {
  await store.delete(key, { signal });
  await store.delete(recordKey(key), { signal });
}

/** Oldest first. `created` is absent where no record of this store vouches for the object. */
export async function listReaders(
  store: ParityStore,
  { keys, reader: current }: Unlocked,
  signal?: AbortSignal,
): Promise<StoreReader[]> {
  const records = new RecordStore(store, keys);
  async function aboutReader(
    key: string,
  ): Promise<Pick<StoreReader, "recipient" | "created">> {
    const bytes = await records.get(key, { signal });
    if (!bytes) return {};
    return decodeJson(key, bytes, ({ recipient, created }: StoreReader) => ({
      ...recipient && { recipient: String(recipient) },
      created: String(created),
    }));
  }
  const objects = await readKeyObjects(store, signal);
  for await (const record of store.list(READERS, { signal })) {
    const key = record.replace(READERS, KEYS);
    // A reader whose object is lost must not just drop out of sight.
    const isLost = !objects.some((object) => object.key === key) &&
      objects.length <= MAX_READERS &&
      await records.get(record, { signal }).catch(ignoreDamage);
    if (isLost) objects.push({ key, bytes: undefined });
  }
  const readers = await Promise.all(
    objects.map(async (
      object,
    ): Promise<StoreReader> => ({
      id: object.key.slice(KEYS.length + 1),
      type: !object.bytes
        ? "damaged"
        : needsPassphrase(object)
        ? "passphrase"
        : "key",
      ...await aboutReader(recordKey(object.key)).catch(ignoreDamage),
      current: object.key === current,
    })),
  );
  return readers.sort((a, b) => (a.created ?? "") < (b.created ?? "") ? -1 : 1);
}

export async function damagedKeySlots(
  store: ParityStore,
  unlocked: Unlocked | undefined,
  signal?: AbortSignal,
): Promise<UnreadableManifest[]> {
  const readers = unlocked ? await listReaders(store, unlocked, signal) : [];
  return readers.filter(({ type }) => type === "damaged").map(({ id }) => {
    const path = `${KEYS}/${id}`;
    const what = "is lost or damaged, and opens the store for nobody";
    return { path, error: damagedObject(path, what) };
  });
}

/** Deletes the records of readers that have no key slot, as a killed addition leaves one. It gives those readers. */
export async function clearEmptySlots(
  store: ParityStore,
  readers: StoreReader[],
  signal?: AbortSignal,
): Promise<StoreReader[]> {
  const cleared: StoreReader[] = [];
  for (const reader of readers) {
    const { id, type } = reader;
    if (type !== "damaged" || await store.has(`${KEYS}/${id}`, { signal })) {
      continue;
    }
    await store.delete(`${READERS}/${id}`, { signal });
    cleared.push(reader);
  }
  return cleared;
}

/** Removes a reader, unless it is the last. The lease keeps two readers from removing each other. */
export async function removeReader(
  store: ParityStore,
  unlocked: Unlocked,
  id: string,
  lease: Lease,
): Promise<void> {
  const hasOther = async (): Promise<boolean> =>
    (await listReaders(store, unlocked)).some((other) =>
      other.id !== id && other.type !== "damaged" &&
      (other.current || other.created)
    );
  if (!await hasOther()) {
    throw new RangeError(
      "That is the store's last reader, and without it nothing could be read: add another first",
    );
  }
  const key = `${KEYS}/${id}`;
  const bytes = await store.get(key).catch(ignoreDamage);
  await lease.guard((options) => store.delete(key, options), true);
  // If we stalled just before the deletion, another removal may have broken the lease and removed the other.
  if (bytes && !await hasOther()) {
    await store.put(key, bytes);
    throw new StoreBusyError(
      "Another reader was removed meanwhile, so this one is the last, and was kept",
    );
  }
  await store.delete(`${READERS}/${id}`);
}

/** Like {@linkcode addReader}, for a store that has readers already. */
export async function addNewReader(
  store: ParityStore,
  unlocked: Unlocked,
  given: ReaderSecret,
  signal?: AbortSignal,
): Promise<StoreReader> {
  if (("identity" in given) === ("passphrase" in given)) {
    throw new TypeError('A reader has either an "identity" or a "passphrase"');
  }
  const secret = "identity" in given
    ? { identity: checkIdentity(given.identity) }
    : { passphrase: given.passphrase };
  const readers = await listReaders(store, unlocked, signal);
  if (readers.length >= MAX_READERS) {
    throw new RangeError(`A store has at most ${MAX_READERS} readers`);
  }
  if (secret.identity) {
    const recipient = await identityToRecipient(secret.identity);
    if (
      readers.some((reader) =>
        reader.type === "key" && reader.recipient === recipient
      )
    ) {
      throw new RangeError("That key is a reader already");
    }
    if (
      isPostQuantum(unlocked.keys.data.identities[0]) &&
      !isPostQuantum(secret.identity)
    ) {
      throw new RangeError(
        "The store is post-quantum, so each of its keys must be too",
      );
    }
  }
  for (
    const object of secret.identity ? [] : await readKeyObjects(store, signal)
  ) {
    if (await openKeyObject(object, secret).catch(ignoreDamage)) {
      throw new RangeError("That passphrase is a reader already");
    }
  }
  const key = await addReader(store, unlocked.keys, secret, signal);
  const all = await listReaders(store, unlocked, signal);
  const added = all.find(({ id }) => key.endsWith(id))!;
  const earlier = all.filter(({ recipient }) => recipient === added.recipient);
  await clearEmptySlots(store, earlier, signal);
  return added;
}
