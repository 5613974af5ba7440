/**
 * Deciding which packfiles are kept, rewritten and deleted.
 * @module
 */

import { MIB } from "../../../internal/bytes.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import {
  type IndexedPackfile,
  isBad,
  isInDoubt,
  type Location,
} from "../index/indexed_packfile.ts";
import { PACKFILE_ROWS, SMALL_PACKFILE_SIZE } from "../packfile/packfile.ts";
import type { Marks } from "./prune_marks.ts";

/** Repacking goes on, from the emptiest packfile, until no more than this share of the store is unused. A store as small as one batch keeps no unused data. */
const MAX_WASTE = 0.05;
/** The most that is copied before the originals are deleted. */
const MAX_BATCH_SIZE = 64 * MIB;
/** Small packfiles are merged once there are so many. */
const MIN_MERGED = 8;

export interface Usage {
  packfile: IndexedPackfile;
  /** The stored bytes of the chunks that stay, and of the others. */
  live: number;
  dead: number;
  /** Whether a chunk that stays may be unreadable, so that a repack would lose what is left of it. */
  hasLoss: boolean;
}

export interface RepackPlan {
  /** The entries of the index that stay. */
  live: Marks;
  kept: Usage[];
  /** The packfiles to rewrite, a few at a time. */
  batches: Usage[][];
  unused: Usage[];
}

function sum(usages: Usage[], part: "live" | "dead"): number {
  return usages.reduce((total, usage) => total + usage[part], 0);
}

/** A delta counts for its share of its frame. */
export function storedSize({ frame, length }: Location): number {
  return Math.ceil(frame.length * length / frame.size);
}

function usagesOf(index: ChunkIndex, live: Marks): Usage[] {
  return index.packfiles.map((packfile) => {
    const usage = { packfile, live: 0, dead: 0, hasLoss: false };
    for (const location of index.locationsIn(packfile)) {
      if (!live[location.entry]) {
        usage.dead += storedSize(location);
        continue;
      }
      usage.live += storedSize(location);
      usage.hasLoss ||= isBad(location) || isInDoubt(packfile);
    }
    return usage;
  });
}

export function isFlawed({ state, damage }: IndexedPackfile): boolean {
  return state === "truncated" || damage !== undefined;
}

function canRepack({ packfile, hasLoss }: Usage): boolean {
  return packfile.state !== "absent" && !packfile.isArchived && !hasLoss;
}

/** The packfiles whose unused chunks repay a repack. */
export function wasteful(used: Usage[]): Usage[] {
  const liveShare = ({ live, dead }: Usage): number => live / (live + dead);
  const total = sum(used, "live");
  let waste = sum(used, "dead");
  const chosen: Usage[] = [];
  for (const usage of used.toSorted((a, b) => liveShare(a) - liveShare(b))) {
    const wantsSpace = waste > MAX_WASTE * total || total <= MAX_BATCH_SIZE;
    const pays = usage.dead > usage.live || (usage.dead > 0 && wantsSpace);
    if (!pays || !canRepack(usage)) continue;
    chosen.push(usage);
    waste -= usage.dead;
  }
  return chosen;
}

/** The smallest goes first, and no batch copies more than those before it have freed, so little free space is enough. */
function inBatches(usages: Usage[]): Usage[][] {
  const batches: Usage[][] = [];
  let size = 0;
  let room = 0;
  let freed = 0;
  for (const usage of usages.toSorted((a, b) => a.live - b.live)) {
    if (size + usage.live > room) {
      batches.push([]);
      size = 0;
      room = Math.min(freed, MAX_BATCH_SIZE);
    }
    size += usage.live;
    batches.at(-1)!.push(usage);
    freed += usage.dead;
  }
  return batches;
}

/** A packfile that is full of rows would only be written again as it is. */
function isSmall({ size, count }: IndexedPackfile): boolean {
  return size < SMALL_PACKFILE_SIZE && count < PACKFILE_ROWS / 2;
}

/** Moves the small packfiles of a plan into batches of their own, which come last because they free little. */
export function mergeSmall(
  plan: RepackPlan,
  mayMove: (packfile: IndexedPackfile) => boolean,
): RepackPlan {
  const small = plan.kept.filter((usage) =>
    isSmall(usage.packfile) && canRepack(usage) && mayMove(usage.packfile)
  );
  if (small.length < MIN_MERGED) return plan;
  const merges: Usage[][] = [];
  let size = Infinity;
  for (const usage of small) {
    if (size + usage.live > MAX_BATCH_SIZE) {
      merges.push([]);
      size = 0;
    }
    size += usage.live;
    merges.at(-1)!.push(usage);
  }
  const moved = new Set(small);
  return {
    ...plan,
    kept: plan.kept.filter((usage) => !moved.has(usage)),
    batches: [...plan.batches, ...merges],
  };
}

/** Plans to rewrite the flawed packfiles, and those that `choose` picks from the ones in use. */
export function planRepack(
  index: ChunkIndex,
  live: Marks,
  choose: (used: Usage[]) => Usage[] = () => [],
): RepackPlan {
  const all = usagesOf(index, live);
  const used = all.filter((usage) => usage.live > 0);
  const flawed = used.filter(({ packfile }) => isFlawed(packfile));
  const chosen = new Set([...flawed, ...choose(used)].filter(canRepack));
  return {
    live,
    kept: used.filter((usage) => !chosen.has(usage)),
    batches: inBatches([...chosen]),
    unused: all.filter((usage) => usage.live === 0),
  };
}
