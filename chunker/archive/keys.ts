/**
 * Managing who can read an archive.
 * @module
 */

import {
  asPacked,
  type Readers,
  type Repository,
  type StoreReader,
} from "../repository/mod.ts";
import { type ArchiveContext, signalOf } from "./context.ts";
import type { SignalOptions } from "./types.ts";

/** A reader to add: its secret key, or its passphrase. */
export type NewReader = { identity: string } | { passphrase: string };

/** The readers of an encrypted archive. Changing them rewrites no data. */
export interface ArchiveKeys {
  /** The readers, oldest first. */
  list(options?: SignalOptions): Promise<StoreReader[]>;
  /** Adds a reader. It takes the secret and not the public key, so that the reader can tell this store from a forged one. */
  add(reader: NewReader, options?: SignalOptions): Promise<StoreReader>;
  /** Removes a reader by its public key, or by the start of its id. The last one cannot be removed. */
  remove(idOrRecipient: string, options?: SignalOptions): Promise<StoreReader>;
  /** A key that can pack and list, but cannot read. It serves in the place of an identity. An empty store is set up first. */
  writeOnly(options?: SignalOptions): Promise<string>;
}

function readersOf(repository: Repository): Readers {
  const { readers } = asPacked(repository);
  if (readers) return readers;
  throw new RangeError("The store is not encrypted: copy it into a new store");
}

export function archiveKeys(context: ArchiveContext): ArchiveKeys {
  return {
    async list(options) {
      const signal = signalOf(options);
      return readersOf(await context.openToRead(signal)).list(signal);
    },
    async add(reader, options) {
      const signal = signalOf(options);
      return readersOf(await context.openToChange(signal)).add(reader, signal);
    },
    async remove(wanted, options) {
      const signal = signalOf(options);
      const repository = await context.openToChange(signal);
      return readersOf(repository).remove(wanted, repository.leases(signal));
    },
    async writeOnly(options) {
      const signal = signalOf(options);
      if (context.access.credentials) await context.openOrCreate(signal);
      // The new key could not upgrade the store.
      return readersOf(await context.openToChange(signal)).writeOnlyKey;
    },
  };
}
