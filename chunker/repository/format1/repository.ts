/**
 * The reader of store format 1, in which each chunk is an object of its own. Nothing here writes.
 * @module
 */

import { toArray } from "../../../internal/async.ts";
import type { ManifestChunk } from "../../manifest.ts";
import { DAMAGE, MANIFESTS } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import { Catalog } from "../catalog/catalog.ts";
import { type Condition, type Inventory, worse } from "../catalog/wholeness.ts";
import type { FoundConfig } from "../objects/config.ts";
import { hasAny, listSizes, nameOf, totalSize } from "../objects/records.ts";
import type { Inspection, Repository } from "../types.ts";
import { HiddenStore } from "./hidden_store.ts";
import type { StoreKeys } from "./keys.ts";
import { LooseChunks } from "./loose_chunks.ts";
import { looseManifests } from "./manifests.ts";

export class Format1Repository extends LooseChunks implements Repository {
  readonly isWriteOnly = false;
  readonly catalog: Catalog;
  readonly #store: ChunkStore;
  readonly #hidden: HiddenStore | undefined;

  constructor(
    store: ChunkStore,
    readonly found: FoundConfig,
    keys?: StoreKeys,
    readonly keyPosition = 0,
  ) {
    const hidden = keys && new HiddenStore(store, keys);
    super(hidden ?? store, hidden !== undefined);
    this.#store = store;
    this.#hidden = hidden;
    const codec = looseManifests((key) => this.#storedKey(key));
    this.catalog = new Catalog(hidden ?? store, codec, store, found.config);
  }

  /** Whether the store rightly has no packed file, as when only `splitFile` has written to it. */
  async hasNoArchive(signal: AbortSignal | undefined): Promise<boolean> {
    return this.found.config.manifests === "none" &&
      !await hasAny(this.#store, MANIFESTS, signal);
  }

  async inventory(signal: AbortSignal | undefined): Promise<Inventory> {
    const sizes = new Map(
      await toArray(listSizes(this.#store, undefined, signal)),
    );
    // The release that wrote the store may have left a mark for each damaged chunk.
    const marks = await toArray(this.#store.list(DAMAGE, { signal }));
    const damaged = new Set(marks.map(nameOf));
    const conditionOf = async (chunk: ManifestChunk): Promise<Condition> => {
      const key = this.#storedKey(chunk.checksum);
      const storedSize = sizes.get(key);
      if (storedSize === undefined) return "missing";
      const size = this.#hidden?.keys.chunkSize(storedSize) ?? storedSize;
      if (!await this.hasItsSize(chunk, size, signal)) return "missing";
      const isDamaged = damaged.has(key) &&
        !await this.readsBack(chunk, signal);
      return isDamaged ? "damaged" : "sound";
    };
    return async (chunks) => {
      let worst: Condition = "sound";
      for (const chunk of chunks) {
        worst = worse(worst, await conditionOf(chunk));
      }
      return worst;
    };
  }

  inspect(signal: AbortSignal | undefined): Promise<Inspection> {
    return Promise.resolve({
      inventory: () => this.inventory(signal),
      findings: () => Promise.resolve([]),
    });
  }

  storedBytes(signal: AbortSignal | undefined): Promise<number | undefined> {
    return totalSize(this.#store, [undefined, MANIFESTS], signal);
  }

  async countStrayChunks(signal: AbortSignal | undefined): Promise<number> {
    const stray = new Set(
      await toArray(this.#store.list(undefined, { signal })),
    );
    for await (
      const file of this.catalog.map(({ manifest }) => manifest(), signal)
    ) {
      if ("error" in file) continue;
      for (const { checksum } of file.chunks) {
        stray.delete(this.#storedKey(checksum));
      }
    }
    return stray.size;
  }

  #storedKey(key: string): string {
    return this.#hidden?.storedKey(key) ?? key;
  }
}
