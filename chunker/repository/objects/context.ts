/**
 * The views of a store with packfiles that every room works on.
 * @module
 */

import { DirectoryStore } from "../../stores/directory.ts";
import type { ChunkStore } from "../../stores/store.ts";
import type { ParityStore } from "./parity_store.ts";
import type { PackedKeys } from "./secrets.ts";
import type { RecordStore } from "./record_store.ts";

export interface PackedStore {
  /** The objects as they are stored, for ranges and sizes. */
  store: ChunkStore;
  /** The same store, with parity. */
  objects: ParityStore;
  /** The same store again, with compression and encryption, for everything but packfiles and key slots. */
  records: RecordStore;
  /** Absent in a plain store. */
  keys: PackedKeys | undefined;
  warn(message: string): void;
}

/** Whether the store is known to keep no view of the bytes that it takes and gives, so their memory can be reused. */
export function isOwnFolder({ get, put, getRange }: ChunkStore): boolean {
  const own = DirectoryStore.prototype;
  return get === own.get && put === own.put && getRange === own.getRange;
}
