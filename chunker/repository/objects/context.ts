/**
 * What every part of a store with packfiles works on.
 * @module
 */

import { DirectoryStore } from "../../stores/directory.ts";
import type { ChunkStore } from "../../stores/store.ts";
import type { Format } from "./formats.ts";
import type { ParityStore } from "./parity_store.ts";
import type { PackedKeys } from "./secrets.ts";
import type { RecordStore } from "./record_store.ts";

export interface PackedStore {
  format: Format;
  /** The objects as they lie, for ranges and sizes. */
  store: ChunkStore;
  /** The same store, with parity. */
  objects: ParityStore;
  /** The same again, for everything but packfiles and keys. */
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
