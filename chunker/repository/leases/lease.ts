/**
 * Holding a lease, which keeps packs and prunes apart through nothing but the
 * store. `archive/prune.ts` has the argument for why that is safe.
 *
 * A lease is written once, and its heartbeat is a separate record. So a holder
 * whose lease was broken as stale finds it gone, and cannot bring it back.
 * @module
 */

import { Buffer } from "node:buffer";
import { randomBytes, randomUUID } from "node:crypto";
import { abortable, mapAll, onAbort } from "../../../internal/async.ts";
import { isDiskFull } from "../../../internal/errors.ts";
import { StoreBusyError } from "../../errors.ts";
import type { ChunkStore, StoreOptions } from "../../stores/store.ts";
import type { Backend } from "../objects/backend.ts";

/** Any number of packs may run at once, but never beside a prune. */
export type Kind = "pack" | "prune";

export interface LeaseContext {
  records: ChunkStore;
  backend: Backend | undefined;
  /** The milliseconds of silence after which a lease is stale. */
  timeout: number;
  signal: AbortSignal | undefined;
  /** Hears of a lease that could not be deleted. */
  warn?: (message: string) => void;
}

/** A lease from its holder's side. */
export interface Lease {
  /** Its key, as a store that hides no names lists it. */
  key: string;
  isHeld(): Promise<boolean>;
  /**
   * Makes a call that would do harm without the lease. Given these options, no
   * try of it starts unless the lease is held, or lasts until that could be stale.
   * If it fails while a try may still land, the lease stays until it is stale.
   * @param holdsIfUnanswered Keeps the lease after an unanswered try, even if a retry succeeds.
   */
  guard(
    call: (options: StoreOptions) => Promise<void>,
    holdsIfUnanswered?: boolean,
  ): Promise<void>;
}

/** The content of a lease, and of its heartbeat. */
export interface Heartbeat {
  id: string;
  time: number;
  /** Set by a holder that has finished, and could not delete its lease. */
  ended?: boolean;
}

export const BEATS_PER_TIMEOUT = 60;
/** How long a call may go on once nobody wants to wait for it. */
const GRACE = 5000;

export function leaseLost(kind: Kind): StoreBusyError {
  return new StoreBusyError(
    `This ${kind} stalled, or could not reach the store, for so long that it lost its lease: run it again`,
  );
}

/** A lease in the store. */
interface Claim {
  key: string;
  exists(options?: StoreOptions): Promise<boolean>;
  beat(options: StoreOptions): Promise<void>;
  release(options: StoreOptions): Promise<void>;
}

async function claim(
  { records, backend, signal }: LeaseContext,
  kind: Kind,
): Promise<Claim> {
  const id = randomUUID();
  const [lease, heartbeat] = [`${kind}-leases/${id}`, `heartbeats/${id}`];
  function write(
    key: string,
    options: StoreOptions,
    ended?: true,
  ): Promise<void> {
    const content: Heartbeat = { id, time: Date.now(), ended };
    return records.put(key, Buffer.from(JSON.stringify(content)), options);
  }
  async function release(options: StoreOptions): Promise<void> {
    const [deletion] = await Promise.allSettled(
      [lease, heartbeat].map((key) => records.delete(key, options)),
    );
    if (deletion.status === "fulfilled") return;
    // With a key that may not delete, a prune's lease would stop its packs for good.
    await write(lease, options, true).catch(() => {});
    throw deletion.reason;
  }
  try {
    await write(lease, { signal });
    return {
      key: lease,
      exists: (options) => records.has(lease, options),
      beat: (options) => write(heartbeat, options),
      release,
    };
  } catch (error) {
    // The write may have landed all the same.
    await release({ signal: AbortSignal.timeout(GRACE) }).catch(() => {});
    if (kind !== "prune" || !isDiskFull(error) || !backend?.store.touch) {
      throw error;
    }
  }
  // An empty file takes no space, and its time serves as the heartbeat.
  const { store } = backend;
  const key = `prune-leases/${randomBytes(32).toString("hex")}`;
  await store.put(key, new Uint8Array(), { signal });
  return {
    key,
    exists: (options) => store.has(key, options),
    beat: () => store.touch!(key),
    release: (options) => store.delete(key, options),
  };
}

