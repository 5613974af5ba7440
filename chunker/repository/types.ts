/**
 * A store as the layers above see it: chunks, manifests and leases, with no
 * word of how they are stored or whether they are encrypted.
 * @module
 */

import type { ChunkFault } from "../checks.ts";
import type { ChunkStream } from "../chunking/chunks.ts";
import type { Chunking } from "../chunking/rules.ts";
import type { Compact, Manifest, ManifestChunk } from "../manifest.ts";
import type { ChunkStore, StoreOptions } from "../stores/store.ts";
import type { Backend } from "./objects/backend.ts";
import type { Catalog, UnreadableManifest } from "./catalog/catalog.ts";
import type { Format } from "./objects/formats.ts";
import type { Lease } from "./leases/lease.ts";
import type { Unlocked } from "./keys/slots.ts";
import type { ParityStore } from "./objects/parity_store.ts";
import type { Inventory, PruneScope } from "./catalog/wholeness.ts";

/** A chunk's bytes, which are the caller's to keep, or why there are none. */
export type Fetched = Uint8Array | ChunkFault;

export interface FetchOptions extends StoreOptions {
  /** The caller checks the whole file before it uses any chunk, so checking each one may be skipped. */
  checksWhole?: boolean;
  /** The caller goes through a file from its start, so the next chunks are worth fetching too. */
  readsAhead?: boolean;
}

export interface SaveOptions extends StoreOptions {
  concurrency: number;
  /** Where the caller puts each chunk that it is given, before it asks for the next. */
  saved: Iterable<ManifestChunk>;
  /** Read the chunks that are already there, and replace damaged ones. */
  repair?: boolean;
  compression?: number;
  /** Told at once of a failure in the background, so that a stalled source can be stopped. */
  onFailure?: (error: unknown) => void;
  /** Absent to store whole chunks only. */
  deltas?: DeltaOptions;
}

export interface DeltaOptions {
  /** The name whose versions these are. */
  name: string;
  previous: Compact<Manifest> | undefined;
  /** A folder that keeps the chunks which the next version's deltas will need. */
  cache?: string;
  /** Another store that may have the previous version's chunks. */
  source?: ChunkSource;
  /** Called if chunks are stored whole only because the previous version cannot be read from here. */
  onNeedsCache(): void;
}

export interface SavedChunk {
  chunk: ManifestChunk;
  isNew: boolean;
  isDelta?: boolean;
  /** For its row in a `ChunkList`. */
  fingerprint?: number;
}

/** What a prune found. */
export interface PruneResult {
  /** The chunks that were deleted, or would be in a dry run. */
  unusedChunks: number;
  /** The chunks that some file needs. */
  keptChunks: number;
  /** About how many bytes that frees. Format 1 does not tell. */
  freedBytes?: number;
  /** The bytes that no file needs, but that stay for a week because nobody gave them up. Absent if there are none. */
  sparedBytes?: number;
}

/** What the mending of a store's objects did. */
export interface RebuildResult {
  /** The packfiles that were in no index, and now are. */
  indexedPackfiles: number;
  /** The unreadable indexes that were deleted. */
  removedIndexes: number;
  /** The damaged objects that were written again. */
  rewritten?: string[];
  /** How many objects lacked parity, and now have it. */
  addedParity?: number;
  /** The packfiles that have lost data for good. */
  unreadable: UnreadableManifest[];
}

/** Runs `work` while no pack and no prune does. */
export type Exclusively = <T>(work: (lease: Lease) => Promise<T>) => Promise<T>;

/** Where a file's chunks are read from. */
export interface ChunkSource {
  /** The mode that restored files get whatever they replace, if there is one. */
  readonly fileMode: number | undefined;
  /** How many bytes of neighbouring chunks are best fetched in one call. */
  readonly batchSize: number;
  /** Checked chunks, in the order asked for. The store remembers the damage that it meets. A failure of the store itself throws. */
  fetch(chunks: ManifestChunk[], options: FetchOptions): Promise<Fetched[]>;
  /** Frees the results of a fetch, of which the caller keeps nothing. */
  free?(results: Fetched[]): void;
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
  /** Forgets the damage that has been mended, and gives the damaged objects. */
  end(isThorough: boolean): Promise<UnreadableManifest[]>;
}

/** An open store of some format. */
export interface Repository extends ChunkSource {
  readonly format: Format;
  /** The bytes that it has stored since it was opened, if it counts them. */
  readonly writtenBytes?: number;
  /** Whether a save has counted on a chunk that it found damaged afterwards. */
  readonly restsOnDamage?: boolean;
  /** The keys of an encrypted store that has key slots. */
  readonly unlocked?: Unlocked;
  /** Where a store with packfiles keeps its key slots and other objects. */
  readonly objects?: ParityStore;
  readonly catalog: Catalog;
  /** Where manifests and leases are kept. */
  readonly records: ChunkStore;
  /** Absent where a store encrypts in a way of its own. */
  readonly backend: Backend | undefined;
  readonly isEncrypted: boolean;

  /**
   * The rules to split by: those given or the format's own, with the store's secret seed.
   * @param previous The rules of the previous version, whose seed a format with deltas goes on with.
   */
  chunking(given: Chunking | undefined, previous?: Chunking): Promise<Chunking>;
  /** Stores the chunks that are not sound in the store. They are durable once it has ended. */
  save(
    chunks: ChunkStream,
    options: SaveOptions,
  ): AsyncGenerator<SavedChunk, void>;
  inventory(options: StoreOptions): Promise<Inventory>;
  /** The bytes of all its objects, if the store can tell. */
  storedBytes(options: StoreOptions): Promise<number | undefined>;
  /** Begins a verify, whose reads rely on nothing cached. */
  inspect(options: StoreOptions): Promise<Inspection>;
  /** The quick part of `mend`: parity for every object but the packfiles. */
  protectSmallObjects?(
    exclusively: Exclusively,
    options: StoreOptions,
  ): Promise<unknown>;
  /** Writes again what can be worked out from the rest, in a format that has such objects. */
  mend?(
    exclusively: Exclusively,
    options: StoreOptions,
  ): Promise<RebuildResult>;
  /** Deletes the chunks that no manifest needs. Without a lease it only counts them. */
  prune(lease: Lease | undefined, scope: PruneScope): Promise<PruneResult>;
}
