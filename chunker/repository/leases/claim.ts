/**
 * A lease's objects in the store.
 *
 * A lease is written once, and its heartbeat is a separate record. So a holder
 * whose lease was broken as stale finds it gone, and cannot bring it back.
 * @module
 */

import { randomBytes, randomUUID } from "node:crypto";
import { isDiskFull } from "../../../internal/errors.ts";
import type { ChunkStore, StoreOptions } from "../../stores/store.ts";
import { encodeJson } from "../objects/record_store.ts";

/** Any number of packs may run at once, but never beside a prune. */
export type Kind = "pack" | "prune";

export interface LeaseContext {
  records: ChunkStore;
  /** The store beneath the records, which knows the objects' times. */
  store: ChunkStore;
  /** The milliseconds of silence after which a lease is stale. */
  timeout: number;
  signal: AbortSignal | undefined;
  warn(message: string): void;
}

/** The content of a lease, and of its heartbeat. */
export interface Heartbeat {
  id: string;
  time: number;
  /** Set by a holder that has finished, and could not delete its lease. */
  ended?: boolean;
}

export interface Claim {
  key: string;
  exists(options?: StoreOptions): Promise<boolean>;
  beat(options: StoreOptions): Promise<void>;
  release(options: StoreOptions): Promise<void>;
}

/** How long a call may go on once nobody wants to wait for it. */
export const GRACE = 5000;

export async function claim(context: LeaseContext, kind: Kind): Promise<Claim> {
  try {
    return await claimByRecord(context, kind);
  } catch (error) {
    // A prune is what frees a full disk.
    if (kind === "prune" && isDiskFull(error) && context.store.touch) {
      return claimByEmptyFile(context);
    }
    throw error;
  }
}

async function claimByRecord(
  { records, signal }: LeaseContext,
  kind: Kind,
): Promise<Claim> {
  const id = randomUUID();
  const lease = `${kind}-leases/${id}`;
  const heartbeat = `heartbeats/${id}`;
  function write(
    key: string,
    options: StoreOptions,
    ended?: true,
  ): Promise<void> {
    const content: Heartbeat = { id, time: Date.now(), ended };
    return records.put(key, encodeJson(content), options);
  }
  async function release(options: StoreOptions): Promise<void> {
    const [deletion] = await Promise.allSettled([
      records.delete(lease, options),
      records.delete(heartbeat, options),
    ]);
    if (deletion.status === "fulfilled") return;
    // With a key that may not delete, a prune's lease would stop all packs for good.
    await write(lease, options, true).catch(() => {});
    throw deletion.reason;
  }
  try {
    await write(lease, { signal });
  } catch (error) {
    // The write may have landed all the same.
    await release({ signal: AbortSignal.timeout(GRACE) }).catch(() => {});
    throw error;
  }
  return {
    key: lease,
    exists: (options) => records.has(lease, options),
    beat: (options) => write(heartbeat, options),
    release,
  };
}

/** An empty file takes no space, and its time serves as the heartbeat. */
async function claimByEmptyFile(
  { store, signal }: LeaseContext,
): Promise<Claim> {
  const key = `prune-leases/${randomBytes(32).toString("hex")}`;
  await store.put(key, new Uint8Array(), { signal });
  return {
    key,
    exists: (options) => store.has(key, options),
    beat: () => store.touch!(key),
    release: (options) => store.delete(key, options),
  };
}
