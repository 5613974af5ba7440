/**
 * The store's memory of damage: a record in `damage/` for each packfile in which
 * some command has found any. A write-only key can read it too.
 * @module
 */

import { mapAll } from "../../../internal/async.ts";
import { DAMAGE } from "../../stores/layout.ts";
import { cannotRemember, ignoreDamage, nameOf } from "../objects/records.ts";
import type { ChunkIndex, IndexedPackfile } from "./chunk_index.ts";
import type { PackedStore } from "../objects/context.ts";
import { decodeJson, encodeJson } from "../objects/record_store.ts";

/** With more, the record would pass its limit, and all of the packfile counts as bad. */
const MAX_FRAMES = 4096;

/** The offsets of the bad frames, or `undefined` for all. It is `null` if there is no record. */
async function readFrames(
  { records }: PackedStore,
  key: string,
  signal?: AbortSignal,
): Promise<number[] | undefined | null> {
  try {
    const bytes = await records.get(key, { signal });
    return bytes &&
      decodeJson(
        key,
        bytes,
        ({ frames }: { frames?: number[] }) => frames?.map(Number),
      );
  } catch (error) {
    return ignoreDamage(error);
  }
}

export async function loadDamage(
  context: PackedStore,
  index: ChunkIndex,
  signal?: AbortSignal,
): Promise<void> {
  const keys = context.records.list(DAMAGE, { signal });
  await mapAll(keys, 8, async (key) => {
    const packfile = index.get(nameOf(key));
    const frames = packfile ? await readFrames(context, key, signal) : null;
    if (frames === null) return;
    index.setDamage(
      packfile!,
      frames ?? index.locationsIn(packfile!).map(({ frame }) => frame.offset),
    );
  });
}

/** Changes the records one at a time, so that reads which fail together lose none of each other's findings. */
export class DamageLog {
  /** Whether a read has failed. */
  hasFound = false;
  #writing: Promise<void> = Promise.resolve();

  constructor(private readonly context: PackedStore) {}

  add(
    index: ChunkIndex,
    packfile: IndexedPackfile,
    frames: number[],
  ): Promise<void> {
    this.hasFound = true;
    index.setDamage(packfile, [...packfile.badFrames ?? [], ...frames]);
    return this.#inTurn(async () => {
      const known = await readFrames(this.context, keyOf(packfile));
      const isNews = known === null ||
        (known && frames.some((frame) => !known.includes(frame)));
      if (isNews) await this.#put(packfile, [...known ?? [], ...frames]);
    });
  }

  /** Replaces what is known of a packfile. `undefined` says that it is sound. */
  set(
    index: ChunkIndex,
    packfile: IndexedPackfile,
    frames: number[] | undefined,
  ): Promise<void> {
    index.setDamage(packfile, frames);
    return this.#inTurn(() =>
      frames
        ? this.#put(packfile, frames)
        : this.context.records.delete(keyOf(packfile))
    );
  }

  #put(packfile: IndexedPackfile, offsets: number[]): Promise<void> {
    const frames = [...new Set(offsets)];
    return this.context.records.put(
      keyOf(packfile),
      encodeJson(frames.length > MAX_FRAMES ? {} : { frames }),
    );
  }

  /** A store that is only readable must not stop a restore. */
  #inTurn(write: () => Promise<void>): Promise<void> {
    return this.#writing = this.#writing.then(write)
      .catch((error) => this.context.warn(cannotRemember(error)));
  }
}

function keyOf({ name }: IndexedPackfile): string {
  return `${DAMAGE}/${name}`;
}
