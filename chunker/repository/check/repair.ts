/**
 * The phases of a repair: small objects, packfiles, the index, and readers. Each
 * examines its objects as a verify does, and then acts on the findings.
 * @module
 */

import { mapAll, toArray } from "../../../internal/async.ts";
import { DamagedObjectError } from "../../errors.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { UnreadableManifest } from "../catalog/entry.ts";
import { lostManifest } from "../catalog/receipts.ts";
import type { IndexedPackfile } from "../index/indexed_packfile.ts";
import { DamageLog } from "../index/damage_log.ts";
import { loadIndex } from "../index/index_files.ts";
import {
  clearEmptySlots,
  damagedReaders,
  listReaders,
  type Unlocked,
} from "../keys/slots.ts";
import type { Lease } from "../leases/lease.ts";
import { readConfig, withCheck, writeConfig } from "../objects/config.ts";
import type { PackedStore } from "../objects/context.ts";
import { PACKFILES } from "../objects/folders.ts";
import { parityFolder } from "../objects/parity_store.ts";
import { ignoreDamage, nameOf } from "../objects/records.ts";
import { packfileKey } from "../packfile/packfile.ts";
import type { RepairResult } from "../types.ts";
import { PACKFILES_AT_ONCE, type Survey, surveyPackfile } from "./packfiles.ts";
import { compareWithParity, type Health } from "./parity.ts";
import { isIndexSound, repairIndex } from "./repair_index.ts";
import {
  examineSmallObjects,
  type Healths,
  mendSmallObject,
} from "./small_objects.ts";

export interface Repair {
  context: PackedStore;
  catalog: Catalog;
  unlocked: Unlocked | undefined;
  /** Runs `work` while no pack and no prune does. */
  exclusively<T>(work: (lease: Lease) => Promise<T>): Promise<T>;
  signal: AbortSignal | undefined;
}

export async function repairStore(
  repair: Repair,
): Promise<Omit<RepairResult, "rewroteFormat">> {
  const { context, unlocked, exclusively, signal } = repair;
  const { objects } = context;
  const found = [
    ...await repairSmallObjects(repair),
    ...await repairPackfiles(repair),
    ...await restoreUnindexed(repair),
  ];
  const index = await isIndexSound(context, signal)
    ? { indexedPackfiles: 0, removedIndexes: 0, rewritten: [], unreadable: [] }
    : await exclusively((lease) => repairIndex(context, lease, signal));
  if (objects.isOn && index.indexedPackfiles > 0) {
    found.push(...await repairPackfiles(repair));
  }
  await markParityComplete(repair);
  const readers = unlocked ? await listReaders(objects, unlocked, signal) : [];
  const removedReaders = await clearEmptySlots(objects, readers, signal);

  const keysThatWere = (wanted: Health): string[] =>
    found.filter(([, health]) => health === wanted).map(([key]) => key);
  const rewritten = [...keysThatWere("repairable"), ...index.rewritten];
  const addedParity = keysThatWere("unprotected").length;
  return {
    indexedPackfiles: index.indexedPackfiles,
    removedIndexes: index.removedIndexes,
    rewritten,
    addedParity,
    removedReaders,
    unreadable: [
      ...await lossesAfter(repair, index.unreadable),
      ...await damagedReaders(objects, unlocked, signal),
    ],
  };
}

/** Gives the health that each object had before. */
export async function repairSmallObjects(
  { context, catalog, unlocked, exclusively, signal }: Repair,
): Promise<Healths> {
  if (!context.objects.isOn) return new Map();
  // Only a read shows that an absent object is needed.
  await toArray(catalog.map(async ({ manifest, file }) => {
    await manifest();
    return file;
  }, signal));
  await damagedReaders(context.objects, unlocked, signal);

  const healths = await examineSmallObjects(context, signal);
  const mendable = [...healths]
    .filter(([, health]) => health !== "sound" && health !== "lost");
  if (mendable.length === 0) return healths;
  // Without the lease, this could bring back the key of a reader that is being removed.
  await exclusively(() =>
    mapAll(mendable, 8, async ([key]) => {
      healths.set(key, await mendSmallObject(context, key, signal));
    })
  );
  return healths;
}

