/**
 * Deleting the chunks that no manifest needs, and why that is safe.
 *
 * The invariant: every chunk that an acknowledged, unremoved manifest names is
 * in the store. It rests on four rules.
 *
 * 1. Each side writes its lease and only then lists the other's, so of a pack
 *    and a prune that overlap, at least one sees the other. The pack then waits,
 *    and the prune gives up.
 * 2. A pack looks for known chunks only under its lease, and writes its manifest last.
 * 3. A prune decides from all manifests or not at all. One that is listed but
 *    cannot be read stops it, and so do one that is gone without a `remove`, and
 *    data that is missing.
 * 4. Every deletion and every commit goes through `Lease.guard`.
 *
 * The interleavings that it must survive:
 *
 * - Both start at once: rule 1. At worst both give way.
 * - Two prunes overlap. In format 1 both delete the same chunks. In format 2
 *   each could keep the copy of a chunk that the other deletes, so there rule 1
 *   also keeps prunes apart.
 * - A pack stalls, and a prune breaks its lease and deletes chunks that it
 *   counted on: the guard refuses the commit.
 * - The same, between the guard and the write: the pack finds its lease gone
 *   afterwards, and checks its chunks under a new one. If any is lost, it puts
 *   back what the name held before, and fails (`commit.ts`).
 * - A prune stalls, or retries through an outage, and a pack breaks its lease:
 *   each try needs the lease, and is dropped half a time-out after the last
 *   heartbeat, which is before any pack may break it.
 * - A deletion gets no answer, and lands later: the prune leaves its lease to go
 *   stale, so packs and repairs wait that long. Format 2 never reuses a name, so
 *   there a retry that succeeds settles it.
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

import {
  type Lease,
  type LeaseContext,
  withLease,
} from "../repository/leases/lease.ts";
import type { PruneResult, Repository } from "../repository/types.ts";
import { checkNotRunning } from "../repository/leases/conflicts.ts";
import type { PruneOptions } from "./types.ts";

/** Deletes the unused chunks, unless a pack is running. */
export async function prune(
  repository: Repository,
  leases: LeaseContext,
  { dryRun, allowMissing = false, without }: PruneOptions,
): Promise<PruneResult> {
  const { signal } = leases;
  if (dryRun) {
    return repository.prune(undefined, {
      signal,
      allowMissing,
      without: new Set(without),
    });
  }
  if (without) throw new TypeError('"without" is only for a dry run');
  const { format, catalog } = repository;
  return await exclusively(leases, format.hasPackfiles, async (lease) => {
    const result = await repository.prune(lease, { signal, allowMissing });
    await catalog.markComplete(signal);
    return result;
  });
}

/** Runs `work` under a prune's lease, or throws `StoreBusyError`. */
export function exclusively<T>(
  leases: LeaseContext,
  excludesPrunes: boolean,
  work: (lease: Lease) => Promise<T>,
): Promise<T> {
  return withLease(leases, "prune", async (lease) => {
    await checkNotRunning(leases, "pack", lease);
    if (excludesPrunes) await checkNotRunning(leases, "prune", lease);
    return work(lease);
  });
}
