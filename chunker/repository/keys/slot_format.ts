/**
 * Key slots, the objects in `keys/`: a store's identities, encrypted for one reader each.
 *
 * age does not tell who wrote a file, so each slot carries a MAC keyed from its
 * reader's secret. Otherwise anyone with a reader's public key could put in a
 * store of their own, and read what is packed into it.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import { decryptBytes, encryptBytes } from "../../../crypto/age/files.ts";
import { deriveKey, identityToRecipient } from "../../../crypto/age/keys.ts";
import { hkdf } from "../../../crypto/age/primitives.ts";
import { DecryptionError } from "../../../crypto/errors.ts";
import { mapAll, toArray } from "../../../internal/async.ts";
import { asBuffer } from "../../../internal/bytes.ts";
import { everyForm } from "../../../internal/unicode.ts";
import { damagedObject, DamagedObjectError } from "../../errors.ts";
import type { ParityStore } from "../objects/parity_store.ts";
import { getListed, ignoreDamage } from "../objects/records.ts";
import { KEYS } from "../objects/folders.ts";
import { fullKeys, type PackedKeys } from "../objects/secrets.ts";

/** The secret that opens one reader's key object. */
export type ReaderSecret = { identity: string } | { passphrase: string };

export interface KeyObject {
  key: string;
  /** Absent for a damaged slot: one whose name is not the hash of its bytes. */
  bytes: Buffer | undefined;
}

/** Opening may try every slot, and each passphrase costs a third of a second. */
export const MAX_READERS = 64;
const MAX_SIZE = 16 * 1024;
/** 128 MiB of memory, so that a pack with a passphrase needs no more than one with a key. */
const WORK_FACTOR = 17;
const CONTENT =
  /^(# Stowage store ([0-9a-f]{32})\n# data\n([A-Z0-9-]+)\n# meta\n[A-Z0-9-]+\n)# mac ([0-9a-f]{64})\n$/;

function keyFor(bytes: Uint8Array): string {
  const hash = createHash("sha256").update(bytes).digest("hex");
  return `${KEYS}/${hash.slice(0, 32)}`;
}

export function isKeyObject(key: string, bytes: Uint8Array): boolean {
  return bytes.length <= MAX_SIZE && keyFor(bytes) === key;
}

async function macOf(reader: ReaderSecret, text: string): Promise<Buffer> {
  const purpose = "stowage/v2/reader";
  const key = "identity" in reader
    ? await deriveKey(reader.identity, purpose)
    : hkdf(Buffer.from(reader.passphrase), "", purpose);
  return createHmac("sha256", key).update(text).digest();
}

export function needsPassphrase({ bytes }: KeyObject): boolean {
  return bytes?.includes("\n-> scrypt ") ?? false;
}

export async function makeKeyObject(
  { id, data, meta }: PackedKeys,
  reader: ReaderSecret,
): Promise<{ key: string; bytes: Uint8Array }> {
  const text = `# Stowage store ${id}\n` +
    `# data\n${data.identities[0]}\n` +
    `# meta\n${meta.identities[0]}\n`;
  const mac = await macOf(reader, text);
  const bytes = await encryptBytes(
    `${text}# mac ${mac.toString("hex")}\n`,
    "identity" in reader
      ? { recipients: [await identityToRecipient(reader.identity)] }
      : { ...reader, workFactor: WORK_FACTOR },
  );
  return { key: keyFor(bytes), bytes };
}

/** The store's keys, or `undefined` if the slot is another reader's. It throws for a forged slot. */
export async function openKeyObject(
  object: KeyObject,
  reader: ReaderSecret,
): Promise<PackedKeys | undefined> {
  const { key: path, bytes } = object;
  const hasPassphrase = "passphrase" in reader;
  if (!bytes || needsPassphrase(object) !== hasPassphrase) return undefined;
  const options = "identity" in reader
    ? { identities: [reader.identity] }
    : { ...reader, maxWorkFactor: WORK_FACTOR + 1 };
  const plain = await decryptBytes(bytes, options).catch((error) => {
    if (!(error instanceof DecryptionError)) throw error;
  });
  if (!plain) return undefined;
  const [, text, id, data, mac] =
    CONTENT.exec(asBuffer(plain).toString("latin1")) ?? [];
  // The MAC is of the passphrase in the form in which it was first given.
  const secrets = "identity" in reader
    ? [reader]
    : everyForm(reader.passphrase).map((passphrase) => ({ passphrase }));
  for (const secret of text ? secrets : []) {
    const expected = await macOf(secret, text);
    if (timingSafeEqual(Buffer.from(mac, "hex"), expected)) {
      return fullKeys(id, data);
    }
  }
  throw damagedObject(
    path,
    "was not written by the holder of this key: someone may have replaced the store",
  );
}

export async function readKeyObjects(
  store: ParityStore,
  signal?: AbortSignal,
): Promise<KeyObject[]> {
  const keys = (await toArray(store.list(KEYS, { signal }))).sort();
  if (keys.length > MAX_READERS) {
    throw new DamagedObjectError(
      `${KEYS}/ is above the limit of ${MAX_READERS} readers`,
      { path: KEYS },
    );
  }
  const all = await mapAll(keys, 8, async (key) => {
    function check(bytes: Uint8Array): Buffer {
      if (isKeyObject(key, bytes)) return asBuffer(bytes);
      throw damagedObject(key, "is damaged");
    }
    const checked = {
      get: () => store.getSound(key, check, { signal }),
      list: () => store.list(KEYS, { signal }),
    };
    const bytes = await getListed(checked, key, signal).catch(ignoreDamage);
    const wasRemoved = bytes === null;
    return wasRemoved ? [] : [{ key, bytes: bytes && asBuffer(bytes) }];
  });
  return all.flat();
}
