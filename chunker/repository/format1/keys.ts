/**
 * The secrets that an encrypted store derives from its identity.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import { CHUNK_SIZE } from "../../../crypto/age/chunk_cipher.ts";
import { TAG_SIZE } from "../../../crypto/age/primitives.ts";
import { decryptBytes, encryptBytes } from "../../../crypto/age/files.ts";
import { deriveKey, identityToRecipient } from "../../../crypto/age/keys.ts";
import { DecryptionError } from "../../../crypto/errors.ts";
import { damagedObject, StoreFormatError } from "../../errors.ts";
import { isChunkKey, MANIFESTS, pathOf } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import {
  BARE_CHUNKS,
  checkEncryption,
  findConfig,
  type FoundConfig,
  type StoreConfig,
  wrongKey,
} from "../objects/config.ts";
import { FORMATS } from "../objects/formats.ts";
import { hasAny, ignoreDamage, someKeys } from "../objects/records.ts";

const MAC_LINE_SIZE = '{"mac":""}\n'.length + 64;

export interface StoreKeys {
  /** What a store for this identity records. */
  config: StoreConfig;
  seed: bigint;
  /** The name that stands in for a key. */
  hide(key: string): string;
  /** The size of a chunk once it is encrypted. */
  storedSize(size: number): number;
  encrypt(storedKey: string, bytes: Uint8Array): Promise<Uint8Array>;
  /** Throws `DamagedObjectError` if it does not decrypt, or is a record from elsewhere. */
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
  const emptySize = (await encryptBytes("", age)).length;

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
    storedSize: (size) =>
      emptySize + size + (Math.ceil(size / CHUNK_SIZE) - 1) * TAG_SIZE,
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

/** The keys that have written some of the store's objects. */
async function authorOf(
  store: ChunkStore,
  all: StoreKeys[],
): Promise<StoreKeys | undefined> {
  const manifests = await someKeys(store, MANIFESTS);
  for (
    const key of manifests.length > 0
      ? manifests
      : await someKeys(store, undefined)
  ) {
    const bytes = await store.get(key).catch(ignoreDamage);
    for (const keys of all) {
      const plain = bytes && await keys.decrypt(key, bytes).catch(ignoreDamage);
      if (!plain) continue;
      // Anyone can encrypt a chunk, but only these keys give it this name.
      const checksum = createHash("sha256").update(plain).digest("hex");
      if (!isChunkKey(key) || keys.hide(checksum) === key) return keys;
    }
  }
}

/** The keys that fit the store, or the first for a new one. What the store holds outweighs its config. */
export async function chooseKeys(
  store: ChunkStore,
  all: StoreKeys[],
  found: FoundConfig | undefined,
): Promise<{ keys: StoreKeys; fault?: FoundConfig["fault"] }> {
  if (!found && !await hasAny(store, undefined)) {
    return { keys: all[0] };
  }
  // A first split may have written the config and its chunks meanwhile.
  found ??= await findConfig(store);
  if (found) checkEncryption(found, true);
  if (found && FORMATS[found.config.version].hasPackfiles) {
    throw new StoreFormatError(
      "unknown-format",
      `A format ${found.config.version} store has no objects under checksums: use it through Archive, splitFile or joinFile`,
    );
  }
  const recorded = all.find(({ config }) =>
    config.keyCheck === found?.config.keyCheck
  );
  if (recorded) return { keys: recorded };
  const keys = await authorOf(store, all);
  if (keys) {
    return { keys, fault: found ? found.fault ?? "is damaged" : "is missing" };
  }
  // Chunks without a config are a plain split's.
  if (!found) checkEncryption({ config: BARE_CHUNKS }, true);
  throw wrongKey();
}
