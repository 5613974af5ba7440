/**
 * Making a new store: its keys, its first readers, and last its config.
 * @module
 */

import { StoreFormatError } from "../../errors.ts";
import type { ChunkStore } from "../../stores/store.ts";
import {
  createConfig,
  type FoundConfig,
  hasParity,
  NEWEST_VERSION,
  type StoreConfig,
  withCheck,
} from "../objects/config.ts";
import { findConfig } from "../objects/find_config.ts";
import { ParityStore } from "../objects/parity_store.ts";
import {
  generateKeys,
  isPostQuantum,
  isWriteOnlyKey,
  type PackedKeys,
  randomId,
} from "../objects/secrets.ts";
import type { Credentials } from "./credentials.ts";
import {
  MAX_READERS,
  openKeyObject,
  type ReaderSecret,
  readKeyObjects,
} from "./slot_format.ts";
import { putSlot, recordKeyOf } from "./slots.ts";

export interface NewStore {
  store: ChunkStore;
  credentials: Credentials | undefined;
  withParity: boolean;
  /** The config of format 1 that the store has, though it has no file. */
  replaced: StoreConfig | undefined;
  signal: AbortSignal | undefined;
}

function configFor(
  { withParity, replaced }: NewStore,
  keys: PackedKeys | undefined,
): StoreConfig {
  return withCheck({
    version: NEWEST_VERSION,
    id: keys?.id ?? randomId(),
    encrypted: keys !== undefined,
    keyCheck: replaced?.keyCheck,
    parity: withParity ? undefined : "none",
  });
}

/** Every identity, or else the passphrase. It throws for kinds that one store cannot have together. */
async function firstReaders(credentials: Credentials): Promise<ReaderSecret[]> {
  const { identities, hasPassphrase } = credentials;
  if (identities.length === 0) {
    return [{ passphrase: await credentials.askPassphrase() }];
  }
  if (identities.some(isWriteOnlyKey)) {
    throw new StoreFormatError(
      "no-store",
      "There is no store here, and a write-only key cannot make one",
    );
  }
  if (hasPassphrase) {
    throw new TypeError(
      "A new store takes a key or a passphrase, not both: add the other as a reader afterwards",
    );
  }
  if (identities.some(isPostQuantum) && !identities.every(isPostQuantum)) {
    throw new TypeError(
      "A new store takes post-quantum keys or classic ones, not both: one classic key would undo the others' protection",
    );
  }
  if (identities.length > MAX_READERS) {
    throw new RangeError(`A store has at most ${MAX_READERS} readers`);
  }
  return identities.map((identity) => ({ identity }));
}

/** Of several processes that try at once, the one that writes the config wins, and gets true. */
export async function createStore(wanted: NewStore): Promise<boolean> {
  const { store, credentials, signal } = wanted;
  const replacesFormat1 = wanted.replaced !== undefined;
  if (!credentials) {
    const config = configFor(wanted, undefined);
    return createConfig(store, config, signal, replacesFormat1);
  }
  const readers = await firstReaders(credentials);
  const keys = await generateKeys(credentials.identities.some(isPostQuantum));
  const config = configFor(wanted, keys);
  const objects = new ParityStore(store, hasParity(config));
  const slots: string[] = [];
  for (const reader of readers) {
    slots.push(await putSlot(objects, keys, reader, signal));
  }

  const isOurs = await createConfig(store, config, signal, replacesFormat1);
  // Another process with the same secret may have found these slots, and finished the store with our keys.
  const found: FoundConfig | undefined = isOurs
    ? { config }
    : await findConfig(store, signal);
  const hasLost = found && !found.fault && found.config.id !== keys.id;
  if (!hasLost) {
    credentials.remember({ keys, slot: slots[0], position: 0 });
    return isOurs;
  }
  for (const slot of slots) {
    await objects.delete(slot, { signal });
    await objects.delete(recordKeyOf(slot), { signal });
  }
  return false;
}

/** Finishes a store whose maker has not come to the config yet, or was killed before. False if another process was first. */
export async function finishStore(
  wanted: NewStore,
  keys: PackedKeys | undefined,
): Promise<boolean> {
  const { store, credentials, signal } = wanted;
  const config = configFor(wanted, keys);
  const objects = new ParityStore(store, hasParity(config));
  const slots = await readKeyObjects(objects, signal);
  const identities = credentials?.identities ?? [];
  for (const identity of identities.filter((key) => !isWriteOnlyKey(key))) {
    const opened = await Promise.all(
      slots.map((slot) => openKeyObject(slot, { identity })),
    );
    const isReader = opened.some((each) => each?.id === config.id);
    if (!isReader) await putSlot(objects, keys!, { identity }, signal);
  }
  return createConfig(store, config, signal);
}
