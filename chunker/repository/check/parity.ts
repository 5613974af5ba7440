/**
 * Comparing an object with its parity. Nothing here writes.
 * @module
 */

import { asBuffer } from "../../../internal/bytes.ts";
import { damagedObject } from "../../errors.ts";
import type { Healed } from "../../parity/code.ts";
import { FORMAT_KEY } from "../../stores/layout.ts";
import type { UnreadableManifest } from "../catalog/entry.ts";
import { isKeyObject } from "../keys/slot_format.ts";
import { NEWEST_VERSION, parseConfig } from "../objects/config.ts";
import type { PackedStore } from "../objects/context.ts";
import { KEYS, PACKFILES } from "../objects/folders.ts";
import { parityKey } from "../objects/parity_store.ts";
import { folderOf, ignoreDamage } from "../objects/records.ts";

/** How an object stands with its parity, and the bytes that a repair needs. */
export type Finding =
  | { health: "sound" }
  /** A pack that is killed as it marks the config leaves the parity one mark behind, which is no damage. */
  | { health: "outdated parity"; intact: Uint8Array }
  /** The parity is missing or damaged. A packfile has no check as a whole, and so no `intact`. */
  | { health: "unprotected"; intact?: Uint8Array }
  | { health: "repairable"; rebuilt: Uint8Array }
  /** More damage than the parity makes up for. */
  | { health: "lost" };

export type Health = Finding["health"];

const PROBLEMS: Partial<Record<Health, string>> = {
  unprotected: "is missing or damaged",
  repairable: "is damaged or missing",
  lost: "has more damage than its parity can mend",
};

/** What a verify says of an object of this health, if anything. */
export function reportOn(
  key: string,
  health: Health,
): UnreadableManifest | undefined {
  const problem = PROBLEMS[health];
  if (!problem) return undefined;
  const path = health === "unprotected" ? parityKey(key) : key;
  return {
    path,
    error: damagedObject(path, problem),
    repairable: health !== "lost",
  };
}

export async function compareWithParity(
  context: PackedStore,
  key: string,
  signal?: AbortSignal,
): Promise<Finding> {
  const { objects, store } = context;
  if (!objects.isOn) return { health: "sound" };
  const rebuilt = await objects.rebuild(key, signal);
  if (rebuilt && !rebuilt.wasDamaged) return { health: "sound" };

  if (folderOf(key) !== PACKFILES) {
    const intact = await intactBytes(context, key, rebuilt, signal);
    if (intact && rebuilt && key === FORMAT_KEY) {
      return { health: "outdated parity", intact };
    }
    if (intact) return { health: "unprotected", intact };
  } else if (!rebuilt && await store.has(key, { signal })) {
    return { health: "unprotected" };
  }
  // Without parity we cannot check this object. If it is missing or damaged, the read that needs it will fail.
  if (!rebuilt) return { health: "sound" };
  const wasDeletedMeanwhile = !await store.has(parityKey(key), { signal });
  if (wasDeletedMeanwhile) return { health: "sound" };
  // A disk that fails to read may recover, so a part is never written over the whole.
  if (!rebuilt.isWhole) return { health: "lost" };
  return { health: "repairable", rebuilt: rebuilt.bytes };
}

/** The stored bytes of a small object, if they pass the object's own check, which outranks the parity. */
async function intactBytes(
  context: PackedStore,
  key: string,
  rebuilt: Healed | undefined,
  signal?: AbortSignal,
): Promise<Uint8Array | undefined> {
  const bytes = await context.store.get(key, { signal }).catch(ignoreDamage);
  if (!bytes) return undefined;
  // An object that matches its parity only at this second read has failed the first, and is to be written again.
  if (rebuilt?.isWhole && rebuilt.bytes.equals(bytes)) return undefined;
  return await passesOwnCheck(context, key, bytes) ? bytes : undefined;
}

/** A config's `check` covers neither its mark nor its last byte. */
const CONFIG_TEXT =
  /^\{(("(version|id|encrypted|check|parity)":[^,}]+|"manifests":"(none|lost)")[,}])+\n$/;

async function passesOwnCheck(
  { records }: PackedStore,
  key: string,
  bytes: Uint8Array,
): Promise<boolean> {
  if (folderOf(key) === KEYS) return isKeyObject(key, bytes);
  if (key !== FORMAT_KEY) return await records.isIntact(key, bytes);
  const config = parseConfig(bytes);
  // An older release rewrites a lost config as its own format.
  return typeof config === "object" && config.version === NEWEST_VERSION &&
    CONFIG_TEXT.test(asBuffer(bytes).toString());
}
