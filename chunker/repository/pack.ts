/**
 * Setting up a pack: its index, where its bases come from, and its cache.
 * @module
 */

import { ChunkFault, freeChunks } from "../checks.ts";
import type { ChunkList } from "../chunk_list.ts";
import type { ChunkStream } from "../chunking/chunks.ts";
import type { ManifestChunk } from "../manifest.ts";
import { DEFAULT_LEVEL } from "../zstd/codec.ts";
import type { Fetched, SavedChunk, SaveOptions } from "./types.ts";
import { BaseCache } from "./cache.ts";
import type { ChunkIndex } from "./index/chunk_index.ts";
import { DeltaWriter, type ReadBases } from "./write/deltas.ts";
import { fetchCopies } from "./read/fetch.ts";
import {
  type LoadedIndex,
  loadIndex,
  mergeSmallIndexes,
} from "./index/index_files.ts";
import { canRead, checkNotWriteOnly } from "./objects/secrets.ts";
import type { PackedStore } from "./objects/context.ts";
import { PackfileReader } from "./read/packfile_reader.ts";
import { PackfileSink } from "./write/packfile_sink.ts";
import { saveChunks } from "./write/save.ts";

/** What a pack has done, beside the chunks that it yields. */
export interface PackOutcome {
  packfileBytes: number;
  /** Whether it has counted on a chunk that it found damaged afterwards. */
  restsOnDamage: boolean;
}

export async function* packChunks(
  context: PackedStore,
  storeId: string,
  chunks: ChunkStream,
  options: SaveOptions,
  outcome: PackOutcome,
): AsyncGenerator<SavedChunk, void> {
  const {
    concurrency,
    repair,
    compression: level = DEFAULT_LEVEL,
    signal,
    onFailure,
  } = options;
  if (repair) checkNotWriteOnly(context.keys);
  // An archive holds its lease by now, so no prune can take what this index has.
  const loaded = await loadIndex(context, signal);
  const index = loaded.chunks;
  warnOfUnusable(loaded, context.warn);
  const reader = new PackfileReader(context);
  const readStore = storeReader(reader, index, signal);
  const { name, previous, cache: folder, source, onNeedsCache } =
    options.deltas ?? {};
  const cache = folder === undefined
    ? undefined
    : new BaseCache(context, folder, storeId, name!, signal);
  await cache?.open();

  const sources: ReadBases[] = [];
  if (cache && !cache.isEmpty) sources.push((bases) => cache.fetch(bases));
  if (source) {
    sources.push((bases) => source.fetch(bases, { signal, readsAhead: true }));
  }
  // Downloading last night's dump can cost more than the space that it saves.
  if (canRead(context.keys) && !context.store.isRemote) {
    sources.push(async (bases) => {
      const results = await readStore(bases);
      const bad = results.find((each) => each instanceof ChunkFault);
      if (bad) {
        context.warn(
          "The previous version is damaged, so this one rests on less of it: verify the store",
        );
      }
      return results;
    });
  }
  if (previous && sources.length === 0 && !cache) onNeedsCache!();
  const deltas = previous && sources.length > 0
    ? await DeltaWriter.create(
      index,
      previous.chunks as ChunkList,
      inTurn(sources),
      level,
    )
    : undefined;

  // A packfile stands for hundreds of chunks, and takes its size in memory.
  const maxUploads = Math.ceil(concurrency / 4);
  const sink = new PackfileSink(context, index, {
    maxUploads,
    signal,
    onFailure,
  });
  const readBack = repair
    ? async (batch: ManifestChunk[]) => freeChunks(await readStore(batch))
    : undefined;
  try {
    yield* saveChunks(chunks, { sink, level, deltas, cache, readBack });
    outcome.restsOnDamage = reader.damage.hasFound &&
      index.conditionOf(options.saved) !== "sound";
    await cache?.keepOnly(options.saved, index);
    if (context.format.hasDeltas) {
      await mergeSmallIndexes(context, loaded, signal);
    }
  } finally {
    await Promise.all([sink.writer.settle(), cache?.settle()]);
    outcome.packfileBytes += sink.writer.written;
  }
}

function warnOfUnusable(
  { chunks, unreadable }: LoadedIndex,
  warn: (message: string) => void,
): void {
  for (const { message } of unreadable) {
    warn(`${message}, so its chunks are stored again`);
  }
  if (!chunks.hasArchived) return;
  warn(
    "Some packfiles are in an archive storage class, and cannot be read until they are restored, so their data is stored again",
  );
}

function storeReader(
  reader: PackfileReader,
  index: ChunkIndex,
  signal: AbortSignal | undefined,
): ReadBases {
  return async (chunks) => {
    const results: Fetched[] = chunks.map(() => new ChunkFault());
    await fetchCopies(reader, index, chunks, results, {
      signal,
      readsAhead: true,
    });
    return results;
  };
}

/** Asks each source for what those before it lacked. */
function inTurn([first, ...others]: ReadBases[]): ReadBases {
  return async (chunks) => {
    const results = await first(chunks);
    const lacking = chunks.filter((_, i) => results[i] instanceof ChunkFault);
    if (lacking.length === 0 || others.length === 0) return results;
    const more = await inTurn(others)(lacking);
    return results.map((each) =>
      each instanceof ChunkFault ? more.shift()! : each
    );
  };
}
