/**
 * The load of a chain as it is now. The load in a row is too high once a prune has cut the chain.
 * @module
 */

import type { ChunkIndex } from "./chunk_index.ts";
import type { Location } from "./indexed_packfile.ts";

/**
 * The bytes of a copy's delta and of the deltas under it, in thousandths of its size.
 * @param loads The loads that are known, by their entries. It gains the others.
 */
export function loadOf(
  index: ChunkIndex,
  copy: Location,
  loads: Map<number, number>,
): number {
  if (copy.depth === 0) return 0;
  const known = loads.get(copy.entry);
  if (known !== undefined) return known;
  const bases = index.basesOf(copy).flatMap((copies) => copies.slice(0, 1));
  const basesSize = bases.reduce((sum, { size }) => sum + size, 0);
  let load = 1000 * copy.length / copy.size;
  for (const base of bases) {
    load += loadOf(index, base, loads) * base.size / basesSize;
  }
  loads.set(copy.entry, load);
  return load;
}
