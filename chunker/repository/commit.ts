/**
 * Writing a manifest so that it never names chunks which a prune has taken.
 * @module
 */

import { mapAll } from "../../internal/async.ts";
import { AlreadyExistsError } from "../../internal/errors.ts";
import type { ChunkList } from "../chunk_list.ts";
import {
  type Compact,
  type NamedManifest,
  type PackedFile,
  summaryOf,
} from "../manifest.ts";
import { parseVersion } from "../versions.ts";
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
import { requestsAtOnce } from "./objects/requests.ts";
import type { Pack } from "./pack.ts";

export type Naming = Pick<NamedManifest, "name" | "created">;

/** A file whose chunks are in the store. */
export interface StagedFile {
  content: Omit<Compact<NamedManifest>, keyof Naming>;
  /** The names to try. The first that is free is taken. */
  namings: Iterable<Naming>;
  order: number | undefined;
  /** Whether all that the pack has stored is this file's. */
  isAlone: boolean;
}

/** Files to store. */
export interface Commit {
  pack: Pack;
  /** Stores the chunks through `pack`. It runs under the lease. */
  stage(): Promise<StagedFile[]>;
  overwrite: boolean;
  onWait: (() => void) | undefined;
}

interface Target {
  context: PackedStore;
  catalog: Catalog;
  ledger: Ledger;
  leases: LeaseContext;
}

interface Written extends Pick<CatalogEntry, "file" | "order"> {
  /** The record that the name had before. */
  replaced: Uint8Array | undefined;
}

/** Gives each stored file, or `undefined` if it had no free name. */
export async function commit(
  target: Target,
  files: Commit,
): Promise<(PackedFile | undefined)[]> {
  const { leases, ledger, context } = target;
  const limit = requestsAtOnce(context.store);
  const written: Written[] = [];
  let isSafe = true;
  async function writeAll(lease: Lease): Promise<(PackedFile | undefined)[]> {
    const staged = await files.stage();
    try {
      return await mapAll(staged, limit, async (file) => {
        const stored = await write(target, files, file, lease);
        if (stored) written.push(stored);
        return stored?.file;
      });
    } finally {
      // A prune that breaks the lease from now on will see the manifests.
      isSafe = written.length === 0 || await lease.isHeld();
    }
  }
  try {
    return await withoutPrunes(leases, files.onWait, writeAll);
  } finally {
    if (!isSafe) {
      await withoutPrunes(
        { ...leases, signal: undefined },
        files.onWait,
        () => keepIfWhole(target, written),
      );
    }
    // The files are stored, so this is no reason to fail.
    if (written.length > 0) {
      await ledger.acknowledge(...written).catch(({ message }) =>
        context.warn(`The file is stored, but its receipt is not: ${message}`)
      );
    }
  }
}

async function write(
  { context, catalog, ledger, leases: { signal } }: Target,
  { pack, overwrite }: Commit,
  { content, namings, order, isAlone }: StagedFile,
  lease: Lease,
): Promise<Written | undefined> {
  const { records } = context;
  const lists = await putChunkList(
    context,
    content.chunks as ChunkList,
    signal,
  );
  for (const naming of namings) {
    const manifest = { ...naming, ...content };
    const key = catalog.codec.keyOf(naming.name);
    const exists = (): Promise<boolean> => records.has(key, { signal });
    let replaced: Uint8Array | null | undefined;
    if (overwrite) {
      replaced = await getRecord(records, key, exists, signal)
        .catch(ignoreDamage);
      if (replaced !== null) await ledger.retire(key, signal);
    } else if (await exists()) {
      // Some stores cannot refuse to replace an object.
      continue;
    }
    if (parseVersion(naming.name)) await ledger.announceVersion(key, signal);
    const record = encodeManifest(manifest, lists, {
      order,
      added: isAlone ? pack.writtenBytes : undefined,
    });
    try {
      await lease.guard((options) =>
        records.put(key, record, { ...options, overwrite })
      );
    } catch (error) {
      if (error instanceof AlreadyExistsError) continue;
      throw error;
    }
    return {
      file: summaryOf(manifest),
      order,
      replaced: replaced ?? undefined,
    };
  }
  await ledger.giveUp(lists, signal);
}

/** A prune broke the lease during the writes, and has kept either a new file's chunks or the replaced file's. */
async function keepIfWhole(
  { context, catalog, ledger }: Target,
  written: Written[],
): Promise<void> {
  const { chunks: index } = await loadIndex(context);
  let hasLost = false;
  for (const { file, replaced } of written) {
    const stored = await catalog.get(file.name).catch(ignoreUnreadable);
    if (await isWhole(stored, (chunks) => index.conditionOf(chunks))) continue;
    const key = catalog.codec.keyOf(file.name);
    if (replaced) await context.records.put(key, replaced);
    else await ledger.delete(key);
    hasLost = true;
  }
  if (hasLost) throw leaseLost("pack");
}
