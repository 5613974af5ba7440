/**
 * Rebuilding the index, and replacing the packfiles that are flawed but have lost nothing.
 * @module
 */

import { deleteAll, type Lease } from "../leases/lease.ts";
import type { Exclusively, RebuildResult } from "../types.ts";
import { type ChunkIndex, type Location, rowOf } from "../index/chunk_index.ts";
import { loadIndex } from "../index/index_files.ts";
import type { PackedStore } from "../objects/context.ts";
import { damagedPackfile, packfileKey } from "../packfile/packfile.ts";
import { PackfileReader } from "../read/packfile_reader.ts";
import type { Marks } from "../prune/prune_marks.ts";
import { adoptUnindexed, GAP } from "../read/recover_tables.ts";
import { Repack } from "../prune/repack.ts";
import { isFlawed, planRepack } from "../prune/repack_plan.ts";

export async function mendPacked(
  context: PackedStore,
  exclusively: Exclusively,
  signal?: AbortSignal,
): Promise<RebuildResult> {
  const { chunks, unreadable, unindexed } = await loadIndex(context, signal);
  const reader = new PackfileReader(context);
  const isSound = unreadable.length + unindexed.size === 0 &&
    chunks.packfiles.every((each) =>
      each.state === "present" && !isFlawed(each)
    );
  return isSound
    ? { indexedPackfiles: 0, removedIndexes: 0, unreadable: [] }
    : exclusively((lease) => rebuild(context, reader, lease, signal));
}

async function rebuild(
  context: PackedStore,
  reader: PackfileReader,
  lease: Lease,
  signal?: AbortSignal,
): Promise<RebuildResult> {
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
    .filter((packfile) => packfile.state === "absent" || isFlawed(packfile))
    .map(({ name, state }) =>
      damagedPackfile(name, state === "absent" ? "is missing" : "has lost data")
    );
  return {
    indexedPackfiles: adopted.length,
    removedIndexes: removed.length,
    ...replaced.length > 0 &&
      { rewritten: replaced.map(({ packfile }) => packfileKey(packfile.name)) },
    unreadable: [...unreadable, ...lost].map((error) => ({
      path: error.path!,
      error,
    })),
  };
}

/** Everything stays, but for the chunks in a flawed or absent packfile that read back from a sound one. */
async function markKept(
  index: ChunkIndex,
  reader: PackfileReader,
  signal?: AbortSignal,
): Promise<Marks> {
  const live = new Uint8Array(index.size).fill(1);
  const isSound = ({ packfile }: Pick<Location, "packfile">): boolean =>
    packfile.state === "present" && !isFlawed(packfile);
  for (const packfile of index.packfiles) {
    if (isSound({ packfile })) continue;
    const twins = new Map<Location, number>();
    for (const location of index.locationsIn(packfile)) {
      const row = rowOf(location);
      const twin = index.copiesOf(row).find((copy) =>
        isSound(copy) && copy.depth <= location.depth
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
