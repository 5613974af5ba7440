/**
 * Store formats 2 and 3: small chunks, compressed and gathered into packfiles.
 * @module
 */

import { MIB } from "../../internal/bytes.ts";
import { freeChunks } from "../checks.ts";
import type { ChunkStream } from "../chunking/chunks.ts";
import type { Chunking, ContentChunking } from "../chunking/rules.ts";
import { DamagedIndexError } from "../errors.ts";
import type { ManifestChunk } from "../manifest.ts";
import { DAMAGE, FORMAT_KEY } from "../stores/layout.ts";
import type { StoreOptions } from "../stores/store.ts";
import type { Backend } from "./objects/backend.ts";
import { Catalog, type UnreadableManifest } from "./catalog/catalog.ts";
import { type Format, FORMATS } from "./objects/formats.ts";
import type { Lease } from "./leases/lease.ts";
import {
  parityFolder,
  type ParityStore,
  PROTECTED_FOLDERS,
} from "./objects/parity_store.ts";
import { totalSize } from "./objects/records.ts";
import type {
  Exclusively,
  Fetched,
  FetchOptions,
  Inspection,
  PruneResult,
  RebuildResult,
  Repository,
  SavedChunk,
  SaveOptions,
} from "./types.ts";
import type { Inventory, PruneScope } from "./catalog/wholeness.ts";
import { ChunkFinder } from "./read/fetch.ts";
import { INDEX } from "./objects/folders.ts";
import { loadIndex } from "./index/index_files.ts";
import { inspectPackfiles } from "./check/packfiles.ts";
import { damagedKeySlots, type Unlocked } from "./keys/slots.ts";
import { packedManifests } from "./index/manifests.ts";
import { packChunks, type PackOutcome } from "./pack.ts";
import type { PackedStore } from "./objects/context.ts";
import { packfileKey } from "./packfile/packfile.ts";
import { prunePacked } from "./prune/prune.ts";
import { RecordStore } from "./objects/record_store.ts";
import {
  type Repair,
  repairPacked,
  repairSmallObjects,
} from "./check/repair.ts";
import {
  checkSmallObjects,
  findingOf,
  type Health,
  protectManifests,
  SeenSectors,
} from "./check/parity.ts";

/** An edit costs about 40 KiB. The growth keeps a file of 2 TiB within the limit on chunks. */
const DEFAULT_CHUNKING: Chunking = {
  min: 8192,
  avg: 32_768,
  max: 131_072,
  growFrom: 4 * 2 ** 30,
};

export class PackedRepository implements Repository {
  readonly format: Format;
  readonly batchSize: number;
  readonly catalog: Catalog;
  readonly records: RecordStore;
  readonly isEncrypted: boolean;
  readonly fileMode: number | undefined;
  readonly free = freeChunks;
  readonly #context: PackedStore;
  readonly #finder: ChunkFinder;
  readonly #outcome: PackOutcome = { packfileBytes: 0, restsOnDamage: false };

