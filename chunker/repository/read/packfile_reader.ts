/**
 * Reading given copies of chunks. Where a read fails, the reader finds the copy that
 * is to blame, puts it on record, and tries the packfile's parity and other bases.
 * @module
 */

import { Budget } from "../../../internal/budget.ts";
import { free } from "../../../internal/buffers.ts";
import { MIB } from "../../../internal/bytes.ts";
import { ChunkFault } from "../../checks.ts";
import { sizeOfChunks } from "../../manifest.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import {
  type IndexedPackfile,
  type Location,
  rowOf,
} from "../index/indexed_packfile.ts";
import { DamageLog } from "../index/damage_log.ts";
import type { PackedStore } from "../objects/context.ts";
import type { Fetched, FetchOptions } from "../types.ts";
import { decodePlan } from "./decode.ts";
import { PackfileRanges } from "./packfile_ranges.ts";
import { planRead, type ReadPlan } from "./read_plan.ts";

/** The most bytes that one job decompresses. A pack writes no delta that needs more. */
export const MAX_READ_SIZE = 32 * MIB;
/** The same for a single delta, whose bases a prune may have swapped for other copies. */
const MAX_DELTA_READ_SIZE = 4 * MAX_READ_SIZE;

/** The bytes of a file whose tables are loaded at a time, where the work is all in the index. */
export const HELD_AT_ONCE = 64 * MIB;

/** What one read has found out so far. */
interface Attempt {
  index: ChunkIndex;
  options: FetchOptions;
  /** The copies that are ruled out, by their entries. */
  failed: Map<number, ChunkFault>;
  /** The packfiles whose parity has been tried. */
  retried: Set<IndexedPackfile>;
}

/** Copies that are bad themselves, and not because of their bases. */
type Culprits = Map<Location, ChunkFault>;

/** Groups chunks so that each group has at least `size` bytes, but for the last. */
export function* inGroups<Chunk extends { size: number }>(
  chunks: Iterable<Chunk>,
  size: number,
): Generator<Chunk[]> {
  let group: Chunk[] = [];
  let filled = 0;
  for (const chunk of chunks) {
    group.push(chunk);
    filled += chunk.size;
    if (filled < size) continue;
    yield group;
    group = [];
    filled = 0;
  }
  if (group.length > 0) yield group;
}

export class PackfileReader {
  readonly ranges: PackfileRanges;
  /** Long chains take many times the size of their chunks, so fewer are read at once. */
  readonly #memory = new Budget(16 * MIB);

  constructor(
    context: PackedStore,
    readonly damage: DamageLog = new DamageLog(context),
  ) {
    this.ranges = new PackfileRanges(context);
  }

