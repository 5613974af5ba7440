/**
 * From a caller's keys or passphrase to the keys of a store.
 * @module
 */

import { DamagedObjectError, StoreFormatError } from "../../errors.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import { type FoundConfig, wrongKey } from "../objects/config.ts";
import { KEYS, READERS } from "../objects/folders.ts";
import type { ParityStore } from "../objects/parity_store.ts";
import { RecordStore } from "../objects/record_store.ts";
import { ignoreDamage, someKeys } from "../objects/records.ts";
import {
  isWriteOnlyKey,
  type PackedKeys,
  parseWriteOnlyKey,
} from "../objects/secrets.ts";
import type { Credentials } from "./credentials.ts";
import {
  type KeyObject,
  needsPassphrase,
  openKeyObject,
  type ReaderSecret,
  readKeyObjects,
} from "./slot_format.ts";
import type { Unlocked } from "./slots.ts";

export async function unlock(
  objects: ParityStore,
  found: FoundConfig,
  credentials: Credentials,
  signal?: AbortSignal,
): Promise<Unlocked> {
  const slots = await readKeyObjects(objects, signal);
  const damaged = slots.find(({ bytes }) => !bytes)?.key;
  // Without a reader, not even what a write-only key packs could ever be read.
  if (!slots.some(({ bytes }) => bytes)) throw lostKey(damaged);
  const fits = (keys: PackedKeys): Promise<boolean> =>
    belongsTo(objects, found, keys, signal);

  const known = credentials.unlocked;
  if (known && isStillReader(known, slots) && await fits(known.keys)) {
    return known;
  }

  let forgery: unknown;
  async function tryReader(
    secret: ReaderSecret,
    position: number,
  ): Promise<Unlocked | undefined> {
    for (const slot of slots) {
      signal?.throwIfAborted();
      const keys = await openKeyObject(slot, secret).catch((error) => {
        forgery = error;
        return ignoreDamage(error);
      });
      if (keys && await fits(keys)) return { keys, slot: slot.key, position };
    }
  }
  /** A key that can read wins over a write-only key, wherever it stands. */
  async function search(): Promise<Unlocked | undefined> {
    let writeOnly: Unlocked | undefined;
    for (const [position, identity] of credentials.identities.entries()) {
      if (isWriteOnlyKey(identity)) {
        const keys = await parseWriteOnlyKey(identity);
        if (await fits(keys)) writeOnly ??= { keys, position };
        continue;
      }
      const reader = await tryReader(
        { identity },
        writeOnly?.position ?? position,
      );
      if (reader) return reader;
    }
    if (credentials.hasPassphrase && slots.some(needsPassphrase)) {
      const passphrase = await credentials.askPassphrase();
      return await tryReader({ passphrase }, 0) ?? writeOnly;
    }
    return writeOnly;
  }

  const unlocked = await search();
  if (unlocked) {
    credentials.remember(unlocked);
    return unlocked;
  }
  if (forgery) throw forgery;
  if (damaged) throw lostKey(damaged);
  if (credentials.identities.length > 0) throw wrongKey();
  throw slots.some(needsPassphrase)
    ? new StoreFormatError("wrong-key", "The passphrase is wrong")
    : needsKey();
}

export function needsKey(): StoreFormatError {
  return new StoreFormatError(
    "key-needed",
    "The store is encrypted for a key, not a passphrase",
  );
}

/** Without a config to name the store, keys are the store's own if they open its records. */
async function belongsTo(
  objects: ParityStore,
  { config, fault }: FoundConfig,
  keys: PackedKeys,
  signal?: AbortSignal,
): Promise<boolean> {
  if (!fault) return keys.id === config.id;
  const manifests = await someKeys(objects, MANIFESTS, signal);
  const samples = manifests.length > 0
    ? manifests
    : await someKeys(objects, READERS, signal);
  const records = new RecordStore(objects, keys);
  for (const key of samples) {
    if (await records.get(key, { signal }).catch(ignoreDamage)) return true;
  }
  return false;
}

function isStillReader({ slot }: Unlocked, slots: KeyObject[]): boolean {
  return !slot || slots.some(({ key, bytes }) => key === slot && bytes);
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
