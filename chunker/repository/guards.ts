/**
 * What an open repository must be fit for before it is read, added to or changed.
 * @module
 */

import { StoreFormatError } from "../errors.ts";
import { FORMAT_KEY, MANIFESTS } from "../stores/layout.ts";
import type { ChunkStore } from "../stores/store.ts";
import { checkWritable, MAYBE_NEWER } from "./objects/config.ts";
import { isWrapped } from "./splits/encrypted_store.ts";
import { checkNotWriteOnly } from "./objects/secrets.ts";
import { hasAny } from "./objects/records.ts";
import type { Repository } from "./types.ts";

export function checkCanRead({ unlocked }: Repository): void {
  checkNotWriteOnly(unlocked?.keys);
}

export function checkCanChange(
  repository: Repository,
  store: ChunkStore,
): void {
  checkCanRead(repository);
  checkWritable(repository.backend?.fault);
  checkNotBypassed(repository, store);
}

export async function checkCanAdd(
  repository: Repository,
  store: ChunkStore,
): Promise<void> {
  checkNotBypassed(repository, store);
  const { backend, format } = repository;
  if (!backend?.fault) return;
  // With packfiles, the keys say all that a pack must know, and a night's backup matters more than the config.
  if (!format.hasPackfiles || backend.fault === MAYBE_NEWER) {
    checkWritable(backend.fault);
  }
  if (await hasAny(backend.store, MANIFESTS)) return;
  throw new StoreFormatError(
    "unknown-format",
    `The store has data but no manifest, and its ${FORMAT_KEY} ${backend.fault}: it may be a half-finished copy, so finish that first`,
  );
}

/** A wrapper that guards writes must not be passed by without a word. */
function checkNotBypassed({ format }: Repository, store: ChunkStore): void {
  if (!format.hasPackfiles || !isWrapped(store)) return;
  throw new TypeError(
    `A store of format ${format.version} is not written through a wrapper or subclass of EncryptedStore: ` +
      "wrap the inner store instead, as in new EncryptedStore(wrap(inner), identity)",
  );
}

/** Tells of what was amiss in opening the store, but stopped nothing. */
export function warnOfOpening(
  { backend }: Repository,
  warn: (message: string) => void,
): void {
  const { fault, isHealed, keyPosition = 0 } = backend ?? {};
  if (fault) warn(`The store's ${FORMAT_KEY} ${fault}`);
  if (isHealed) {
    warn(
      `The store's ${FORMAT_KEY} is damaged or missing, and was read from its parity: repair the store`,
    );
  }
  if (keyPosition === 0) return;
  warn(
    `The store was opened by identity number ${
      keyPosition + 1
    }, not by the first`,
  );
}
