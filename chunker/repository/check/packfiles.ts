/**
 * Finding out how far a packfile's damage goes, or that it has been mended, and
 * bringing the store's record of damage up to date.
 * @module
 */

import { DamagedObjectError } from "../../errors.ts";
import type { UnreadableManifest } from "../catalog/entry.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import {
  type IndexedPackfile,
  isBad,
  isInDoubt,
} from "../index/indexed_packfile.ts";
import { type DamageLog, isSameDamage } from "../index/damage_log.ts";
import type { PackedStore } from "../objects/context.ts";
import { damagedPackfile, packfileKey } from "../packfile/packfile.ts";
import type { PackfileRanges } from "../read/packfile_ranges.ts";
import { PackfileReader } from "../read/packfile_reader.ts";
import { readTable } from "../read/recover_tables.ts";
import type { Health } from "./parity.ts";

/** How many packfiles are checked at once. Each may take twice its size in memory. */
export const PACKFILES_AT_ONCE = 3;

/** What all checks of one verify or repair share. */
export interface Survey {
  context: PackedStore;
  index: ChunkIndex;
  log: DamageLog;
  signal: AbortSignal | undefined;
}

export interface Surveyed {
  key: string;
  /** Beside its parity, in a store that has some. */
  health: Health;
  /** Without the help of parity: what is wrong with the header or the table, which only a recovery would need. */
  flaw?: UnreadableManifest;
}

/**
 * Reads the chunks that are in doubt, and the table if no parity vouches for it.
 * @param bytes The packfile, to read every chunk from these bytes.
 */
export async function surveyPackfile(
  { context, index, log, signal }: Survey,
  packfile: IndexedPackfile,
  health: Health,
  bytes?: Uint8Array,
): Promise<Surveyed> {
  const key = packfileKey(packfile.name);
  if (packfile.state === "absent") return { key, health };
  const known = packfile.damage;
  const readsAll = bytes !== undefined || health === "lost" ||
    isInDoubt(packfile);
  const suspects = index.locationsIn(packfile)
    .filter((location) => readsAll || isBad(location));
  const isVouchedFor = context.objects.isOn && health !== "unprotected";

  // A new reader has no healed copy in memory, so it sees what is stored.
  const reader = new PackfileReader(context, log);
  async function read(): Promise<DamagedObjectError | undefined> {
    // The read puts on record again each frame that is itself to blame.
    index.setDamage(packfile, undefined);
    await reader.check(index, suspects, signal);
    return isVouchedFor
      ? undefined
      : tableFault(reader.ranges, packfile, signal);
  }
  const error = bytes
    ? await reader.ranges.holding(packfile.name, bytes, read)
    : await read();

  const badFrames = packfile.damage?.badFrames ?? new Set();
  const hasBadFrames = badFrames.size > 0;
  const isDamaged = hasBadFrames || error || health === "lost" ||
    health === "repairable";
  const damage = isDamaged ? { badFrames, isChecked: true } : undefined;
  if (isSameDamage(known, damage)) index.setDamage(packfile, damage);
  else await log.set(index, packfile, damage);
  return {
    key,
    // No repair would give parity to a packfile with bad frames.
    health: health === "unprotected" && hasBadFrames ? "lost" : health,
    flaw: error && { path: key, error, repairable: !hasBadFrames },
  };
}

async function tableFault(
  ranges: PackfileRanges,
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
    if (!table || table.rows.equals(rows)) return undefined;
    return damagedPackfile(name, "has a damaged table");
  } catch (error) {
    if (error instanceof DamagedObjectError) return error;
    throw error;
  }
}
