/**
 * Store formats 2 and 3: small chunks, compressed and gathered into packfiles.
 * Both are read alike. `open_writable.ts` lets only format 3 be changed.
 * @module
 */

import { toArray } from "../../internal/async.ts";
import { MIB } from "../../internal/bytes.ts";
import { freeChunks } from "../checks.ts";
import type { ManifestChunk, PackedFile } from "../manifest.ts";
import { DAMAGE } from "../stores/layout.ts";
import { Catalog } from "./catalog/catalog.ts";
import { Ledger } from "./catalog/ledger.ts";
import type { Inventory } from "./catalog/wholeness.ts";
import { repairStore } from "./check/repair.ts";
import { protectManifests } from "./check/small_objects.ts";
import { beginVerify } from "./check/verify.ts";
import { type Commit, commit } from "./commit.ts";
import { loadIndex } from "./index/index_files.ts";
import { packedManifests } from "./index/manifests.ts";
import { Readers } from "./keys/readers.ts";
import type { Unlocked } from "./keys/slots.ts";
import type { LeaseContext } from "./leases/claim.ts";
import { exclusively, exclusivelyOncePossible } from "./leases/conflicts.ts";
import type { FoundConfig } from "./objects/config.ts";
import type { PackedStore } from "./objects/context.ts";
import { INDEX } from "./objects/folders.ts";
import { parityFolder, PROTECTED_FOLDERS } from "./objects/parity_store.ts";
import { totalSize } from "./objects/records.ts";
import { canRead } from "./objects/secrets.ts";
import { Pack, type PackSettings } from "./pack.ts";
import { Prune } from "./prune/prune.ts";
import { ChunkFinder } from "./read/fetch.ts";
import { PackfileReader } from "./read/packfile_reader.ts";
import { Vetting } from "./read/vetting.ts";
import type {
  Fetched,
  FetchOptions,
  Inspection,
  PruneResult,
  PruneScope,
  RepairResult,
  Repository,
  WantedChunk,
} from "./types.ts";

export class PackedRepository implements Repository {
  readonly batchSize: number;
  readonly isEncrypted: boolean;
  readonly isWriteOnly: boolean;
  readonly keyPosition: number;
  readonly catalog: Catalog;
  readonly ledger: Ledger;
  /** Absent in a plain store. */
  readonly readers: Readers | undefined;
  readonly free = freeChunks;
  readonly #finder: ChunkFinder;

  constructor(
    readonly context: PackedStore,
    readonly found: FoundConfig,
    readonly unlocked: Unlocked | undefined,
    private readonly leaseTimeout: number,
  ) {
    const { store, objects, records, keys } = context;
    this.batchSize = (store.isRemote ? 2 : 1) * MIB;
    this.isEncrypted = keys !== undefined;
    this.isWriteOnly = !canRead(keys);
    this.keyPosition = unlocked?.position ?? 0;
    this.catalog = new Catalog(
      records,
      packedManifests(context),
      store,
      found.config,
    );
    this.ledger = new Ledger(this.catalog, store, found);
    this.readers = unlocked && new Readers(objects, unlocked);
    this.#finder = new ChunkFinder(context);
  }

  leases(signal: AbortSignal | undefined): LeaseContext {
    const { records, store, warn } = this.context;
    return { records, store, warn, timeout: this.leaseTimeout, signal };
  }

  fetch(chunks: WantedChunk[], options: FetchOptions): Promise<Fetched[]> {
    return this.#finder.fetch(chunks, options);
  }

  async inventory(signal: AbortSignal | undefined): Promise<Inventory> {
    const { chunks: index } = await loadIndex(this.context, signal);
    return (chunks) => index.conditionOf(chunks);
  }

  /** Like {@linkcode inventory}, with a way to check stored data first. A sample is not enough for that, so a remote is read back. */
  async vettedInventory(signal: AbortSignal | undefined): Promise<
    {
      inventory: Inventory;
      vet(chunks: Iterable<ManifestChunk>): Promise<void>;
    }
  > {
    const { context } = this;
    const { chunks: index } = await loadIndex(context, signal);
    const vetting = new Vetting(
      context,
      index,
      new PackfileReader(context),
      signal,
      context.store.isRemote,
    );
    return {
      inventory: (chunks) => index.conditionOf(chunks),
      vet: (chunks) => vetting.vetAll(chunks),
    };
  }

  storedBytes(signal: AbortSignal | undefined): Promise<number | undefined> {
    const { store, objects } = this.context;
    const parity = objects.isOn ? PROTECTED_FOLDERS.map(parityFolder) : [];
    return totalSize(
      store,
      [...PROTECTED_FOLDERS, ...parity, INDEX, DAMAGE],
      signal,
    );
  }

  async countStrayChunks(signal: AbortSignal | undefined): Promise<number> {
    return (await toArray(this.context.store.list(undefined, { signal })))
      .length;
  }

  inspect(signal: AbortSignal | undefined): Promise<Inspection> {
    return beginVerify(
      this.context,
      this.found,
      this.unlocked,
      this.#finder,
      signal,
    );
  }

  startPack(settings: PackSettings): Pack {
    return new Pack(
      this.context,
      this.catalog,
      this.ledger,
      this.found.config.id!,
      settings,
    );
  }

  /** Stores the chunks of some files once no prune is running, and then their manifests. A file with no free name gives `undefined`. */
  commit(
    files: Commit,
    signal: AbortSignal | undefined,
  ): Promise<(PackedFile | undefined)[]> {
    const { context, catalog, ledger } = this;
    return commit(
      { context, catalog, ledger, leases: this.leases(signal) },
      files,
    );
  }

  /** What a prune would do. */
  planPrune(scope: PruneScope): Promise<PruneResult> {
    return new Prune(this.context, this.catalog, scope).forecast();
  }

  /** Deletes the chunks that no manifest needs, unless a pack or another prune is running. */
  prune(scope: PruneScope): Promise<PruneResult> {
    const { context, catalog, ledger } = this;
    const { signal } = scope;
    return exclusively(this.leases(signal), async (lease) => {
      const result = await new Prune(context, catalog, scope).run(lease);
      await protectManifests(context, signal);
      await ledger.markComplete(lease, signal);
      return result;
    });
  }

  /** Unlike a prune, a repair is started by someone who would rather wait than try again. */
  repair(
    signal: AbortSignal | undefined,
  ): Promise<Omit<RepairResult, "rewroteFormat">> {
    const { context, catalog, unlocked } = this;
    const leases = this.leases(signal);
    return repairStore({
      context,
      catalog,
      unlocked,
      exclusively: (work) =>
        exclusivelyOncePossible(leases, "The repair", work),
      signal,
    });
  }
}
