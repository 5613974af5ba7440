/**
 * A store whose objects each have a parity object beside them. Indexes need none,
 * since the packfiles' own tables stand in for them.
 * @module
 */

import { toArray } from "../../../internal/async.ts";
import { gather } from "../../../internal/bytes.ts";
import { DamagedObjectError } from "../../errors.ts";
import {
  decodeParity,
  encodeParity,
  heal,
  type Healed,
  type Parity,
  SECTOR_SIZE,
  sectorCount,
} from "../../parity/code.ts";
import { FORMAT_KEY, MANIFESTS } from "../../stores/layout.ts";
import {
  type ChunkStore,
  type ListOptions,
  offers,
  type PutOptions,
  type StoreOptions,
} from "../../stores/store.ts";
import { CHUNK_LISTS, KEYS, PACKFILES, READERS } from "./folders.ts";
import { folderOf, ignoreDamage } from "./records.ts";

const PREFIX = "parity-";
const CONFIG_PARITY = `${PREFIX}config/stowage-json`;
/** No other object names a manifest or a key slot, so a lost one shows only in the listing of its parity. */
const FOUND_BY_LISTING = [MANIFESTS, KEYS];
export const PROTECTED_FOLDERS = [
  ...FOUND_BY_LISTING,
  READERS,
  CHUNK_LISTS,
  PACKFILES,
];

export function parityFolder(folder: string): string {
  return PREFIX + folder;
}

export function parityKey(key: string): string {
  return key === FORMAT_KEY ? CONFIG_PARITY : PREFIX + key;
}

export class ParityStore implements ChunkStore {
  /** The objects that reads have had to heal. */
  readonly healed: Set<string> = new Set();
  /** The bytes of parity stored so far. */
  written = 0;
  /** Hears of each object with parity that a read has found sound as it is stored. */
  onRead: ((key: string, bytes: Uint8Array) => void) | undefined;

  /**
   * @param isOn False to pass every call straight on.
   * @param warn Hears of each object that a read had to heal.
   */
  constructor(
    readonly inner: ChunkStore,
    readonly isOn: boolean,
    private readonly warn?: (message: string) => void,
  ) {}

