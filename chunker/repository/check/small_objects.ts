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
import { compareWithParity, type Health } from "./parity.ts";

/** The health of objects, by their keys. */
export type Healths = Map<string, Health>;

/** The objects must have been read before, since only a read finds out that an absent object is needed. */
export async function examineSmallObjects(
  context: PackedStore,
  signal?: AbortSignal,
): Promise<Healths> {
  const { store, objects } = context;
  if (!objects.isOn) return new Map();
  const keys = new Set([FORMAT_KEY, ...objects.healed]);
  for (const folder of PROTECTED_FOLDERS.filter((each) => each !== PACKFILES)) {
    for await (const key of store.list(folder, { signal })) keys.add(key);
  }
  const small = [...keys].filter((key) => folderOf(key) !== PACKFILES);
  const found = await mapAll(small, 8, async (key) => {
    const { health } = await compareWithParity(context, key, signal);
    return [key, health] as const;
  });
  return new Map(found);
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
