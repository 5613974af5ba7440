/**
 * Turning a store of format 2 into format 3, in place.
 *
 * Format 3 reads every object of format 2, so the write that decides is that
 * of the config. Before it the store is of format 2, and after it of format 3.
 * @module
 */

import { mapAll } from "../../internal/async.ts";
import {
  checkWritable,
  packedConfig,
  readConfig,
  type StoreConfig,
  writeConfig,
} from "../repository/objects/config.ts";
import { NEWEST_VERSION } from "../repository/objects/formats.ts";
import type { Lease } from "../repository/leases/lease.ts";
import { decodeJson, encodeJson } from "../repository/objects/record_store.ts";
import { ignoreDamage } from "../repository/objects/records.ts";
import type { Repository } from "../repository/types.ts";
import type { StoreOptions } from "../stores/store.ts";
import { type Archive, contextOf } from "./archive.ts";
import { signalOf } from "./context.ts";
import { exclusively } from "./prune.ts";

/** What an upgrade did. */
export interface UpgradeResult {
  /** The format that the store had. */
  from: number;
  /** The format that it has now. */
  format: number;
  /** Whether its older packfiles still lack parity. `Archive.repair` reads them, and gives them theirs. */
  needsParity: boolean;
}

/**
 * Gives a store of format 2 deltas and parity from the next pack on. It rewrites no
 * data, and is safe to interrupt and to run again. Older releases can then no longer use the store.
 *
 * @example
 * ```ts
 * import { MemoryStore, openArchive, upgradeArchive } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const archive = await openArchive(new MemoryStore(), { format: 2 });
 * await archive.pack(new Uint8Array(9), "zeros");
 * assert.deepEqual(await upgradeArchive(archive), { from: 2, format: 3, needsParity: true });
 * ```
 * @throws {StoreBusyError} If a pack or prune is running.
 */
export async function upgradeArchive(
  archive: Archive,
  options: StoreOptions = {},
): Promise<UpgradeResult> {
  const [context, signal] = [contextOf(archive), signalOf(options)];
  const repository = await context.open("change", signal);
  const { format: { version: from, hasPackfiles }, backend } = repository;
  if (!hasPackfiles) {
    throw new RangeError(
      "A store of format 1 cannot be upgraded in place: copy it into a new store",
    );
  }
  const upgraded = await exclusively(
    context.leaseContext(repository, signal),
    true,
    async (lease) => {
      if (from < NEWEST_VERSION) {
        const config = await readConfig(backend!.store, signal);
        if (typeof config === "string") checkWritable(config);
        const next = packedConfig({
          ...config as StoreConfig,
          version: NEWEST_VERSION,
          parity: "partial",
        });
        await writeConfig(backend!.store, next, { signal });
      }
      const upgraded = await context.open("change", signal);
      await convertManifests(upgraded, lease, signal);
      await upgraded.protectSmallObjects!((work) => work(lease), { signal });
      return upgraded;
    },
  );
  const { version: format, parity } = upgraded.backend!.config;
  return { from, format, needsParity: parity === "partial" };
}

/** An older release that can read a manifest would rewrite a lost config as format 2, and then prune without regard for parity. */
async function convertManifests(
  { catalog }: Repository,
  lease: Lease,
  signal?: AbortSignal,
): Promise<void> {
  const { records } = catalog;
  async function convert(key: string): Promise<void> {
    const bytes = await records.get(key, { signal });
    const record = bytes && decodeJson(
      key,
      bytes,
      ({ chunkList, ...rest }: { chunkList?: string }) =>
        chunkList && encodeJson({ ...rest, chunkLists: [chunkList] }),
    );
    if (!record) return;
    await lease.guard((options) => records.put(key, record, options));
  }
  const keys = catalog.keys(undefined, signal);
  await mapAll(keys, 8, (key) => convert(key).catch(ignoreDamage));
}
