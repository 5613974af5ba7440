/**
 * Turning a store of format 2 into format 3, in place.
 *
 * Format 3 reads every object of format 2, so the write that decides is that
 * of the config. Before that write the store is of format 2, and after it of format 3.
 * @module
 */

import { mapAll } from "../../internal/async.ts";
import { MANIFESTS } from "../stores/layout.ts";
import { repairSmallObjects } from "./check/repair.ts";
import type { StoredManifest } from "./index/manifests.ts";
import { exclusivelyOncePossible } from "./leases/conflicts.ts";
import type { Lease } from "./leases/lease.ts";
import {
  MAYBE_NEWER,
  needsRepair,
  NEWEST_VERSION,
  readConfig,
  type StoreConfig,
  withCheck,
  writeConfig,
} from "./objects/config.ts";
import { decodeJson, encodeJson } from "./objects/record_store.ts";
import { hasAny, ignoreDamage } from "./objects/records.ts";
import type { PackedRepository } from "./packed_repository.ts";

/**
 * Rewrites no data, and is safe to interrupt and to run again. It waits for a pack or prune.
 * @param reopen Opens the store anew.
 */
export function upgrade(
  repository: PackedRepository,
  reopen: () => Promise<PackedRepository>,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { store } = repository.context;
  const leases = repository.leases(signal);
  return exclusivelyOncePossible(leases, "The upgrade", async (lease) => {
    const config = await configToUpgrade(repository, signal);
    // Another process may have been first.
    if (config.version < NEWEST_VERSION) {
      const next = withCheck({
        ...config,
        version: NEWEST_VERSION,
        parity: "partial",
      });
      await writeConfig(store, next, { signal });
    }
    const upgraded = await reopen();
    await convertManifests(upgraded, lease, signal);
    const { context, catalog, unlocked } = upgraded;
    await repairSmallObjects({
      context,
      catalog,
      unlocked,
      exclusively: (work) => work(lease),
      signal,
    });
  });
}

/** A night's backup matters more than a lost config, so the inferred one will do if the store has files. */
async function configToUpgrade(
  { context: { store }, found }: PackedRepository,
  signal: AbortSignal | undefined,
): Promise<StoreConfig> {
  const stored = await readConfig(store, signal);
  if (typeof stored === "object") return stored;
  const canInfer = stored !== MAYBE_NEWER &&
    await hasAny(store, MANIFESTS, signal);
  if (!canInfer) throw needsRepair(stored);
  return found.config;
}

/** An older release that can read a manifest would rewrite a lost config as format 2, and then prune without regard for parity. */
async function convertManifests(
  { catalog }: PackedRepository,
  lease: Lease,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { records } = catalog;
  async function convert(key: string): Promise<void> {
    const bytes = await records.get(key, { signal });
    if (!bytes) return;
    const { chunkList, ...rest } = decodeJson(
      key,
      bytes,
      (stored: StoredManifest) => ({ ...stored }),
    );
    if (!chunkList) return;
    const record = encodeJson({ ...rest, chunkLists: [chunkList] });
    await lease.guard((options) => records.put(key, record, options));
  }
  const keys = catalog.keys(undefined, signal);
  await mapAll(keys, 8, (key) => convert(key).catch(ignoreDamage));
}
