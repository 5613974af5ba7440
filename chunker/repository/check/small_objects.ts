/**
 * Examining and mending every object with parity but the packfiles.
 * @module
 */

import { mapAll, toArray } from "../../../internal/async.ts";
import { isDiskFull } from "../../../internal/errors.ts";
import { FORMAT_KEY, MANIFESTS } from "../../stores/layout.ts";
import type { PackedStore } from "../objects/context.ts";
import { PACKFILES } from "../objects/folders.ts";
import {
  parityFolder,
  parityKey,
  PROTECTED_FOLDERS,
} from "../objects/parity_store.ts";
import { folderOf } from "../objects/records.ts";
import { requestsAtOnce } from "../objects/requests.ts";
import { compareWithParity, type Health } from "./parity.ts";
import type { SeenSectors } from "./seen_sectors.ts";

/** The health of objects, by their keys. */
export type Healths = Map<string, Health>;

/** A chunk list of format 2 may have tens of mebibytes. */
const OBJECTS_AT_ONCE = 8;

/**
 * The objects must have been read before, since only a read finds out that an absent object is needed.
 * @param seen What those reads have fetched. Of such an object, only the parity is fetched now.
 */
export async function examineSmallObjects(
  context: PackedStore,
  signal?: AbortSignal,
  seen?: SeenSectors,
): Promise<Healths> {
  const { store, objects } = context;
  if (!objects.isOn) return new Map();
  const limit = requestsAtOnce(store);
  const folders = PROTECTED_FOLDERS.filter((each) => each !== PACKFILES);
  const listed = await mapAll(
    folders,
    limit,
    (folder) => toArray(store.list(folder, { signal })),
  );
  const keys = [...new Set([FORMAT_KEY, ...objects.healed, ...listed.flat()])]
    .filter((key) => folderOf(key) !== PACKFILES);

  const matches = await mapAll(keys, limit, async (key) => {
    if (!seen?.hasWhole(key) || objects.healed.has(key)) return false;
    const parity = await objects.parityOf(key, signal);
    return parity !== undefined && seen.matchWhole(key, parity);
  });
  const healths: Healths = new Map(keys.map((key) => [key, "sound"]));
  const others = keys.filter((_, i) => !matches[i]);
  await mapAll(others, Math.min(limit, OBJECTS_AT_ONCE), async (key) => {
    healths.set(key, (await compareWithParity(context, key, signal)).health);
  });
  return healths;
}

/** Writes again whichever of an object and its parity is damaged. It looks once more, and gives the health that it found. */
export async function mendSmallObject(
  context: PackedStore,
  key: string,
  signal?: AbortSignal,
): Promise<Health> {
  const finding = await compareWithParity(context, key, signal);
  if (finding.health === "repairable") {
    await context.store.put(key, finding.rebuilt, { signal });
  } else if ("intact" in finding && finding.intact) {
    await context.objects.protect(key, finding.intact, signal);
  }
  return finding.health;
}

/** Gives parity to the manifests that a killed pack has left without, which no verify reports. */
export async function protectManifests(
  context: PackedStore,
  signal?: AbortSignal,
): Promise<void> {
  const { store, objects } = context;
  if (!objects.isOn) return;
  const parities = new Set(
    await toArray(store.list(parityFolder(MANIFESTS), { signal })),
  );
  for await (const key of store.list(MANIFESTS, { signal })) {
    if (parities.has(parityKey(key))) continue;
    await mendSmallObject(context, key, signal).catch((error) => {
      if (!isDiskFull(error)) throw error;
    });
  }
}