  async has(key: string, options?: StoreOptions): Promise<boolean> {
    return await this.inner.has(key, options) ||
      (this.#protects(key) && await this.inner.has(parityKey(key), options));
  }

  /** The object as it is stored. */
  get(key: string, options?: StoreOptions): Promise<Uint8Array | null> {
    return this.inner.get(key, options);
  }

  /**
   * Reads an object and returns the result of `open`, or `null`. An object that is absent, or for which
   * `open` throws `DamagedObjectError`, is healed if it can be.
   */
  async getSound<T>(
    key: string,
    open: (bytes: Uint8Array) => T | Promise<T>,
    options?: StoreOptions,
  ): Promise<T | null> {
    let failure: DamagedObjectError | undefined;
    try {
      const bytes = await this.inner.get(key, options);
      if (bytes) {
        const opened = await open(bytes);
        if (this.#protects(key)) this.onRead?.(key, bytes);
        return opened;
      }
    } catch (error) {
      if (!(error instanceof DamagedObjectError)) throw error;
      failure = error;
    }
    // Most absent objects are rightly absent, and then no parity is fetched.
    const mayHeal = this.#protects(key) &&
      (failure || await this.inner.has(parityKey(key), options));
    const healed = mayHeal ? await this.heal(key, options?.signal) : undefined;
    if (healed?.isWhole) return open(healed.bytes);
    if (failure) throw failure;
    return null;
  }

  /** Like {@linkcode rebuild}, for a read: a success is noted, and warned of. */
  async heal(key: string, signal?: AbortSignal): Promise<Healed | undefined> {
    const healed = await this.rebuild(key, signal);
    if (healed?.wasDamaged && healed.isWhole) {
      this.healed.add(key);
      this.warn?.(
        `${key} is damaged or missing, and was read with the help of its parity: repair the store`,
      );
    }
    return healed;
  }

  /** An object with all that its parity can rebuild. `undefined` without sound parity, or if the object is gone for good. */
  async rebuild(
    key: string,
    signal?: AbortSignal,
  ): Promise<Healed | undefined> {
    const parity = await this.parityOf(key, signal);
    if (!parity) return undefined;
    const stored = await this.#salvage(key, parity.size, signal);
    const healed = heal(stored ?? new Uint8Array(), parity);
    return stored || healed.isWhole ? healed : undefined;
  }

  async parityOf(
    key: string,
    signal?: AbortSignal,
  ): Promise<Parity | undefined> {
    if (!this.#protects(key)) return undefined;
    const bytes = await this.inner.get(parityKey(key), { signal })
      .catch(ignoreDamage);
    return bytes ? decodeParity(key, bytes) : undefined;
  }

  /** Gives new parity to an object that is known to be sound. */
  async protect(
    key: string,
    bytes: Uint8Array,
    signal?: AbortSignal,
  ): Promise<void> {
    const { inner } = this;
    await inner.put(parityKey(key), encodeParity(key, bytes), { signal });
    // Parity alone would bring back an object that was removed meanwhile.
    if (!await inner.has(key, { signal })) {
      await inner.delete(parityKey(key), { signal });
    }
  }

  /** @param parity The object's parity, if the caller has made it already. */
  async put(
    key: string,
    bytes: Uint8Array,
    options: PutOptions = {},
    parity?: Uint8Array,
  ): Promise<void> {
    const { inner } = this;
    if (!this.#protects(key)) return inner.put(key, bytes, options);
    parity ??= encodeParity(key, bytes);
    const putParity = async (): Promise<void> => {
      await inner.put(parityKey(key), parity, { ...options, overwrite: true });
      this.written += parity.length;
    };
    // Parity goes first for an object that is never replaced, so the object is never without it.
    if (key !== FORMAT_KEY && folderOf(key) !== MANIFESTS) {
      await putParity();
      return inner.put(key, bytes, options);
    }
    // The old parity would bring back the manifest that is replaced.
    const replacesManifest = options.overwrite !== false && key !== FORMAT_KEY;
    if (replacesManifest && await inner.has(parityKey(key), options)) {
      await inner.delete(parityKey(key), options);
    }
    await inner.put(key, bytes, options);
    await putParity();
  }

  async delete(key: string, options?: StoreOptions): Promise<void> {
    const keys = this.#protects(key) ? [key, parityKey(key)] : [key];
    // Parity alone would pass for a lost object, and bring the object back. So the
    // parity goes first, and again last, in case a prune or a repair has made it anew.
    if (this.isOn && FOUND_BY_LISTING.includes(folderOf(key))) {
      keys.unshift(parityKey(key));
    }
    for (const each of keys) await this.inner.delete(each, options);
  }

  async *list(folder?: string, options?: ListOptions): AsyncIterable<string> {
    if (!this.isOn || !folder || !FOUND_BY_LISTING.includes(folder)) {
      return yield* this.inner.list(folder, options);
    }
    const [keys, parities] = await Promise.all([
      toArray(this.inner.list(folder, options)),
      toArray(this.inner.list(parityFolder(folder), options)),
    ]);
    yield* new Set([
      ...keys,
      ...parities.map((key) => key.slice(PREFIX.length)),
    ]);
  }

  async flush(): Promise<void> {
    await this.inner.flush?.();
  }

  #protects(key: string): boolean {
    return this.isOn &&
      (key === FORMAT_KEY || PROTECTED_FOLDERS.includes(folderOf(key)));
  }

  /** A disk fails a whole read for one bad sector, so the sectors are then read by halves. */
  async #salvage(
    key: string,
    size: number,
    signal?: AbortSignal,
  ): Promise<Uint8Array | null> {
    const { inner } = this;
    const whole = await inner.get(key, { signal }).catch(ignoreDamage);
    if (whole !== undefined || !offers(inner, "getRange")) return whole ?? null;
    const read = async (
      first: number,
      count: number,
    ): Promise<Uint8Array[]> => {
      const bytes = await inner
        .getRange(key, first * SECTOR_SIZE, count * SECTOR_SIZE, { signal })
        .catch(ignoreDamage);
      if (bytes || count <= 1) return [bytes ?? new Uint8Array(SECTOR_SIZE)];
      const half = count >> 1;
      return [
        ...await read(first, half),
        ...await read(first + half, count - half),
      ];
    };
    const bytes = gather(await read(0, sectorCount(size)));
    // An object that has just failed a read must be written again, even if it now reads
    // well. The extra byte makes it count as damaged.
    return bytes.length === size ? gather([bytes, new Uint8Array(1)]) : bytes;
  }
}
