/**
 * Finding chunks through the index, although it may be old, damaged or lost.
 * @module
 */

import { ChunkFault } from "../../checks.ts";
import type { ChunkStore } from "../../stores/store.ts";
import type { Fetched, FetchOptions, WantedChunk } from "../types.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import {
  listIndexes,
  type LoadedIndex,
  loadIndex,
} from "../index/index_files.ts";
import type { PackedStore } from "../objects/context.ts";
import { PackfileReader } from "./packfile_reader.ts";
import { adoptUnindexed } from "./recover_tables.ts";

/** The last index of each store. Packfiles never change, so that index serves for as long as `index/` lists the same objects. */
const lastLoaded = new WeakMap<ChunkStore, LoadedIndex>();

function countFaults(results: Fetched[]): number {
  return results.filter((result) => result instanceof ChunkFault).length;
}

/**
 * Reads chunks through one index, trying each copy of a chunk in turn.
 * @param results Those of an earlier try. Its faults are replaced.
 */
export async function fetchCopies(
  reader: PackfileReader,
  index: ChunkIndex,
  chunks: WantedChunk[],
  options: FetchOptions,
  results: Fetched[] = chunks.map(() => new ChunkFault()),
): Promise<Fetched[]> {
  const copies = chunks.map((chunk) => index.copiesOf(chunk));
  for (let nth = 0;; nth++) {
    const tries = [...chunks.keys()]
      .map((place) => ({ place, copy: copies[place][nth] }))
      .filter(({ place, copy }) =>
        copy && results[place] instanceof ChunkFault
      );
    if (tries.length === 0) return results;
    const distinct = new Map(tries.map(({ copy }) => [copy.entry, copy]));
    const read = await reader.read(index, [...distinct.values()], options);
    for (const { place, copy } of tries) {
      const result = read.get(copy.entry)!;
      // That one copy is damaged says more than that another is absent.
      const isAbsent = result instanceof ChunkFault && !result.damage;
      if (!isAbsent) results[place] = result;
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
    chunks: WantedChunk[],
    options: FetchOptions,
  ): Promise<Fetched[]> {
    const { reader, context: { store } } = this;
    const { signal } = options;
    const results: Fetched[] = chunks.map(() => new ChunkFault());
    if (chunks.length === 0) return results;
    let loading = this.#index ??
      this.#use(this.#refresh(lastLoaded.get(store), signal));
    let index: LoadedIndex;
    do {
      index = await loading;
      await fetchCopies(reader, index.chunks, chunks, options, results);
      if (countFaults(results) === 0) return results;
      // A prune may have moved the chunks. Batches that fail together share one reload.
      const newest = this.#index ?? loading;
      loading = this.#use(newest.then((known) => this.#refresh(known, signal)));
    } while (await loading !== index);

    if (index.unindexed.size === 0) return results;
    const faultsBefore = countFaults(results);
    const adopted = await this.#adopted(index, signal);
    await fetchCopies(reader, adopted.chunks, chunks, options, results);
    if (countFaults(results) < faultsBefore) {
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
    this.#index = loading;
    return loading;
  }

  async #refresh(
    known: LoadedIndex | undefined,
    signal?: AbortSignal,
  ): Promise<LoadedIndex> {
    if (!known) return this.#load(signal);
    const keys = await listIndexes(this.context.store, signal);
    return keys.join() === known.keys.join() ? known : this.#load(signal);
  }

  async #load(signal?: AbortSignal): Promise<LoadedIndex> {
    const index = await loadIndex(this.context, signal);
    // An unreadable index may be mended under the same name, so it is not kept.
    if (index.unreadable.length === 0 && index.keys.length > 0) {
      lastLoaded.set(this.context.store, index);
    }
    return index;
  }
}
