/**
 * Cutting off dead starts where that pays, by storing the deltas on them again whole.
 *
 * This only adds copies. The ordinary choice of copies then reads each whole one
 * back, prefers it, and leaves the start unused. So a kill at any step loses nothing.
 * @module
 */

import { MIB } from "../../../internal/bytes.ts";
import { ChunkFault, freeChunks } from "../../checks.ts";
import { compress } from "../../zstd/load.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import { type Location, rowOf } from "../index/indexed_packfile.ts";
import type { PackedStore } from "../objects/context.ts";
import { inGroups, type PackfileReader } from "../read/packfile_reader.ts";
import { PackfileWriter } from "../write/packfile_writer.ts";
import type { DeadStart } from "./dead_starts.ts";
import { storedSize } from "./repack_plan.ts";

/** A cut must free this many times what it writes. If 1% changes each night, a chain is then cut every month or two. */
const MIN_RETURN = 1.25;
/** How many chunks are compressed to see what a cut will write. */
const SAMPLE_SIZE = 32;

export interface Cut extends DeadStart {
  /** The bytes that the dead entries and the deltas take in the store. */
  frees: number;
  /** About how many bytes the deltas will take as whole chunks. */
  writes: number;
}

function total<T>(items: T[], amountOf: (item: T) => number): number {
  return items.reduce((sum, item) => sum + amountOf(item), 0);
}

/** Assumes that the deltas' chunks compress as the whole chunks in their start did. */
function estimate(index: ChunkIndex, { dead, deltas }: DeadStart): Cut {
  const sizeOf = (entry: number): number => index.at(entry).size;
  const bytesOf = (entry: number): number => storedSize(index.at(entry));
  const whole = dead.filter((entry) => index.at(entry).depth === 0);
  const ratio = total(whole, bytesOf) / total(whole, sizeOf);
  return {
    dead,
    deltas,
    frees: total(dead, bytesOf) + total(deltas, bytesOf),
    writes: ratio * total(deltas, sizeOf),
  };
}

export class Cutter {
  /** The packfiles that it has written, with their sizes. */
  readonly packfiles = new Map<string, number>();

  constructor(
    private readonly context: PackedStore,
    private readonly reader: PackfileReader,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** One cut of all the starts that repay it, if there are any. */
  async plan(index: ChunkIndex, starts: DeadStart[]): Promise<Cut | undefined> {
    const likely = starts.map((start) => estimate(index, start))
      .filter(({ frees, writes }) => frees > MIN_RETURN * writes);
    const correction = await this.#correctionFor(index, likely);
    const paying = likely.filter(({ frees, writes }) =>
      frees > MIN_RETURN * writes * correction
    );
    if (paying.length === 0) return undefined;
    return {
      dead: paying.flatMap(({ dead }) => dead),
      deltas: paying.flatMap(({ deltas }) => deltas).sort((a, b) => a - b),
      frees: total(paying, ({ frees }) => frees),
      writes: total(paying, ({ writes }) => writes) * correction,
    };
  }

  /** Stores the deltas whole. It stops, and gives false, if one cannot be read or they take more than the cut frees. */
  async store(index: ChunkIndex, { deltas, frees }: Cut): Promise<boolean> {
    const writer = new PackfileWriter(this.context, {
      signal: this.signal,
      onStored: ({ name, size }) => this.packfiles.set(name, size),
    });
    let written = 0;
    try {
      for await (const [delta, frame] of this.#frames(index, deltas)) {
        written += frame?.length ?? 0;
        if (!frame || written > frees) return false;
        const { checksum, size } = rowOf(delta);
        await writer.add(frame, [{ checksum, size }]);
      }
      await writer.finish();
      return true;
    } finally {
      await writer.settle();
    }
  }

  /**
   * How many times their estimate the cuts will write, by a sample, or `Infinity` if that is damaged.
   * Data changes over a year, and may have been packed at another level.
   */
  async #correctionFor(index: ChunkIndex, cuts: Cut[]): Promise<number> {
    const step = total(cuts, ({ deltas }) => deltas.length) / SAMPLE_SIZE;
    /** The estimated bytes of each chunk in the sample, by its entry. */
    const sample = new Map<number, number>();
    let seen = 0;
    for (const { deltas, writes } of cuts) {
      const ratio = writes / total(deltas, (entry) => index.at(entry).size);
      for (const entry of deltas) {
        const isDue = seen >= sample.size * step;
        if (isDue) sample.set(entry, ratio * index.at(entry).size);
        seen++;
      }
    }
    let actual = 0;
    for await (const [, frame] of this.#frames(index, sample.keys())) {
      actual += frame?.length ?? Infinity;
    }
    return actual / total([...sample.values()], (bytes) => bytes);
  }

  /** Each delta with the frame of its whole chunk, which has been checked, or without one if it is damaged. */
  async *#frames(
    index: ChunkIndex,
    entries: Iterable<number>,
  ): AsyncGenerator<[Location, Uint8Array | undefined]> {
    function* deltas(): Generator<Location> {
      for (const entry of entries) yield index.at(entry);
    }
    const options = { signal: this.signal, readsAhead: true };
    for (const group of inGroups(deltas(), 4 * MIB)) {
      const contents = await this.reader.read(index, group, options);
      for (const delta of group) {
        const content = contents.get(delta.entry)!;
        const isSound = !(content instanceof ChunkFault);
        yield [delta, isSound ? await compress(content) : undefined];
      }
      freeChunks([...contents.values()]);
    }
  }
}
