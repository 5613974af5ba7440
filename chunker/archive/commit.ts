/**
 * Writing a manifest so that it never names chunks which a prune has taken.
 * @module
 */

import { sleep } from "../../internal/async.ts";
import { AlreadyExistsError } from "../../internal/errors.ts";
import {
  type Compact,
  type Manifest,
  type NamedManifest,
  summaryOf,
} from "../manifest.ts";
import {
  type CatalogEntry,
  ignoreUnreadable,
  type Notes,
} from "../repository/catalog/catalog.ts";
import { isRunning } from "../repository/leases/conflicts.ts";
import {
  type Lease,
  type LeaseContext,
  leaseLost,
  withLease,
} from "../repository/leases/lease.ts";
import { getRecord, ignoreDamage } from "../repository/objects/records.ts";
import type { Repository } from "../repository/types.ts";
import { isWhole } from "../repository/catalog/wholeness.ts";
import type { PackOptions } from "./types.ts";

/** Runs `work` once no prune is running, and keeps new ones off meanwhile. */
function withoutPrunes<T>(
  leases: LeaseContext,
  onWait: (() => void) | undefined,
  work: (lease: Lease) => Promise<T>,
): Promise<T> {
  return withLease(leases, "pack", async (lease) => {
    for (let round = 0; await isRunning(leases, "prune"); round++) {
      if (round === 0) onWait?.();
      await sleep(Math.min(50 * 2 ** round, 2000), leases.signal);
    }
    return work(lease);
  });
}

export type Naming = Pick<NamedManifest, "name" | "created">;

/** Has `split` store the chunks, and then stores their manifest under the first name that is free, if any is. */
export async function commit(
  repository: Repository,
  leases: LeaseContext,
  split: () => Promise<Compact<Manifest>>,
  namings: Iterable<Naming>,
  notes: Notes,
  { overwrite = false, versioned, onWait }: PackOptions,
): Promise<CatalogEntry | undefined> {
  const { records, signal } = leases;
  const { catalog } = repository;
  const { codec } = catalog;
  const written = await withoutPrunes(leases, onWait, async (lease) => {
    const content = await split();
    const lists = await codec.putLists?.(content.chunks, signal) ?? [];
    for (const naming of namings) {
      if (versioned && await catalog.has(naming.name, signal)) continue;
      const [manifest, key] = [
        { ...naming, ...content },
        codec.keyOf(naming.name),
      ];
      const replaced = overwrite &&
        await getRecord(records, key, () => records.has(key), signal)
          .catch(ignoreDamage);
      if (overwrite) await catalog.retire(naming.name, signal);
      const record = codec.encode(manifest, lists, {
        ...notes,
        added: repository.writtenBytes,
      });
      try {
        await lease.guard((options) =>
          records.put(key, record, { ...options, overwrite })
        );
      } catch (error) {
        if (error instanceof AlreadyExistsError) continue;
        throw error;
      }
      const entry: CatalogEntry = {
        ...notes,
        file: summaryOf(manifest),
        manifest: () => Promise.resolve(manifest),
        lists,
      };
      // A prune that breaks the lease from now on will see the manifest.
      return { entry, key, replaced, isSafe: await lease.isHeld() };
    }
    await catalog.giveUp(lists, signal);
  });
  if (!written || written.isSafe) return written?.entry;

  // A prune broke it during the write, and has kept either these chunks or the replaced file's.
  const { entry, key, replaced } = written;
  return withoutPrunes({ ...leases, signal: undefined }, onWait, async () => {
    const stored = await catalog.get(entry.file.name).catch(ignoreUnreadable);
    if (await isWhole(stored, await repository.inventory({}))) return entry;
    await (replaced ? records.put(key, replaced) : catalog.delete([key]));
    throw leaseLost("pack");
  });
}
