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
  offers,
  type PutOptions,
  type StoreOptions,
} from "../../stores/store.ts";
import { CHUNK_LISTS, KEYS, PACKFILES, READERS } from "./folders.ts";
import { ignoreDamage } from "./records.ts";

const PREFIX = "parity-";
const CONFIG_PARITY = `${PREFIX}config/stowage-json`;
/** No other object names these, so a lost one shows only in the listing of its parity. */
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

function folderOf(key: string): string {
  return key.split("/")[0];
}

export class ParityStore implements ChunkStore {
  /** The objects that reads have had to heal. */
  readonly healed = new Set<string>();
  /** The bytes of parity that it has stored. */
  written = 0;

  /** @param isOn False to pass every call straight on. */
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
   * What `open` makes of an object, or `null`. One that is absent, or for which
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
      if (bytes) return await open(bytes);
    } catch (error) {
      if (!(error instanceof DamagedObjectError)) throw error;
      failure = error;
    }
    // Most absent objects are just absent, and then no parity is fetched.
    const mayHeal = this.#protects(key) &&
      (failure || await this.inner.has(parityKey(key), options));
    const healed = mayHeal && await this.heal(key, options?.signal);
    if (healed && healed.isWhole) return open(healed.bytes);
    if (failure) throw failure;
    return null;
  }

  /** An object with all that its parity can rebuild, or `undefined` if it has no sound parity. */
  async heal(
    key: string,
    signal?: AbortSignal,
    { isQuiet = false } = {},
  ): Promise<Healed | undefined> {
    const parity = await this.parityOf(key, signal);
    if (!parity) return undefined;
    const stored = await this.#salvage(key, parity.size, signal);
    const healed = heal(stored ?? new Uint8Array(), parity);
    if (healed.wasDamaged && healed.isWhole && !isQuiet) {
      this.healed.add(key);
      this.warn?.(
        `${key} is damaged or missing, and was read with the help of its parity: repair the store`,
      );
    }
    return stored || healed.isWhole ? healed : undefined;
  }

  async parityOf(
    key: string,
    signal?: AbortSignal,
  ): Promise<Parity | undefined> {
    const bytes = this.#protects(key) &&
      await this.inner.get(parityKey(key), { signal }).catch(ignoreDamage);
    return bytes ? decodeParity(key, bytes) : undefined;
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
    // An object that is never replaced is never without its parity.
    if (key !== FORMAT_KEY && folderOf(key) !== MANIFESTS) {
      await putParity();
      return inner.put(key, bytes, options);
    }
    // The old parity would bring back the file that is replaced.
    if (
      options.overwrite !== false && key !== FORMAT_KEY &&
      await inner.has(parityKey(key), options)
    ) await inner.delete(parityKey(key), options);
    await inner.put(key, bytes, options);
    await putParity();
  }

  async delete(key: string, options?: StoreOptions): Promise<void> {
    const keys = this.#protects(key) ? [key, parityKey(key)] : [key];
    // Its parity alone would pass for a lost object, and bring it back. So that goes
    // first, and again last, in case a prune or a repair has missed it and made it anew.
    if (this.isOn && FOUND_BY_LISTING.includes(folderOf(key))) {
      keys.unshift(parityKey(key));
    }
    for (const each of keys) await this.inner.delete(each, options);
  }

  async *list(folder?: string, options?: StoreOptions): AsyncIterable<string> {
    if (!this.isOn || !FOUND_BY_LISTING.includes(folder!)) {
      return yield* this.inner.list(folder, options);
    }
    const [keys, parities] = await Promise.all(
      [folder!, parityFolder(folder!)].map((each) =>
        toArray(this.inner.list(each, options))
      ),
    );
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
    // An object that has just failed a read must be written again, even if it now reads well.
    return bytes.length === size ? gather([bytes, new Uint8Array(1)]) : bytes;
  }
}
