/**
 * The checksums of the sectors that a verify has fetched for its files, so that
 * comparing an object with its parity need not fetch them again.
 * @module
 */

import {
  type Parity,
  SECTOR_SIZE,
  sectorChecksum,
  sectorCount,
} from "../../parity/code.ts";
import { type ChunkStore, offers } from "../../stores/store.ts";
import { ignoreDamage } from "../objects/records.ts";

export class SeenSectors {
  readonly #byKey = new Map<string, (number | undefined)[]>();
  readonly #wholeSizes = new Map<string, number>();

  /** @param offset At the start of a sector. */
  add(key: string, offset: number, bytes: Uint8Array): void {
    const seen = this.#byKey.get(key) ?? [];
    this.#byKey.set(key, seen);
    const first = offset / SECTOR_SIZE;
    for (let sector = 0; sector < sectorCount(bytes.length); sector++) {
      seen[first + sector] ??= sectorChecksum(bytes, sector);
    }
  }

  addWhole(key: string, bytes: Uint8Array): void {
    this.add(key, 0, bytes);
    this.#wholeSizes.set(key, bytes.length);
  }

  hasWhole(key: string): boolean {
    return this.#wholeSizes.has(key);
  }

  /** Like {@linkcode match}, for an object that was fetched whole. */
  matchWhole(key: string, { size, checksums }: Parity): boolean {
    const seen = this.#byKey.get(key) ?? [];
    return this.#wholeSizes.get(key) === size &&
      checksums.every((checksum, sector) => seen[sector] === checksum);
  }

  /** Whether an object has the sectors that its parity expects. It fetches those that it has not seen. */
  async match(
    store: ChunkStore,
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
      const offset = first * SECTOR_SIZE;
      const length = (end - first) * SECTOR_SIZE;
      const bytes = await store.getRange(key, offset, length, { signal })
        .catch(ignoreDamage);
      if (!bytes) return false;
      this.add(key, offset, bytes);
    }
    this.#byKey.delete(key);
    return checksums.every((checksum, sector) => seen[sector] === checksum);
  }
}
