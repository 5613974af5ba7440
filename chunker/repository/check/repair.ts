/**
 * The phases of a repair: small objects, packfiles, the index, and what is left.
 * @module
 */

import { toArray } from "../../../internal/async.ts";
import { DamagedObjectError } from "../../errors.ts";
import {
  type Catalog,
  lostManifest,
  type UnreadableManifest,
} from "../catalog/catalog.ts";
import { packedConfig, readConfig, writeConfig } from "../objects/config.ts";
import type { Exclusively, RebuildResult } from "../types.ts";
import { PACKFILES } from "../objects/folders.ts";
import { loadIndex } from "../index/index_files.ts";
import { inspectPackfiles } from "./packfiles.ts";
import { damagedKeySlots, type Unlocked } from "../keys/slots.ts";
import { mendPacked } from "./repair_index.ts";
import type { PackedStore } from "../objects/context.ts";
import { type Health, scrubSmallObjects } from "./parity.ts";

export interface Repair {
  context: PackedStore;
  catalog: Catalog;
  unlocked: Unlocked | undefined;
  exclusively: Exclusively;
  signal: AbortSignal | undefined;
}

/** Each object's key, and its health before the repair. */
type Healths = [key: string, health: Health][];

export async function repairPacked(repair: Repair): Promise<RebuildResult> {
  const { context, exclusively, signal } = repair;
  const healths = [
    ...await repairSmallObjects(repair),
    ...await repairPackfiles(repair),
  ];
  const rebuilt = await mendPacked(context, exclusively, signal);
  if (context.objects.isOn && rebuilt.indexedPackfiles > 0) {
    healths.push(...await repairPackfiles(repair));
  }
  await markParityComplete(repair);

  const keysThatAre = (wanted: Health): string[] =>
    healths.filter(([, health]) => health === wanted).map(([key]) => key);
  const rewritten = [...keysThatAre("repairable"), ...rebuilt.rewritten ?? []];
  const addedParity = keysThatAre("unprotected").length;
  return {
    ...rebuilt,
    unreadable: await lossesAfter(repair, rebuilt.unreadable),
    ...rewritten.length > 0 && { rewritten },
    ...addedParity > 0 && { addedParity },
  };
}

export async function repairSmallObjects(
  { context, catalog, unlocked, exclusively, signal }: Repair,
): Promise<Healths> {
  if (!context.objects.isOn) return [];
  // Only a read shows that an absent object is needed.
  await toArray(
    catalog.map(async ({ manifest, file }) => (await manifest(), file), signal),
  );
  await damagedKeySlots(context.objects, unlocked, signal);
  const found = await scrubSmallObjects(context, false, signal);
  const needsWrites = found.some(([, health]) =>
    health === "repairable" || health === "unprotected"
  );
  // Without the lease, this could bring back the key of a reader that is being removed.
  return needsWrites
    ? exclusively(() => scrubSmallObjects(context, true, signal))
    : found;
}

/** This takes long, and needs no lease: it writes only what was written before, and its findings go on record. */
async function repairPackfiles({ context, signal }: Repair): Promise<Healths> {
  const { chunks } = await loadIndex(context, signal);
  const options = { isThorough: true, mends: true, signal };
  const inspected = await inspectPackfiles(context, chunks, options);
  return inspected.map(({ key, health }) => [key, health]);
}

async function markParityComplete({ context, signal }: Repair): Promise<void> {
  const config = await readConfig(context.store, signal);
  if (typeof config !== "object" || config.parity !== "partial") return;
  const complete = packedConfig({ ...config, parity: undefined });
  await writeConfig(context.store, complete, { signal });
}

/** What a repair has left unmended, given the packfiles that it knows to be at fault. */
async function lossesAfter(
  { context, catalog, signal }: Repair,
  packfiles: UnreadableManifest[],
): Promise<UnreadableManifest[]> {
  if (!context.objects.isOn) return packfiles;
  // A manifest is written after its index, so it is listed before.
  const keys = await toArray(catalog.keys(undefined, signal));
  const { chunks: index } = await loadIndex(context, signal);
  const read = await toArray(catalog.map(
    async ({ manifest }) => ({
      condition: index.conditionOf((await manifest()).chunks),
    }),
    signal,
    keys,
  ));
  const lacksData = read.some((each) =>
    "condition" in each && each.condition === "missing"
  );
  // A packfile that is gone with its index has no name any more.
  const error = new DamagedObjectError("Some data is in no packfile", {
    path: PACKFILES,
  });
  return [
    ...read.filter((each) => "error" in each),
    ...(await catalog.lost(undefined, signal)).map(lostManifest),
    ...lacksData && packfiles.length === 0
      ? [{ path: PACKFILES, error }]
      : packfiles,
  ];
}
