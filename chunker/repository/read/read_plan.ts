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
  /** Whether the chunk is at hand, so that neither its frame nor its bases are needed. */
  isLocal?: boolean;
}

export interface ReadPlan {
  /** Each step comes after those of its bases. */
  steps: Step[];
  /** The step of each entry. */
  stepOf: Map<number, number>;
  /** A chunk in each frame that is needed. */
  frames: Location[];
  /** The memory that those frames take once decompressed, with the chunks that are at hand. */
  size: number;
}

export interface PlanRules {
  hasFailed?(copy: Location): boolean;
  isLocal?(base: Location): boolean;
}

/** Gives `undefined` as soon as the plan would take more than `limit` bytes. */
export function planRead(
  index: ChunkIndex,
  targets: Location[],
  limit: number,
  { hasFailed, isLocal }: PlanRules = {},
): ReadPlan | undefined {
  const plan: ReadPlan = { steps: [], stepOf: new Map(), frames: [], size: 0 };
  const frames = new Set<number>();
  function visit(location: Location | undefined): number {
    if (!location || plan.size > limit) return -1;
    const { entry, frame, depth } = location;
    const known = plan.stepOf.get(entry);
    if (known !== undefined) return known;
    if (isLocal?.(location)) {
      plan.size += location.size;
      return add({ location, isLocal: true });
    }
    if (!frames.has(frame.entry)) {
      frames.add(frame.entry);
      plan.frames.push(location);
      plan.size += frame.size;
    }
    const visitBest = (copies: Location[]): number =>
      visit(copies.find((copy) => !hasFailed?.(copy)));
    const bases = depth > 0
      ? index.basesOf(location).map(visitBest)
      : undefined;
    return add({ location, bases });
  }
  function add(step: Step): number {
    plan.stepOf.set(step.location.entry, plan.steps.length);
    return plan.steps.push(step) - 1;
  }
  for (const target of targets) visit(target);
  return plan.size > limit ? undefined : plan;
}
