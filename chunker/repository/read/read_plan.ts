/**
 * What must be fetched to read some chunks: their own frames, and those of the bases that their deltas rest on.
 * @module
 */

import type { ChunkIndex } from "../index/chunk_index.ts";
import type { Location } from "../index/indexed_packfile.ts";

export interface Step {
  location: Location;
  /** For a delta, the steps of its bases, or -1 for a base with no copy left to try. */
  bases?: number[];
}

export interface ReadPlan {
  /** Each step comes after those of its bases. */
  steps: Step[];
  /** The step of each entry. */
  stepOf: Map<number, number>;
  /** A chunk in each frame that is needed. */
  frames: Location[];
  /** The memory that those frames take once decompressed. */
  size: number;
}

/** Gives `undefined` as soon as the plan would take more than `limit` bytes. */
export function planRead(
  index: ChunkIndex,
  targets: Location[],
  limit: number,
  hasFailed: (copy: Location) => boolean = () => false,
): ReadPlan | undefined {
  const plan: ReadPlan = { steps: [], stepOf: new Map(), frames: [], size: 0 };
  const frames = new Set<number>();
  function visit(location: Location | undefined): number {
    if (!location || plan.size > limit) return -1;
    const { entry, frame, depth } = location;
    const known = plan.stepOf.get(entry);
    if (known !== undefined) return known;
    if (!frames.has(frame.entry)) {
      frames.add(frame.entry);
      plan.frames.push(location);
      plan.size += frame.size;
    }
    const visitBest = (copies: Location[]): number =>
      visit(copies.find((copy) => !hasFailed(copy)));
    const bases = depth > 0
      ? index.basesOf(location).map(visitBest)
      : undefined;
    const step = plan.steps.length;
    plan.steps.push({ location, bases });
    plan.stepOf.set(entry, step);
    return step;
  }
  for (const target of targets) visit(target);
  return plan.size > limit ? undefined : plan;
}
