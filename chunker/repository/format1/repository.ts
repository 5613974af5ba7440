/**
 * Store format 1: each chunk is an object of its own, under its checksum.
 * @module
 */

import { toArray } from "../../../internal/async.ts";
import { checkChunk, ChunkFault } from "../../checks.ts";
import { type ChunkStream, mapHashedChunks } from "../../chunking/chunks.ts";
import { type Chunking, DEFAULT_CHUNKING } from "../../chunking/rules.ts";
import { DamagedObjectError } from "../../errors.ts";
import type { ManifestChunk } from "../../manifest.ts";
import {
  type ChunkStore,
  offers,
  type Secrecy,
  type StoreOptions,
} from "../../stores/store.ts";
import { Catalog } from "../catalog/catalog.ts";
import { type Format, FORMATS } from "../objects/formats.ts";
import { deleteAll, type Lease } from "../leases/lease.ts";
import type {
  Fetched,
  FetchOptions,
  Inspection,
  PruneResult,
  Repository,
  SavedChunk,
  SaveOptions,
} from "../types.ts";
import type { Backend } from "../objects/backend.ts";
import { EncryptedStore, toStoredKey } from "../splits/encrypted_store.ts";
import type { StoreKeys } from "./keys.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import { listSizes, totalSize } from "../objects/records.ts";
import {
  type Condition,
  everyClaim,
  type Inventory,
  missingData,
  type PruneScope,
  worse,
} from "../catalog/wholeness.ts";
import { DamagedChunks } from "./damage.ts";
import { looseManifests } from "./manifests.ts";

export class LooseRepository implements Repository {
  readonly catalog: Catalog;
  readonly records: ChunkStore;
  readonly fileMode: number | undefined;
  readonly format: Format = FORMATS[1];
  readonly batchSize = 0;
  readonly backend: Backend | undefined;
  readonly isEncrypted: boolean;
  readonly #secrecy: Secrecy | undefined;
  readonly #keys: StoreKeys | undefined;
  readonly #damaged: DamagedChunks;

