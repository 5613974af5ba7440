/**
 * Writing a manifest so that it never names chunks which a prune has taken.
 * @module
 */

import { AlreadyExistsError } from "../../internal/errors.ts";
import type { ChunkList } from "../chunk_list.ts";
import { type Compact, type NamedManifest, summaryOf } from "../manifest.ts";
import type { Catalog } from "./catalog/catalog.ts";
import { type CatalogEntry, ignoreUnreadable } from "./catalog/entry.ts";
import type { Ledger } from "./catalog/ledger.ts";
import { isWhole } from "./catalog/wholeness.ts";
import { putChunkList } from "./index/chunk_lists.ts";
import { loadIndex } from "./index/index_files.ts";
import { encodeManifest } from "./index/manifests.ts";
import type { LeaseContext } from "./leases/claim.ts";
import { withoutPrunes } from "./leases/conflicts.ts";
import { type Lease, leaseLost } from "./leases/lease.ts";
import type { PackedStore } from "./objects/context.ts";
import { getRecord, ignoreDamage } from "./objects/records.ts";
import type { Pack } from "./pack.ts";

export type Naming = Pick<NamedManifest, "name" | "created">;

/** A file to store. */
export interface Commit {
  pack: Pack;
  /** Stores the chunks through `pack`. It runs under the lease. */
  split(): Promise<Omit<Compact<NamedManifest>, keyof Naming>>;
  /** The names to try. The first that is free is taken. */
  namings: Iterable<Naming>;
  order: number | undefined;
  overwrite: boolean;
  onWait: (() => void) | undefined;
}

interface Target {
  context: PackedStore;
  catalog: Catalog;
  ledger: Ledger;
  leases: LeaseContext;
}

interface Written {
  entry: CatalogEntry;
  /** The record that the name had before. */
  replaced: Uint8Array | undefined;
  /** Whether the lease outlasted the write. A prune that breaks it from now on will see the manifest. */
  isSafe: boolean;
}

/** Gives the stored file, or `undefined` if no name was free. */
export async function commit(
  target: Target,
  file: Commit,
): Promise<CatalogEntry | undefined> {
  const { leases, ledger, context } = target;
  const written = await withoutPrunes(
    leases,
    file.onWait,
    (lease) => write(target, file, lease),
  );
  if (!written) return undefined;
  if (!written.isSafe) {
    const unstoppable = { ...leases, signal: undefined };
    await withoutPrunes(
      unstoppable,
      file.onWait,
      () => keepIfWhole(target, written),
    );
  }
  // The file is stored, so this is no reason to fail.
  await ledger.acknowledge(written.entry).catch(({ message }) =>
    context.warn(`The file is stored, but its receipt is not: ${message}`)
  );
  return written.entry;
}

async function write(
  { context, catalog, ledger, leases: { signal } }: Target,
  { pack, split, namings, order, overwrite }: Commit,
  lease: Lease,
): Promise<Written | undefined> {
  const { records } = context;
  const content = await split();
  const lists = await putChunkList(
    context,
    content.chunks as ChunkList,
    signal,
  );
  for (const naming of namings) {
    const manifest = { ...naming, ...content };
    const key = catalog.codec.keyOf(naming.name);
    const exists = (): Promise<boolean> => records.has(key, { signal });
    let replaced: Uint8Array | undefined;
    if (overwrite) {
      replaced =
        await getRecord(records, key, exists, signal).catch(ignoreDamage) ??
          undefined;
      await ledger.retire(key, signal);
    } else if (await exists()) {
      // Some stores cannot refuse to replace an object.
      continue;
    }
    const record = encodeManifest(manifest, lists, {
      order,
      added: pack.writtenBytes,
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
      file: summaryOf(manifest),
      manifest: () => Promise.resolve(manifest),
      lists,
      order,
    };
    return { entry, replaced, isSafe: await lease.isHeld() };
  }
  await ledger.giveUp(lists, signal);
}

/** A prune broke the lease during the write, and has kept either the new file's chunks or the replaced file's. */
async function keepIfWhole(
  { context, catalog, ledger }: Target,
  { entry: { file }, replaced }: Written,
): Promise<void> {
  const stored = await catalog.get(file.name).catch(ignoreUnreadable);
  const { chunks: index } = await loadIndex(context);
  if (await isWhole(stored, (chunks) => index.conditionOf(chunks))) return;
  const key = catalog.codec.keyOf(file.name);
  if (replaced) await context.records.put(key, replaced);
  else await ledger.delete(key);
  throw leaseLost("pack");
}
