/**
 * Removing manifests, and writing the evidence that tells a removal from a loss:
 * receipts, the marks in `removals/`, and the config's word on the manifests.
 * @module
 */

import { mapAll } from "../../../internal/async.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import {
  type FoundConfig,
  readConfig,
  type StoreConfig,
  writeConfig,
} from "../objects/config.ts";
import { REMOVALS } from "../objects/folders.ts";
import { hasAny, putMarker } from "../objects/records.ts";
import type { Catalog } from "./catalog.ts";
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

  /** Leaves the receipt of a manifest that is stored. */
  async acknowledge(entry: CatalogEntry): Promise<void> {
    const manifest = objectName(this.catalog.codec.keyOf(entry.file.name));
    const order = Math.max(orderOf(entry), 0);
    await putMarker(this.store, receiptKey({ manifest, order }));
    if (await this.catalog.mark() === "none") await this.#setMark(undefined);
  }

  /** Leaves the evidence for a manifest that is about to be replaced. */
  async retire(key: string, signal?: AbortSignal): Promise<void> {
    const receipts = await this.#dropReceipts([key], signal);
    await this.#giveUpListsAt(key, receipts, signal);
  }

  /** Tells the next prune that it may free what these chunk lists name. */
  async giveUp(lists: string[], signal?: AbortSignal): Promise<void> {
    for (const id of lists) {
      await putMarker(this.store, `${REMOVALS}/${id}`, signal);
    }
  }

  /** Removes manifests, readable or not. The evidence comes first, so an interruption leaves no sign of a loss. */
  async delete(keys: string[], signal?: AbortSignal): Promise<void> {
    const { catalog } = this;
    const receipts = await this.#dropReceipts(keys, signal);
    await mapAll(keys, 8, async (key) => {
      signal?.throwIfAborted();
      await this.#giveUpListsAt(key, receipts, signal);
      await catalog.records.delete(key, { signal });
    });
    const isEmptied = !await hasAny(catalog.records, MANIFESTS, signal) &&
      await catalog.mark(signal) !== "lost";
    if (isEmptied) await this.#setMark("none", signal);
  }

  /** Keeps the loss of all manifests on record, since a new manifest would hide it from a prune. */
  markLost(signal?: AbortSignal): Promise<void> {
    return this.#setMark("lost", signal);
  }

  /** After a prune, the manifests in the store are all that there should be. */
  async markComplete(signal?: AbortSignal): Promise<void> {
    const { keys, unmatched } = await this.catalog.match(undefined, signal);
    for (const receipt of unmatched) {
      await this.store.delete(receiptKey(receipt), { signal });
    }
    await this.#setMark(keys.length === 0 ? "none" : undefined, signal);
  }

  /** Gives up the chunk lists of a manifest. For an unreadable one, a receipt of format 2 names the list. */
  async #giveUpListsAt(
    key: string,
    receipts: Receipt[],
    signal?: AbortSignal,
  ): Promise<void> {
    const entry = await this.catalog.entryAt(key, signal).catch(
      ignoreUnreadable,
    );
    const onReceipts = (): string[] =>
      receipts.filter(({ manifest }) => manifest === objectName(key))
        .flatMap(({ list }) => list ?? []);
    await this.giveUp(entry?.lists ?? onReceipts(), signal);
  }

  async #dropReceipts(
    keys: string[],
    signal?: AbortSignal,
  ): Promise<Receipt[]> {
    const names = new Set(keys.map(objectName));
    const all = await listReceipts(this.store, signal);
    const receipts = all.filter(({ manifest }) => names.has(manifest));
    await mapAll(
      receipts,
      8,
      (receipt) => this.store.delete(receiptKey(receipt), { signal }),
    );
    return receipts;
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