  constructor(
    store: ChunkStore,
    backend?: Omit<Backend, "keyOf">,
    keys?: StoreKeys,
    warn?: (message: string) => void,
  ) {
    const { secrecy } = store;
    this.#keys = keys;
    this.records = store;
    this.backend = backend &&
      { ...backend, keyOf: (key) => keys ? toStoredKey(key, keys) : key };
    this.#damaged = new DamagedChunks(this.backend, warn);
    this.#secrecy = secrecy;
    this.isEncrypted = secrecy !== undefined;
    this.fileMode = secrecy && 0o600;
    this.catalog = new Catalog(
      store,
      looseManifests((key) => this.#listedKey(key)),
      this.backend,
    );
  }

  async chunking(given: Chunking = DEFAULT_CHUNKING): Promise<Chunking> {
    if ("size" in given || given.seed !== undefined || !this.#secrecy) {
      return { ...given };
    }
    return { ...given, seed: String(await this.#secrecy.seed()) };
  }

  fetch(chunks: ManifestChunk[], options: FetchOptions): Promise<Fetched[]> {
    return Promise.all(chunks.map((chunk) => this.#fetchOne(chunk, options)));
  }

  async *save(
    chunks: ChunkStream,
    { concurrency, repair, compression, signal }: SaveOptions,
  ): AsyncGenerator<SavedChunk, void> {
    if (compression) {
      throw new RangeError(
        "This store is of format 1, which does not compress",
      );
    }
    await this.#damaged.load(signal);
    const seen = new Set<string>();
    yield* mapHashedChunks(chunks, concurrency, async ({ bytes, checksum }) => {
      const chunk = { checksum, size: bytes.length };
      if (seen.has(chunk.checksum)) return { chunk, isNew: false };
      seen.add(chunk.checksum);
      signal?.throwIfAborted();
      const isNew = repair || this.#damaged.has(checksum)
        ? await this.#fetchOne(chunk, { signal }) instanceof ChunkFault
        : !await this.#has(chunk, signal);
      if (isNew) {
        await this.records.put(checksum, bytes, { signal });
        await this.#damaged.delete(checksum);
      }
      return { chunk, isNew };
    });
    await this.records.flush?.();
  }

  async inventory({ signal }: StoreOptions): Promise<Inventory> {
    await this.#damaged.load(signal);
    const backend = this.#directBackend();
    const sizes = new Map(
      await toArray(
        listSizes(backend?.store ?? this.records, undefined, signal),
      ),
    );
    const conditionOf = async (chunk: ManifestChunk): Promise<Condition> => {
      const { checksum } = chunk;
      const size = sizes.get(
        backend?.keyOf(checksum) ?? await this.#listedKey(checksum),
      );
      const isThere = size !== undefined &&
        (Number.isNaN(size) || await this.#hasSize(chunk, size, signal));
      if (!isThere) return "missing";
      return this.#damaged.has(checksum) ? "damaged" : "sound";
    };
    return async (chunks) => {
      let worst: Condition = "sound";
      for (const chunk of chunks) {
        worst = worse(worst, await conditionOf(chunk));
      }
      return worst;
    };
  }

  async inspect({ signal }: StoreOptions): Promise<Inspection> {
    // A chunk that is then read without a fault loses its mark.
    await this.#damaged.load(signal);
    return {
      inventory: () => this.inventory({ signal }),
      end: () => Promise.resolve([]),
    };
  }

  storedBytes({ signal }: StoreOptions): Promise<number | undefined> {
    return totalSize(this.backend?.store ?? this.records, [
      undefined,
      MANIFESTS,
    ], signal);
  }

  async prune(
    lease: Lease | undefined,
    scope: PruneScope,
  ): Promise<PruneResult> {
    const { signal } = scope;
    const store = this.records;
    // Chunks are listed first, so that none can be newer than the manifests we read.
    const unused = new Set(await toArray(store.list(undefined, { signal })));
    const total = unused.size;
    const claims = everyClaim(this.catalog, await this.inventory(scope), scope);
    for await (const { name, chunks, condition } of claims) {
      if (condition === "removed") continue;
      if (condition === "missing" && !scope.allowMissing) {
        throw missingData(name);
      }
      for (const { checksum } of chunks) {
        unused.delete(await this.#listedKey(checksum));
      }
    }
    if (lease) {
      await deleteAll(store, unused, lease, true);
      for (const key of unused) await this.#damaged.delete(key);
      await store.sweep?.({ signal });
    }
    return { unusedChunks: unused.size, keptChunks: total - unused.size };
  }

  /** The backend, unless a wrapper stands before it, which must get its calls. */
  #directBackend(): Backend | undefined {
    const isDirect = !this.#keys ||
      this.records.has === EncryptedStore.prototype.has;
    return isDirect ? this.backend : undefined;
  }

  /** Whether the chunk is there, and has its size if the store can tell. */
  async #has(chunk: ManifestChunk, signal?: AbortSignal): Promise<boolean> {
    const backend = this.#directBackend();
    if (!backend || !offers(backend.store, "stat")) {
      return this.records.has(chunk.checksum, { signal });
    }
    const found = await backend.store.stat(backend.keyOf(chunk.checksum), {
      signal,
    });
    return found !== null && this.#hasSize(chunk, found.size, signal);
  }

  /** An object of another size may still be sound, if `age` itself has written it. */
  async #hasSize(
    chunk: ManifestChunk,
    size: number,
    signal?: AbortSignal,
  ): Promise<boolean> {
    return size === (this.#keys?.storedSize(chunk.size) ?? chunk.size) ||
      !(await this.#read(chunk, { signal }) instanceof ChunkFault);
  }

  async #fetchOne(
    chunk: ManifestChunk,
    options: FetchOptions,
  ): Promise<Fetched> {
    const result = await this.#read(chunk, options);
    if (!(result instanceof ChunkFault)) {
      await this.#damaged.delete(chunk.checksum);
    } else if (result.damage) await this.#damaged.add(chunk.checksum);
    return result;
  }

  async #read(
    { checksum, size }: ManifestChunk,
    { signal, checksWhole }: FetchOptions,
  ): Promise<Fetched> {
    signal?.throwIfAborted();
    let bytes: Uint8Array | null;
    try {
      bytes = await this.records.get(checksum, { signal });
    } catch (error) {
      if (error instanceof DamagedObjectError) {
        return new ChunkFault(error.message);
      }
      throw error;
    }
    if (!bytes) return new ChunkFault();
    if (bytes.length !== size) {
      return new ChunkFault(`it has ${bytes.length} bytes, not ${size}`);
    }
    // Decrypting finds a damaged chunk, and the whole's checksum one that was swapped or forged.
    if (checksWhole && this.#secrecy) return bytes;

    return await checkChunk(checksum, bytes) ?? bytes;
  }

  /** The key as `list` gives it. */
  async #listedKey(key: string): Promise<string> {
    return await this.#secrecy?.aliasOf(key) ?? key;
  }
}
