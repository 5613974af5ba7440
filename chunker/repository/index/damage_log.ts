/**
 * The store's memory of damage: a record in `damage/` for each packfile in which
 * some command has found any. A write-only key can read and write these records too.
 * @module
 */

import { mapAll } from "../../../internal/async.ts";
import { DAMAGE } from "../../stores/layout.ts";
import type { PackedStore } from "../objects/context.ts";
import { decodeJson, encodeJson } from "../objects/record_store.ts";
import { ignoreDamage, nameOf } from "../objects/records.ts";
import type { ChunkIndex } from "./chunk_index.ts";
import type { Damage, IndexedPackfile } from "./indexed_packfile.ts";

/** With more, the record would pass its limit, so it names none and leaves the packfile in doubt. */
const MAX_FRAMES = 4000;

interface DamageRecord {
  frames?: number[];
  checked?: boolean;
}

const UNKNOWN_DAMAGE: Damage = { badFrames: new Set(), isChecked: false };

export function damageKey({ name }: IndexedPackfile): string {
  return `${DAMAGE}/${name}`;
}

/** The damage on record, if there is any. An unreadable record still tells that there is some. */
async function readDamage(
  { records }: PackedStore,
  key: string,
  signal?: AbortSignal,
): Promise<Damage | undefined> {
  try {
    const bytes = await records.get(key, { signal });
    if (!bytes) return undefined;
    return decodeJson(key, bytes, ({ frames = [], checked }: DamageRecord) => ({
      badFrames: new Set(frames.map(Number)),
      isChecked: checked === true,
    }));
  } catch (error) {
    ignoreDamage(error);
    return UNKNOWN_DAMAGE;
  }
}

export async function loadDamage(
  context: PackedStore,
  index: ChunkIndex,
  signal?: AbortSignal,
): Promise<void> {
  await mapAll(context.records.list(DAMAGE, { signal }), 8, async (key) => {
    const packfile = index.get(nameOf(key));
    if (packfile) {
      index.setDamage(packfile, await readDamage(context, key, signal));
    }
  });
}

/** Adds a finding to what was known. Frames that were known to be bad raise no new doubt. */
function merge(known: Damage | undefined, found: Damage): Damage {
  if (!known) return found;
  const badFrames = new Set([...known.badFrames, ...found.badFrames]);
  const isOldNews = found.badFrames.size > 0 &&
    badFrames.size === known.badFrames.size;
  return {
    badFrames,
    isChecked: known.isChecked && (found.isChecked || isOldNews),
  };
}

export function isSameDamage(
  a: Damage | undefined,
  b: Damage | undefined,
): boolean {
  if (!a || !b) return a === b;
  return a.isChecked === b.isChecked && a.badFrames.size === b.badFrames.size &&
    [...a.badFrames].every((frame) => b.badFrames.has(frame));
}

/** Changes the records one at a time, so that reads which fail together lose none of each other's findings. */
export class DamageLog {
  /** Whether any finding has been added. */
  hasFound = false;
  #writing: Promise<void> = Promise.resolve();

  constructor(private readonly context: PackedStore) {}

  add(
    index: ChunkIndex,
    packfile: IndexedPackfile,
    found: Damage,
  ): Promise<void> {
    this.hasFound = true;
    index.setDamage(packfile, merge(packfile.damage, found));
    return this.#inTurn(async () => {
      const known = await readDamage(this.context, damageKey(packfile));
      const merged = merge(known, found);
      if (!isSameDamage(known, merged)) await this.#put(packfile, merged);
    });
  }

  /** Replaces what is known of a packfile, after all of it has been checked. */
  set(
    index: ChunkIndex,
    packfile: IndexedPackfile,
    damage: Damage | undefined,
  ): Promise<void> {
    index.setDamage(packfile, damage);
    return this.#inTurn(() =>
      damage
        ? this.#put(packfile, damage)
        : this.context.records.delete(damageKey(packfile))
    );
  }

  #put(
    packfile: IndexedPackfile,
    { badFrames, isChecked }: Damage,
  ): Promise<void> {
    const record: DamageRecord = badFrames.size > MAX_FRAMES
      ? {}
      : { frames: [...badFrames], checked: isChecked };
    return this.context.records.put(damageKey(packfile), encodeJson(record));
  }

  /** A store that is only readable must not stop a restore. */
  #inTurn(write: () => Promise<void>): Promise<void> {
    this.#writing = this.#writing.then(write).catch((error) =>
      this.context.warn(
        `The damage cannot be noted in the store, so only a pack that repairs is sure to store that data again: ${error.message}`,
      )
    );
    return this.#writing;
  }
}
