/**
 * A store as the layers above see it: chunks and manifests, with no word of how
 * they are stored.
 * @module
 */

import type { ChunkFault } from "../checks.ts";
import type { ChunkStream } from "../chunking/chunks.ts";
import type { Chunking } from "../chunking/rules.ts";
import type { ManifestChunk } from "../manifest.ts";
import type { WholeHash } from "../whole_hash.ts";
import type { Catalog } from "./catalog/catalog.ts";
import type { UnreadableManifest } from "./catalog/entry.ts";
import type { Inventory } from "./catalog/wholeness.ts";
import type { StoreReader } from "./keys/slots.ts";
import type { FoundConfig } from "./objects/config.ts";

/** A chunk's bytes, which are the caller's to keep, or why there are none. */
export type Fetched = Uint8Array | ChunkFault;

/** A chunk to look for. Without a size, its checksum alone decides. */
export type WantedChunk =
  & Pick<ManifestChunk, "checksum">
  & Partial<ManifestChunk>;

export interface FetchOptions {
  signal?: AbortSignal;
  /** The caller checks the whole file before it uses any chunk, so checking each chunk may be skipped. */
  checksWhole?: boolean;
  /** The caller goes through a file from its start, so the next chunks are worth fetching too. */
  readsAhead?: boolean;
  /** Chunks that need not be fetched as the bases of deltas. */
  local?: LocalChunks;
}

/** Chunks that are at hand, as in an older copy of the file. */
export interface LocalChunks {
  has(chunk: ManifestChunk): boolean;
  /** The chunk's checked bytes, or `undefined`, after which `has` is false too. */
  read(chunk: ManifestChunk): Promise<Uint8Array | undefined>;
}

/** Where a file's chunks are read from. */
export interface ChunkSource {
  /** Whether the chunks are encrypted, so that a restored file must be private. */
  readonly isEncrypted: boolean;
  /** How many bytes of neighbouring chunks are best fetched in one call. */
  readonly batchSize: number;
  /** Checked chunks, in the order asked for. The store remembers the damage that it meets. A failure of the store itself throws. */
  fetch(chunks: ManifestChunk[], options: FetchOptions): Promise<Fetched[]>;
  /** Frees the results of a fetch, of which the caller keeps nothing. */
  free?(results: Fetched[]): void;
}

export interface SaveOptions {
  /** Gets all the chunks, and has its checksum once they are saved. */
  whole?: WholeHash;
  concurrency: number;
  /** Read the chunks that are already there, and replace damaged ones. */
  repair: boolean | undefined;
  signal: AbortSignal | undefined;
  /** Told at once of a failure in the background, so that a stalled source can be stopped. */
  onFailure(error: unknown): void;
  /** Where the caller puts each chunk that it is given, before it asks for the next. */
  saved: Iterable<ManifestChunk>;
}

export interface SavedChunk {
  chunk: ManifestChunk;
  isNew: boolean;
  isDelta?: boolean;
  /** For the chunk's row in a `ChunkList`. */
  fingerprint?: number;
}

/** Where a file's chunks are written to. */
export interface ChunkSink {
  /** The size of the version that the deltas rest on, if there is one. */
  readonly previousSize?: number;
  /** The rules to split by: those given or the sink's own, with the store's secret seed. */
  chunking(
    given: Chunking | undefined,
    signal: AbortSignal | undefined,
  ): Promise<Chunking>;
  /** Stores the chunks that are not sound in the store. They are durable once it has ended. */
  save(
    chunks: ChunkStream,
    options: SaveOptions,
  ): AsyncGenerator<SavedChunk, void>;
}

export interface DeltaOptions {
  /** The name whose versions these are. */
  name: string;
  /** A folder that keeps the chunks which the next version's deltas will need. */
  cache?: string;
  /** Another store that may have the previous version's chunks. */
  source?: ChunkSource;
  /** Given while an older version is packed. The cache keeps it, since the next night rests on it. */
  newest?: { chunks: Iterable<ManifestChunk> };
}

export interface PruneScope {
  /** Take whatever the store has lost for given up. */
  allowMissing: boolean;
  /** In a dry run, the names to take for removed. */
  without?: ReadonlySet<string>;
  signal: AbortSignal | undefined;
}

/** What a prune found. */
export interface PruneResult {
  /** The chunks that were deleted, or would be in a dry run. */
  unusedChunks: number;
  /** The chunks that some file needs. */
  keptChunks: number;
  /** About how many bytes that frees. */
  freedBytes: number;
  /** The bytes that no file needs, but that stay for a week because nobody gave them up. */
  sparedBytes: number;
}

/** What a repair did. */
export interface RepairResult {
  /** Whether `stowage.json` had to be written again. */
  rewroteFormat: boolean;
  /** The packfiles that were in no index, and now are. */
  indexedPackfiles: number;
  /** The unreadable indexes that were deleted. */
  removedIndexes: number;
  /** The damaged objects that were written again. */
  rewritten: string[];
  /** How many objects lacked parity, and now have it. */
  addedParity: number;
  /** The readers that were listed without a key, and no longer are. */
  removedReaders: StoreReader[];
  /** The objects that stay damaged. */
  unreadable: UnreadableManifest[];
}

/** Gives each chunk of an index a number below `size`, which no other chunk has. */
export interface Numbering {
  readonly size: number;
  numberOf(chunk: ManifestChunk): number | undefined;
}

/** A verify that is under way. */
export interface Inspection {
  numbering?: Numbering;
  inventory(): Inventory | Promise<Inventory>;
  /**
   * Gives the damaged objects, and brings the store's record of damage up to date.
   * @param isThorough Look at every object, and not only at those that reads have met.
   */
  findings(isThorough: boolean): Promise<UnreadableManifest[]>;
}

/** A store of any format, open for reading. */
export interface Repository extends ChunkSource {
  readonly found: FoundConfig;
  /** The place, among those given, of the identity that opened the store. */
  readonly keyPosition: number;
  readonly isWriteOnly: boolean;
  readonly catalog: Catalog;
  inventory(signal: AbortSignal | undefined): Promise<Inventory>;
  /** The bytes of the archive's objects, if the store can tell. */
  storedBytes(signal: AbortSignal | undefined): Promise<number | undefined>;
  /** How many loose chunks belong to no packed file, as those of `splitFile` do not. */
  countStrayChunks(signal: AbortSignal | undefined): Promise<number>;
  /** Begins a verify, whose reads rely on nothing cached. */
  inspect(signal: AbortSignal | undefined): Promise<Inspection>;
}
