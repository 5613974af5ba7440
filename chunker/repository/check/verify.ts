/**
 * What a verify finds beside the files' own chunks: damage that reading a file does
 * not meet, or that parity makes up for. It changes nothing but the record of damage.
 * @module
 */

import { mapAll } from "../../../internal/async.ts";
import { MIB } from "../../../internal/bytes.ts";
import { DamagedIndexError } from "../../errors.ts";
import { FORMAT_KEY, MANIFESTS } from "../../stores/layout.ts";
import type { UnreadableManifest } from "../catalog/entry.ts";
import { listReceipts } from "../catalog/receipts.ts";
import type { IndexedPackfile } from "../index/indexed_packfile.ts";
import { damagedReaders, type Unlocked } from "../keys/slots.ts";
import type { FoundConfig } from "../objects/config.ts";
import type { PackedStore } from "../objects/context.ts";
import { INDEX } from "../objects/folders.ts";
import { folderOf, nameOf } from "../objects/records.ts";
import { requestsAtOnce } from "../objects/requests.ts";
import { packfileKey } from "../packfile/packfile.ts";
import type { ChunkFinder } from "../read/fetch.ts";
import type { Inspection } from "../types.ts";
import {
  PACKFILES_AT_ONCE,
  type Survey,
  type Surveyed,
  surveyPackfile,
} from "./packfiles.ts";
import { compareWithParity, type Health, reportOn } from "./parity.ts";
import { SeenSectors } from "./seen_sectors.ts";
import { examineSmallObjects, type Healths } from "./small_objects.ts";

/** @param finder Reads the files' chunks between this call and that of `findings`. */
export async function beginVerify(
  context: PackedStore,
  found: FoundConfig,
  unlocked: Unlocked | undefined,
  finder: ChunkFinder,
  signal: AbortSignal | undefined,
): Promise<Inspection> {
  const { objects } = context;
  const { chunks: index, unreadable } = await finder.reload(signal);
  const survey = { context, index, log: finder.reader.damage, signal };
  const seen = new SeenSectors();
  if (objects.isOn) {
    objects.onRead = (key, bytes) => seen.addWhole(key, bytes);
    finder.reader.ranges.onFetch = (name, offset, bytes) =>
      seen.add(packfileKey(name), offset, bytes);
  }

  async function findings(isThorough: boolean): Promise<UnreadableManifest[]> {
    const indexFaults = finder.hasRecovered && unreadable.length === 0
      ? [
        new DamagedIndexError("The index lacks packfiles that are in use", {
          path: INDEX,
        }),
      ]
      : unreadable;
    const readers = await damagedReaders(objects, unlocked, signal);
    if (found.isHealed) objects.healed.add(FORMAT_KEY);
    const packfiles = await examinePackfiles(survey, seen, isThorough);

    const healths: Healths = new Map([
      ...Array.from(objects.healed, (key) => [key, "repairable"] as const),
      ...isThorough ? await examineSettledObjects(context, seen, signal) : [],
      ...packfiles.map(({ key, health }) => [key, health] as const),
    ]);
    return [
      ...indexFaults.map((error) => ({
        path: error.path!,
        error,
        repairable: true,
      })),
      ...reportsOn(healths, found, context.warn),
      ...packfiles.flatMap(({ flaw }) => flaw ?? []),
      ...readers,
    ];
  }
  return {
    numbering: index,
    inventory: () => (chunks) => index.conditionOf(chunks),
    findings,
  };
}

async function examinePackfiles(
  survey: Survey,
  seen: SeenSectors,
  isThorough: boolean,
): Promise<Surveyed[]> {
  const packfiles = survey.index.packfiles.filter((
    { state, isArchived, damage },
  ) => !isArchived && (isThorough || damage || state !== "present"));
  async function examine(packfile: IndexedPackfile): Promise<Surveyed> {
    const health = await healthOf(survey, packfile, seen);
    return surveyPackfile(survey, packfile, health);
  }
  const small = packfiles.filter(({ size }) => size <= MIB);
  const large = packfiles.filter(({ size }) => size > MIB);
  return [
    ...await mapAll(small, requestsAtOnce(survey.context.store), examine),
    ...await mapAll(large, PACKFILES_AT_ONCE, examine),
  ];
}

async function healthOf(
  { context, signal }: Survey,
  { name, state }: IndexedPackfile,
  seen: SeenSectors,
): Promise<Health> {
  const key = packfileKey(name);
  const parity = state === "present" &&
    await context.objects.parityOf(key, signal);
  if (parity && await seen.match(context.store, key, parity, signal)) {
    return "sound";
  }
  return (await compareWithParity(context, key, signal)).health;
}

/** A manifest without a receipt may be that of a pack which has not come to the parity yet. */
async function examineSettledObjects(
  context: PackedStore,
  seen: SeenSectors,
  signal: AbortSignal | undefined,
): Promise<Healths> {
  const receipts = await listReceipts(context.store, signal);
  const acknowledged = new Set(receipts.map(({ manifest }) => manifest));
  const healths = await examineSmallObjects(context, signal, seen);
  for (const [key, health] of healths) {
    const isUnfinished = folderOf(key) === MANIFESTS &&
      !acknowledged.has(nameOf(key));
    if (health === "unprotected" && isUnfinished) healths.delete(key);
  }
  return healths;
}

function reportsOn(
  healths: Healths,
  { config }: FoundConfig,
  warn: (message: string) => void,
): UnreadableManifest[] {
  return [...healths].flatMap(([key, health]) => {
    if (health !== "unprotected" || config.parity !== "partial") {
      return reportOn(key, health) ?? [];
    }
    warn(
      "The objects from before the upgrade have no parity yet: a repair gives them theirs",
    );
    return [];
  });
}
