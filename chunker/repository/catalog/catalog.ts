/**
 * The manifests of a repository, by name, and the evidence of which ones there should be.
 * @module
 */

import { mapAll, mapInOrder, toArray } from "../../../internal/async.ts";
import {
  DamagedObjectError,
  InvalidManifestError,
  MissingManifestsError,
} from "../../errors.ts";
import type {
  ChunkSequence,
  Compact,
  NamedManifest,
  PackedFile,
} from "../../manifest.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import { parseVersion, timeOf } from "../../versions.ts";
import type { Backend } from "../objects/backend.ts";
import {
  readConfig,
  type StoreConfig,
  writeConfig,
} from "../objects/config.ts";
import { FORMATS } from "../objects/formats.ts";
import { CHUNK_LISTS, REMOVALS } from "../objects/folders.ts";
import { listReceipts, type Receipt, receiptKey } from "./receipts.ts";
import { getListed, getRecord, hasAny, putMarker } from "../objects/records.ts";

/** A manifest so damaged that its file cannot be read, or another damaged object. */
export interface UnreadableManifest {
  /** Its place in the store. */
  path: string;
  /** What is wrong with it. */
  error: Error;
  /** From `verify`: true if nothing is lost with it, and `repair` writes it again. */
  repairable?: boolean;
}

/** What a stored manifest says beside its file. */
export interface Notes {
  /** For a version that was packed after one with a later date: a time just after that one's place. */
  order?: number;
  /** By how many bytes the store grew. */
  added?: number;
}

/** A packed file, whose list of chunks may take another read. */
export interface CatalogEntry extends Notes {
  file: PackedFile;
  manifest(): Promise<Compact<NamedManifest>>;
  /** The ids of its objects in `chunk-lists/`. */
  lists: string[];
}

/** How a format stores manifests. */
export interface ManifestCodec {
  keyOf(name: string): string;
  /** How the keys of a name's versions start, in a format that tells. */
  versionPrefix?(name: string): string;
  /** Stores the chunks' list, in a format that keeps it apart, and gives the ids of its objects. */
  putLists?(chunks: ChunkSequence, signal?: AbortSignal): Promise<string[]>;
  /** The record that commits the manifest. */
  encode(
    manifest: Compact<NamedManifest>,
    lists: string[],
    notes: Notes,
  ): Uint8Array;
  decode(
    key: string,
    bytes: Uint8Array,
    signal?: AbortSignal,
  ): CatalogEntry | Promise<CatalogEntry>;
}

export const LOST_MANIFESTS =
  `The store has lost what was in ${MANIFESTS}/, without a remove: it may be a half-finished copy`;

export function isDamage(error: unknown): error is Error {
  return error instanceof InvalidManifestError ||
    error instanceof DamagedObjectError;
}

/** For `catch`: turns an unreadable manifest or chunk list into `undefined`. */
export function ignoreUnreadable(error: unknown): undefined {
  if (!isDamage(error)) throw error;
}

/** A version's place among those of its name: its date, unless a clock was wrong. */
export function orderOf(
  { file, order }: Pick<CatalogEntry, "file" | "order">,
): number {
  return order ?? timeOf(file);
}

/** The notes in a stored manifest. One that makes no sense is passed over. */
export function notesOf({ order, added }: Notes): Notes {
  return {
    ...Number.isSafeInteger(order) && { order },
    ...Number.isSafeInteger(added) && { added },
  };
}

export class Catalog {
  constructor(
    readonly records: ChunkStore,
    readonly codec: ManifestCodec,
    private readonly backend: Backend | undefined,
  ) {}

  has(name: string, signal?: AbortSignal): Promise<boolean> {
    return this.records.has(this.codec.keyOf(name), { signal });
  }

  get(name: string, signal?: AbortSignal): Promise<CatalogEntry | null> {
    return this.#entryAt(this.codec.keyOf(name), signal);
  }

  /** What `take` makes of the entries, a few at a time. One bad manifest does not hide the others. */
  async *map<T extends object>(
    take: (entry: CatalogEntry) => T | Promise<T>,
    signal?: AbortSignal,
    keys: AsyncIterable<string> | string[] = this.keys(undefined, signal),
  ): AsyncGenerator<T | UnreadableManifest> {
    const all = mapInOrder(keys, 4, async (key) => {
      try {
        const bytes = await getListed(this.records, key, signal);
        return bytes && await take(await this.codec.decode(key, bytes, signal));
      } catch (error) {
        if (!isDamage(error)) throw error;
        // A sound manifest is not blamed for its chunk list.
        const { fileName, path } = error as DamagedObjectError;
        return {
          path: fileName ? path! : `${MANIFESTS}/${objectName(key)}`,
          error,
        };
      }
    });
    for await (const found of all) {
      signal?.throwIfAborted();
      if (found) yield found;
    }
  }