/** This takes long, and needs no lease: it writes only what was written before, and its findings go on record. */
async function repairPackfiles({ context, signal }: Repair): Promise<Healths> {
  const { chunks: index } = await loadIndex(context, signal);
  const survey = { context, index, log: new DamageLog(context), signal };
  const packfiles = index.packfiles.filter(({ isArchived }) => !isArchived);
  const healths = await mapAll(
    packfiles,
    PACKFILES_AT_ONCE,
    async (packfile) => {
      const health = await mendPackfile(survey, packfile);
      return [packfileKey(packfile.name), health] as const;
    },
  );
  return new Map(healths);
}

/** Gives `repairable` or `unprotected` only if it has mended that. */
async function mendPackfile(
  survey: Survey,
  packfile: IndexedPackfile,
): Promise<Health> {
  const { context, signal } = survey;
  const key = packfileKey(packfile.name);
  const finding = await compareWithParity(context, key, signal);
  if (finding.health === "repairable") {
    await context.store.put(key, finding.rebuilt, { signal });
    packfile.state = "present";
    await surveyPackfile(survey, packfile, "sound");
    return "repairable";
  }
  if (finding.health !== "unprotected") {
    return (await surveyPackfile(survey, packfile, finding.health)).health;
  }
  const bytes = await context.store.get(key, { signal }).catch(ignoreDamage);
  await surveyPackfile(
    survey,
    packfile,
    bytes ? "unprotected" : "lost",
    bytes ?? undefined,
  );
  // Parity of damaged bytes would later undo the restore of a good copy.
  if (!bytes || packfile.damage) return "lost";
  await context.objects.protect(key, bytes, signal);
  return "unprotected";
}

/** A small packfile's parity is a full copy, and the only trace of one that is lost along with its index. */
async function restoreUnindexed(repair: Repair): Promise<Healths> {
  const { context, exclusively, signal } = repair;
  const { store, objects } = context;
  const healths: Healths = new Map();
  // Unless data is missing, such parity is only what a killed pack or prune has left.
  if (!objects.isOn || !(await readFiles(repair)).lacksData) return healths;
  await exclusively(async () => {
    const { chunks, unindexed } = await loadIndex(context, signal);
    for await (
      const parity of store.list(parityFolder(PACKFILES), { signal })
    ) {
      const name = nameOf(parity);
      if (chunks.get(name) || unindexed.has(name)) continue;
      const key = packfileKey(name);
      const finding = await compareWithParity(context, key, signal);
      if (finding.health !== "repairable") continue;
      await store.put(key, finding.rebuilt, { signal });
      healths.set(key, finding.health);
    }
  });
  return healths;
}

async function markParityComplete({ context, signal }: Repair): Promise<void> {
  const config = await readConfig(context.store, signal);
  if (typeof config !== "object" || config.parity !== "partial") return;
  const complete = withCheck({ ...config, parity: undefined });
  await writeConfig(context.store, complete, { signal });
}

/** Reads every file's list of chunks, and looks for the chunks in the index. */
async function readFiles(
  { context, catalog, signal }: Repair,
): Promise<{ unreadable: UnreadableManifest[]; lacksData: boolean }> {
  // A manifest is written after its index, so it is listed before.
  const keys = await toArray(catalog.keys(undefined, signal));
  const { chunks: index } = await loadIndex(context, signal);
  const unreadable: UnreadableManifest[] = [];
  let lacksData = false;
  for await (
    const file of catalog.map(({ manifest }) => manifest(), signal, keys)
  ) {
    if ("error" in file) unreadable.push(file);
    else lacksData ||= index.conditionOf(file.chunks) === "missing";
  }
  return { unreadable, lacksData };
}

/** What a repair has left unmended, given the packfiles that it knows to be at fault. */
async function lossesAfter(
  repair: Repair,
  packfiles: UnreadableManifest[],
): Promise<UnreadableManifest[]> {
  const { unreadable, lacksData } = await readFiles(repair);
  const lost = await repair.catalog.lost(undefined, repair.signal);
  const losses = [...unreadable, ...lost.map(lostManifest), ...packfiles];
  if (lacksData && packfiles.length === 0) {
    // A packfile that is gone with its index has no name any more.
    const error = new DamagedObjectError("Some data is in no packfile", {
      path: PACKFILES,
    });
    losses.push({ path: PACKFILES, error });
  }
  return losses;
}
