/**
 * A store whose objects are each an age file, under a name that reveals nothing.
 * @module
 */

import { FORMAT_KEY, isChunkKey, pathOf } from "../../stores/layout.ts";
import {
  type ChunkStore,
  type ObjectInfo,
  offers,
  type PutOptions,
  type StoreOptions,
} from "../../stores/store.ts";
import { nameOf } from "../objects/records.ts";
import type { StoreKeys } from "./keys.ts";

// `list` cannot undo an HMAC, so it gives aliases: `hidden/<hmac>` for a chunk
// and `<folder>/hidden-<hmac>` for a record.
const CHUNK_ALIAS = /^hidden\/(?=[0-9a-f]{64}$)/;
const RECORD_ALIAS = /(?<=\/)hidden-(?=[0-9a-f]{64}$)/;

function aliasAt(storedKey: string): string {
  return isChunkKey(storedKey)
    ? `hidden/${storedKey}`
    : storedKey.replace("/", "/hidden-");
}

export class HiddenStore implements ChunkStore {
  constructor(private readonly inner: ChunkStore, readonly keys: StoreKeys) {}

  /** The key under which an object lies in the inner store, from its own key or its alias. */
  storedKey(key: string): string {
    if (pathOf(key) === FORMAT_KEY) return key;
    const alias = [CHUNK_ALIAS, RECORD_ALIAS].find((pattern) =>
      pattern.test(key)
    );
    if (alias) return key.replace(alias, "");
    const folder = key.slice(0, key.indexOf("/") + 1);
    return folder + this.keys.hide(key);
  }

  has(key: string, options?: StoreOptions): Promise<boolean> {
    return this.inner.has(this.storedKey(key), options);
  }

  /** A chunk's size is that of its content. It is `NaN` for a record, and where the inner store cannot tell. */
  async stat(key: string, options?: StoreOptions): Promise<ObjectInfo | null> {
    const { inner, keys } = this;
    if (!offers(inner, "stat") || !isChunkKey(key)) {
      return await this.has(key, options) ? { size: NaN, modified: NaN } : null;
    }
    const info = await inner.stat(this.storedKey(key), options);
    return info && { ...info, size: keys.chunkSize(info.size) };
  }

  async get(key: string, options?: StoreOptions): Promise<Uint8Array | null> {
    const storedKey = this.storedKey(key);
    const bytes = await this.inner.get(storedKey, options);
    if (!bytes || storedKey === FORMAT_KEY) return bytes;
    return this.keys.decrypt(storedKey, bytes);
  }

  async put(
    key: string,
    bytes: Uint8Array,
    options?: PutOptions,
  ): Promise<void> {
    const storedKey = this.storedKey(key);
    await this.inner.put(
      storedKey,
      await this.keys.encrypt(storedKey, bytes),
      options,
    );
  }

  delete(key: string, options?: StoreOptions): Promise<void> {
    return this.inner.delete(this.storedKey(key), options);
  }

  async *list(folder?: string, options?: StoreOptions): AsyncIterable<string> {
    // A prefix says nothing of the hidden names.
    const whole = { ...options, prefix: undefined };
    for await (const key of this.inner.list(folder, whole)) {
      const isHidden = isChunkKey(nameOf(key));
      if (isHidden) yield aliasAt(key);
    }
  }
}
