/**
 * Holding a lease, which keeps packs and prunes apart through nothing but the
 * store. `conflicts.ts` has the argument for why that is safe.
 * @module
 */

import { abortable, mapAll, onAbort } from "../../../internal/async.ts";
import { StoreBusyError } from "../../errors.ts";
import type { ChunkStore, StoreOptions } from "../../stores/store.ts";
import {
  type Claim,
  claim,
  GRACE,
  type Kind,
  type LeaseContext,
} from "./claim.ts";

/** A lease from its holder's side. */
export interface Lease {
  key: string;
  isHeld(): Promise<boolean>;
  /**
   * Makes a call that would do harm without the lease. Given these options, no
   * try of the call starts unless the lease is held, or lasts until the lease could
   * be stale. If the call fails while a try may still land, the lease stays until it is stale.
   * @param hasLanded For a call that would do harm even after a retry has succeeded. Unless
   * this confirms that an unanswered try has taken effect, the lease stays then too.
   */
  guard(
    call: (options: StoreOptions) => Promise<void>,
    hasLanded?: () => Promise<boolean>,
  ): Promise<void>;
}

export const BEATS_PER_TIMEOUT = 60;

export function leaseLost(kind: Kind): StoreBusyError {
  return new StoreBusyError(
    `This ${kind} stalled, or could not reach the store, for so long that it lost its lease: run it again`,
  );
}

/** Runs `call`, and fires `stop` if the call goes on for too long after `signal` has fired. */
async function withGrace(
  signal: AbortSignal | undefined,
  stop: AbortController,
  call: () => Promise<void>,
): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const ignoreSignal = onAbort(signal, () => {
    timer = setTimeout(() => stop.abort(signal?.reason), GRACE);
  });
  try {
    await call();
  } finally {
    ignoreSignal();
    clearTimeout(timer);
  }
}

class HeldLease implements Lease {
  readonly #timer: ReturnType<typeof setInterval>;
  /** Each stops a guarded call that is under way. */
  readonly #guarded = new Set<AbortController>();
  /** Stops a heartbeat and the release. */
  readonly #upkeep = new AbortController();
  #beating: Promise<void> | undefined;
  /** Whether a call that got no answer may yet take effect. */
  #isInDoubt = false;

  constructor(
    private readonly context: LeaseContext,
    private readonly kind: Kind,
    private readonly claim: Claim,
    private lastBeat: number,
  ) {
    const interval = context.timeout / BEATS_PER_TIMEOUT;
    this.#timer = setInterval(() => this.#tick(), interval);
  }

  get key(): string {
    return this.claim.key;
  }

  isHeld(): Promise<boolean> {
    return this.claim.exists();
  }

  async guard(
    call: (options: StoreOptions) => Promise<void>,
    hasLanded?: () => Promise<boolean>,
  ): Promise<void> {
    await this.#confirm();
    let mayStillLand = false;
    const stop = new AbortController();
    const options: StoreOptions = {
      signal: stop.signal,
      beforeRetry: async (wasUnanswered) => {
        if (wasUnanswered && !mayStillLand) {
          mayStillLand = !await hasLanded?.().catch(() => false);
        }
        await this.#confirm();
      },
    };
    this.#guarded.add(stop);
    try {
      // A try is given time to end: one that was dropped could still land after the lease is released.
      await withGrace(this.context.signal, stop, () => call(options));
      if (hasLanded && mayStillLand) this.#isInDoubt = true;
    } catch (error) {
      mayStillLand ||= stop.signal.aborted ||
        Object(error).mayStillLand === true;
      if (mayStillLand) this.#isInDoubt = true;
      throw error;
    } finally {
      this.#guarded.delete(stop);
    }
  }

  /** @param hurry Once it has fired, the release gets only a few seconds. */
  end(hurry: AbortSignal | undefined): Promise<void> {
    clearInterval(this.#timer);
    return withGrace(hurry, this.#upkeep, () => this.#release());
  }

  async #release(): Promise<void> {
    const { kind, context: { warn, timeout } } = this;
    const { signal } = this.#upkeep;
    await this.#beating;
    if (this.#isInDoubt) {
      const waiting = kind === "prune" ? "Packs, prunes and repairs" : "Prunes";
      const seconds = Math.ceil(timeout / 1000);
      return warn(
        `A request got no answer and may yet take effect, so the lease of this ${kind} stays. ` +
          `${waiting} have to wait about ${seconds} seconds for it to go stale`,
      );
    }
    await this.claim.release({ signal }).catch((error) => {
      if (signal.aborted) return;
      warn(`The lease of this ${kind} stays in the store: ${error?.message}`);
    });
  }

  /** The other half of the time-out allows for clocks that differ, and for a request that is still on its way. */
  #isOverdue(): boolean {
    return Math.abs(Date.now() - this.lastBeat) > this.context.timeout / 2;
  }

  #tick(): void {
    if (this.#isOverdue()) {
      for (const call of this.#guarded) call.abort(leaseLost(this.kind));
    }
    this.#renew();
  }

  #renew(): Promise<void> {
    this.#beating ??= this.#beat().finally(() => this.#beating = undefined);
    return this.#beating;
  }

  async #beat(): Promise<void> {
    const startedAt = Date.now();
    try {
      await this.claim.beat({ signal: this.#upkeep.signal });
      this.lastBeat = startedAt;
    } catch {
      // A missed beat can at worst cost the lease, which the next guarded call finds out.
    }
  }

  async #confirm(): Promise<void> {
    const { signal } = this.context;
    signal?.throwIfAborted();
    // The first beat to end may be one from before the stall.
    for (let tries = 0; tries < 2 && this.#isOverdue(); tries++) {
      await abortable(this.#renew(), signal);
    }
    if (this.#isOverdue() || !await this.claim.exists({ signal })) {
      throw leaseLost(this.kind);
    }
  }
}

export async function withLease<T>(
  context: LeaseContext,
  kind: Kind,
  work: (lease: Lease) => Promise<T>,
): Promise<T> {
  const startedAt = Date.now();
  const lease = new HeldLease(
    context,
    kind,
    await claim(context, kind),
    startedAt,
  );
  // After a failure the store may be out of reach, and a lease that stays only goes stale.
  let hurry: AbortSignal | undefined = AbortSignal.abort();
  try {
    const result = await work(lease);
    hurry = context.signal;
    return result;
  } finally {
    await lease.end(hurry);
  }
}

/** Deletes objects whose names are never used again, so that a deletion which lands late does no harm. */
export async function deleteAll(
  store: ChunkStore,
  keys: Iterable<string>,
  lease: Lease,
): Promise<void> {
  await mapAll(
    keys,
    8,
    (key) => lease.guard((options) => store.delete(key, options)),
  );
}

/** Deletes objects that may be stored again under the same names, so that no deletion must land late. */
export async function deleteReusable(
  store: ChunkStore,
  keys: Iterable<string>,
  lease: Lease,
): Promise<void> {
  await mapAll(keys, 8, (key) =>
    lease.guard(
      (options) => store.delete(key, options),
      async () => !await store.has(key),
    ));
}
