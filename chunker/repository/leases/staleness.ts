/**
 * Looking at the leases of others, and breaking the stale ones.
 * @module
 */

import { sleep, toArray } from "../../../internal/async.ts";
import { damagedObject } from "../../errors.ts";
import { getListed, ignoreDamage } from "../objects/records.ts";
import type { Heartbeat, Kind, LeaseContext } from "./claim.ts";
import { BEATS_PER_TIMEOUT } from "./lease.ts";

/** Whether another holder of that kind is alive. It breaks the leases that are stale. */
export async function isRunning(
  context: LeaseContext,
  kind: Kind,
  ownKey?: string,
): Promise<boolean> {
  const { records, signal } = context;
  const keys = await toArray(records.list(`${kind}-leases`, { signal }));
  const others = keys.filter((key) => key !== ownKey);
  const areAlive = await Promise.all(
    others.map((key) => isAlive(context, key)),
  );
  return areAlive.includes(true);
}

async function isAlive(context: LeaseContext, key: string): Promise<boolean> {
  const { records, timeout, signal } = context;
  const bytes = await getListed(records, key, signal).catch(ignoreDamage);
  if (bytes === null) return false;
  const lease = bytes && parseHeartbeat(bytes);
  async function remove(): Promise<void> {
    await records.delete(key, { signal });
    if (lease) await records.delete(`heartbeats/${lease.id}`, { signal });
  }
  if (lease?.ended) {
    // An ended lease is in nobody's way, and our key may be unable to delete it too.
    await remove().catch(() => {});
    return false;
  }

  const lastSeen = (): Promise<number | "gone"> =>
    lease ? lastBeatOf(context, lease) : timeOfObject(context, key);
  const before = await lastSeen();
  // Released just now, or a wrong answer: the next look will tell.
  if (before === "gone") return true;
  if (Math.abs(Date.now() - before) < timeout) return true;
  // The holder's clock may just differ from ours, so it gets three beats to show itself.
  await sleep(3 * timeout / BEATS_PER_TIMEOUT, signal);
  if (await lastSeen() !== before) return true;
  await remove();
  return false;
}

function parseHeartbeat(bytes: Uint8Array): Heartbeat | undefined {
  try {
    const { id, time, ended } = JSON.parse(new TextDecoder().decode(bytes));
    const isValid = /^[a-z0-9-]{1,128}$/.test(id ?? "") &&
      Number.isFinite(time);
    return isValid ? { id, time, ended: ended === true } : undefined;
  } catch {
    return undefined;
  }
}

async function lastBeatOf(
  { records, signal }: LeaseContext,
  lease: Heartbeat,
): Promise<number> {
  const bytes = await records.get(`heartbeats/${lease.id}`, { signal })
    .catch(ignoreDamage);
  const heartbeat = bytes && parseHeartbeat(bytes);
  return (heartbeat ?? lease).time;
}

/** For a damaged lease, and for the empty one of a prune on a full disk. */
async function timeOfObject(
  { store, signal }: LeaseContext,
  key: string,
): Promise<number | "gone"> {
  const info = await store.stat?.(key, { signal });
  if (info === null && !await store.has(key, { signal })) return "gone";
  if (info && !Number.isNaN(info.modified)) return info.modified;
  throw damagedObject(
    key,
    "is damaged: delete it if no pack or prune is running",
  );
}