/** Runs `call`, and fires `stop` if that goes on for too long after `signal` has fired. */
async function withGrace(
  signal: AbortSignal | undefined,
  stop: AbortController,
  call: () => Promise<void> | undefined,
): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const ignoreSignal = onAbort(
    signal,
    () => timer = setTimeout(() => stop.abort(signal!.reason), GRACE),
  );
  try {
    await call();
  } finally {
    ignoreSignal();
    clearTimeout(timer);
  }
}

export async function withLease<T>(
  context: LeaseContext,
  kind: Kind,
  work: (lease: Lease) => Promise<T>,
): Promise<T> {
  const { timeout, signal } = context;
  let beatAt = Date.now();
  const { key, exists, beat, release } = await claim(context, kind);
  const guarded = new Set<AbortController>();
  // The other half allows for clocks that differ, and for a request that is still on its way.
  const isOverdue = (): boolean => Math.abs(Date.now() - beatAt) > timeout / 2;
  let isInDoubt = false;
  let beating: Promise<void> | undefined;
  const upkeep = new AbortController();
  function renew(): Promise<void> {
    const startedAt = Date.now();
    // A missed beat can at worst cost the lease, which `confirm` finds out.
    return beating ??= beat({ signal: upkeep.signal }).then(
      () => void (beatAt = startedAt),
      () => {},
    )
      .finally(() => beating = undefined);
  }
  const timer = setInterval(() => {
    if (isOverdue()) {
      for (const call of guarded) call.abort(leaseLost(kind));
    }
    renew();
  }, timeout / BEATS_PER_TIMEOUT);

  async function confirm(): Promise<void> {
    signal?.throwIfAborted();
    // The first may be a beat from before the stall.
    for (let tries = 0; tries < 2 && isOverdue(); tries++) {
      await abortable(renew(), signal);
    }
    if (isOverdue() || !await exists({ signal })) throw leaseLost(kind);
  }
  async function guard(
    call: (options: StoreOptions) => Promise<void>,
    holdsIfUnanswered = false,
  ): Promise<void> {
    await confirm();
    let isUnanswered = false;
    const stop = new AbortController();
    guarded.add(stop);
    try {
      // A try is given time to end: one that was dropped could still land after the lease is released.
      await withGrace(signal, stop, () =>
        call({
          signal: stop.signal,
          beforeRetry(mayStillLand) {
            isUnanswered ||= mayStillLand;
            return confirm();
          },
        }));
      isInDoubt ||= holdsIfUnanswered && isUnanswered;
    } catch (error) {
      isInDoubt ||= isUnanswered || stop.signal.aborted ||
        (error as { mayStillLand?: boolean })?.mayStillLand === true;
      throw error;
    } finally {
      guarded.delete(stop);
    }
  }

  async function finish(): Promise<void> {
    await beating;
    // A call that was dropped may yet land, so others must wait until the lease is stale.
    if (isInDoubt) return;
    await release({ signal: upkeep.signal }).catch((error) => {
      if (upkeep.signal.aborted) return;
      context.warn?.(
        `The lease of this ${kind} stays in the store: ${error?.message}`,
      );
    });
  }

  // After a failure the store may be out of reach, and a lease that stays only goes stale.
  let hurry: AbortSignal | undefined = AbortSignal.abort();
  try {
    const result = await work({ key, isHeld: () => exists(), guard });
    hurry = signal;
    return result;
  } finally {
    clearInterval(timer);
    await withGrace(hurry, upkeep, finish);
  }
}

/** Deleting a chunk late would harm a pack that stores it again. Packfiles and indexes never reuse a name. */
export async function deleteAll(
  store: ChunkStore,
  keys: Iterable<string>,
  lease: Lease,
  areChunks = false,
): Promise<void> {
  await mapAll(
    keys,
    8,
    (key) => lease.guard((options) => store.delete(key, options), areChunks),
  );
}
