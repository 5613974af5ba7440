/**
 * The week that a prune waits before it frees what nobody gave up. Such data is
 * usually what a killed pack has left, but its manifest may just be late.
 *
 * The week runs from the first prune that found the data unclaimed, since a
 * copy may keep its files' old times. An empty object in `unclaimed/` has that
 * time in its name.
 * @module
 */

import { toArray } from "../../../internal/async.ts";
import type { ChunkStore } from "../../stores/store.ts";
import { deleteAll, type Lease } from "../leases/lease.ts";
import { nameOf, putMarker } from "../objects/records.ts";
import { givenUpKey, UNCLAIMED } from "../objects/folders.ts";

const GRACE = 7 * 86_400_000;

export class Grace {
  /** When each id was first found unclaimed. */
  readonly #since = new Map<string, number>();
  /** The markers that the store should have after this prune. */
  readonly #wanted = new Set<string>();

  private constructor(
    private readonly store: ChunkStore,
    private readonly markers: string[],
    private readonly isWaived: boolean,
  ) {
    for (const key of markers) {
      const [, id, time] = /^(.+)-(\d+)$/.exec(nameOf(key)) ?? [];
      if (!id) continue;
      const latest = Math.max(Number(time), this.#since.get(id) ?? 0);
      this.#since.set(id, latest);
    }
  }

  static async load(
    store: ChunkStore,
    isWaived: boolean,
    signal?: AbortSignal,
  ): Promise<Grace> {
    const markers = await toArray(store.list(UNCLAIMED, { signal }));
    return new Grace(store, markers, isWaived);
  }

  /** Whether the unclaimed data in a packfile or chunk list must stay for now. */
  spares(id: string): boolean {
    const now = Date.now();
    // A time in the future is from a wrong clock, and starts the week anew.
    const since = Math.min(this.#since.get(id) ?? now, now);
    if (this.isWaived || now - since >= GRACE) return false;
    this.#wanted.add(`${UNCLAIMED}/${id}-${since}`);
    return true;
  }

  /** Notes that the unused data which stays in a packfile needs no grace, once the evidence of its removal is gone. */
  waive(id: string): void {
    this.#wanted.add(givenUpKey(id));
  }

  async save(lease: Lease, signal?: AbortSignal): Promise<void> {
    const stored = new Set(this.markers);
    for (const key of this.#wanted) {
      if (!stored.has(key)) await putMarker(this.store, key, signal);
    }
    const outdated = this.markers.filter((key) => !this.#wanted.has(key));
    await deleteAll(this.store, outdated, lease);
  }
}
