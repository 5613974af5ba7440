/**
 * Looking at packfiles for the damage that reading a file does not meet, and for damage that has been mended.
 * @module
 */

import { mapAll } from "../../../internal/async.ts";
import { DamagedObjectError } from "../../errors.ts";
import { encodeParity } from "../../parity/code.ts";
import type { UnreadableManifest } from "../catalog/catalog.ts";
import { parityKey } from "../objects/parity_store.ts";
import {
  type ChunkIndex,
  type IndexedPackfile,
  isBad,
} from "../index/chunk_index.ts";
import type { PackedStore } from "../objects/context.ts";
import { damagedPackfile, packfileKey } from "../packfile/packfile.ts";
import { PackfileReader } from "../read/packfile_reader.ts";
import { readTable } from "../read/recover_tables.ts";
import { type Health, scrub, type SeenSectors } from "./parity.ts";

export interface InspectOptions {
  /** Look at every packfile, and not only at those that are known or seen to be damaged. */
  isThorough: boolean;
  /** Write again what parity can mend, and the parity that is lacking. */
  mends?: boolean;
  seen?: SeenSectors;
  signal: AbortSignal | undefined;
}

export interface Inspected {
  key: string;
  /** Beside its parity, in a store that has some. */
  health: Health;
  /** Without the help of parity: what is wrong with its header or table, which only a recovery would need. */
  flaw?: UnreadableManifest;
}

/** It also brings the record of damage up to date. */
export function inspectPackfiles(
  context: PackedStore,
  index: ChunkIndex,
  options: InspectOptions,
): Promise<Inspected[]> {
  const packfiles = index.packfiles.filter(({ state, isArchived, badFrames }) =>
    !isArchived && (options.isThorough || badFrames || state !== "present")
  );
  // Each may take twice its size in memory.
  return mapAll(packfiles, 3, (each) => inspect(context, index, each, options));
}

async function inspect(
  context: PackedStore,
  index: ChunkIndex,
  packfile: IndexedPackfile,
  options: InspectOptions,
): Promise<Inspected> {
  const { mends, signal } = options;
  const key = packfileKey(packfile.name);
  const health = await healthOf(context, packfile, options);
  if (mends && health === "repairable") packfile.state = "present";
  if (packfile.state === "absent") return { key, health };

  // This reader has no healed copy in memory, so it sees what is stored.
  const reader = new PackfileReader(context);
  const check = (): Promise<Inspected> =>
    checkContent(context, index, reader, packfile, health, options);
  if (!mends || health !== "unprotected") return check();
  // Parity of damaged bytes would later undo the restore of a good copy.
  return reader.ranges.holding(packfile.name, signal, async (bytes) => {
    const inspected = await check();
    if (!bytes || packfile.badFrames) return { ...inspected, health: "sound" };
    await context.store.put(parityKey(key), encodeParity(key, bytes), {
      signal,
    });
    return inspected;
  });
}

/** Reads the chunks that are in doubt, and the table if no parity vouches for it. */
async function checkContent(
  context: PackedStore,
  index: ChunkIndex,
  reader: PackfileReader,
  packfile: IndexedPackfile,
  health: Health,
  { mends, signal }: InspectOptions,
): Promise<Inspected> {
  const key = packfileKey(packfile.name);
  const known = packfile.badFrames;
  const isDamaged = health === "lost" || (health === "repairable" && !mends);
  const doubtsAll = health === "lost" || (health === "unprotected" && mends);
  const suspects = index.locationsIn(packfile).filter((each) =>
    doubtsAll || isBad(each)
  );
  // Reading puts on record again each frame that is itself to blame.
  index.setDamage(packfile, undefined);
  await reader.check(index, suspects, signal);
  const bad = [...packfile.badFrames ?? []];
  const vouches = context.objects.isOn && health !== "unprotected";
  const error = vouches
    ? undefined
    : await checkPackTable(reader, packfile, signal);
  const frames = isDamaged || error || bad.length > 0 ? bad : undefined;
  index.setDamage(packfile, frames);
  if (frames?.length !== known?.size) {
    await reader.damage.set(index, packfile, frames);
  }
  return {
    key,
    // No repair would give it parity.
    health: health === "unprotected" && bad.length > 0 ? "lost" : health,
    flaw: error && { path: key, error, repairable: bad.length === 0 },
  };
}

async function healthOf(
  context: PackedStore,
  { name, state }: IndexedPackfile,
  { mends = false, seen, signal }: InspectOptions,
): Promise<Health> {
  if (!context.objects.isOn) return "sound";
  const key = packfileKey(name);
  if (seen && state === "present") {
    const parity = await context.objects.parityOf(key, signal);
    if (parity && await seen.match(context, key, parity, signal)) {
      return "sound";
    }
  }
  return scrub(context, key, mends, signal);
}

async function checkPackTable(
  { ranges }: PackfileReader,
  { name, size, state, rows }: IndexedPackfile,
  signal?: AbortSignal,
): Promise<DamagedObjectError | undefined> {
  if (state === "truncated") {
    return damagedPackfile(
      name,
      "does not have the size that it was written with",
    );
  }
  try {
    const table = await readTable(ranges, name, size, signal);
    return !table || table.rows.equals(rows)
      ? undefined
      : damagedPackfile(name, "has a damaged table");
  } catch (error) {
    if (error instanceof DamagedObjectError) return error;
    throw error;
  }
}
