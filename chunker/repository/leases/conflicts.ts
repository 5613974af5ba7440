/**
 * Keeping packs and prunes apart, and why that is safe.
 *
 * The invariant: every chunk that an acknowledged, unremoved manifest names is
 * in the store. It rests on four rules.
 *
 * 1. Each side writes its lease and only then lists the other's, so of a pack
 *    and a prune that overlap, at least one sees the other. The pack then waits,
 *    and the prune gives up.
 * 2. A pack looks for known chunks only under its lease, and writes its manifest last.
 * 3. A prune decides from all manifests or not at all. It stops for a manifest that
 *    is unreadable or gone without a `remove`, and for data that is missing.
 * 4. Every deletion and every commit goes through `Lease.guard`.
 *
 * The interleavings that it must survive:
 *
 * - Both start at once: rule 1. At worst both give way.
 * - Two prunes overlap. Each could keep the copy of a chunk that the other
 *   deletes, so rule 1 also keeps prunes apart.
 * - A pack stalls, and a prune breaks its lease and deletes chunks that the pack
 *   counted on: the guard refuses the commit.
 * - The same, between the guard and the write: the pack finds its lease gone
 *   afterwards, and checks its chunks under a new one. If any is lost, it puts
 *   back what the name held before, and fails (`commit.ts`).
 * - A prune stalls, or retries through an outage, and a pack breaks its lease:
 *   each try needs the lease, and is dropped half a time-out after the last
 *   heartbeat, which is before any pack may break the lease.
 * - A deletion gets no answer, and lands later: the prune leaves its lease to go
 *   stale, so packs and repairs wait that long. A packfile's or an index's name
 *   is never reused, so there a retry that succeeds settles it.
 * - A manifest is removed or replaced while a prune reads: a replacing pack is
 *   kept out, and a removal only makes the prune keep too much.
 * - Either is killed: it leaves unused chunks and a lease that goes stale.
 *
 * It assumes that clocks differ by less than half the time-out, that a dropped
 * request does not land later than that, and that a prune is not suspended for
 * a whole time-out in the instant between a guard and its deletion. Writes of one
 * name are not ordered: a replacement or removal that got no answer may land
 * after a later one. Versions, each with a name of its own, avoid that.
 * @module
 */

import { sleep } from "../../../internal/async.ts";
import { StoreBusyError } from "../../errors.ts";
import type { Kind, LeaseContext } from "./claim.ts";
import { type Lease, withLease } from "./lease.ts";
import { isRunning } from "./staleness.ts";

type Work<T> = (lease: Lease) => Promise<T>;

/** Runs `work` once no prune is running, and keeps new prunes off meanwhile. */
export function withoutPrunes<T>(
  context: LeaseContext,
  onWait: (() => void) | undefined,
  work: Work<T>,
): Promise<T> {
  return withLease(context, "pack", async (lease) => {
    for (let round = 0; await isRunning(context, "prune"); round++) {
      if (round === 0) onWait?.();
      await sleep(Math.min(50 * 2 ** round, 2000), context.signal);
    }
    return work(lease);
  });
}

/** Runs `work` under a prune's lease, or throws `StoreBusyError` if one of these kinds is running. */
export function exclusively<T>(
  context: LeaseContext,
  work: Work<T>,
  rivals: Kind[] = ["pack", "prune"],
): Promise<T> {
  return withLease(context, "prune", async (lease) => {
    for (const kind of rivals) {
      if (await isRunning(context, kind, lease.key)) throw busy(context, kind);
    }
    return work(lease);
  });
}

/**
 * Like {@linkcode exclusively}, but waits for its turn.
 * @param subject What to call the work in a warning.
 */
export async function exclusivelyOncePossible<T>(
  context: LeaseContext,
  subject: string,
  work: Work<T>,
): Promise<T> {
  for (let round = 0;; round++) {
    let hasBegun = false;
    try {
      return await exclusively(context, (lease) => {
        hasBegun = true;
        return work(lease);
      });
    } catch (error) {
      if (hasBegun || !(error instanceof StoreBusyError)) throw error;
    }
    if (round === 0) {
      context.warn(`${subject} waits for a pack or prune to end`);
    }
    const pause = Math.min(50 * 2 ** round, 5000) * (1 + Math.random());
    await sleep(pause, context.signal);
  }
}

function busy({ timeout }: LeaseContext, kind: Kind): StoreBusyError {
  const rival = kind === "pack"
    ? "A pack"
    : "Another prune, or the removal of a key,";
  const seconds = Math.ceil(timeout / 1000);
  return new StoreBusyError(
    `${rival} is running in this store: try again when it has ended, or ${seconds} seconds after it was killed`,
  );
}
