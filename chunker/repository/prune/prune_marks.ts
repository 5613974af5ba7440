/**
 * Which entries of the index a prune must keep.
 * @module
 */

import type { ManifestChunk } from "../../manifest.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import {
  type IndexedPackfile,
  isInDoubt,
  type Location,
  rowOf,
} from "../index/indexed_packfile.ts";
import type { PackfileReader } from "../read/packfile_reader.ts";

/** A byte for each entry of an index. */
export type Marks = Uint8Array;

/** Marks every copy of the chunks. */
export function markCopies(
  index: ChunkIndex,
  marks: Marks,
  chunks: Iterable<ManifestChunk>,
): void {
  for (const chunk of chunks) {
    for (const { entry } of index.copiesOf(chunk)) marks[entry] = 1;
  }
}

export function* marked(index: ChunkIndex, marks: Marks): Generator<Location> {
  for (let entry = 0; entry < marks.length; entry++) {
    if (marks[entry]) yield index.at(entry);
  }
}

/** The marked chunks with all their copies, and every base that one of those copies rests on. */
export function reachableFrom(index: ChunkIndex, roots: Marks[]): Marks {
  const reached = new Uint8Array(index.size);
  function visit(location: Location): void {
    if (reached[location.entry]) return;
    const copies = [location, ...index.copiesOf(rowOf(location))];
    for (const { entry } of copies) reached[entry] = 1;
    for (const copy of copies) index.basesOf(copy).flat().forEach(visit);
  }
  for (const marks of roots) {
    for (const location of marked(index, marks)) visit(location);
  }
  return reached;
}

export interface Choice {
  /** Every copy of a needed chunk. */
  needed: Marks;
  /** The copies that stay. */
  live: Marks;
  /** One copy of each needed chunk, to count the chunks by. */
  counted: Marks;
}

/**
 * Chooses the copies that stay of each marked chunk, and of the bases that those copies need in turn.
 * @param indexed How many entries an index names. The others have been adopted.
 * @param undone The packfiles of a cut that is being undone. Their chunks stay only where no other copy is usable.
 */
export async function chooseCopies(
  index: ChunkIndex,
  roots: Marks,
  indexed: number,
  undone: ReadonlySet<string>,
  reader: PackfileReader,
  signal?: AbortSignal,
): Promise<Choice> {
  const countInDoubt = (): number => index.packfiles.filter(isInDoubt).length;
  while (true) {
    const before = countInDoubt();
    const choice = await chooseOnce(
      index,
      roots,
      indexed,
      undone,
      reader,
      signal,
    );
    // Reading the copies back may have put a chosen packfile in doubt, and then its twin should stay.
    if (countInDoubt() <= before) return choice;
  }
}

async function chooseOnce(
  index: ChunkIndex,
  roots: Marks,
  indexed: number,
  undone: ReadonlySet<string>,
  reader: PackfileReader,
  signal: AbortSignal | undefined,
): Promise<Choice> {
  const choice = {
    needed: new Uint8Array(index.size),
    live: new Uint8Array(index.size),
    counted: new Uint8Array(index.size),
  };
  const shares = new Map(
    index.packfiles.map((packfile) => [packfile, shareOf(packfile, roots)]),
  );
  const isAdopted = ({ entry }: Location): number => Number(entry >= indexed);
  const better = (a: Location, b: Location): number =>
    index.compare(a, b) || isAdopted(a) - isAdopted(b) ||
    shares.get(b.packfile)! - shares.get(a.packfile)! || a.entry - b.entry;
  function candidates(copies: Location[]): Location[] {
    const others = copies.filter(({ packfile }) => !undone.has(packfile.name));
    return others.some((copy) => index.isUsable(copy)) ? others : copies;
  }

  let wanted = roots;
  while (wanted.includes(1)) {
    const bases = new Uint8Array(index.size);
    const keep = (copy: Location): void => {
      choice.live[copy.entry] = 1;
      for (const [base] of index.basesOf(copy)) if (base) bases[base.entry] = 1;
    };
    const duplicates: Location[][] = [];
    for (const location of marked(index, wanted)) {
      if (choice.needed[location.entry]) continue;
      const copies = index.copiesOf(rowOf(location));
      for (const { entry } of [location, ...copies]) choice.needed[entry] = 1;
      if (copies.length > 1) duplicates.push(candidates(copies).sort(better));
      else keep(location);
      choice.counted[location.entry] = 1;
    }
    const settled = await settleDuplicates(index, duplicates, reader, signal);
    for (const copy of settled) keep(copy);
    wanted = bases;
  }
  return choice;
}

/**
 * Of several copies, the first that reads back stays. They come in this order:
 *
 * 1. A sound one, and of those one that is not archived.
 * 2. The shallowest, which can serve as a base wherever another can.
 * 3. One that an index names. Another may be the last deletion of an earlier prune, and still on its way.
 * 4. The one in the packfile that is most in use, which spares a repack.
 *
 * A shallower copy stays too, since some delta may be able to rest on that copy alone. If none reads back, all stay.
 */
async function settleDuplicates(
  index: ChunkIndex,
  duplicates: Location[][],
  reader: PackfileReader,
  signal?: AbortSignal,
): Promise<Location[]> {
  const kept: Location[] = [];
  let open = duplicates;
  for (let nth = 0; open.length > 0; nth++) {
    const candidates = open.map((copies) => copies[nth])
      .sort((a, b) => a.entry - b.entry);
    const failed = new Set(await reader.check(index, candidates, signal));
    const unsettled: Location[][] = [];
    for (const copies of open) {
      const tried = copies[nth];
      if (!failed.has(tried)) {
        const shallower = copies.filter(({ depth }) => depth < tried.depth);
        kept.push(tried, ...shallower);
      } else if (tried === copies.at(-1)) {
        kept.push(...copies);
      } else {
        unsettled.push(copies);
      }
    }
    open = unsettled;
  }
  return kept;
}

/** The share of a packfile's chunks that are marked. */
function shareOf({ first, count }: IndexedPackfile, marks: Marks): number {
  const own = marks.subarray(first, first + count);
  return own.reduce((sum, mark) => sum + mark, 0) / (count || 1);
}
