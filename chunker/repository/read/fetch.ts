/**
 * Finding chunks through the index, although it may be old, damaged or lost.
 * @module
 */

import { ChunkFault } from "../../checks.ts";
import { StoreBusyError } from "../../errors.ts";
import type { Fetched, FetchOptions, WantedChunk } from "../types.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import {
  listIndexes,
  type LoadedIndex,
  loadIndex,
} from "../index/index_files.ts";
import { indexToRead, loadAndShare } from "../index/shared_index.ts";
import type { PackedStore } from "../objects/context.ts";
import { PackfileReader } from "./packfile_reader.ts";
import { adoptUnindexed } from "./recover_tables.ts";

function countFaults(results: Fetched[]): number {
  return results.filter((result) => result instanceof ChunkFault).length;
}

/**
 * Reads chunks through one index, trying each copy of a chunk in turn.
 * @param results Those of an earlier try. Its faults are replaced.
 */
export function fetchCopies(
  reader: PackfileReader,
  index: ChunkIndex,
  chunks: WantedChunk[],
  options: FetchOptions,
  results: Fetched[] = chunks.map(() => new ChunkFault()),
): Promise<Fetched[]> {
  return index.holding(
    chunks,
    options.signal,
    () => tryEachCopy(reader, index, chunks, options, results),
  );
}

async function tryEachCopy(
  reader: PackfileReader,
  index: ChunkIndex,
  chunks: WantedChunk[],
  options: FetchOptions,
  results: Fetched[],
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

/** For `catch`: a table that was dropped from memory has lost its index since. Its chunks are looked for again, like any that have moved. */
function ignoreLostTable(error: unknown): void {
  if (!(error instanceof StoreBusyError)) throw error;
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

  /** Loads the whole index anew, and uses it from now on. */
  reload(signal?: AbortSignal): Promise<LoadedIndex> {
    return this.#use(loadIndex(this.context, signal));
  }

  async fetch(
    chunks: WantedChunk[],
    options: FetchOptions,
  ): Promise<Fetched[]> {
    const { reader, context } = this;
    const { signal } = options;
    const results: Fetched[] = chunks.map(() => new ChunkFault());
    if (chunks.length === 0) return results;
    let loading = this.#index ?? this.#use(indexToRead(context, signal));
    let index: LoadedIndex;
    do {
      index = await loading;
      await fetchCopies(reader, index.chunks, chunks, options, results)
        .catch(ignoreLostTable);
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
    known: LoadedIndex,
    signal?: AbortSignal,
  ): Promise<LoadedIndex> {
    const keys = await listIndexes(this.context.store, signal);
    const isCurrent = keys.join() === known.keys.join() &&
      !known.chunks.hasLostTable;
    return isCurrent ? known : loadAndShare(this.context, signal);
  }
}