  /** The chunks at these locations, by their entries. */
  read(
    index: ChunkIndex,
    locations: Location[],
    options: FetchOptions,
  ): Promise<Map<number, Fetched>> {
    return this.#read(locations, {
      index,
      options,
      failed: new Map(),
      retried: new Set(),
    });
  }

  /** Reads any number of copies, a few mebibytes at a time, and gives those that fail. */
  async check(
    index: ChunkIndex,
    locations: Location[],
    signal?: AbortSignal,
  ): Promise<Location[]> {
    const failed: Location[] = [];
    for (const group of inGroups(locations, 4 * MIB)) {
      const results = await this.read(index, group, { signal });
      for (const location of group) {
        const result = results.get(location.entry)!;
        if (result instanceof ChunkFault) failed.push(location);
        else free(result);
      }
    }
    return failed;
  }

  async #read(
    targets: Location[],
    attempt: Attempt,
  ): Promise<Map<number, Fetched>> {
    const results = new Map<number, Fetched>();
    const isOpen = ({ entry }: Location): boolean =>
      !results.has(entry) && !attempt.failed.has(entry);
    // Each round reads a chunk, rules out a copy or a local chunk, or uses up a packfile's parity, so this ends.
    let open = targets.filter(isOpen);
    while (open.length > 0) {
      await this.#round(open, results, attempt);
      open = open.filter(isOpen);
    }
    for (const { entry } of targets) {
      if (!results.has(entry)) results.set(entry, attempt.failed.get(entry)!);
    }
    return results;
  }

  async #round(
    targets: Location[],
    results: Map<number, Fetched>,
    attempt: Attempt,
  ): Promise<void> {
    const { index, options, failed } = attempt;
    const [first] = targets;
    const limit = targets.length > 1
      ? MAX_READ_SIZE
      : Math.max(MAX_DELTA_READ_SIZE, first.size);
    const { local } = options;
    const plan = planRead(index, targets, limit, {
      hasFailed: ({ entry }) => failed.has(entry),
      isLocal: local &&
        ((copy) =>
          !targets.some(({ entry }) => entry === copy.entry) &&
          local.has(rowOf(copy))),
    });
    if (!plan && targets.length > 1) {
      const firstHalf = targets.slice(0, targets.length >> 1);
      return this.#round(firstHalf, results, attempt);
    }
    if (!plan) {
      const fault = new ChunkFault(`its deltas need more than ${limit} bytes`);
      return this.#blame(new Map([[first, fault]]), attempt);
    }

    const { healCount } = this.ranges;
    const decoded = await this.#memory.using(
      Math.max(plan.size - sizeOfChunks(targets), 0),
      () => decodePlan(this.ranges, plan, targets, options),
    );
    if (!decoded) return;
    const { badFrames, chunks } = decoded;
    const culprits: Culprits = new Map();
    if (badFrames.size > 0) {
      for (const { location } of plan.steps) {
        const fault = badFrames.get(location.frame.entry);
        if (fault) culprits.set(location, fault);
      }
    }
    const failedDeltas = new Map<Location, ChunkFault | "lacks a frame">();
    for (const [i, target] of targets.entries()) {
      const chunk = chunks[i];
      const hasFailed = chunk === "lacks a frame" ||
        chunk instanceof ChunkFault;
      if (!hasFailed) results.set(target.entry, chunk);
      else if (target.depth > 0) failedDeltas.set(target, chunk);
      else if (chunk instanceof ChunkFault) culprits.set(target, chunk);
    }
    if (culprits.size > 0) await this.#blame(culprits, attempt);
    else if (failedDeltas.size > 0) {
      await this.#blameDeltas(failedDeltas, plan, healCount, attempt);
    }
  }

  /** A delta is to blame only if its bases are not, so the bases are read by themselves first. */
  async #blameDeltas(
    deltas: Map<Location, ChunkFault | "lacks a frame">,
    plan: ReadPlan,
    healCountBefore: number,
    attempt: Attempt,
  ): Promise<void> {
    const { index, options: { signal }, failed, retried } = attempt;
    const baseSteps = [...deltas.keys()]
      .flatMap(({ entry }) => plan.steps[plan.stepOf.get(entry)!].bases!)
      .filter((step) => step >= 0);
    const bases = [...new Set(baseSteps)].map((step) =>
      plan.steps[step].location
    );
    const findingsBefore = failed.size + retried.size;
    await this.#read(bases, { ...attempt, options: { signal } });
    if (failed.size + retried.size > findingsBefore) return;
    // Another read may have healed the base that the deltas failed on.
    if (this.ranges.healCount > healCountBefore) return;

    const culprits: Culprits = new Map();
    for (const [delta, fault] of deltas) {
      if (fault instanceof ChunkFault) {
        culprits.set(delta, fault);
      } else if (index.conditionAt(delta) === "missing") {
        failed.set(delta.entry, new ChunkFault());
      } else {
        failed.set(delta.entry, new ChunkFault("it rests on a damaged chunk"));
      }
    }
    await this.#blame(culprits, attempt);
  }

  /** Records the damage, and rules out the copies unless their packfile's parity is worth a try. */
  async #blame(
    culprits: Culprits,
    { index, options, failed, retried }: Attempt,
  ): Promise<void> {
    const packfiles = new Set(
      [...culprits.keys()].map((copy) => copy.packfile),
    );
    for (const packfile of packfiles) {
      const inside = [...culprits].filter(([copy]) =>
        copy.packfile === packfile
      );
      const healing = retried.has(packfile)
        ? "none"
        : await this.ranges.heal(packfile.name, options.signal);
      retried.add(packfile);
      // A packfile that is merely absent may have been moved by a prune.
      const damaged = inside.filter(([, fault]) => fault.damage);
      if (damaged.length > 0) {
        const badFrames = new Set(damaged.map(([copy]) => copy.frame.offset));
        await this.damage.add(index, packfile, {
          badFrames,
          isChecked: healing === "all",
        });
      }
      if (healing !== "none") continue;
      for (const [{ entry }, fault] of inside) failed.set(entry, fault);
    }
  }
}
