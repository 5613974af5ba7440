/**
 * Finding out which of a file's chunks a store has lost.
 * @module
 */

import { inBackground } from "../../internal/async.ts";
import { checkOptions } from "../../internal/options.ts";
import { withWorkers } from "../../internal/workers/pool.ts";
import { ChunkFault } from "../checks.ts";
import {
  type Compact,
  type Manifest,
  type ManifestChunk,
  type ManifestInput,
  parseManifest,
} from "../manifest.ts";
import {
  type ChunkSource,
  type Inventory,
  type Numbering,
  openForJoin,
} from "../repository/mod.ts";
import type { ChunkStore } from "../stores/store.ts";
import { batchesOf, identityOf, mapChunks } from "./fetch.ts";
import {
  type ChunkTransferOptions,
  concurrencyFor,
  TRANSFER_OPTIONS,
} from "./options.ts";

/** The indexes of a manifest's bad chunks, in rising order. */
export interface ChunkReport {
  /** Chunks that the store does not have. */
  missing: number[];
  /** Chunks that it has with other content. */
  corrupt: number[];
}

/** Reads every chunk, and names each one that is missing or corrupt. */
export async function verifyChunks(
  manifest: ManifestInput,
  store: ChunkStore,
  options: ChunkTransferOptions = {},
): Promise<ChunkReport> {
  checkOptions(options, TRANSFER_OPTIONS);
  const checked = parseManifest(manifest);
  const source = openForJoin(store);
  const { missing, corrupt } = await verifyIn(
    source,
    checked,
    options,
    new Findings(),
  );
  return { missing, corrupt };
}

type Condition = keyof ChunkReport | "valid" | "unread";

const CONDITIONS = [
  undefined,
  "valid",
  "unread",
  "missing",
  "corrupt",
] as const;

/** What has been found out about chunks, so that each is read once. */
export class Findings {
  readonly #byIdentity = new Map<string, Condition | Promise<Condition>>();
  /** Places in `CONDITIONS`: a byte for a chunk, where the map takes hundreds. */
  readonly #byNumber: Uint8Array;

  constructor(private readonly numbering?: Numbering) {
    this.#byNumber = new Uint8Array(numbering?.size ?? 0);
  }

  get(chunk: ManifestChunk): Condition | Promise<Condition> | undefined {
    const number = this.numbering?.numberOf(chunk);
    const settled = number === undefined ? 0 : this.#byNumber[number];
    return CONDITIONS[settled] ?? this.#byIdentity.get(identityOf(chunk));
  }

  /** Notes the result of a read, which `get` gives from now on. */
  expect(chunk: ManifestChunk, result: Promise<Condition>): void {
    const id = identityOf(chunk);
    const pending = inBackground(result.then((condition) => {
      const number = this.numbering?.numberOf(chunk);
      if (number === undefined) this.#byIdentity.set(id, condition);
      else {
        this.#byNumber[number] = CONDITIONS.indexOf(condition);
        this.#byIdentity.delete(id);
      }
      return condition;
    }));
    this.#byIdentity.set(id, pending);
  }
}

/** To read only a random share of the chunks, and merely look for the others. */
export interface Sampling {
  share: number;
  inventory: Inventory;
}

/** Says yes to an even share of `count` questions, from a random start, and to at least one. */
function sampler(share: number, count: number): () => boolean {
  let credit = Math.random();
  const step = Math.min(Math.max(share, 1 / count), 1);
  return () => {
    credit = credit % 1 + step;
    return credit >= 1;
  };
}

/** Like {@linkcode verifyChunks}, reading only chunks that are not yet `known`, and adding them. */
export async function verifyIn(
  source: ChunkSource,
  { chunks, chunking, size: total }: Compact<Manifest>,
  options: ChunkTransferOptions,
  known: Findings,
  sampling?: Sampling,
): Promise<ChunkReport & { checkedBytes: number }> {
  const { signal, onProgress } = options;
  // A small sample takes small batches, to be spread over the file. They cost several times as much for each byte.
  const isSmallSample = sampling &&
    sampling.share * total < 32 * source.batchSize;
  const batchSize = source.batchSize / (isSmallSample ? 8 : 1);
  const isNew = (chunk: ManifestChunk): boolean => !known.get(chunk);
  let newBatches = 0;
  for (const batch of sampling ? batchesOf(chunks, batchSize) : []) {
    if (batch.chunks.some(isNew)) newBatches++;
  }
  const isPicked = sampling && sampler(sampling.share, newBatches);
  async function read(batch: ManifestChunk[]): Promise<Condition[]> {
    if (
      sampling && !isPicked!() &&
      await sampling.inventory(batch) === "sound"
    ) return batch.map(() => "unread");
    const results = await source.fetch(batch, {
      signal,
      readsAhead: !sampling,
    });
    source.free?.(results);
    return results.map((result) =>
      result instanceof ChunkFault ? result.kind : "valid"
    );
  }
  function examine(batch: ManifestChunk[]): Promise<Condition[]> {
    const unknown = batch.filter(isNew);
    const conditions = unknown.length > 0 ? read(unknown) : undefined;
    for (const [i, chunk] of unknown.entries()) {
      known.expect(chunk, conditions!.then((all) => all[i]));
    }
    return Promise.all(batch.map((chunk) => known.get(chunk)!));
  }

  const report = {
    missing: [] as number[],
    corrupt: [] as number[],
    checkedBytes: 0,
  };
  const conditions = mapChunks(
    chunks,
    batchSize,
    concurrencyFor(chunking, options),
    examine,
  );
  let index = 0;
  let bytes = 0;
  const all = withWorkers(
    conditions,
    total,
    (condition) => condition === "unread" ? 0 : chunks.at(index)!.size,
  );
  for await (const condition of all) {
    if (condition === "missing" || condition === "corrupt") {
      report[condition].push(index);
    }
    const { size } = chunks.at(index)!;
    index++;
    if (condition !== "unread") report.checkedBytes += size;
    bytes += size;
    onProgress?.({ bytes, total });
    signal?.throwIfAborted();
  }
  return report;
}