  /** The keys of all manifests, or of those that may be versions of `name`. */
  async *keys(name?: string, signal?: AbortSignal): AsyncGenerator<string> {
    const prefix = (name && this.codec.versionPrefix?.(name)) ?? "";
    for await (const key of this.records.list(MANIFESTS, { signal })) {
      if (key.startsWith(prefix)) yield key;
    }
  }

  /** Like {@linkcode keys}, without the versions that their receipts show not to be the last packed. */
  async latestKeys(name: string, signal?: AbortSignal): Promise<string[]> {
    const keys = await toArray(this.keys(name, signal));
    if (keys.length < 2 || !this.codec.versionPrefix) return keys;
    const orders = new Map(
      (await this.#receipts(signal)).map((each) => [each.manifest, each.order]),
    );
    const orderAt = (key: string): number => orders.get(objectName(key)) ?? 0;
    const last = keys.reduce((most, key) => Math.max(most, orderAt(key)), 0);
    return keys.filter((key) => [0, last].includes(orderAt(key)));
  }

  /** The key of the manifest at `path`, if there is one and it is too damaged to tell its name. */
  async unreadableKey(
    path: string,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    if (!path.startsWith(`${MANIFESTS}/`)) return undefined;
    const key = (await toArray(this.keys(undefined, signal)))
      .find((key) => `${MANIFESTS}/${objectName(key)}` === path);
    const entry = key &&
      await this.#entryAt(key, signal).catch(ignoreUnreadable);
    return entry ? undefined : key;
  }

  /** Leaves the evidence for a manifest that is about to be replaced. */
  async retire(name: string, signal?: AbortSignal): Promise<void> {
    const key = this.codec.keyOf(name);
    await this.#giveUpAt(key, await this.#dropReceipts([key], signal), signal);
  }

  /** Leaves the receipt of a manifest that is stored. */
  async acknowledge(entry: Omit<CatalogEntry, "manifest">): Promise<void> {
    const { backend } = this;
    if (!backend) return;
    const { file: { name }, lists } = entry;
    // No older release removes files from a store that has deltas, so there the list tells nothing.
    const list = FORMATS[backend.config.version].hasDeltas
      ? undefined
      : lists[0];
    const key = this.codec.keyOf(name);
    const manifest = objectName(backend.keyOf(key));
    const order = parseVersion(name) ? Math.max(orderOf(entry), 0) : 0;
    await putMarker(backend.store, receiptKey({ manifest, order, list }));
    if (await this.#mark() === "none") await this.#setMark(undefined);
  }

  /** Tells the next prune that it may free what these chunk lists name. */
  async giveUp(lists: string[], signal?: AbortSignal): Promise<void> {
    for (const id of lists) {
      await putMarker(this.backend!.store, `${REMOVALS}/${id}`, signal);
    }
  }

  /** Removes manifests, readable or not. The evidence comes first, so an interruption leaves no sign of a loss. */
  async delete(keys: string[], signal?: AbortSignal): Promise<void> {
    const receipts = await this.#dropReceipts(keys, signal);
    await mapAll(keys, 8, async (key) => {
      signal?.throwIfAborted();
      await this.#giveUpAt(key, receipts, signal);
      await this.records.delete(key, { signal });
    });
    const isEmptied = !await hasAny(this.records, MANIFESTS, signal) &&
      await this.#mark(signal) !== "lost";
    if (isEmptied) await this.#setMark("none", signal);
  }

  /** The receipts of manifests that are gone although nobody removed them, of all files or of the versions of `name`. */
  async lost(name?: string, signal?: AbortSignal): Promise<Receipt[]> {
    const prefix = (name && this.codec.versionPrefix?.(name)) ?? "";
    const lost: Receipt[] = [];
    for (const receipt of await this.#unmatchedReceipts(signal)) {
      if (!`${MANIFESTS}/${receipt.manifest}`.startsWith(prefix)) continue;
      // A release that knows no receipts leaves them behind, but its prune takes the chunk list.
      const isLost = !receipt.list ||
        await this.records.has(`${CHUNK_LISTS}/${receipt.list}`, { signal });
      // A removal may have come between the two listings.
      if (
        isLost && await this.backend!.store.has(receiptKey(receipt), { signal })
      ) lost.push(receipt);
    }
    return lost;
  }

  /** Whether all manifests are gone although nobody removed them, or were when a pack came. */
  async isLost(signal?: AbortSignal): Promise<boolean> {
    const { backend } = this;
    const mark = await this.#mark(signal);
    if (!backend || mark) return mark === "lost";
    if (await hasAny(this.records, MANIFESTS, signal)) return false;
    // Format 1 may have been emptied before the mark existed. It then still has its folder, if the store has folders.
    return FORMATS[backend.config.version].hasPackfiles ||
      await backend.store.hasFolder?.(MANIFESTS) === false ||
      (await this.lost(undefined, signal)).length > 0;
  }

  /** Keeps the loss on record, since a new manifest would hide it from a prune. */
  markLost(signal?: AbortSignal): Promise<void> {
    return this.#setMark("lost", signal);
  }

  /** After a prune, the manifests that are there are all that there should be. */
  async markComplete(signal?: AbortSignal): Promise<void> {
    for (const receipt of await this.#unmatchedReceipts(signal)) {
      await this.backend!.store.delete(receiptKey(receipt), { signal });
    }
    const isEmpty = !await hasAny(this.records, MANIFESTS, signal);
    await this.#setMark(isEmpty ? "none" : undefined, signal);
  }

  async #entryAt(
    key: string,
    signal?: AbortSignal,
  ): Promise<CatalogEntry | null> {
    const exists = (): Promise<boolean> => this.records.has(key, { signal });
    const bytes = await getRecord(this.records, key, exists, signal);
    return bytes && this.codec.decode(key, bytes, signal);
  }

  /** Gives up the chunk lists of a manifest, or the one that its receipt names if it is unreadable. */
  async #giveUpAt(
    key: string,
    receipts: Receipt[],
    signal?: AbortSignal,
  ): Promise<void> {
    if (!this.codec.putLists) return;
    const entry = await this.#entryAt(key, signal).catch(ignoreUnreadable);
    const lists = entry?.lists ??
      receipts.flatMap(({ manifest, list }) =>
        list && manifest === objectName(key) ? list : []
      );
    await this.giveUp(lists, signal);
  }

