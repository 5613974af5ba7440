/**
 * Adding and removing the readers of an open store.
 * @module
 */

import {
  checkIdentity,
  identityToRecipient,
} from "../../../crypto/age/keys.ts";
import { StoreBusyError } from "../../errors.ts";
import type { LeaseContext } from "../leases/claim.ts";
import { exclusively } from "../leases/conflicts.ts";
import type { Lease } from "../leases/lease.ts";
import { KEYS } from "../objects/folders.ts";
import type { ParityStore } from "../objects/parity_store.ts";
import { ignoreDamage, nameOf } from "../objects/records.ts";
import { formatWriteOnlyKey, isPostQuantum } from "../objects/secrets.ts";
import {
  MAX_READERS,
  openKeyObject,
  type ReaderSecret,
  readKeyObjects,
} from "./slot_format.ts";
import {
  clearEmptySlots,
  listReaders,
  putSlot,
  recordKeyOf,
  type StoreReader,
  type Unlocked,
} from "./slots.ts";

export class Readers {
  constructor(
    private readonly objects: ParityStore,
    private readonly unlocked: Unlocked,
  ) {}

  get writeOnlyKey(): string {
    return formatWriteOnlyKey(this.unlocked.keys);
  }

  list(signal?: AbortSignal): Promise<StoreReader[]> {
    return listReaders(this.objects, this.unlocked, signal);
  }

  async add(given: ReaderSecret, signal?: AbortSignal): Promise<StoreReader> {
    const { objects, unlocked } = this;
    const hasIdentity = "identity" in given;
    const hasPassphrase = "passphrase" in given;
    if (hasIdentity === hasPassphrase) {
      throw new TypeError(
        'A reader has either an "identity" or a "passphrase"',
      );
    }
    const before = await this.list(signal);
    if (before.length >= MAX_READERS) {
      throw new RangeError(`A store has at most ${MAX_READERS} readers`);
    }
    const secret = hasIdentity
      ? await this.#checkNewKey(checkIdentity(given.identity), before)
      : await this.#checkNewPassphrase(given.passphrase, before, signal);
    const slot = await putSlot(objects, unlocked.keys, secret, signal);

    const after = await this.list(signal);
    const added = after.find(({ id }) => id === nameOf(slot))!;
    const earlierTries = after.filter((each) =>
      each.recipient === added.recipient
    );
    await clearEmptySlots(objects, earlierTries, signal);
    return added;
  }

  /** Removes a reader by its public key or the start of its id, unless it is the last. */
  async remove(wanted: string, leases: LeaseContext): Promise<StoreReader> {
    const matches = (await this.list(leases.signal)).filter((
      { id, recipient },
    ) => recipient === wanted || (wanted.length >= 4 && id.startsWith(wanted)));
    // A killed or overlapping addition lists a key twice, and revoking the key must take both.
    const isOneKey = matches[0]?.recipient === wanted;
    if (matches.length !== 1 && !isOneKey) {
      // What was typed may be a secret, so it is not repeated.
      const howMany = matches.length > 0 ? "More than one" : "No";
      throw new RangeError(`${howMany} reader has that id or public key`);
    }
    // The lease keeps two readers from removing each other.
    await exclusively(leases, async (lease) => {
      // The newest goes first: if that is the last reader, nothing changes.
      for (const { id } of matches.toReversed()) {
        await this.#removeOne(id, lease);
      }
    }, ["prune"]);
    return matches.at(-1)!;
  }

  async #checkNewKey(
    identity: string,
    readers: StoreReader[],
  ): Promise<ReaderSecret> {
    const recipient = await identityToRecipient(identity);
    if (
      readers.some((each) =>
        each.type === "key" && each.recipient === recipient
      )
    ) {
      throw new RangeError("That key is a reader already");
    }
    const [storeIdentity] = this.unlocked.keys.data.identities;
    if (isPostQuantum(storeIdentity) && !isPostQuantum(identity)) {
      throw new RangeError(
        "The store is post-quantum, so each of its keys must be too",
      );
    }
    return { identity };
  }

  async #checkNewPassphrase(
    passphrase: string,
    readers: StoreReader[],
    signal?: AbortSignal,
  ): Promise<ReaderSecret> {
    for (const slot of await readKeyObjects(this.objects, signal)) {
      // A reader whose record is lost is mended by adding it again.
      const reader = readers.find(({ id }) => id === nameOf(slot.key));
      if (!reader?.created) continue;
      if (await openKeyObject(slot, { passphrase }).catch(ignoreDamage)) {
        throw new RangeError("That passphrase is a reader already");
      }
    }
    return { passphrase };
  }

  async #hasOtherThan(id: string): Promise<boolean> {
    const usable = (await this.list()).filter(({ type, current, created }) =>
      type !== "damaged" && (current || created)
    );
    return usable.some((reader) => reader.id !== id);
  }

  async #removeOne(id: string, lease: Lease): Promise<void> {
    const { objects } = this;
    if (!await this.#hasOtherThan(id)) {
      throw new RangeError(
        "That is the store's last reader, and without it nothing could be read: add another first",
      );
    }
    const slot = `${KEYS}/${id}`;
    const bytes = await objects.get(slot).catch(ignoreDamage);
    await lease.guard(
      (options) => objects.delete(slot, options),
      async () => !await objects.has(slot),
    );
    // If we stalled just before the deletion, another removal may have broken the lease and removed the other reader.
    if (bytes && !await this.#hasOtherThan(id)) {
      await objects.put(slot, bytes);
      throw new StoreBusyError(
        "Another reader was removed meanwhile, so this one is the last, and was kept",
      );
    }
    await objects.delete(recordKeyOf(slot));
  }
}
