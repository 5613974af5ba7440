/**
 * One pack's way into the store: its chunking, its index, and where the bases of its deltas come from.
 * @module
 */

import { ChunkFault } from "../checks.ts";
import type { ChunkList } from "../chunk_list.ts";
import type { ChunkStream } from "../chunking/chunks.ts";
import type { Chunking } from "../chunking/rules.ts";
import type { Compact, Manifest, ManifestChunk } from "../manifest.ts";
import { DEFAULT_LEVEL } from "../zstd/codec.ts";
import { BaseCache } from "./cache.ts";
import type { Catalog } from "./catalog/catalog.ts";
import type { Ledger } from "./catalog/ledger.ts";
import type { ChunkIndex } from "./index/chunk_index.ts";
import type { LoadedIndex } from "./index/index_files.ts";
import { indexToBuildOn, mergeSmallIndexes } from "./index/shared_index.ts";
import { GRACE } from "./leases/claim.ts";
import type { PackedStore } from "./objects/context.ts";
import { canRead, checkNotWriteOnly } from "./objects/secrets.ts";
import { fetchCopies } from "./read/fetch.ts";
import {
  HELD_AT_ONCE,
  inGroups,
  PackfileReader,
} from "./read/packfile_reader.ts";
import { Vetting } from "./read/vetting.ts";
import type {
  ChunkSink,
  DeltaOptions,
  SavedChunk,
  SaveOptions,
} from "./types.ts";
import { chooseChunking, sizesOfStore } from "./write/chunk_size.ts";
import { DeltaWriter, type ReadBases } from "./write/deltas.ts";
import { PackfileSink } from "./write/packfile_sink.ts";
import { saveChunks } from "./write/save.ts";
import { joinPacks, packfileShare, shareOf } from "./write/share.ts";

export interface PackSettings {
  /** The zstd level. */
  compression?: number;
  /** The version before this one, or the file that it replaces. */
  previous: Compact<Manifest> | undefined;
  /** Absent to store whole chunks only. */
  deltas?: DeltaOptions;
}

export class Pack implements ChunkSink {
  /** Whether the pack has counted on a chunk that it found damaged afterwards. */
  restsOnDamage = false;
  /** Whether chunks are stored whole only because the previous version cannot be read from here. */
  needsCache = false;
  #packfileBytes = 0;
  readonly #packfiles: string[] = [];

  constructor(
    private readonly context: PackedStore,
    private readonly catalog: Catalog,
    private readonly ledger: Ledger,
    private readonly storeId: string,
    private readonly settings: PackSettings,
  ) {}

  get previousSize(): number | undefined {
    const { deltas, previous } = this.settings;
    return deltas && previous?.size;
  }

  /** The bytes that have been stored since the repository was opened. */
  get writtenBytes(): number {
    const { records, objects } = this.context;
    return this.#packfileBytes + records.written + objects.written;
  }

  chunking(
    given: Chunking | undefined,
    signal: AbortSignal | undefined,
  ): Promise<Chunking> {
    const { store, keys } = this.context;
    const { deltas, previous } = this.settings;
    const hasBases = deltas !== undefined &&
      Boolean(deltas.cache ?? deltas.source ?? this.#readsBasesFromStore());
    return chooseChunking({
      given,
      previous,
      forNewName: () => sizesOfStore(store, this.catalog, hasBases, signal),
      seed: keys?.seed,
    });
  }

  /** The caller holds a pack's lease, so no prune can take what the index has. */
  async *save(
    chunks: ChunkStream,
    options: SaveOptions,
  ): AsyncGenerator<SavedChunk, void> {
    const { context } = this;
    const { whole, concurrency, repair, signal, onFailure, saved } = options;
    const { compression: level = DEFAULT_LEVEL } = this.settings;
    if (repair) checkNotWriteOnly(context.keys);
    const loaded = await indexToBuildOn(context, signal);
    const index = loaded.chunks;
    warnOfUnusable(loaded, context.warn);
    const reader = new PackfileReader(context);
    const vetting = new Vetting(context, index, reader, signal, repair);
    const cache = await this.#openCache(signal);
    const sources = [
      ...this.#sourcesElsewhere(cache, signal).map((source) =>
        vetted(source, vetting)
      ),
      ...this.#sourcesInStore(reader, index, signal),
    ];
    const previous = this.settings.deltas &&
      this.settings.previous?.chunks as ChunkList | undefined;
    this.needsCache = previous !== undefined && sources.length === 0 && !cache;
    const deltas = previous && sources.length > 0
      ? await DeltaWriter.create(index, previous, inTurn(sources), level)
      : undefined;

    // A packfile stands for hundreds of chunks, and takes its size in memory.
    const maxUploads = Math.ceil(concurrency / 4);
    const sink = new PackfileSink(context, loaded, {
      maxUploads: () => shareOf(maxUploads),
      maxSize: packfileShare,
      onBegin: (name) => this.#packfiles.push(name),
      signal,
      onFailure,
    });
    const leavePacks = joinPacks();
    try {
      yield* saveChunks(chunks, {
        whole,
        sink,
        vetting,
        level,
        deltas,
        cache,
        signal,
      });
      // Another pack or read of this process may have found damage too.
      this.restsOnDamage = index.hasFlaw &&
        !await isSound(saved, index, signal);
      if (reader.damage.hasFound && !this.restsOnDamage) {
        context.warn(
          "Some older data is damaged, though this version is whole: verify the store",
        );
      }
      const newest = this.settings.deltas?.newest?.chunks ?? [];
      await cache?.keepOnly([saved, newest], index);
      await mergeSmallIndexes(context, loaded, signal);
    } finally {
      await Promise.all([sink.writer.settle(), cache?.settle()]);
      leavePacks();
      whole?.close();
      this.#packfileBytes += sink.writer.written;
    }
  }