  async #receipts(signal?: AbortSignal): Promise<Receipt[]> {
    return this.backend ? await listReceipts(this.backend.store, signal) : [];
  }

  async #unmatchedReceipts(signal?: AbortSignal): Promise<Receipt[]> {
    // A receipt is written after its manifest, so it is listed before.
    const receipts = await this.#receipts(signal);
    if (receipts.length === 0) return [];
    const keys = await toArray(this.keys(undefined, signal));
    const present = new Set(keys.map(objectName));
    return receipts.filter(({ manifest }) => !present.has(manifest));
  }

  async #dropReceipts(
    keys: string[],
    signal?: AbortSignal,
  ): Promise<Receipt[]> {
    const { backend } = this;
    if (!backend) return [];
    const names = new Set(keys.map((key) => objectName(backend.keyOf(key))));
    const receipts = (await this.#receipts(signal))
      .filter(({ manifest }) => names.has(manifest));
    await mapAll(
      receipts,
      8,
      (receipt) => backend.store.delete(receiptKey(receipt), { signal }),
    );
    return receipts;
  }

  async #mark(signal?: AbortSignal): Promise<StoreConfig["manifests"]> {
    const config = this.backend && await readConfig(this.backend.store, signal);
    return (typeof config === "object" ? config : this.backend?.config)
      ?.manifests;
  }

  async #setMark(
    manifests: StoreConfig["manifests"],
    signal?: AbortSignal,
  ): Promise<void> {
    const { backend } = this;
    const stored = backend && await readConfig(backend.store, signal);
    const config = typeof stored === "string" && backend!.isHealed
      ? backend!.config
      : stored;
    if (typeof config !== "object" || config.manifests === manifests) return;
    await writeConfig(backend!.store, { ...config, manifests }, { signal });
  }
}

/** The name of a manifest's object, from its key or from the alias that an encrypted store lists. */
function objectName(key: string): string {
  return key.slice(-64);
}

export function lostManifest({ manifest, order }: Receipt): UnreadableManifest {
  const path = `${MANIFESTS}/${manifest}`;
  const date = new Date(order || NaN).toJSON()?.replace(/\.\d+/, "");
  const error = new MissingManifestsError(
    `${path}${
      date ? `, a version from ${date},` : ""
    } is gone without a remove: the store may be a half-finished copy, or an older release has removed it`,
  );
  return { path, error };
}

/** What a listing shows of a store that has lost every manifest. */
export function allManifestsLost(): UnreadableManifest {
  return { path: MANIFESTS, error: new MissingManifestsError(LOST_MANIFESTS) };
}
