/**
 * What a prune decides before it deletes anything, in phases:
 *
 * 1. Mark the chunks that manifests claim, and stop if any is missing.
 * 2. Sort the other chunk lists into those given up and those in their grace, and mark the chunks of both.
 * 3. Spare the chunks that nobody needs and nobody gave up, for their grace.
 * 4. Choose one copy of each chunk that stays, and of the bases that it rests on.
 * 5. Plan which packfiles to rewrite and delete.
 * @module
 */

import { toArray } from "../../../internal/async.ts";
import { describe } from "../../../internal/checks.ts";
import { DamagedIndexError, MissingDataError } from "../../errors.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import { isBad, rowOf } from "../index/indexed_packfile.ts";
import { readChunkList } from "../index/chunk_lists.ts";
import { type LoadedIndex, loadIndex } from "../index/index_files.ts";
import type { PackedStore } from "../objects/context.ts";
import { CHUNK_LISTS, PACKFILES, REMOVALS } from "../objects/folders.ts";
import { parityFolder } from "../objects/parity_store.ts";
import { ignoreDamage, listSizes, nameOf } from "../objects/records.ts";
import type { PackfileReader } from "../read/packfile_reader.ts";
import { adoptUnindexed } from "../read/recover_tables.ts";
import type { PruneScope } from "../types.ts";
import { type Claims, readClaims } from "./claims.ts";
import type { DeadStart } from "./dead_starts.ts";
import { Grace } from "./grace.ts";
import {
  type Choice,
  chooseCopies,
  markCopies,
  type Marks,
  reachableFrom,
} from "./prune_marks.ts";
import {
  mergeSmall,
  planRepack,
  type RepackPlan,
  wasteful,
} from "./repack_plan.ts";

/** All that a prune decides before it deletes anything. */
export interface Decision {
  index: LoadedIndex;
  claims: Claims;
  /** The chunks that stay for their own sake, and not only as bases. */
  kept: Marks;
  choice: Choice;
  plan: RepackPlan;
  grace: Grace;
  /** The packfiles that have unclaimed data in its grace. */
  spared: Set<string>;
  /** The sizes of the chunk lists to delete, by their ids. */
  deadLists: Map<string, number>;
  /** The keys of unreadable packfiles that no index names, once their grace is over. */
  orphans: string[];
  strayParity: string[];
  removals: string[];
}

/** @param undone The packfiles of a cut that is being undone. */
export async function decide(
  context: PackedStore,
  catalog: Catalog,
  reader: PackfileReader,
  scope: PruneScope,
  undone: ReadonlySet<string> = new Set(),
): Promise<Decision> {
  const { store, warn } = context;
  const { signal, allowMissing } = scope;
  // Lists and indexes are listed first, so that none can be newer than the manifests we read.
  const lists = new Map<string, number>();
  for await (const [key, size] of listSizes(store, CHUNK_LISTS, signal)) {
    lists.set(nameOf(key), size || 0);
  }
  const index = await loadReadableIndex(context, signal);
  const { chunks } = index;
  const indexedCount = chunks.size;
  const claims = await readClaims(catalog, chunks, scope);
  const { adopted, unreadable } = await adoptUnindexed(
    index,
    reader.ranges,
    signal,
  );
  if (claims.incomplete !== undefined) {
    if (adopted.length > 0) throw incompleteIndex();
    if (!allowMissing) throw missingData(claims.incomplete);
  }
  if (claims.hasDamage) {
    warn(
      "The store has damage that is not mended, and all that is left of that data stays",
    );
  }

  // A removal leaves its evidence before its manifest goes, so the evidence is listed after the manifests.
  const removals = await toArray(store.list(REMOVALS, { signal }));
  const givenUpLists = new Set([
    ...removals.map(nameOf),
    ...claims.removedLists,
  ]);
  const grace = await Grace.load(store, allowMissing, signal);
  const kept = new Uint8Array(chunks.size);
  kept.set(claims.marks);
  const givenUp = new Uint8Array(chunks.size);
  const deadLists = new Map<string, number>();
  for (const [id, size] of lists) {
    if (claims.lists.has(id)) continue;
    const isSpared = !givenUpLists.has(id) && grace.spares(id);
    const list = await readChunkList(context, [id], signal).catch(ignoreDamage);
    markCopies(chunks, isSpared ? kept : givenUp, list ?? []);
    if (isSpared) warn(sparedList(id));
    else deadLists.set(id, size);
  }

  const spared = spareUnclaimed(chunks, kept, givenUp, grace);
  const choice = await chooseCopies(
    chunks,
    kept,
    indexedCount,
    undone,
    reader,
    signal,
  );
  const plan = planFor(chunks, choice.live, spared);
  const orphans = unreadable.map(({ path }) => path!)
    .filter((path) => !grace.spares(nameOf(path)));
  const hasList = (id: string): boolean =>
    claims.lists.has(id) || lists.has(id);
  const hasPackfile = (name: string): boolean =>
    chunks.get(name) !== undefined || index.unindexed.has(name);
  const strayParity = [
    ...await parityWithoutObject(context, CHUNK_LISTS, hasList, signal),
    ...await parityWithoutObject(context, PACKFILES, hasPackfile, signal),
  ].filter((key) => !grace.spares(nameOf(key)));
  return {
    index,
    claims,
    kept,
    choice,
    plan,
    grace,
    spared,
    deadLists,
    orphans,
    strayParity,
    removals,
  };
}

