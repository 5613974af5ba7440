/**
 * Managing who can read an archive.
 * @module
 */

import {
  addNewReader,
  listReaders,
  removeReader,
  type StoreReader,
} from "../repository/keys/slots.ts";
import { withLease } from "../repository/leases/lease.ts";
import { checkNotRunning } from "../repository/leases/conflicts.ts";
import { formatWriteOnlyKey } from "../repository/objects/secrets.ts";
import type { Repository } from "../repository/types.ts";
import type { ParityStore } from "../repository/objects/parity_store.ts";
import type { StoreOptions } from "../stores/store.ts";
import { type Access, type ArchiveContext, signalOf } from "./context.ts";

/** A reader to add: its secret key, or its passphrase. */
export type NewReader = { identity: string } | { passphrase: string };

/** The readers of an encrypted archive. Changing them rewrites no data. */
export interface ArchiveKeys {
  /** The readers, oldest first. */
  list(options?: StoreOptions): Promise<StoreReader[]>;
  /** Adds a reader. It takes the secret and not the public key, so that the reader can tell this store from a forged one. */
  add(reader: NewReader, options?: StoreOptions): Promise<StoreReader>;
  /** Removes a reader by its public key, or by the start of its id. The last one cannot be removed. */
  remove(idOrRecipient: string, options?: StoreOptions): Promise<StoreReader>;
  /** A key that can pack and list, but cannot read. It serves in the place of an identity. An empty store is set up first. */
  writeOnly(options?: StoreOptions): Promise<string>;
}

export function archiveKeys(context: ArchiveContext): ArchiveKeys {
  async function keysFor(
    access: Access,
    signal?: AbortSignal,
  ): Promise<[ParityStore, NonNullable<Repository["unlocked"]>]> {
    const { objects, unlocked, isEncrypted } = await context.open(
      access,
      signal,
    );
    if (unlocked) return [objects!, unlocked];
    throw new RangeError(
      `${
        isEncrypted
          ? "A store of format 1 has one key for good"
          : "The store is not encrypted"
      }: copy it into a new store`,
    );
  }
  return {
    async list(options) {
      const signal = signalOf(options);
      return listReaders(...await keysFor("read", signal), signal);
    },
    async add(reader, options) {
      const signal = signalOf(options);
      return addNewReader(...await keysFor("change", signal), reader, signal);
    },
    async remove(wanted, options) {
      const signal = signalOf(options);
      const slots = await keysFor("change", signal);
      const matches = (await listReaders(...slots, signal))
        .filter(({ id, recipient }) =>
          recipient === wanted || (wanted.length >= 4 && id.startsWith(wanted))
        );
      // A killed or overlapping addition lists a key twice, and revoking it must take both.
      const isOneKey = matches[0]?.recipient === wanted;
      if (matches.length !== 1 && !isOneKey) {
        // What was typed may be a secret.
        throw new RangeError(
          `${
            matches.length > 0 ? "More than one" : "No"
          } reader has that id or public key`,
        );
      }
      const leases = context.leaseContext(
        await context.open("change", signal),
        signal,
      );
      await withLease(leases, "prune", async (lease) => {
        await checkNotRunning(leases, "prune", lease);
        // The newest goes first: if that is the last reader, nothing changes.
        for (const { id } of matches.toReversed()) {
          await removeReader(...slots, id, lease);
        }
      });
      return matches.at(-1)!;
    },
    async writeOnly(options) {
      const signal = signalOf(options);
      if (context.makesKeySlots) await context.openOrCreate(signal);
      return formatWriteOnlyKey((await keysFor("read", signal))[1].keys);
    },
  };
}
