/**
 * Writing again what can be worked out from the rest of a store.
 * @module
 */

import { sleep, toArray } from "../../internal/async.ts";
import { StoreBusyError, StoreFormatError } from "../errors.ts";
import { MAYBE_NEWER, writeConfig } from "../repository/objects/config.ts";
import { checkCanRead } from "../repository/guards.ts";
import type { Lease, LeaseContext } from "../repository/leases/lease.ts";
import { findRepository, noStore } from "../repository/open.ts";
import {
  clearEmptySlots,
  damagedKeySlots,
  listReaders,
} from "../repository/keys/slots.ts";
import type { Repository } from "../repository/types.ts";
import { FORMAT_KEY } from "../stores/layout.ts";
import type { ArchiveContext } from "./context.ts";
import { exclusively } from "./prune.ts";
import type { RepairResult } from "./types.ts";

export async function repair(
  context: ArchiveContext,
  signal: AbortSignal | undefined,
): Promise<RepairResult> {
  // What it is about to mend needs no warning.
  const repository = await findRepository(context.store, { signal });
  if (!repository) throw noStore();
  checkCanRead(repository);
  const leases = context.leaseContext(repository, signal);
  const rewroteFormat = await rewriteFormat(repository, signal);
  const rebuilt = await repository.mend?.(
    (work) => oncePossible(leases, work),
    { signal },
  );
  const { unlocked, objects } = repository;
  const removedReaders = unlocked && await clearEmptySlots(
    objects!,
    await listReaders(objects!, unlocked, signal),
    signal,
  );
  const badKeys = await damagedKeySlots(objects!, unlocked, signal);
  return {
    ...removedReaders?.length && { removedReaders },
    rewroteFormat,
    indexedPackfiles: 0,
    removedIndexes: 0,
    ...rebuilt,
    unreadable: [...rebuilt?.unreadable ?? [], ...badKeys],
  };
}

/** Unlike a prune, a repair is started by someone who would rather wait than try again. */
async function oncePossible<T>(
  leases: LeaseContext,
  work: (lease: Lease) => Promise<T>,
): Promise<T> {
  for (let round = 0;; round++) {
    let hasBegun = false;
    try {
      return await exclusively(leases, true, (lease) => {
        hasBegun = true;
        return work(lease);
      });
    } catch (error) {
      if (hasBegun || !(error instanceof StoreBusyError)) throw error;
      if (round === 0) {
        leases.warn?.("The repair waits for a pack or prune to end");
      }
    }
    await sleep(
      Math.min(50 * 2 ** round, 5000) * (1 + Math.random()),
      leases.signal,
    );
  }
}

async function rewriteFormat(
  { backend, catalog }: Repository,
  signal: AbortSignal | undefined,
): Promise<boolean> {
  if (!backend?.fault && !backend?.isHealed) return false;
  // A newer format must not lose its config to a guess.
  if (backend.fault === MAYBE_NEWER) {
    throw new StoreFormatError(
      "unknown-format",
      `The store's ${FORMAT_KEY} ${MAYBE_NEWER}: if it is damaged, delete it first`,
    );
  }
  const found = await toArray(catalog.map(({ file }) => file, signal));
  if (
    backend.fault && found.length > 0 && found.every((file) => "error" in file)
  ) {
    throw new StoreFormatError(
      "unknown-format",
      "No manifest can be read, so the store's format is unknown",
    );
  }
  await writeConfig(backend.store, backend.config, { signal });
  return true;
}
