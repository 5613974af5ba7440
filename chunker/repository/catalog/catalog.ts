/**
 * Reading the manifests of a store by name, and the evidence of which ones there should be.
 * @module
 */

import { mapInOrder, toArray } from "../../../internal/async.ts";
import type { DamagedObjectError } from "../../errors.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import { readConfig, type StoreConfig } from "../objects/config.ts";
import { CHUNK_LISTS } from "../objects/folders.ts";
import { getListed, getRecord, hasAny } from "../objects/records.ts";
import {
  type CatalogEntry,
  ignoreUnreadable,
  isDamage,
  type UnreadableManifest,
} from "./entry.ts";
import {
  listReceipts,
  objectName,
  type Receipt,
  receiptKey,
} from "./receipts.ts";

/** How a format stores manifests. */
export interface ManifestCodec {
  keyOf(name: string): string;
  /** How the keys of a name and of its versions start. Format 1 does not group them, and gives just the folder. */
  prefixOf(name: string): string;
  decode(key: string, bytes: Uint8Array, signal?: AbortSignal): CatalogEntry;
}

export class Catalog {
  /** @param store The store beneath the records, with the receipts and the config. */
  constructor(
    readonly records: ChunkStore,
    readonly codec: ManifestCodec,
    private readonly store: ChunkStore,
    private readonly config: StoreConfig,
  ) {}

  /** Whether a manifest's key tells which name it belongs to, even if the manifest is unreadable or lost. */
  get groupsByName(): boolean {
    return this.config.version > 1;
  }

  has(name: string, signal?: AbortSignal): Promise<boolean> {
    return this.records.has(this.codec.keyOf(name), { signal });
  }

  get(name: string, signal?: AbortSignal): Promise<CatalogEntry | null> {
    return this.entryAt(this.codec.keyOf(name), signal);
  }

  async entryAt(
    key: string,
    signal?: AbortSignal,
  ): Promise<CatalogEntry | null> {
    const exists = (): Promise<boolean> => this.records.has(key, { signal });
    const bytes = await getRecord(this.records, key, exists, signal);
    return bytes && this.codec.decode(key, bytes, signal);
  }

  /** Reads the manifests a few at a time, and yields the result of `take` for each. One bad manifest does not hide the others. */
  async *map<T extends object>(
    take: (entry: CatalogEntry) => T | Promise<T>,
    signal?: AbortSignal,
    keys: AsyncIterable<string> | string[] = this.keys(undefined, signal),
  ): AsyncGenerator<T | UnreadableManifest> {
    const all = mapInOrder(keys, 4, async (key) => {
      try {
        const bytes = await getListed(this.records, key, signal);
        return bytes && await take(this.codec.decode(key, bytes, signal));
      } catch (error) {
        if (!isDamage(error)) throw error;
        // A sound manifest is not blamed for its chunk list.
        const { fileName, path } = error as DamagedObjectError;
        return { path: fileName && path ? path : pathOf(key), error };
      }
    });
    for await (const found of all) {
      signal?.throwIfAborted();
      if (found) yield found;
    }
  }

  /** The keys of all manifests, or of those that may be `name` or a version of it. */
  async *keys(name?: string, signal?: AbortSignal): AsyncGenerator<string> {
    const prefix = this.#prefixOf(name);
    for await (const key of this.records.list(MANIFESTS, { signal })) {
      if (key.startsWith(prefix)) yield key;
    }
  }

  /** The keys that may be the last packed of a name, as far as the receipts tell; and the name's lost manifests. */
  async latest(
    name: string,
    signal?: AbortSignal,
  ): Promise<{ keys: string[]; lost: Receipt[]; hasVersions: boolean }> {
    const { receipts, keys, unmatched } = await this.match(name, signal);
    const lost = await this.#confirmLost(unmatched, signal);
    const ownKey = this.codec.keyOf(name);
    const hasVersions = keys.some((key) => key !== ownKey);
    if (!this.groupsByName) return { keys, lost, hasVersions };
    const orders = new Map(receipts.map((each) => [each.manifest, each.order]));
    const orderAt = (key: string): number => orders.get(objectName(key)) ?? 0;
    const last = keys.reduce((most, key) => Math.max(most, orderAt(key)), 0);
    const mayBeLast = (key: string): boolean =>
      orderAt(key) === last || orderAt(key) === 0;
    return { keys: keys.filter(mayBeLast), lost, hasVersions };
  }

  /** The key of the manifest at `path`, if there is one and it is too damaged to tell its name. */
  async unreadableKey(
    path: string,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    if (!path.startsWith(`${MANIFESTS}/`)) return undefined;
    const keys = await toArray(this.keys(undefined, signal));
    const key = keys.find((each) => pathOf(each) === path);
    if (!key) return undefined;
    const entry = await this.entryAt(key, signal).catch(ignoreUnreadable);
    return entry ? undefined : key;
  }

  /** The receipts of manifests that are gone although nobody removed them, of all files or of one name. */
  async lost(name?: string, signal?: AbortSignal): Promise<Receipt[]> {
    const { unmatched } = await this.match(name, signal);
    return this.#confirmLost(unmatched, signal);
  }

  /** The receipts and the manifests' keys, of all files or of one name; and the receipts that have no manifest. */
  async match(
    name: string | undefined,
    signal?: AbortSignal,
  ): Promise<{ receipts: Receipt[]; keys: string[]; unmatched: Receipt[] }> {
    const prefix = this.#prefixOf(name);
    // A receipt is written after its manifest, so it is listed before.
    const receipts = (await listReceipts(this.store, signal))
      .filter(({ manifest }) => pathOf(manifest).startsWith(prefix));
    const keys = await toArray(this.keys(name, signal));
    const present = new Set(keys.map(objectName));
    const unmatched = receipts.filter(({ manifest }) => !present.has(manifest));
    return { receipts, keys, unmatched };
  }

  /** Whether all manifests are gone although nobody removed them, or were when a pack came. */
  async isLost(signal?: AbortSignal): Promise<boolean> {
    const mark = await this.mark(signal);
    if (mark) return mark === "lost";
    if (await hasAny(this.records, MANIFESTS, signal)) return false;
    if (this.config.version > 1) return true;
    // Format 1 may have been emptied before the mark existed. It then still has its folder, if the store has folders.
    return await this.store.hasFolder?.(MANIFESTS) === false ||
      (await this.lost(undefined, signal)).length > 0;
  }

  /** What the config says of the manifests now. */
  async mark(signal?: AbortSignal): Promise<StoreConfig["manifests"]> {
    const stored = await readConfig(this.store, signal);
    return (typeof stored === "object" ? stored : this.config).manifests;
  }

  #prefixOf(name: string | undefined): string {
    return name === undefined ? MANIFESTS : this.codec.prefixOf(name);
  }

  async #confirmLost(
    unmatched: Receipt[],
    signal?: AbortSignal,
  ): Promise<Receipt[]> {
    const lost: Receipt[] = [];
    for (const receipt of unmatched) {
      // A release that knows no receipts leaves them behind, but its prune takes the chunk list.
      const wasPruned = receipt.list &&
        !await this.records.has(`${CHUNK_LISTS}/${receipt.list}`, { signal });
      if (wasPruned) continue;
      // A removal may have come between the two listings.
      const isStillThere = await this.store.has(receiptKey(receipt), {
        signal,
      });
      if (isStillThere) lost.push(receipt);
    }
    return lost;
  }
}

function pathOf(key: string): string {
  return `${MANIFESTS}/${objectName(key)}`;
}
