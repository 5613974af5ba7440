/**
 * Reading given copies of chunks. Where that fails it finds the copy that is to
 * blame, puts it on record, and tries the packfile's parity and other bases.
 * @module
 */

import { CHUNK_SIZE } from "../../../crypto/age/chunk_cipher.ts";
import { free } from "../../../internal/buffers.ts";
import { MIB } from "../../../internal/bytes.ts";
import { ChunkFault } from "../../checks.ts";
import { ignoreDamage } from "../objects/records.ts";
import type { Fetched, FetchOptions } from "../types.ts";
import type {
  ChunkIndex,
  Frame,
  IndexedPackfile,
  Location,
} from "../index/chunk_index.ts";
import { DamageLog } from "../index/damage_log.ts";
import { decodePlan } from "./decode.ts";
import type { PackedStore } from "../objects/context.ts";
import { PackfileRanges } from "./packfile_ranges.ts";
import { planRead } from "./read_plan.ts";

/** The most bytes that one job decompresses. A pack writes no delta that needs more. */
export const MAX_READ_SIZE = 32 * MIB;
/** The same for a single delta, whose bases a prune may have swapped for other copies. */
const MAX_DELTA_READ_SIZE = 4 * MAX_READ_SIZE;

/** What one read has found out so far. */
interface Attempt {
  index: ChunkIndex;
  options: FetchOptions;
  /** By entry. */
  failed: Map<number, ChunkFault>;
  /** The packfiles whose parity has been tried. */
  retried: Set<IndexedPackfile>;
}

export class PackfileReader {
  readonly ranges: PackfileRanges;
  readonly damage: DamageLog;

  constructor(context: PackedStore) {
    this.ranges = new PackfileRanges(context);
    this.damage = new DamageLog(context);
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
    for (let first = 0, at = 0, size = 0; at < locations.length;) {
      size += locations[at++].size;
      if (size < 4 * MIB && at < locations.length) continue;
      const some = locations.slice(first, at);
      const results = await this.read(index, some, { signal });
      for (const location of some) {
        const result = results.get(location.entry)!;
        if (result instanceof ChunkFault) failed.push(location);
        else free(result);
      }
      [first, size] = [at, 0];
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
    // Each round reads a chunk, rules out a copy or uses up a packfile's parity, so this ends.
    for (let open = targets; (open = open.filter(isOpen)).length > 0;) {
      await this.#round(open, results, attempt);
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
    const { index, options, failed, retried } = attempt;
    const hasFailed = ({ entry }: Location): boolean => failed.has(entry);
    const [first] = targets;
    const limit = targets.length > 1
      ? MAX_READ_SIZE
      : Math.max(MAX_DELTA_READ_SIZE, first.size);
    const plan = planRead(index, targets, limit, hasFailed);
    if (!plan && targets.length > 1) {
      return this.#round(
        targets.slice(0, targets.length >> 1),
        results,
        attempt,
      );
    }
    if (!plan) {
      const fault = new ChunkFault(`its deltas need more than ${limit} bytes`);
      return this.#blame(new Map([[first, fault]]), attempt);
    }

    const { badFrames, chunks } = await decodePlan(
      this.ranges,
      plan,
      targets,
      options,
    );
    const culprits = new Map<Location, ChunkFault>();
    for (const { location } of badFrames.size > 0 ? plan.steps : []) {
      const fault = badFrames.get(location.frame.entry);
      if (fault) culprits.set(location, fault);
    }
    const suspects = new Map<Location, ChunkFault | undefined>();
    for (const [i, target] of targets.entries()) {
      const chunk = chunks[i];
      if (chunk && !(chunk instanceof ChunkFault)) {
        results.set(target.entry, chunk);
      } else if (target.depth > 0) suspects.set(target, chunk);
      else if (chunk) culprits.set(target, chunk);
    }
    if (culprits.size > 0 || suspects.size === 0) {
      return this.#blame(culprits, attempt);
    }

    // A delta is to blame only if its bases are not.
    const known = failed.size + retried.size;
    const bases = [...suspects.keys()]
      .flatMap(({ entry }) => plan.steps[plan.stepOf.get(entry)!].bases!)
      .filter((step) => step >= 0);
    await this.#read(
      [...new Set(bases)].map((step) => plan.steps[step].location),
      { ...attempt, options: { signal: options.signal } },
    );
    if (failed.size + retried.size > known) return;
    for (const [target, fault] of suspects) {
      if (fault) culprits.set(target, fault);
      else {
        const isMissing = index.conditionAt(target) === "missing";
        failed.set(
          target.entry,
          new ChunkFault(isMissing ? undefined : "it rests on a damaged chunk"),
        );
      }
    }
    return this.#blame(culprits, attempt);
  }

  /** One flipped bit fails 64 KiB of ciphertext, and with it the frames that nobody has asked for yet. */
  async #lostWith(
    index: ChunkIndex,
    packfile: IndexedPackfile,
    bad: Frame[],
    signal?: AbortSignal,
  ): Promise<Frame[]> {
    if (!packfile.header) return [];
    const from = Math.max(
      bad.reduce((least, { offset }) => Math.min(least, offset), Infinity) -
        CHUNK_SIZE,
      0,
    );
    const to = bad.reduce(
      (most, { offset, length }) => Math.max(most, offset + length),
      0,
    ) + CHUNK_SIZE;
    const plain = await this.ranges.plaintext(packfile, from, to, signal).catch(
      ignoreDamage,
    );
    return index.locationsIn(packfile).map(({ frame }) => frame).filter((
      { offset, length },
    ) =>
      plain && offset < to && offset + length > from &&
      !plain.has(
        Math.max(offset, from) - from,
        Math.min(offset + length, to) - from,
      )
    );
  }

  async #blame(
    culprits: Map<Location, ChunkFault>,
    { index, options, failed, retried }: Attempt,
  ): Promise<void> {
    for (
      const packfile of new Set(
        [...culprits.keys()].map((each) => each.packfile),
      )
    ) {
      const inside = [...culprits].filter(([each]) =>
        each.packfile === packfile
      );
      const bad = inside.filter(([, fault]) => fault.damage).map((
        [{ frame }],
      ) => frame);
      if (bad.length > 0) {
        const frames = [
          ...bad,
          ...await this.#lostWith(index, packfile, bad, options.signal),
        ];
        await this.damage.add(
          index,
          packfile,
          frames.map(({ offset }) => offset),
        );
      }
      const isFirstTry = !retried.has(packfile);
      retried.add(packfile);
      if (isFirstTry && await this.ranges.heal(packfile.name, options.signal)) {
        continue;
      }
      for (const [{ entry }, fault] of inside) failed.set(entry, fault);
    }
  }
}