  constructor(
    readonly backend: Backend,
    readonly objects: ParityStore,
    readonly unlocked: Unlocked | undefined,
    warn: (message: string) => void,
  ) {
    const [{ store, config }, keys] = [backend, unlocked?.keys];
    const format = this.format = FORMATS[config.version];
    const records = this.records = new RecordStore(objects, keys);
    this.#context = { format, store, objects, records, keys, warn };
    this.catalog = new Catalog(
      records,
      packedManifests(this.#context),
      backend,
    );
    this.batchSize = (store.isRemote ? 2 : 1) * MIB;
    this.isEncrypted = keys !== undefined;
    this.fileMode = keys && 0o600;
    this.#finder = new ChunkFinder(this.#context);
  }

  get writtenBytes(): number {
    return this.#outcome.packfileBytes + this.records.written +
      this.objects.written;
  }

  get restsOnDamage(): boolean {
    return this.#outcome.restsOnDamage;
  }

  chunking(
    given: Chunking = DEFAULT_CHUNKING,
    previous?: Chunking,
  ): Promise<Chunking> {
    const { keys } = this.#context;
    const takesSeed = keys && !("size" in given) && given.seed === undefined;
    // Versions that were copied here have their first store's seed.
    const seed = (previous as ContentChunking | undefined)?.seed ?? keys?.seed;
    return Promise.resolve({
      ...given,
      ...takesSeed && { seed: String(seed) },
    });
  }

  fetch(chunks: ManifestChunk[], options: FetchOptions): Promise<Fetched[]> {
    return this.#finder.fetch(chunks, options);
  }

  save(
    chunks: ChunkStream,
    options: SaveOptions,
  ): AsyncGenerator<SavedChunk, void> {
    return packChunks(
      this.#context,
      this.backend.config.id!,
      chunks,
      options,
      this.#outcome,
    );
  }

  async inventory({ signal }: StoreOptions): Promise<Inventory> {
    const { chunks: index } = await loadIndex(this.#context, signal);
    return (chunks) => index.conditionOf(chunks);
  }

  storedBytes({ signal }: StoreOptions): Promise<number | undefined> {
    const parity = this.objects.isOn ? PROTECTED_FOLDERS.map(parityFolder) : [];
    return totalSize(this.#context.store, [
      ...PROTECTED_FOLDERS,
      ...parity,
      INDEX,
      DAMAGE,
    ], signal);
  }

  async prune(
    lease: Lease | undefined,
    scope: PruneScope,
  ): Promise<PruneResult> {
    const result = await prunePacked(this.#context, this.catalog, lease, scope);
    if (lease) await protectManifests(this.#context, scope.signal);
    return result;
  }

  async inspect(
    { signal }: StoreOptions,
  ): Promise<Inspection> {
    const [context, finder, { objects }] = [this.#context, this.#finder, this];
    const { chunks, unreadable } = await finder.reload(signal);
    const seen = new SeenSectors();
    if (objects.isOn) {
      finder.reader.ranges.onFetch = (name, offset, bytes) =>
        seen.add(packfileKey(name), offset, bytes);
    }
    const end = async (isThorough: boolean): Promise<UnreadableManifest[]> => {
      const indexes = finder.hasRecovered && unreadable.length === 0
        ? [
          new DamagedIndexError("The index lacks packfiles that are in use", {
            path: INDEX,
          }),
        ]
        : unreadable;
      const keySlots = await damagedKeySlots(objects, this.unlocked, signal);
      if (this.backend.isHealed) objects.healed.add(FORMAT_KEY);
      const packfiles = await inspectPackfiles(context, chunks, {
        isThorough,
        seen,
        signal,
      });
      const healths = new Map<string, Health>([
        ...[...objects.healed].map((key) => [key, "repairable"] as const),
        ...isThorough ? await checkSmallObjects(context, signal) : [],
        ...packfiles.map(({ key, health }) => [key, health] as const),
      ]);
      return [
        ...indexes.map((error) => ({
          path: error.path!,
          error,
          repairable: true,
        })),
        ...this.#findingsOf(healths),
        ...packfiles.flatMap(({ flaw }) => flaw ?? []),
        ...keySlots,
      ];
    };
    const inventory: Inventory = (some) => chunks.conditionOf(some);
    return { numbering: chunks, inventory: () => inventory, end };
  }

  protectSmallObjects(
    exclusively: Exclusively,
    { signal }: StoreOptions,
  ): Promise<unknown> {
    return repairSmallObjects(this.#repairing(exclusively, signal));
  }

  mend(
    exclusively: Exclusively,
    { signal }: StoreOptions,
  ): Promise<RebuildResult> {
    return repairPacked(this.#repairing(exclusively, signal));
  }

  #repairing(exclusively: Exclusively, signal?: AbortSignal): Repair {
    const { catalog, unlocked } = this;
    return { context: this.#context, catalog, unlocked, exclusively, signal };
  }

  #findingsOf(healths: Map<string, Health>): UnreadableManifest[] {
    return [...healths].flatMap(([key, health]) => {
      if (health === "sound") return [];
      if (
        health !== "unprotected" || this.backend.config.parity !== "partial"
      ) {
        return findingOf(key, health);
      }
      this.#context.warn(
        "The objects from before the upgrade have no parity yet: a repair gives them theirs",
      );
      return [];
    });
  }
}
