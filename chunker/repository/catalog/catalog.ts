/**
 * Reading the manifests of a store by name, and the evidence of which ones there should be.
 * @module
 */

import { Buffer } from "node:buffer";
import { abortable, mapAll, toArray } from "../../../internal/async.ts";
import { damagedObject, type DamagedObjectError } from "../../errors.ts";
import { MAX_CHUNKS } from "../../manifest.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import { parseVersion } from "../../versions.ts";
import { readConfig, type StoreConfig } from "../objects/config.ts";
import { CHUNK_LISTS } from "../objects/folders.ts";
import {
  getListed,
  getRecord,
  hasAny,
  ignoreDamage,
  nameOf,
  someKeys,
} from "../objects/records.ts";
import { inWaves, requestsAtOnce } from "../objects/requests.ts";
import { lookUpAlone, MAX_LISTING_AGE, seriesKey } from "./census.ts";
import {
  type CatalogEntry,
  ignoreUnreadable,
  isDamage,
  type UnreadableManifest,
} from "./entry.ts";
import {
  listReceipts,
  type Match,
  matchOf,
  objectName,
  type Receipt,
  receiptKey,
} from "./receipts.ts";

/** How a format stores manifests. */
export interface ManifestCodec {
  keyOf(name: string): string;
  /** How the keys of a name and of its versions start. Format 1 does not group them. */
  prefixOf?(name: string): string;
  decode(key: string, bytes: Uint8Array, signal?: AbortSignal): CatalogEntry;
}

/** A manifest of format 1 holds its chunks, and may be of any size. */
const FORMAT_1_MANIFESTS_AT_ONCE = 4;

