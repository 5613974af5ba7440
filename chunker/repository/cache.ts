/**
 * A local folder with what the next version's deltas will rest on: this version,
 * and its anchors. The cache is a small store of whole chunks, encrypted to `meta` so
 * that a write-only key can read it.
 *
 * Nothing depends on the cache. Each chunk is checked as it is read, and the store's own
 * index says what may serve as a base. So a failure here only costs space.
 * @module
 */

import fs from "node:fs/promises";
import path from "node:path";
import { ChunkFault } from "../checks.ts";
import type { ManifestChunk } from "../manifest.ts";
import { DirectoryStore } from "../stores/directory.ts";
import type { Lease } from "./leases/lease.ts";
import { ParityStore } from "./objects/parity_store.ts";
import type { Fetched } from "./types.ts";
import type { ChunkIndex } from "./index/chunk_index.ts";
import { rowOf } from "./index/indexed_packfile.ts";
import { anchorsOf } from "./write/deltas.ts";
import { fetchCopies } from "./read/fetch.ts";
import { loadIndex } from "./index/index_files.ts";
import { hiddenName } from "./objects/secrets.ts";
import type { PackedStore } from "./objects/context.ts";
import { packfileKey } from "./packfile/packfile.ts";
import {
  HELD_AT_ONCE,
  inGroups,
  PackfileReader,
} from "./read/packfile_reader.ts";
import type { SideSink } from "./write/save.ts";
import { PackfileSink } from "./write/packfile_sink.ts";
import { RecordStore } from "./objects/record_store.ts";
import { Repack } from "./prune/repack.ts";
import { planRepack } from "./prune/repack_plan.ts";

/** Two packs that share a cache can at worst delete each other's chunks. */
const NO_LEASE: Lease = {
  key: "",
  isHeld: () => Promise.resolve(true),
  guard: (call) => call({}),
};

function* groupsOf(
  versions: Iterable<ManifestChunk>[],
): Generator<ManifestChunk[]> {
  for (const chunks of versions) yield* inGroups(chunks, HELD_AT_ONCE);
}

export class BaseCache implements SideSink {
  readonly #context: PackedStore;
  readonly #reader: PackfileReader;
  #sink: PackfileSink | undefined;
  #hasFailed = false;

  /** Each store and each name has a folder of its own. */
  constructor(
    private readonly main: PackedStore,
    private readonly folder: string,
    storeId: string,
    name: string,
    private readonly signal: AbortSignal | undefined,
  ) {
    const store = new DirectoryStore(
      path.join(folder, hiddenName(main.keys, `cache ${storeId} ${name}`)),
    );
    const keys = main.keys && { ...main.keys, data: main.keys.meta };
    const objects = new ParityStore(store, false);
    const records = new RecordStore(objects, keys);
    this.#context = {
      store,
      objects,
      records,
      keys,
      // Damage in the cache only costs space.
      warn() {},
    };
    this.#reader = new PackfileReader(this.#context);
  }

  open(): Promise<void> {
    return this.#try(async () => {
      await fs.mkdir(this.folder, { recursive: true, mode: 0o700 });
      const index = await loadIndex(this.#context, this.signal);
      this.#sink = new PackfileSink(this.#context, index, {
        signal: this.signal,
      });
    });
  }

  get isEmpty(): boolean {
    return !this.#sink?.index.size;
  }

  claim(chunk: ManifestChunk): boolean {
    return !this.#hasFailed && this.#sink!.claim(chunk);
  }

  add(frame: Uint8Array, chunk: ManifestChunk): Promise<void> {
    return this.#try(() => this.#sink!.writer.add(frame, [chunk]));
  }

  async fetch(chunks: ManifestChunk[]): Promise<Fetched[]> {
    const results: Fetched[] = chunks.map(() => new ChunkFault());
    const options = { signal: this.signal };
    await this.#try(() =>
      fetchCopies(this.#reader, this.#sink!.index, chunks, options, results)
    );
    return results;
  }

  /** Keeps the chunks of these versions and their anchors in `stored`, and lets go of the rest. */
  keepOnly(
    versions: Iterable<ManifestChunk>[],
    stored: ChunkIndex,
  ): Promise<void> {
    return this.#try(async () => {
      const context = this.#context;
      const { signal } = this;
      await this.#sink!.writer.finish();
      const index = await loadIndex(context, signal);
      const live = new Uint8Array(index.chunks.size);
      for (const group of groupsOf(versions)) {
        const anchors = await stored.holding(group, signal, () => {
          const best = group.flatMap((chunk) =>
            stored.copiesOf(chunk).slice(0, 1)
          );
          return anchorsOf(stored, best).map(rowOf);
        });
        for (const kept of [...group, ...anchors]) {
          const [best] = index.chunks.copiesOf(kept);
          if (best) live[best.entry] = 1;
        }
      }
      const plan = planRepack(
        index.chunks,
        live,
        (used) => used.filter(({ live, dead }) => dead > live),
      );
      await new Repack(context, this.#reader, index, plan, NO_LEASE, signal)
        .run();
      for (const name of index.unindexed.keys()) {
        await context.store.delete(packfileKey(name));
      }
      await context.store.sweep!();
    });
  }

  /** Resolves once nothing is in flight. */
  async settle(): Promise<void> {
    await this.#sink?.writer.settle();
  }

  async #try(work: () => Promise<unknown>): Promise<void> {
    if (this.#hasFailed) return;
    await work().catch((error) => {
      this.signal?.throwIfAborted();
      this.#hasFailed = true;
      this.main.warn(
        `The cache in "${this.folder}" cannot be used, which only costs space: ${error.message}`,
      );
    });
  }
}
