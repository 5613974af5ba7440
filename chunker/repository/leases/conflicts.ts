/**
 * Looking at the leases of others, and breaking the stale ones.
 * @module
 */

import { sleep, toArray } from "../../../internal/async.ts";
import { decodeText } from "../../../internal/bytes.ts";
import { damagedObject, StoreBusyError } from "../../errors.ts";
import {
  BEATS_PER_TIMEOUT,
  type Heartbeat,
  type Kind,
  type Lease,
  type LeaseContext,
} from "./lease.ts";
import { getListed, ignoreDamage } from "../objects/records.ts";

function parse(bytes: Uint8Array | null | undefined): Heartbeat | undefined {
  try {
    const { id, time, ended } = JSON.parse(decodeText(bytes!));
    return /^[a-z0-9-]{1,128}$/.test(id ?? "") && Number.isFinite(time)
      ? { id, time, ended: ended === true }
      : undefined;
  } catch {
    return undefined;
  }
}

async function isAlive(
  { records, backend, timeout, signal }: LeaseContext,
  key: string,
): Promise<boolean> {
  const bytes = await getListed(records, key, signal).catch(ignoreDamage);
  if (bytes === null) return false;
  const lease = parse(bytes);
  const heartbeat = lease && `heartbeats/${lease.id}`;
  async function remove(): Promise<void> {
    await records.delete(key, { signal });
    if (heartbeat) await records.delete(heartbeat, { signal });
  }
  if (lease?.ended) {
    // It is in nobody's way, and this key may be unable to delete, too.
    await remove().catch(() => {});
    return false;
  }
  async function lastSeen(): Promise<number | undefined> {
    if (heartbeat) {
      return (parse(
        await records.get(heartbeat, { signal }).catch(ignoreDamage),
      ) ?? lease).time;
    }
    // A damaged lease, or the empty one of a prune on a full disk.
    const path = backend?.keyOf(key) ?? key;
    const info = await backend?.store.stat?.(path, { signal });
    if (info === null && !await records.has(key, { signal })) return undefined;
    if (info && !Number.isNaN(info.modified)) return info.modified;
    throw damagedObject(
      path,
      "is damaged: delete it if no pack or prune is running",
    );
  }
  const before = await lastSeen();
  // Released just now, or a wrong answer: the next look will tell.
  if (before === undefined || Math.abs(Date.now() - before) < timeout) {
    return true;
  }
  // Its clock may just differ from ours, so give it three beats to show itself.
  await sleep(3 * timeout / BEATS_PER_TIMEOUT, signal);
  if (await lastSeen() !== before) return true;
  await remove();
  return false;
}

/** Whether another holder of that kind is alive. It breaks the leases that are stale. */
export async function isRunning(
  context: LeaseContext,
  kind: Kind,
  own?: Lease,
): Promise<boolean> {
  const keys = await toArray(
    context.records.list(`${kind}-leases`, { signal: context.signal }),
  );
  return (await Promise.all(
    keys.filter((key) => key !== own?.key).map((key) => isAlive(context, key)),
  )).includes(
    true,
  );
}

/** Throws if another holder of that kind is alive. */
export async function checkNotRunning(
  context: LeaseContext,
  kind: Kind,
  own: Lease,
): Promise<void> {
  if (!await isRunning(context, kind, own)) return;
  throw new StoreBusyError(
    `${
      kind === "pack" ? "A pack" : "Another prune, or the removal of a key,"
    } is running in this store: ` +
      `try again when it has ended, or ${
        Math.ceil(context.timeout / 1000)
      } seconds after it was killed`,
  );
}