/** What would be decided once a dead start is cut off, but for the packfiles that the cut adds. */
export function asIfCut(
  decision: Decision,
  { dead, deltas }: DeadStart,
): Decision {
  const { index: { chunks }, choice, spared } = decision;
  const live = choice.live.slice();
  const needed = choice.needed.slice();
  const counted = choice.counted.slice();
  for (const entry of [...dead, ...deltas]) live[entry] = 0;
  for (const entry of dead) {
    for (const copy of chunks.copiesOf(rowOf(chunks.at(entry)))) {
      needed[copy.entry] = 0;
      counted[copy.entry] = 0;
    }
  }
  const plan = planFor(chunks, live, spared);
  return { ...decision, choice: { live, needed, counted }, plan };
}

function planFor(
  index: ChunkIndex,
  live: Marks,
  spared: Set<string>,
): RepackPlan {
  return mergeSmall(
    planRepack(index, live, wasteful),
    ({ name }) => !spared.has(name),
  );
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

function incompleteIndex(): Error {
  return new DamagedIndexError(
    "Nothing was pruned, because data is missing from the index, and some packfiles are in none",
  );
}

/** Data that is unused now may be all that is left of the file, once the rest has arrived or been mended. */
function missingData(name: string): Error {
  return new MissingDataError(
    `Nothing was pruned, because data of ${
      describe(name)
    } is missing from the store`,
  );
}

function sparedList(id: string): string {
  return `${CHUNK_LISTS}/${id} has no manifest, and was not removed by this release. ` +
    "Its data stays for a week, in case the manifest is yet to arrive";
}

/** Adds to `kept` the chunks that are neither needed nor given up, in the packfiles whose grace still runs. It gives those packfiles. */
function spareUnclaimed(
  index: ChunkIndex,
  kept: Marks,
  givenUp: Marks,
  grace: Grace,
): Set<string> {
  const known = reachableFrom(index, [kept, givenUp]);
  const spared = new Set<string>();
  for (const packfile of index.packfiles) {
    if (packfile.state === "absent") continue;
    const unclaimed = index.locationsIn(packfile)
      .filter((copy) => !known[copy.entry] && !isBad(copy));
    if (unclaimed.length === 0 || !grace.spares(packfile.name)) continue;
    spared.add(packfile.name);
    for (const { entry } of unclaimed) kept[entry] = 1;
  }
  return spared;
}

/** The keys of the parity that a killed run has left in a folder without its object. */
async function parityWithoutObject(
  { store, objects }: PackedStore,
  folder: string,
  hasObject: (name: string) => boolean,
  signal?: AbortSignal,
): Promise<string[]> {
  if (!objects.isOn) return [];
  const keys = await toArray(store.list(parityFolder(folder), { signal }));
  return keys.filter((key) => !hasObject(nameOf(key)));
}