/** A manifest that each store has had. While it is still there, no listing is needed to tell that the store has any. */
const witnesses = new WeakMap<ChunkStore, string>();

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

  /** Reads many manifests at a time, and yields the result of `take` for each. One bad manifest does not hide the others. */
  async *map<T extends object>(
    take: (entry: CatalogEntry) => T | Promise<T>,
    signal?: AbortSignal,
    keys: AsyncIterable<string> | string[] = this.keys(undefined, signal),
  ): AsyncGenerator<T | UnreadableManifest> {
    const all = this.mapWithChunks(
      this.#read(keys, signal),
      (found) => "error" in found ? 0 : found.file.chunks,
      async (found) => {
        if ("error" in found) return found;
        try {
          return await take(found);
        } catch (error) {
          return unreadableAt(found.key, error);
        }
      },
    );
    for await (const found of all) {
      signal?.throwIfAborted();
      yield found;
    }
  }

  /** Maps many items at a time, whose chunk lists `map` may read. Together those take no more memory than the longest list may. */
  async *mapWithChunks<T, R>(
    items: Iterable<T> | AsyncIterable<T>,
    chunksIn: (item: T) => number,
    map: (item: T) => Promise<R>,
  ): AsyncGenerator<R> {
    const count = this.#atOnce;
    const limits = { count, weight: MAX_CHUNKS, weigh: chunksIn };
    for await (const wave of inWaves(items, limits)) {
      yield* await mapAll(wave, count, map);
    }
  }

  /** Like {@linkcode map}, for entries that are kept. They hold no chunks, so in format 1 `manifest` reads its object again. */
  entries(
    keys: AsyncIterable<string> | string[],
    signal?: AbortSignal,
  ): AsyncGenerator<CatalogEntry | UnreadableManifest> {
    const withoutChunks = (entry: CatalogEntry): CatalogEntry =>
      this.groupsByName
        ? entry
        : { ...entry, manifest: this.#readerOf(entry.file.name, signal) };
    return this.map(withoutChunks, signal, keys);
  }

  /** The keys of all manifests, or of those that may be `name` or a version of it. */
  async *keys(name?: string, signal?: AbortSignal): AsyncGenerator<string> {
    const alone = name !== undefined && await this.#keysIfAlone(name, signal);
    if (alone) return yield* alone;
    const prefix = this.#prefixOf(name);
    for await (const key of this.records.list(MANIFESTS, { signal, prefix })) {
      if (nameOf(key).startsWith(prefix)) yield key;
    }
  }

  /** The keys that may be the last packed of a name, as far as the receipts tell; and the name's lost manifests. */
  async latest(
    name: string,
    signal?: AbortSignal,
  ): Promise<
    { keys: string[]; lost: Receipt[]; hasFile: boolean; hasVersions: boolean }
  > {
    const alone = await this.#keysIfAlone(name, signal);
    const { receipts, keys, unmatched } = alone
      ? matchOf([], alone)
      : await this.match(name, signal);
    const lost = await this.confirmLost(unmatched, signal);
    const ownKey = this.codec.keyOf(name);
    const hasFile = keys.includes(ownKey);
    const hasVersions = keys.some((key) => key !== ownKey);
    if (!this.groupsByName) return { keys, lost, hasFile, hasVersions };
    const orders = new Map(
      receipts.toSorted((a, b) => a.order - b.order)
        .map((each) => [each.manifest, each.order]),
    );
    const orderAt = (key: string): number => orders.get(objectName(key)) ?? 0;
    const last = keys.reduce((most, key) => Math.max(most, orderAt(key)), 0);
    const mayBeLast = (key: string): boolean =>
      orderAt(key) === last || orderAt(key) === 0;
    return { keys: keys.filter(mayBeLast), lost, hasFile, hasVersions };
  }

  /**
   * Gives a cheap test of whether `name` still means what it means now.
   * It says no for a name with versions, and once the name has not been listed for a while.
   */
  async watch(
    name: string,
    signal?: AbortSignal,
  ): Promise<() => Promise<boolean>> {
    const { store } = this;
    const key = this.codec.keyOf(name);
    const since = performance.now();
    const stored = (signal?: AbortSignal): Promise<Uint8Array | null | void> =>
      store.get(key, { signal }).catch(ignoreDamage);
    const before = this.groupsByName && await stored(signal);
    const marker = parseVersion(name) ? undefined : seriesKey(key);
    return async () => {
      if (!before || performance.now() - since > MAX_LISTING_AGE) return false;
      const [now, hasVersions] = await Promise.all([
        stored(),
        marker && store.has(marker),
      ]);
      return !hasVersions && !!now && Buffer.compare(before, now) === 0;
    };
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
    return this.confirmLost(unmatched, signal);
  }

  /** Lists the manifests and the receipts, of all files or of one name. */
  async match(name: string | undefined, signal?: AbortSignal): Promise<Match> {
    const listKeys = (): Promise<string[]> => toArray(this.keys(name, signal));
    const [receipts, keys] = await Promise.all([
      listReceipts(this.store, signal, this.#prefixOf(name)),
      listKeys(),
    ]);
    const match = matchOf(receipts, keys);
    if (match.unmatched.length === 0) return match;
    // A receipt is written after its manifest, so only a listing that follows the receipts' shows a loss.
    return matchOf(receipts, await listKeys());
  }

  /** Like {@linkcode match}, for any number of names, which share one listing. */
  async matchAll(names: string[], signal?: AbortSignal): Promise<Match> {
    if (names.length === 1) return this.match(names[0], signal);
    const { receipts, keys } = await this.match(undefined, signal);
    const prefixes = new Set(names.map((name) => this.#prefixOf(name)));
    const { length } = this.#prefixOf("");
    const isWanted = (key: string): boolean =>
      prefixes.has(objectName(key).slice(0, length));
    return matchOf(
      receipts.filter(({ manifest }) => isWanted(manifest)),
      keys.filter(isWanted),
    );
  }

  /** Those of the names that have no file and no version, be it a lost one. */
  async unused(names: string[], signal?: AbortSignal): Promise<Set<string>> {
    const { keys, unmatched } = await this.match(undefined, signal);
    const used = new Set(
      [...keys, ...unmatched.map(({ manifest }) => manifest)].map(seriesKey),
    );
    return new Set(
      names.filter((name) => !used.has(seriesKey(this.codec.keyOf(name)))),
    );
  }

  /** Those of the unmatched receipts that show a loss. */
  async confirmLost(
    unmatched: Receipt[],
    signal?: AbortSignal,
  ): Promise<Receipt[]> {
    const { records, store } = this;
    async function showsLoss(receipt: Receipt): Promise<boolean> {
      // A release that knows no receipts leaves them behind, but its prune takes the chunk list.
      const wasPruned = receipt.list &&
        !await records.has(`${CHUNK_LISTS}/${receipt.list}`, { signal });
      // A removal may have come between the listings.
      return !wasPruned && await store.has(receiptKey(receipt), { signal });
    }
    const areLost = await mapAll(unmatched, requestsAtOnce(store), showsLoss);
    return unmatched.filter((_, i) => areLost[i]);
  }

  /** Whether the store has any manifest, be it only as parity. */
  async hasAny(signal?: AbortSignal): Promise<boolean> {
    const { store } = this;
    const witness = witnesses.get(store);
    if (witness && await store.has(witness, { signal })) return true;
    const [key] = await someKeys(store, MANIFESTS, signal);
    if (!key) return hasAny(this.records, MANIFESTS, signal);
    witnesses.set(store, key);
    return true;
  }

  /** Whether all manifests are gone although nobody removed them, or were when a pack came. */
  async isLost(signal?: AbortSignal): Promise<boolean> {
    const mark = await this.mark(signal);
    if (mark) return mark === "lost";
    if (await this.hasAny(signal)) return false;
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

  get #atOnce(): number {
    const requests = requestsAtOnce(this.store);
    return this.groupsByName
      ? requests
      : Math.min(requests, FORMAT_1_MANIFESTS_AT_ONCE);
  }

  /** The key of the file of that name, if it has one, where no listing is needed to tell that the name has nothing else. */
  async #keysIfAlone(
    name: string,
    signal: AbortSignal | undefined,
  ): Promise<string[] | undefined> {
    if (!this.groupsByName || parseVersion(name)) return undefined;
    const key = this.codec.keyOf(name);
    const alone = await abortable(
      lookUpAlone(this.store, key, () => this.match(undefined)),
      signal,
    );
    if (!alone) return undefined;
    if (await this.has(name, signal)) return [key];
    // Only the receipts tell whether it was removed or lost.
    return alone.wasListed ? undefined : [];
  }

  /** How the names of the objects of a name's manifests start. */
  #prefixOf(name: string | undefined): string {
    if (name === undefined || !this.codec.prefixOf) return "";
    return nameOf(this.codec.prefixOf(name));
  }

  /** Reads no manifest while the caller works on those before it, so that both together stay within the limit on requests. */
  async *#read(
    keys: AsyncIterable<string> | string[],
    signal: AbortSignal | undefined,
  ): AsyncGenerator<CatalogEntry & { key: string } | UnreadableManifest> {
    const all = this.mapWithChunks(keys, () => 0, async (key) => {
      try {
        const bytes = await getListed(this.records, key, signal);
        return bytes && { ...this.codec.decode(key, bytes, signal), key };
      } catch (error) {
        return unreadableAt(key, error);
      }
    });
    for await (const found of all) if (found) yield found;
  }

  #readerOf(name: string, signal?: AbortSignal): CatalogEntry["manifest"] {
    return async () => {
      const entry = await this.get(name, signal);
      if (!entry) throw damagedObject(this.codec.keyOf(name), "is missing");
      return entry.manifest();
    };
  }
}

/** Throws any error that is not about damage. */
function unreadableAt(key: string, error: unknown): UnreadableManifest {
  if (!isDamage(error)) throw error;
  // A sound manifest is not blamed for its chunk list.
  const { fileName, path } = error as DamagedObjectError;
  return { path: fileName && path ? path : pathOf(key), error };
}

function pathOf(key: string): string {
  return `${MANIFESTS}/${objectName(key)}`;
}
