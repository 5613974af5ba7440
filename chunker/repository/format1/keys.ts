/**
 * The secrets that encrypt loose chunks and the records of format 1. They derive from one identity.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import { ENCRYPTED_CHUNK_SIZE } from "../../../crypto/age/chunk_cipher.ts";
import { TAG_SIZE } from "../../../crypto/age/primitives.ts";
import { decryptBytes, encryptBytes } from "../../../crypto/age/files.ts";
import { deriveKey, identityToRecipient } from "../../../crypto/age/keys.ts";
import { DecryptionError } from "../../../crypto/errors.ts";
import { damagedObject } from "../../errors.ts";
import { isChunkKey, MANIFESTS, pathOf } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import { needsKey } from "../keys/unlock.ts";
import {
  type FoundConfig,
  type StoreConfig,
  wrongKey,
} from "../objects/config.ts";
import { ignoreDamage, someKeys } from "../objects/records.ts";
import { isWriteOnlyKey } from "../objects/secrets.ts";

const MAC_LINE_SIZE = '{"mac":""}\n'.length + 64;

export interface StoreKeys {
  /** What a store for this identity records. */
  config: StoreConfig;
  seed: bigint;
  /** The name that stands in for a key. */
  hide(key: string): string;
  /** The size of the chunk in an object of this size. */
  chunkSize(storedSize: number): number;
  encrypt(storedKey: string, bytes: Uint8Array): Promise<Uint8Array>;
  /** Throws `DamagedObjectError` if the object does not decrypt, or is a record from elsewhere. */
  decrypt(storedKey: string, bytes: Uint8Array): Promise<Uint8Array>;
}

/** Derives a separate key for each purpose. */
export async function deriveStoreKeys(identity: string): Promise<StoreKeys> {
  const derive = async (purpose: string): Promise<Buffer> =>
    Buffer.from(await deriveKey(identity, `stowage/v1/${purpose}`));
  const nameKey = await derive("name");
  const macKey = await derive("mac");
  const age = {
    identities: [identity],
    recipients: [await identityToRecipient(identity)],
  };
  const headerSize = (await encryptBytes("", age)).length - TAG_SIZE;

  /** A record's first line, which ties it to its place. It is JSON, so that `jq` reads a decrypted manifest as it is. */
  function macLine(storedKey: string, content: Uint8Array): Buffer {
    const mac = createHmac("sha256", macKey).update(`${storedKey}\n`).update(
      content,
    ).digest("hex");
    return Buffer.from(`{"mac":"${mac}"}\n`);
  }
  return {
    config: {
      version: 1,
      encrypted: true,
      keyCheck: (await derive("check")).toString("hex"),
    },
    seed: (await derive("seed")).readBigUInt64BE(),
    hide: (key) => createHmac("sha256", nameKey).update(key).digest("hex"),
    chunkSize(storedSize) {
      const payload = storedSize - headerSize;
      return payload - Math.ceil(payload / ENCRYPTED_CHUNK_SIZE) * TAG_SIZE;
    },
    encrypt: (storedKey, bytes) =>
      encryptBytes(
        isChunkKey(storedKey)
          ? bytes
          : Buffer.concat([macLine(storedKey, bytes), bytes]),
        age,
      ),
    async decrypt(storedKey, bytes) {
      const path = pathOf(storedKey);
      const plain = await decryptBytes(bytes, age).catch((cause) => {
        if (!(cause instanceof DecryptionError)) throw cause;
        throw damagedObject(path, "does not decrypt", { cause });
      });
      if (isChunkKey(storedKey)) return plain;
      const content = plain.subarray(MAC_LINE_SIZE);
      const isAuthentic = plain.length >= MAC_LINE_SIZE &&
        timingSafeEqual(
          plain.subarray(0, MAC_LINE_SIZE),
          macLine(storedKey, content),
        );
      if (isAuthentic) return content;
      throw damagedObject(path, "was forged, or moved from another name");
    },
  };
}

/** The keys of each identity that can read. */
export function deriveAllKeys(identities: string[]): Promise<StoreKeys[]> {
  const readers = identities.filter((key) => !isWriteOnlyKey(key));
  return Promise.all(readers.map(deriveStoreKeys));
}

/** Those of the candidates that have written the objects in `folder`, or the loose chunks. */
export async function authorOf(
  store: ChunkStore,
  folder: string | undefined,
  candidates: StoreKeys[],
): Promise<StoreKeys | undefined> {
  for (const key of await someKeys(store, folder)) {
    const bytes = await store.get(key).catch(ignoreDamage);
    if (!bytes) continue;
    for (const keys of candidates) {
      const plain = await keys.decrypt(key, bytes).catch(ignoreDamage);
      if (!plain) continue;
      // Anyone can encrypt a chunk, but only these keys give it this name.
      const checksum = createHash("sha256").update(plain).digest("hex");
      if (!isChunkKey(key) || keys.hide(checksum) === key) return keys;
    }
  }
}

/** The keys that fit an encrypted store of format 1. What the store holds outweighs its config. */
export async function chooseKeys(
  store: ChunkStore,
  found: FoundConfig,
  candidates: StoreKeys[],
): Promise<{ keys: StoreKeys; found: FoundConfig }> {
  if (candidates.length === 0) throw needsKey();
  const recorded = candidates.find(({ config }) =>
    config.keyCheck === found.config.keyCheck
  );
  if (recorded) return { keys: recorded, found };
  const keys = await authorOf(store, MANIFESTS, candidates) ??
    await authorOf(store, undefined, candidates);
  if (!keys) throw wrongKey();
  return {
    keys,
    found: { config: keys.config, fault: found.fault ?? "is damaged" },
  };
}
