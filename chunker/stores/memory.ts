/**
 * A store in memory.
 * @module
 */

// deno-lint-ignore-file require-await -- a bad key must reject, as in every store

import { gather } from "../../internal/bytes.ts";
import { alreadyStored, keyAt, listingStart, pathOf } from "./layout.ts";
import type { ChunkStore, ListOptions, PutOptions } from "./store.ts";

/** A {@linkcode ChunkStore} for tests and small jobs. It copies what goes in and what comes out. */
export class MemoryStore implements ChunkStore {
  readonly #objects = new Map<string, Uint8Array>();

  /** Whether there is an object under `key`. */
  async has(key: string): Promise<boolean> {
    return this.#objects.has(pathOf(key));
  }

  /** The object, or `null`. */
  async get(key: string): Promise<Uint8Array<ArrayBuffer> | null> {
    const bytes = this.#objects.get(pathOf(key));
    return bytes ? gather([bytes]) : null;
  }

  /** Stores an object. */
  async put(
    key: string,
    bytes: Uint8Array,
    options?: PutOptions,
  ): Promise<void> {
    const path = pathOf(key);
    if (options?.overwrite === false && this.#objects.has(path)) {
      throw alreadyStored(key);
    }
    this.#objects.set(path, gather([bytes]));
  }

  /** Removes the object, if there is one. */
  async delete(key: string): Promise<void> {
    this.#objects.delete(pathOf(key));
  }

  /** The keys of all chunks, or of the records in `folder`. */
  async *list(
    folder?: string,
    { prefix = "" }: ListOptions = {},
  ): AsyncIterable<string> {
    const start = listingStart(folder, prefix);
    for (const path of [...this.#objects.keys()]) {
      if (path.startsWith(start)) yield keyAt(path)!;
    }
  }
}
