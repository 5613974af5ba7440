/**
 * Putting a file into a store.
 * @module
 */

import { checkInteger } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import { type Input, withSource } from "../../internal/io/source.ts";
import type { Progress, Source } from "../../internal/types.ts";
import { withWorkers } from "../../internal/workers/pool.ts";
import { ChunkList } from "../chunk_list.ts";
import { splitInput } from "../chunking/chunks.ts";
import {
  checkChunking,
  type Chunking,
  DEFAULT_CHUNKING,
  largestChunk,
} from "../chunking/rules.ts";
import {
  type Compact,
  type Manifest,
  MAX_CHUNKS,
  plainManifest,
} from "../manifest.ts";
import { type ChunkSink, openForSplit } from "../repository/mod.ts";
import type { ChunkStore } from "../stores/store.ts";
import { checkNotLiveDatabase } from "../sqlite.ts";
import { WholeHash } from "../whole_hash.ts";
import {
  type ChunkTransferOptions,
  concurrencyFor,
  TRANSFER_OPTIONS,
} from "./options.ts";

/** How far a split has come. */
export interface SplitProgress extends Progress {
  /** The bytes that the store did not have. */
  newBytes: number;
  /** The chunks that the store did not have. */
  newChunks: number;
  /** How many of `newBytes` went in as deltas, which only an archive stores. */
  deltaBytes: number;
}

/** Options for {@linkcode splitFile}. */
export interface SplitOptions extends Omit<ChunkTransferOptions, "onProgress"> {
  /** Defaults to content-defined chunks that aim for 1 MiB. An archive cuts a file as it did the version before, and a new one as the rest of its store. */
  chunking?: Chunking;
  /** Read the chunks that the store already has, and replace damaged ones. Defaults to false. */
  repair?: boolean;
  /** The permissions of the file that the data comes from. Defaults to those of a source that is a path. */
  mode?: number;
  /** Called for each chunk, which may not be durable yet. */
  onProgress?: (progress: SplitProgress) => void;
}

export const SPLIT_OPTIONS = [
  ...TRANSFER_OPTIONS,
  "chunking",
  "repair",
  "mode",
];

/**
 * Chunks a source and stores the chunks that are missing, so an edited file costs
 * only its changes. Run it again to resume an interrupted upload. Keep the
 * manifest: it is not stored.
 *
 * @example
 * ```ts
 * import { MemoryStore, splitFile, verifyChunks } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const store = new MemoryStore();
 * const manifest = await splitFile(new Uint8Array(10), store, { chunking: { size: 4 } });
 * assert.deepEqual(manifest.chunks.map(({ size }) => size), [4, 4, 2]);
 * assert.deepEqual(await verifyChunks(manifest, store), { missing: [], corrupt: [] });
 * ```
 * @throws {SourceChangedError} If the file changed while it was read, or is a SQLite database in use.
 */
export function splitFile(
  source: Source,
  store: ChunkStore,
  options: SplitOptions = {},
): Promise<Manifest> {
  return withSource(source, { signal: options.signal }, async (input) => {
    checkOptions(options, SPLIT_OPTIONS);
    const split = await prepareSplit(input, options);
    const sink = await openForSplit(store, options.signal);
    return plainManifest<Manifest>(await split(sink));
  });
}

/** Splits the input into a sink, by the given rules or else by those of the options. */
type Split = (sink: ChunkSink, rules?: Chunking) => Promise<Compact<Manifest>>;

/** Checks the options and the input without touching the store, and returns the split itself. */
export async function prepareSplit(
  input: Input,
  options: SplitOptions,
): Promise<Split> {
  const { repair, signal, onProgress } = options;
  const given = options.chunking == null
    ? undefined
    : checkChunking(options.chunking);
  const expected = given ?? DEFAULT_CHUNKING;
  const concurrency = concurrencyFor(expected, options as ChunkTransferOptions);
  const mode = checkInteger(
    "mode",
    options.mode ?? input.mode ?? 0o666,
    0,
    0o777,
  );
  if ("size" in expected) checkCount((input.size ?? 0) / expected.size);
  if (input.path) await checkNotLiveDatabase(input.path);

  return async (sink, rules) => {
    const chunking = rules ?? await sink.chunking(given, signal);
    checkCount((input.size ?? 0) / largestChunk(chunking));
    const whole = new WholeHash(input.size);
    const chunks = new ChunkList();
    const saved = sink.save(splitInput(input, chunking), {
      whole,
      concurrency,
      saved: chunks,
      repair,
      signal,
      onFailure: input.stop,
    });
    const done: SplitProgress = {
      bytes: 0,
      total: input.size,
      newBytes: 0,
      newChunks: 0,
      deltaBytes: 0,
    };
    // The workers start while the index loads. A stream is likely as large as it was last time.
    const all = withWorkers(
      saved,
      input.size ?? sink.previousSize,
      ({ chunk }) => chunk.size,
      // Finding and fetching bases is this thread's work.
      ({ isNew, isDelta }) =>
        sink.previousSize !== undefined && (isDelta || !isNew),
    );
    for await (const { chunk, isNew, isDelta, fingerprint } of all) {
      checkCount(chunks.push(chunk, fingerprint));
      done.bytes += chunk.size;
      if (isNew) {
        done.newBytes += chunk.size;
        done.newChunks++;
      }
      if (isDelta) done.deltaBytes += chunk.size;
      onProgress?.({ ...done });
      signal?.throwIfAborted();
    }
    return {
      version: 1,
      size: done.bytes,
      checksum: whole.checksum,
      chunking,
      chunks,
      ...modeField(mode),
    };
  };
}

/** A manifest has a mode only if that is stricter than usual. */
export function modeField(mode = 0o666): Pick<Manifest, "mode"> {
  return (mode & 0o644) === 0o644 ? {} : { mode };
}

export function checkCount(chunks: number): void {
  if (chunks <= MAX_CHUNKS) return;
  throw new RangeError(
    `Cannot split into more than ${MAX_CHUNKS} chunks: choose larger ones`,
  );
}
