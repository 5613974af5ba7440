/**
 * Finding chunks through the index, although it may be old, damaged or lost.
 * @module
 */

import { ChunkFault } from "../../checks.ts";
import type { ManifestChunk } from "../../manifest.ts";
import type { ChunkStore } from "../../stores/store.ts";
import type { Fetched, FetchOptions } from "../types.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import {
  listIndexes,
  type LoadedIndex,
  loadIndex,
} from "../index/index_files.ts";
import type { PackedStore } from "../objects/context.ts";
import { PackfileReader } from "./packfile_reader.ts";
import { adoptUnindexed } from "./recover_tables.ts";

/** The last index of each store. Packfiles never change, so it serves for as long as `index/` lists the same. */
const lastLoaded = new WeakMap<ChunkStore, LoadedIndex>();

/** Fills in the results that are still faults, trying each copy of a chunk in turn. */
export async function fetchCopies(
  reader: PackfileReader,
  index: ChunkIndex,
  chunks: ManifestChunk[],
  results: Fetched[],
  options: FetchOptions,
): Promise<void> {
  const copies = chunks.map((chunk) => index.copiesOf(chunk));
  for (let nth = 0;; nth++) {
    const open = [...chunks.keys()].filter((i) =>
      results[i] instanceof ChunkFault && copies[i][nth]
    );
    if (open.length === 0) return;
    const distinct = new Map(
      open.map((i) => [copies[i][nth].entry, copies[i][nth]]),
    );
    const read = await reader.read(index, [...distinct.values()], options);
    for (const i of open) {
      const found = read.get(copies[i][nth].entry)!;
      if (!(found instanceof ChunkFault) || found.damage) results[i] = found;
    }
  }
}

export class ChunkFinder {
  readonly reader: PackfileReader;
  /** Whether some chunk was found only through a packfile's own table. */
  hasRecovered = false;
  #index: Promise<LoadedIndex> | undefined;
  #adopting: { index: LoadedIndex; done: Promise<LoadedIndex> } | undefined;

  constructor(private readonly context: PackedStore) {
    this.reader = new PackfileReader(context);
  }

  /** Loads the index anew, and uses it from now on. */
  reload(signal?: AbortSignal): Promise<LoadedIndex> {
    return this.#use(this.#load(signal));
  }

  async fetch(
    chunks: ManifestChunk[],
    options: FetchOptions,
  ): Promise<Fetched[]> {
    const { signal } = options;
    const results: Fetched[] = chunks.map(() => new ChunkFault());
    const faults = (): number =>
      results.filter((result) => result instanceof ChunkFault).length;
    if (chunks.length === 0) return results;
    let loading = this.#index ??
      this.#use(this.#refresh(lastLoaded.get(this.context.store), signal));
    let index: LoadedIndex;
    do {
      index = await loading;
      await fetchCopies(
        this.reader,
        index.chunks,
        chunks,
        results,
        options,
      );
      if (faults() === 0) return results;
      // A prune may have moved them. Batches that fail together share one reload.
      loading = this.#use(
        (this.#index ?? loading).then((newest) =>
          this.#refresh(newest, signal)
        ),
      );
    } while (await loading !== index);

    if (index.unindexed.size === 0) return results;
    const before = faults();
    await fetchCopies(
      this.reader,
      (await this.#adopted(index, signal)).chunks,
      chunks,
      results,
      options,
    );
    if (faults() < before) {
      this.hasRecovered = true;
      this.context.warn(
        "The store's index is damaged or incomplete, so its packfiles were searched",
      );
    }
    return results;
  }

  /** The index again, with the unindexed packfiles too: a delta may be in one part, and its base in the other. */
  #adopted(index: LoadedIndex, signal?: AbortSignal): Promise<LoadedIndex> {
    if (this.#adopting?.index !== index) {
      const done = loadIndex(this.context, signal).then(async (all) => {
        await adoptUnindexed(all, this.reader.ranges, signal);
        return all;
      });
      done.catch(() => this.#adopting = undefined);
      this.#adopting = { index, done };
    }
    return this.#adopting.done;
  }

  #use(loading: Promise<LoadedIndex>): Promise<LoadedIndex> {
    loading.catch(() => this.#index = undefined);
    return this.#index = loading;
  }

  async #refresh(
    known: LoadedIndex | undefined,
    signal?: AbortSignal,
  ): Promise<LoadedIndex> {
    const isCurrent = known &&
      known.keys.join() ===
        (await listIndexes(this.context.store, signal)).join();
    return isCurrent ? known : this.#load(signal);
  }

  async #load(signal?: AbortSignal): Promise<LoadedIndex> {
    const index = await loadIndex(this.context, signal);
    // What was wrong with it may be mended without a new name.
    if (index.unreadable.length === 0 && index.keys.length > 0) {
      lastLoaded.set(this.context.store, index);
    }
    return index;
  }
}
