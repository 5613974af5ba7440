/**
 * Rebuilding the index, and replacing the packfiles that are flawed but have lost nothing.
 * @module
 */

import { deleteAll, type Lease } from "../leases/lease.ts";
import type { UnreadableManifest } from "../catalog/entry.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import {
  type IndexedPackfile,
  type Location,
  rowOf,
} from "../index/indexed_packfile.ts";
import { loadIndex } from "../index/index_files.ts";
import type { PackedStore } from "../objects/context.ts";
import { damagedPackfile, packfileKey } from "../packfile/packfile.ts";
import { PackfileReader } from "../read/packfile_reader.ts";
import type { Marks } from "../prune/prune_marks.ts";
import { adoptUnindexed, GAP } from "../read/recover_tables.ts";
import { Repack } from "../prune/repack.ts";
import { isFlawed, planRepack } from "../prune/repack_plan.ts";

export interface IndexRepair {
  indexedPackfiles: number;
  removedIndexes: number;
  /** The keys of the packfiles that were replaced. */
  rewritten: string[];
  /** The packfiles that have lost data for good. */
  unreadable: UnreadableManifest[];
}

function isSound(packfile: IndexedPackfile): boolean {
  return packfile.state === "present" && !isFlawed(packfile);
}

export async function isIndexSound(
  context: PackedStore,
  signal?: AbortSignal,
): Promise<boolean> {
  const { chunks, unreadable, unindexed } = await loadIndex(context, signal);
  return unreadable.length === 0 && unindexed.size === 0 &&
    chunks.packfiles.every(isSound);
}

export async function repairIndex(
  context: PackedStore,
  lease: Lease,
  signal?: AbortSignal,
): Promise<IndexRepair> {
  const reader = new PackfileReader(context);
  const index = await loadIndex(context, signal);
  const { adopted, unreadable } = await adoptUnindexed(
    index,
    reader.ranges,
    signal,
  );
  const plan = planRepack(
    index.chunks,
    await markKept(index.chunks, reader, signal),
  );
  const badIndexes = index.unreadable.map(({ path }) => path!);
  const keys = index.keys.filter((key) => !badIndexes.includes(key));
  const repack = new Repack(
    context,
    reader,
    { ...index, keys },
    plan,
    lease,
    signal,
  );
  const replaced = [...await repack.run(), ...plan.unused];
  // While a packfile is unreadable, a damaged index may be the last word on its chunks.
  const removed = unreadable.length > 0 ? [] : badIndexes;
  await deleteAll(context.store, removed, lease);

  const lost = [...plan.kept, ...plan.batches.flat()]
    .filter((usage) => !replaced.includes(usage))
    .map(({ packfile }) => packfile)
    .filter((packfile) => !isSound(packfile))
    .map(({ name, state }) =>
      damagedPackfile(name, state === "absent" ? "is missing" : "has lost data")
    );
  return {
    indexedPackfiles: adopted.length,
    removedIndexes: removed.length,
    rewritten: replaced.map(({ packfile }) => packfileKey(packfile.name)),
    unreadable: [...unreadable, ...lost].map((error) => ({
      path: error.path!,
      error,
    })),
  };
}

/** Every entry stays, except those in a flawed or absent packfile whose chunk reads back from a sound packfile. */
async function markKept(
  index: ChunkIndex,
  reader: PackfileReader,
  signal?: AbortSignal,
): Promise<Marks> {
  const live = new Uint8Array(index.size).fill(1);
  for (const packfile of index.packfiles) {
    if (isSound(packfile)) continue;
    /** For each sound twin, the entry that it stands in for. */
    const twins = new Map<Location, number>();
    for (const location of index.locationsIn(packfile)) {
      const row = rowOf(location);
      const twin = index.copiesOf(row).find((copy) =>
        isSound(copy.packfile) && copy.depth <= location.depth
      );
      if (twin) twins.set(twin, location.entry);
      if (twin || row.checksum === GAP) live[location.entry] = 0;
    }
    for (const twin of await reader.check(index, [...twins.keys()], signal)) {
      live[twins.get(twin)!] = 1;
    }
  }
  return live;
}
