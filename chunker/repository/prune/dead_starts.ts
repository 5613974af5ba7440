/**
 * Finding the dead starts of delta chains. The oldest version that stays rests on
 * every anchor back to the first night, although those nights are forgotten. Once
 * the deltas that rest on such a start are stored whole, nothing needs the start.
 * @module
 */

import type { ChunkIndex } from "../index/chunk_index.ts";
import { type Location, rowOf } from "../index/indexed_packfile.ts";
import { marked, type Marks } from "./prune_marks.ts";

/** Neighbouring chains share bases, so they have one start, which goes only as a whole. */
export interface DeadStart {
  /** The entries that stay only as bases, and rest on nothing that stays for its own sake. */
  dead: number[];
  /** The other entries that rest directly on those. */
  deltas: number[];
}

// What an entry is to a dead start. An entry that has not been looked at has 0.
const APART = 1;
const DEAD = 2;
const RESTS_ON_DEAD = 3;

/**
 * The dead starts whose deltas are neither damaged nor archived.
 * @param kept The chunks that stay for their own sake.
 * @param live The copies that stay, bases included.
 */
export function findDeadStarts(
  index: ChunkIndex,
  kept: Marks,
  live: Marks,
): DeadStart[] {
  const basesOf = (copy: Location): Location[] =>
    index.basesOf(copy).flat().filter(({ entry }) => live[entry]);

  // Later nights rest on a version's anchors, and not on the version, so a chain is cut there.
  const stays = new Uint8Array(index.size);
  function keepToAnchors(copy: Location): void {
    if (stays[copy.entry] || !live[copy.entry]) return;
    stays[copy.entry] = 1;
    if (rowOf(copy).delta?.run) basesOf(copy).forEach(keepToAnchors);
  }
  for (const copy of marked(index, kept)) keepToAnchors(copy);

  const roles = new Uint8Array(index.size);
  const sets = new DisjointSets(index.size);
  function roleOf(copy: Location): number {
    const { entry } = copy;
    if (roles[entry]) return roles[entry];
    const bases = basesOf(copy);
    const deadBases = bases.filter((base) => roleOf(base) === DEAD);
    for (const base of deadBases) sets.join(entry, base.entry);
    const isDead = !stays[entry] && deadBases.length === bases.length;
    if (isDead) roles[entry] = DEAD;
    else roles[entry] = deadBases.length > 0 ? RESTS_ON_DEAD : APART;
    return roles[entry];
  }
  for (const copy of marked(index, live)) roleOf(copy);

  const starts = new Map<number, DeadStart>();
  for (const [entry, role] of roles.entries()) {
    if (role !== DEAD && role !== RESTS_ON_DEAD) continue;
    const set = sets.find(entry);
    const start = starts.get(set) ?? { dead: [], deltas: [] };
    start[role === DEAD ? "dead" : "deltas"].push(entry);
    starts.set(set, start);
  }
  return [...starts.values()].filter(({ deltas }) =>
    deltas.every((entry) => canReplace(index, index.at(entry)))
  );
}

function canReplace(index: ChunkIndex, delta: Location): boolean {
  // If the cut is undone, the copy that stays must serve every delta that this one serves.
  const hasDeeperCopy = index.copiesOf(rowOf(delta))
    .some(({ depth }) => depth > delta.depth);
  return index.isUsable(delta) && !hasDeeperCopy;
}

/** Union-find over the numbers below `size`. */
class DisjointSets {
  readonly #parents: Uint32Array;

  constructor(size: number) {
    this.#parents = new Uint32Array(size).map((_, number) => number);
  }

  find(number: number): number {
    const parents = this.#parents;
    while (parents[number] !== number) {
      parents[number] = parents[parents[number]];
      number = parents[number];
    }
    return number;
  }

  join(a: number, b: number): void {
    this.#parents[this.find(a)] = this.find(b);
  }
}