  /**
   * Lets the next prune free what this pack has stored in vain. Where the store does not answer, that waits a week.
   * The caller still holds its lease, since a prune that came first would start that week.
   */
  async giveUp(): Promise<void> {
    if (this.#packfiles.length === 0) return;
    await this.ledger.giveUpPackfiles(
      this.#packfiles,
      AbortSignal.timeout(GRACE),
    )
      .catch(() => {});
  }

  async #openCache(
    signal: AbortSignal | undefined,
  ): Promise<BaseCache | undefined> {
    const { deltas } = this.settings;
    if (deltas?.cache === undefined) return undefined;
    const cache = new BaseCache(
      this.context,
      deltas.cache,
      this.storeId,
      deltas.name,
      signal,
    );
    await cache.open();
    return cache;
  }

  #sourcesElsewhere(
    cache: BaseCache | undefined,
    signal: AbortSignal | undefined,
  ): ReadBases[] {
    const other = this.settings.deltas?.source;
    const sources: ReadBases[] = [];
    if (cache && !cache.isEmpty) sources.push((bases) => cache.fetch(bases));
    if (other) {
      sources.push((bases) => other.fetch(bases, { signal, readsAhead: true }));
    }
    return sources;
  }

  /** Downloading last night's dump can cost more than the space that it saves. */
  #readsBasesFromStore(): boolean {
    const { keys, store } = this.context;
    return canRead(keys) && !store.isRemote;
  }

  #sourcesInStore(
    reader: PackfileReader,
    index: ChunkIndex,
    signal: AbortSignal | undefined,
  ): ReadBases[] {
    if (!this.#readsBasesFromStore()) return [];
    return [
      (bases) =>
        fetchCopies(reader, index, bases, { signal, readsAhead: true }),
    ];
  }
}

async function isSound(
  chunks: Iterable<ManifestChunk>,
  index: ChunkIndex,
  signal: AbortSignal | undefined,
): Promise<boolean> {
  for (const group of inGroups(chunks, HELD_AT_ONCE)) {
    const condition = await index.holding(
      group,
      signal,
      () => index.conditionOf(group),
    );
    if (condition !== "sound") return false;
  }
  return true;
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

/** A base that is read from elsewhere says nothing of the store's own copy, which a restore will need. */
function vetted(source: ReadBases, vetting: Vetting): ReadBases {
  return async (bases) => {
    await vetting.vet(bases);
    return source(bases);
  };
}

/** Asks each source for the chunks that those before it lacked. */
function inTurn([first, ...others]: ReadBases[]): ReadBases {
  return async (chunks) => {
    const results = await first(chunks);
    const lacking = [...chunks.keys()].filter((i) =>
      results[i] instanceof ChunkFault
    );
    if (lacking.length === 0 || others.length === 0) return results;
    const more = await inTurn(others)(lacking.map((i) => chunks[i]));
    for (const [nth, i] of lacking.entries()) results[i] = more[nth];
    return results;
  };
}
