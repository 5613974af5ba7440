/**
 * Comparing objects with their parity, and writing again whichever of the two is damaged.
 * @module
 */

import { mapAll, toArray } from "../../../internal/async.ts";
import { asBuffer } from "../../../internal/bytes.ts";
import { isDiskFull } from "../../../internal/errors.ts";
import { damagedObject } from "../../errors.ts";
import {
  encodeParity,
  type Parity,
  SECTOR_SIZE,
  sectorChecksum,
  sectorCount,
} from "../../parity/code.ts";
import { FORMAT_KEY, MANIFESTS } from "../../stores/layout.ts";
import { offers } from "../../stores/store.ts";
import type { UnreadableManifest } from "../catalog/catalog.ts";
import { parseConfig } from "../objects/config.ts";
import { FORMATS } from "../objects/formats.ts";
import {
  parityFolder,
  parityKey,
  PROTECTED_FOLDERS,
} from "../objects/parity_store.ts";
import { listReceipts } from "../catalog/receipts.ts";
import { ignoreDamage } from "../objects/records.ts";
import { KEYS, PACKFILES } from "../objects/folders.ts";
import { isKeyObject } from "../keys/slot_format.ts";
import type { PackedStore } from "../objects/context.ts";

/** `unprotected` has no sound parity, and `lost` has more damage than its parity makes up for. */
export type Health = "sound" | "unprotected" | "repairable" | "lost";

const FINDINGS: Record<Exclude<Health, "sound">, string> = {
  unprotected: "is missing or damaged",
  repairable: "is damaged or missing",
  lost: "has more damage than its parity can mend",
};

export function findingOf(
  key: string,
  health: Exclude<Health, "sound">,
): UnreadableManifest {
  const path = health === "unprotected" ? parityKey(key) : key;
  const error = damagedObject(path, FINDINGS[health]);
  return { path, error, repairable: health !== "lost" };
}

/** The checksums of the sectors that a verify has fetched for its files, so that it need not fetch them twice. */
export class SeenSectors {
  readonly #byKey = new Map<string, (number | undefined)[]>();

  add(key: string, offset: number, bytes: Uint8Array): void {
    const seen = this.#byKey.get(key) ?? this.#byKey.set(key, []).get(key)!;
    for (let sector = 0; sector < sectorCount(bytes.length); sector++) {
      seen[offset / SECTOR_SIZE + sector] ??= sectorChecksum(bytes, sector);
    }
  }

  /** Whether an object has the sectors that its parity expects. */
  async match(
    { store }: PackedStore,
    key: string,
    { checksums }: Parity,
    signal?: AbortSignal,
  ): Promise<boolean> {
    const seen = this.#byKey.get(key);
    if (!seen || !offers(store, "getRange")) return false;
    for (let first = 0; first < checksums.length; first++) {
      let end = first;
      while (end < checksums.length && seen[end] === undefined) end++;
      if (end === first) continue;
      const [offset, length] = [
        first * SECTOR_SIZE,
        (end - first) * SECTOR_SIZE,
      ];
      const bytes = await store.getRange(key, offset, length, { signal }).catch(
        ignoreDamage,
      );
      if (!bytes) return false;
      this.add(key, offset, bytes);
    }
    this.#byKey.delete(key);
    return checksums.every((checksum, sector) => seen[sector] === checksum);
  }
}

/** A config's `check` covers neither its mark nor its last byte. */
const CONFIG_TEXT =
  /^\{(("(version|id|encrypted|check|parity)":[^,}]+|"manifests":"(none|lost)")[,}])+\n$/;

/** Whether an object passes the check that it carries, which outranks its parity. A packfile has none as a whole. */
async function isIntact(
  { records }: PackedStore,
  key: string,
  bytes: Uint8Array,
): Promise<boolean> {
  if (key === FORMAT_KEY) {
    const config = parseConfig(bytes);
    // An older release rewrites a lost config as its own format.
    return typeof config === "object" && FORMATS[config.version].hasParity &&
      CONFIG_TEXT.test(asBuffer(bytes).toString());
  }
  return key.startsWith(`${KEYS}/`)
    ? isKeyObject(key, bytes)
    : await records.isIntact(key, bytes);
}

/**
 * @param mends Write again what can be, but for a packfile's parity: only a read
 * of its chunks shows that it deserves one. The health is that from before.
 */
export async function scrub(
  context: PackedStore,
  key: string,
  mends: boolean,
  signal?: AbortSignal,
): Promise<Health> {
  const { objects, store } = context;
  const healed = await objects.heal(key, signal, { isQuiet: true });
  if (healed?.wasDamaged === false) return "sound";
  const exists = (key: string): Promise<boolean> => store.has(key, { signal });
  if (key.startsWith(`${PACKFILES}/`)) {
    if (!healed) return await exists(key) ? "unprotected" : "sound";
  } else {
    const bytes = await store.get(key, { signal }).catch(ignoreDamage);
    const isSame = bytes && healed?.isWhole &&
      asBuffer(bytes).equals(healed.bytes);
    // One that matches its parity only now has failed a read, and is written again.
    if (bytes && !isSame && await isIntact(context, key, bytes)) {
      if (mends) {
        await store.put(parityKey(key), encodeParity(key, bytes), { signal });
        // Parity alone would bring back a file that was removed meanwhile.
        if (!await exists(key)) await store.delete(parityKey(key), { signal });
      }
      // A pack that is killed as it marks the config leaves the parity one mark behind.
      return healed && key === FORMAT_KEY ? "sound" : "unprotected";
    }
  }
  // What has no parity, or was deleted along with it, is for its users to miss.
  if (!healed || !await exists(parityKey(key))) return "sound";
  // A disk that fails to read may recover, so a part is never written over the whole.
  if (!healed.isWhole) return "lost";
  if (mends) await store.put(key, healed.bytes, { signal });
  return "repairable";
}

/**
 * Scrubs every object but the packfiles. All must have been read before, since
 * only a read finds out that an object is needed although it is absent.
 */
export async function scrubSmallObjects(
  context: PackedStore,
  mends: boolean,
  signal?: AbortSignal,
): Promise<[key: string, health: Health][]> {
  const { store, objects } = context;
  if (!objects.isOn) return [];
  const keys = new Set([FORMAT_KEY, ...objects.healed]);
  for (const folder of PROTECTED_FOLDERS.filter((each) => each !== PACKFILES)) {
    for await (const key of store.list(folder, { signal })) keys.add(key);
  }
  const small = [...keys].filter((key) => !key.startsWith(`${PACKFILES}/`));
  return mapAll(
    small,
    8,
    async (key) => [key, await scrub(context, key, mends, signal)],
  );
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
    await scrub(context, key, true, signal).catch((error) => {
      if (!isDiskFull(error)) throw error;
    });
  }
}

/** What a verify reports of the small objects. A manifest without a receipt may be that of a pack which has not come to the parity yet. */
export async function checkSmallObjects(
  context: PackedStore,
  signal?: AbortSignal,
): Promise<[key: string, health: Health][]> {
  if (!context.objects.isOn) return [];
  const acknowledged = new Set(
    (await listReceipts(context.store, signal)).map(({ manifest }) =>
      `${MANIFESTS}/${manifest}`
    ),
  );
  return (await scrubSmallObjects(context, false, signal)).filter((
    [key, health],
  ) =>
    health !== "unprotected" || !key.startsWith(`${MANIFESTS}/`) ||
    acknowledged.has(key)
  );
}
