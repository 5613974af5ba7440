/**
 * The records of a store with packfiles: each is compressed, tied to its place by a
 * MAC, and in an encrypted store encrypted to `meta`.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHmac, timingSafeEqual } from "node:crypto";
import { decryptBytes, encryptBytes } from "../../../crypto/age/files.ts";
import { DecryptionError } from "../../../crypto/errors.ts";
import { asBuffer, gather, MIB } from "../../../internal/bytes.ts";
import { free } from "../../../internal/buffers.ts";
import { damagedObject } from "../../errors.ts";
import { parseJson } from "../../json.ts";
import { isLeaseKey } from "../../stores/layout.ts";
import type {
  ChunkStore,
  ListOptions,
  PutOptions,
  StoreOptions,
} from "../../stores/store.ts";
import { SKIPPABLE_HEADER_SIZE, skippableFrame } from "../../zstd/frames.ts";
import { compress, decompress } from "../../zstd/load.ts";
import type { ParityStore } from "./parity_store.ts";
import { folderOf, ignoreDamage } from "./records.ts";
import { CHUNK_LISTS, INDEX } from "./folders.ts";
import { type PackedKeys, PLAIN_KEY } from "./secrets.ts";

/** By folder. A small object can claim any size, so each kind gets only what it needs. */
const MAX_CONTENT_SIZES: Record<string, number> = {
  [CHUNK_LISTS]: 256 * MIB,
  [INDEX]: 32 * MIB,
};
const MAX_OTHER_SIZE = 64 * 1024;
/** A skippable frame with the content's size and the MAC. */
const PREFIX_SIZE = SKIPPABLE_HEADER_SIZE + 4 + 32;

export class RecordStore implements ChunkStore {
  /** The bytes stored so far, leases aside. */
  written = 0;
  readonly #store: ParityStore;
  readonly #keys: PackedKeys | undefined;

  constructor(store: ParityStore, keys: PackedKeys | undefined) {
    this.#store = store;
    this.#keys = keys;
  }

  has(key: string, options?: StoreOptions): Promise<boolean> {
    return this.#store.has(key, options);
  }

  get(key: string, options?: StoreOptions): Promise<Uint8Array | null> {
    return this.#store.getSound(
      key,
      (bytes) => this.#open(key, bytes),
      options,
    );
  }

  /** Whether these bytes are a record of that name, with no need of healing. */
  async isIntact(key: string, bytes: Uint8Array): Promise<boolean> {
    return Boolean(await this.#open(key, bytes).catch(ignoreDamage));
  }

  async #open(key: string, bytes: Uint8Array): Promise<Uint8Array> {
    if (this.#keys) {
      bytes = await decryptBytes(bytes, this.#keys.meta).catch((error) => {
        throw error instanceof DecryptionError
          ? damagedObject(key, "does not decrypt")
          : error;
      });
    }
    if (bytes.length < PREFIX_SIZE) throw damagedObject(key, "is cut short");
    const size = asBuffer(bytes).readUInt32LE(SKIPPABLE_HEADER_SIZE);
    const frame = bytes.subarray(PREFIX_SIZE);
    const prefix = bytes.subarray(0, PREFIX_SIZE);
    if (!timingSafeEqual(prefix, this.#prefixFor(key, size, frame))) {
      throw damagedObject(key, "was altered, or moved from another name");
    }
    const limit = MAX_CONTENT_SIZES[folderOf(key)] ?? MAX_OTHER_SIZE;
    const content = size <= limit && await decompress(frame, size);
    if (this.#keys) free(bytes);
    if (!content) {
      throw damagedObject(
        key,
        `is malformed, or above the limit of ${limit} bytes`,
      );
    }
    return content;
  }

  async put(
    key: string,
    content: Uint8Array,
    options?: PutOptions,
  ): Promise<void> {
    const frame = await compress(content);
    const plain = gather([this.#prefixFor(key, content.length, frame), frame]);
    // A large file's list of chunks would otherwise be in memory four times.
    free(frame);
    const bytes = this.#keys
      ? await encryptBytes(plain, this.#keys.meta).finally(() => free(plain))
      : plain;
    await this.#store.put(key, bytes, options);
    if (!isLeaseKey(key)) this.written += bytes.length;
  }

  delete(key: string, options?: StoreOptions): Promise<void> {
    return this.#store.delete(key, options);
  }

  list(folder?: string, options?: ListOptions): AsyncIterable<string> {
    return this.#store.list(folder, options);
  }

  async flush(): Promise<void> {
    await this.#store.flush();
  }

  /** A plain store has no secret, so there the MAC is only a checksum. */
  #prefixFor(key: string, size: number, frame: Uint8Array): Buffer {
    const sizeField = Buffer.alloc(4);
    sizeField.writeUInt32LE(size);
    const mac = createHmac("sha256", this.#keys?.macKey ?? PLAIN_KEY)
      .update(`${key}\n`).update(sizeField).update(frame).digest();
    return skippableFrame(Buffer.concat([sizeField, mac]));
  }
}

export function encodeJson(value: unknown): Uint8Array {
  return Buffer.from(`${JSON.stringify(value)}\n`);
}

/** Parses an object's JSON, and returns the result of `check` on that data. */
export function decodeJson<Data, Checked>(
  path: string,
  bytes: Uint8Array,
  check: (data: Data) => Checked,
): Checked {
  return asDamage(path, () => check(parseJson(asBuffer(bytes).toString())));
}

/** The result of `parse`. Anything that it throws counts as damage to the object at `path`. */
export function asDamage<T>(path: string, parse: () => T): T {
  try {
    return parse();
  } catch (cause) {
    throw damagedObject(path, `is malformed: ${(cause as Error).message}`, {
      cause,
    });
  }
}
