/**
 * Pruning a store of packfiles, in phases:
 *
 * 1. Mark the chunks that manifests claim, and stop if any is missing.
 * 2. Sort the other chunk lists into those given up and those in their grace, and mark the chunks of both.
 * 3. Spare the chunks that nobody needs and nobody gave up, for their grace.
 * 4. Choose one copy of each chunk that stays, and of the bases that it rests on.
 * 5. Repack, and only then delete the evidence of what was given up.
 * @module
 */

import { toArray } from "../../../internal/async.ts";
import { DamagedIndexError } from "../../errors.ts";
import { paritySize } from "../../parity/code.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { deleteAll, type Lease } from "../leases/lease.ts";
import { parityFolder } from "../objects/parity_store.ts";
import { ignoreDamage, listSizes, nameOf } from "../objects/records.ts";
import type { PruneResult } from "../types.ts";
import {
  everyClaim,
  missingData,
  type PruneScope,
} from "../catalog/wholeness.ts";
import { type ChunkIndex, isBad } from "../index/chunk_index.ts";
import { CHUNK_LISTS, PACKFILES, REMOVALS } from "../objects/folders.ts";
import { Grace } from "./grace.ts";
import { type LoadedIndex, loadIndex } from "../index/index_files.ts";
import { readChunkList } from "../index/chunk_lists.ts";
import type { PackedStore } from "../objects/context.ts";
import { PackfileReader } from "../read/packfile_reader.ts";
import {
  type Choice,
  chooseCopies,
  mark,
  type Marks,
  reachableFrom,
} from "./prune_marks.ts";
import { adoptUnindexed } from "../read/recover_tables.ts";
import { Repack } from "./repack.ts";
import {
  mergeSmall,
  planRepack,
  storedSize,
  type Usage,
  wasteful,
} from "./repack_plan.ts";

/** What the manifests claim. */
interface Claims {
  marks: Marks;
  lists: Set<string>;
  /** The lists of the files that a dry run takes for removed. */
  removedLists: string[];
  /** A file whose data is not all there. */
  incomplete?: string;
}

export async function prunePacked(
  context: PackedStore,
  catalog: Catalog,
  lease: Lease | undefined,
  scope: PruneScope,
): Promise<PruneResult> {
  const { store, objects } = context;
  const { signal, allowMissing } = scope;
  // These are listed first, so that none can be newer than the manifests we read.
  const listSizesById = new Map(
    (await toArray(listSizes(store, CHUNK_LISTS, signal)))
      .map(([key, size]) => [nameOf(key), size || 0]),
  );
  const index = await loadReadableIndex(context, signal);
  const { chunks } = index;
  const reader = new PackfileReader(context);
  const claims = await markClaims(chunks, catalog, scope, context.warn);
  const { adopted, unreadable } = await adoptUnindexed(
    index,
    reader.ranges,
    signal,
  );
  if (claims.incomplete !== undefined) {
    if (adopted.length > 0) {
      throw new DamagedIndexError(
        "Nothing was pruned, because data is missing from the index, and some packfiles are in none",
      );
    }
    if (!allowMissing) throw missingData(claims.incomplete);
  }

  // A removal leaves its evidence before its manifest goes, so that is listed after the manifests.
  const removals = await toArray(store.list(REMOVALS, { signal }));
  const givenUpLists = new Set([
    ...removals.map(nameOf),
    ...claims.removedLists,
  ]);
  const grace = await Grace.load(store, allowMissing, signal);
  const [kept, givenUp] = [
    new Uint8Array(chunks.size),
    new Uint8Array(chunks.size),
  ];
  kept.set(claims.marks);
  const deadLists: string[] = [];
  for (const id of listSizesById.keys()) {
    if (claims.lists.has(id)) continue;
    const isSpared = !givenUpLists.has(id) && grace.spares(id);
    const list = await readChunkList(context, [id], signal).catch(
      ignoreDamage,
    );
    mark(chunks, isSpared ? kept : givenUp, list ?? []);
    if (isSpared) context.warn(sparedList(id));
    else deadLists.push(id);
  }

  const spared = spareUnclaimed(chunks, kept, givenUp, grace);
  const choice = await chooseCopies(
    chunks,
    kept,
    claims.marks.length,
    reader,
    signal,
  );
  const plan = mergeSmall(
    planRepack(chunks, choice.live, wasteful),
    ({ name }) => !spared.packfiles.has(name),
  );
  const orphaned = unreadable.map(({ path }) => path!)
    .filter((path) => !grace.spares(nameOf(path)));

  const strayParity = await listStrayParity(
    context,
    {
      [CHUNK_LISTS]: (id) => claims.lists.has(id) || listSizesById.has(id),
      [PACKFILES]: (name) =>
        chunks.get(name) !== undefined || index.unindexed.has(name),
    },
    grace,
    signal,
  );

  const withParity = (size: number): number =>
    size + (objects.isOn ? paritySize(size) : 0);
  function resultOf(rewritten: Usage[]): PruneResult {
    const gone = [...plan.unused, ...rewritten]
      .filter(({ packfile }) => packfile.state !== "absent");
    const sizes = [
      ...gone.map(({ packfile, live, dead }) =>
        live > 0 ? dead : withParity(packfile.size)
      ),
      ...deadLists.map((id) => withParity(listSizesById.get(id)!)),
    ];
    return {
      unusedChunks: countUnused(gone, choice),
      keptChunks: choice.count - spared.count,
      freedBytes: sizes.reduce((total, size) => total + size, 0),
      ...spared.bytes > 0 && { sparedBytes: spared.bytes },
    };
  }
  if (!lease) return resultOf(plan.batches.flat());

  await deleteAll(objects, orphaned, lease);
  await store.sweep?.({ signal });
  const repack = new Repack(context, reader, index, plan, lease, signal);
  const rewritten = await repack.run();
  for (const usage of [...plan.kept, ...plan.batches.flat()]) {
    const { packfile: { name }, dead } = usage;
    const keepsWaste = dead > 0 && !rewritten.includes(usage);
    if (keepsWaste && !spared.packfiles.has(name)) grace.waive(name);
  }
  await grace.save(lease, signal);
  // A list that is named by its content may be stored again, so its deletion must not land late.
  await deleteAll(
    objects,
    deadLists.map((id) => `${CHUNK_LISTS}/${id}`),
    lease,
    context.format.hasDeltas,
  );
  await deleteAll(store, strayParity, lease, true);
  await deleteAll(store, removals, lease);
  return resultOf(rewritten);
}

