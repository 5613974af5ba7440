/**
 * Removing manifests, and writing the evidence that tells a removal from a loss:
 * receipts, the marks in `removals/`, and the config's word on the manifests.
 * @module
 */

import { mapAll, toArray } from "../../../internal/async.ts";
import type { ChunkStore } from "../../stores/store.ts";
import { deleteReusable, type Lease } from "../leases/lease.ts";
import {
  type FoundConfig,
  readConfig,
  type StoreConfig,
  writeConfig,
} from "../objects/config.ts";
import { givenUpKey, REMOVALS } from "../objects/folders.ts";
import { putMarker } from "../objects/records.ts";
import { requestsAtOnce } from "../objects/requests.ts";
import type { Catalog } from "./catalog.ts";
import { SERIES, seriesKey } from "./census.ts";
import { type CatalogEntry, ignoreUnreadable, orderOf } from "./entry.ts";
import {
  listReceipts,
  objectName,
  type Receipt,
  receiptKey,
} from "./receipts.ts";

export class Ledger {
  constructor(
    private readonly catalog: Catalog,
    private readonly store: ChunkStore,
    private readonly found: FoundConfig,
  ) {}

  /** Leaves the marker that must be there before the manifest of a version. */
  async announceVersion(key: string, signal?: AbortSignal): Promise<void> {
    const marker = seriesKey(key);
    if (await this.store.has(marker, { signal })) return;
    await putMarker(this.store, marker, signal);
  }

  /** Leaves the receipts of manifests that are stored. */
  async acknowledge(
    ...entries: Pick<CatalogEntry, "file" | "order">[]
  ): Promise<void> {
    const receipts = entries.map((entry) =>
      receiptKey({
        manifest: objectName(this.catalog.codec.keyOf(entry.file.name)),
        order: Math.max(orderOf(entry), 0),
      })
    );
    await this.#forEach(receipts, (key) => putMarker(this.store, key));
    if (await this.catalog.mark() === "none") await this.#setMark(undefined);
  }

  /** Leaves the evidence for a manifest that is about to be replaced or removed. */
  async retire(key: string, signal?: AbortSignal): Promise<void> {
    const receipts = await this.#dropReceipts([key], signal);
    const entry = await this.catalog.entryAt(key, signal).catch(
      ignoreUnreadable,
    );
    // For an unreadable manifest, a receipt of format 2 names the chunk list.
    const lists = entry?.lists ?? receipts.flatMap(({ list }) => list ?? []);
    await this.giveUp(lists, signal);
  }

  /** Tells the next prune that it may free what these chunk lists name. */
  giveUp(lists: string[], signal?: AbortSignal): Promise<void> {
    return this.#forEach(
      new Set(lists),
      (id) => putMarker(this.store, `${REMOVALS}/${id}`, signal),
      signal,
    );
  }

  /** Tells the next prune that it may free what no file needs in these packfiles. */
  giveUpPackfiles(names: string[], signal?: AbortSignal): Promise<void> {
    return this.#forEach(
      names,
      (name) => putMarker(this.store, givenUpKey(name), signal),
      signal,
    );
  }

  /** Removes a manifest, readable or not. The evidence comes first, so an interruption leaves no sign of a loss. */
  async delete(key: string, signal?: AbortSignal): Promise<void> {
    await this.retire(key, signal);
    await this.#deleteRetired([key], signal);
  }

  /** Like {@linkcode delete}, for manifests that have been read. */
  async deleteAll(
    entries: CatalogEntry[],
    signal?: AbortSignal,
  ): Promise<void> {
    const keys = entries.map(({ file }) => this.catalog.codec.keyOf(file.name));
    await this.#dropReceipts(keys, signal);
    await this.giveUp(entries.flatMap(({ lists }) => lists), signal);
    await this.#deleteRetired(keys, signal);
  }

  /** Keeps the loss of all manifests on record, since a new manifest would hide it from a prune. */
  markLost(signal?: AbortSignal): Promise<void> {
    return this.#setMark("lost", signal);
  }

  /** After a prune, the manifests in the store are all that there should be. The evidence of others goes. */
  async markComplete(lease: Lease, signal?: AbortSignal): Promise<void> {
    const { keys, unmatched } = await this.catalog.match(undefined, signal);
    await this.#deleteReceipts(unmatched, signal);
    await this.#setMark(keys.length === 0 ? "none" : undefined, signal);
    const markers = await toArray(this.store.list(SERIES, { signal }));
    const needed = new Set(keys.map(seriesKey));
    const stale = markers.filter((marker) => !needed.has(marker));
    await deleteReusable(this.store, stale, lease);
  }

  async #deleteRetired(keys: string[], signal?: AbortSignal): Promise<void> {
    const { catalog } = this;
    await this.#forEach(
      keys,
      (key) => catalog.records.delete(key, { signal }),
      signal,
    );
    const isEmptied = !await catalog.hasAny(signal) &&
      await catalog.mark(signal) !== "lost";
    if (isEmptied) await this.#setMark("none", signal);
  }

  async #dropReceipts(
    keys: string[],
    signal?: AbortSignal,
  ): Promise<Receipt[]> {
    const names = new Set(keys.map(objectName));
    const listed = await listReceipts(
      this.store,
      signal,
      sharedStart([...names]),
    );
    const receipts = listed.filter(({ manifest }) => names.has(manifest));
    await this.#deleteReceipts(receipts, signal);
    return receipts;
  }

  #deleteReceipts(receipts: Receipt[], signal?: AbortSignal): Promise<void> {
    return this.#forEach(
      receipts,
      (receipt) => this.store.delete(receiptKey(receipt), { signal }),
      signal,
    );
  }

  async #forEach<T>(
    items: Iterable<T>,
    request: (item: T) => Promise<void>,
    signal?: AbortSignal,
  ): Promise<void> {
    await mapAll(items, requestsAtOnce(this.store), (item) => {
      signal?.throwIfAborted();
      return request(item);
    });
  }

  /** A config that was only inferred is left for a repair to write. */
  async #setMark(
    manifests: StoreConfig["manifests"],
    signal?: AbortSignal,
  ): Promise<void> {
    const stored = await readConfig(this.store, signal);
    const isSound = typeof stored === "object" &&
      stored.version === this.found.config.version;
    const config = !isSound && this.found.isHealed ? this.found.config : stored;
    if (typeof config !== "object" || config.manifests === manifests) return;
    await writeConfig(this.store, { ...config, manifests }, { signal });
  }
}

function sharedStart([first = "", ...others]: string[]): string {
  let start = first;
  for (const other of others) {
    while (!other.startsWith(start)) start = start.slice(0, -1);
  }
  return start;
}
