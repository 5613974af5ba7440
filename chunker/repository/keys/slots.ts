/**
 * Who can read a store. Each reader has a key slot in `keys/`, which no other reader
 * can open, and a record of the same name in `readers/` that says who it is.
 * @module
 */

import { identityToRecipient } from "../../../crypto/age/keys.ts";
import { damagedObject } from "../../errors.ts";
import type { UnreadableManifest } from "../catalog/entry.ts";
import { KEYS, READERS } from "../objects/folders.ts";
import type { ParityStore } from "../objects/parity_store.ts";
import {
  decodeJson,
  encodeJson,
  RecordStore,
} from "../objects/record_store.ts";
import { ignoreDamage, nameOf } from "../objects/records.ts";
import type { PackedKeys } from "../objects/secrets.ts";
import {
  type KeyObject,
  makeKeyObject,
  MAX_READERS,
  needsPassphrase,
  type ReaderSecret,
  readKeyObjects,
} from "./slot_format.ts";

/** A store's keys, and how they were got. */
export interface Unlocked {
  keys: PackedKeys;
  /** The key slot that gave the keys. Absent for a write-only key. */
  slot?: string;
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
  /** When it was added, in ISO 8601. Absent if its record is lost. */
  created?: string;
  /** Whether it is the one that opened the store now. */
  current: boolean;
}

type ReaderRecord = Pick<StoreReader, "recipient" | "created">;

export function recordKeyOf(slot: string): string {
  return `${READERS}/${nameOf(slot)}`;
}

/** Writes a reader's record and slot, and gives the slot's key. */
export async function putSlot(
  objects: ParityStore,
  keys: PackedKeys,
  secret: ReaderSecret,
  signal?: AbortSignal,
): Promise<string> {
  const { key, bytes } = await makeKeyObject(keys, secret);
  const recipient = "identity" in secret
    ? await identityToRecipient(secret.identity)
    : undefined;
  const record = encodeJson({ recipient, created: new Date().toISOString() });
  await new RecordStore(objects, keys).put(recordKeyOf(key), record, {
    signal,
  });
  await objects.put(key, bytes, { signal });
  return key;
}

async function readRecord(
  records: RecordStore,
  key: string,
  signal?: AbortSignal,
): Promise<ReaderRecord | undefined> {
  const bytes = await records.get(key, { signal });
  if (!bytes) return undefined;
  return decodeJson(key, bytes, ({ recipient, created }: ReaderRecord) => ({
    ...recipient && { recipient: String(recipient) },
    created: String(created),
  }));
}

function typeOf(slot: KeyObject): StoreReader["type"] {
  if (!slot.bytes) return "damaged";
  return needsPassphrase(slot) ? "passphrase" : "key";
}

/** Oldest first. `created` is absent where no record of this store vouches for the slot. */
export async function listReaders(
  objects: ParityStore,
  unlocked: Unlocked,
  signal?: AbortSignal,
): Promise<StoreReader[]> {
  const records = new RecordStore(objects, unlocked.keys);
  const recordOf = (slot: string): Promise<ReaderRecord | undefined> =>
    readRecord(records, recordKeyOf(slot), signal).catch(ignoreDamage);
  const slots = await readKeyObjects(objects, signal);
  // A reader whose slot is lost must not just drop out of sight.
  for await (const recordKey of objects.list(READERS, { signal })) {
    const key = `${KEYS}/${nameOf(recordKey)}`;
    const hasSlot = slots.some((slot) => slot.key === key);
    if (hasSlot || slots.length > MAX_READERS) continue;
    if (await recordOf(key)) slots.push({ key, bytes: undefined });
  }
  const readers = await Promise.all(slots.map(async (slot) => ({
    id: nameOf(slot.key),
    type: typeOf(slot),
    ...await recordOf(slot.key),
    current: slot.key === unlocked.slot,
  })));
  return readers.sort((a, b) => (a.created ?? "") < (b.created ?? "") ? -1 : 1);
}

/** The readers whose slot or record is damaged beyond what parity mends. */
export async function damagedReaders(
  objects: ParityStore,
  unlocked: Unlocked | undefined,
  signal?: AbortSignal,
): Promise<UnreadableManifest[]> {
  const readers = unlocked ? await listReaders(objects, unlocked, signal) : [];
  const damaged: UnreadableManifest[] = [];
  function report(path: string, what: string): void {
    damaged.push({ path, error: damagedObject(path, what) });
  }
  for (const { id, type, created } of readers) {
    if (type === "damaged") {
      report(
        `${KEYS}/${id}`,
        "is lost or damaged, and opens the store for nobody",
      );
    } else if (!created) {
      report(
        `${READERS}/${id}`,
        "is lost or damaged, so nothing tells who that reader is",
      );
    }
  }
  return damaged;
}

/** Deletes the records of readers that have no key slot, as a killed addition leaves one. It gives those readers. */
export async function clearEmptySlots(
  objects: ParityStore,
  readers: StoreReader[],
  signal?: AbortSignal,
): Promise<StoreReader[]> {
  const cleared: StoreReader[] = [];
  for (const reader of readers.filter(({ type }) => type === "damaged")) {
    if (await objects.has(`${KEYS}/${reader.id}`, { signal })) continue;
    await objects.delete(`${READERS}/${reader.id}`, { signal });
    cleared.push(reader);
  }
  return cleared;
}