async function loadReadableIndex(
  context: PackedStore,
  signal?: AbortSignal,
): Promise<LoadedIndex> {
  const index = await loadIndex(context, signal);
  const [cause] = index.unreadable;
  if (!cause) return index;
  throw new DamagedIndexError(`Nothing was pruned, because ${cause.message}`, {
    cause,
    path: cause.path,
  });
}

async function markClaims(
  index: ChunkIndex,
  catalog: Catalog,
  scope: PruneScope,
  warn: (message: string) => void,
): Promise<Claims> {
  const claims: Claims = {
    marks: new Uint8Array(index.size),
    lists: new Set(),
    removedLists: [],
  };
  const all = everyClaim(catalog, (some) => index.conditionOf(some), scope);
  for await (const { name, chunks, lists, condition } of all) {
    if (condition === "removed") {
      claims.removedLists.push(...lists);
      continue;
    }
    if (condition === "missing") claims.incomplete ??= name;
    if (condition === "damaged") {
      warn(
        "The store has damage that is not mended, and all that is left of that data stays",
      );
    }
    for (const id of lists) claims.lists.add(id);
    mark(index, claims.marks, chunks);
  }
  return claims;
}

function sparedList(id: string): string {
  return `${CHUNK_LISTS}/${id} has no manifest, and was not removed by this release. ` +
    "Its data stays for a week, in case the manifest is yet to arrive";
}

/** Adds to `kept` the chunks that are neither needed nor given up, in the packfiles whose grace still runs. */
function spareUnclaimed(
  index: ChunkIndex,
  kept: Marks,
  givenUp: Marks,
  grace: Grace,
): { packfiles: Set<string>; bytes: number; count: number } {
  const known = reachableFrom(index, [kept, givenUp]);
  const spared = { packfiles: new Set<string>(), bytes: 0, count: 0 };
  for (const packfile of index.packfiles) {
    if (packfile.state === "absent") continue;
    const unclaimed = index.locationsIn(packfile).filter((each) =>
      !known[each.entry] && !isBad(each)
    );
    if (unclaimed.length === 0 || !grace.spares(packfile.name)) continue;
    spared.packfiles.add(packfile.name);
    for (const location of unclaimed) {
      kept[location.entry] = 1;
      spared.bytes += storedSize(location);
      spared.count++;
    }
  }
  return spared;
}

/** The parity that a killed run has left without its object, once its grace is over. */
async function listStrayParity(
  { store, objects }: PackedStore,
  isKnown: Record<string, (name: string) => boolean>,
  grace: Grace,
  signal?: AbortSignal,
): Promise<string[]> {
  const stray: string[] = [];
  for (const folder of objects.isOn ? Object.keys(isKnown) : []) {
    for await (const key of store.list(parityFolder(folder), { signal })) {
      if (!isKnown[folder](nameOf(key)) && !grace.spares(nameOf(key))) {
        stray.push(key);
      }
    }
  }
  return stray;
}

function countUnused(gone: Usage[], { needed }: Choice): number {
  let unused = 0;
  for (const { packfile: { first, count } } of gone) {
    for (let entry = first; entry < first + count; entry++) {
      if (!needed[entry]) unused++;
    }
  }
  return unused;
}
