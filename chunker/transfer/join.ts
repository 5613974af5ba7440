/**
 * Getting a whole file back from a store.
 * @module
 */

import { createHash } from "node:crypto";
import { stat } from "node:fs/promises";
import { unshared } from "../../internal/bytes.ts";
import { checkPath } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import { ignoreMissing } from "../../internal/errors.ts";
import { writeTarget } from "../../internal/io/target.ts";
import { withWorkers } from "../../internal/workers/pool.ts";
import { checkWhole, ChunkFault } from "../checks.ts";
import { InvalidFinalChecksumError } from "../errors.ts";
import {
  type Compact,
  type Manifest,
  type ManifestChunk,
  type ManifestInput,
  parseManifest,
} from "../manifest.ts";
import {
  type ChunkSource,
  type Fetched,
  openForJoin,
} from "../repository/mod.ts";
import { checkNoDatabaseLog } from "../sqlite.ts";
import type { ChunkStore } from "../stores/store.ts";
import { mapChunks } from "./fetch.ts";
import { openLocalCopy } from "./local_copy.ts";
import {
  type ChunkTransferOptions,
  concurrencyFor,
  TRANSFER_OPTIONS,
} from "./options.ts";

/** Options for {@linkcode joinFile}. */
export interface JoinOptions extends ChunkTransferOptions {
  /**
   * The path of an older copy, whose matching chunks are used instead of
   * fetched. It may be the target, and need not exist.
   */
  reuse?: string;
  /** False to throw `AlreadyExistsError` instead of replacing a file. Defaults to true. */
  overwrite?: boolean;
}

export const JOIN_OPTIONS = [...TRANSFER_OPTIONS, "reuse", "overwrite"];

/**
 * Writes the file. The target changes only once every chunk and the whole have
 * been checked. From an encrypted store it gets mode 0600. Runs of zeros become holes.
 * @throws {MissingChunkError} If the store lacks a chunk.
 * @throws {InvalidChecksumError} If a chunk is damaged.
 */
export async function joinFile(
  manifest: ManifestInput,
  store: ChunkStore,
  target: string,
  options: JoinOptions = {},
): Promise<void> {
  checkOptions(options, JOIN_OPTIONS);
  await joinFrom(openForJoin(store), parseManifest(manifest), target, options);
}

/**
 * {@linkcode joinFile} for an open source and a checked manifest.
 * @param lost Takes the indexes of the chunks that cannot be read, which are then written as zeros.
 */
export async function joinFrom(
  source: ChunkSource,
  manifest: Compact<Manifest>,
  target: string,
  options: JoinOptions,
  lost?: number[],
): Promise<void> {
  const { overwrite, signal, reuse } = options;
  if (reuse !== undefined) checkPath("reuse", reuse);
  await checkNoDatabaseLog(checkPath("target", target));
  async function* batches(checksEach: boolean): AsyncGenerator<Uint8Array[]> {
    let isChecked = false;
    const reading = { isForFile: true, checksEach, lost };
    for await (const chunk of readFrom(source, manifest, options, reading)) {
      if (lost?.length && !isChecked) {
        isChecked = await checkReplacesNothing(target);
      }
      yield [chunk];
    }
    if (isChecked) await checkReplacesNothing(target);
    // The program may have been started meanwhile.
    await checkNoDatabaseLog(target);
  }
  const { mode: maxMode, size } = manifest;
  const write = (checksEach: boolean): Promise<void> =>
    writeTarget(target, batches(checksEach), {
      mode: source.isEncrypted ? 0o600 : undefined,
      maxMode,
      size,
      isSparse: true,
      overwrite,
      signal,
    });
  // The whole file's checksum covers every byte. Only if it fails is each chunk hashed too, to find the bad one or a better copy.
  await write(lost !== undefined).catch((error) => {
    if (lost || !(error instanceof InvalidFinalChecksumError)) throw error;
    return write(true);
  });
}

async function checkReplacesNothing(target: string): Promise<true> {
  const old = await stat(target).catch(ignoreMissing);
  if (!old?.isFile() && !old?.isBlockDevice()) return true;
  throw new Error(
    `The backup is damaged, so "${target}" was not replaced: write to a new file instead`,
  );
}

/**
 * Yields the file's chunks in order, each checked before it is given out, and
 * checks the whole at the end. Repeated chunks may share their memory.
 */
export function readChunks(
  manifest: ManifestInput,
  store: ChunkStore,
  options: ChunkTransferOptions = {},
): AsyncGenerator<Uint8Array<ArrayBuffer>, void> {
  checkOptions(options, TRANSFER_OPTIONS);
  return readFrom(openForJoin(store), parseManifest(manifest), options);
}

/**
 * {@linkcode readChunks} for an open source and a checked manifest.
 * @param isForFile The caller copies each chunk at once.
 * @param checksEach False if the caller uses no chunk before the end, where the whole is checked.
 * @param lost As in {@linkcode joinFrom}.
 */
export async function* readFrom(
  source: ChunkSource,
  { chunks, chunking, checksum, size: total }: Compact<Manifest>,
  options: JoinOptions,
  { isForFile = false, checksEach = true, lost }: {
    isForFile?: boolean;
    checksEach?: boolean;
    lost?: number[];
  } = {},
): AsyncGenerator<Uint8Array<ArrayBuffer>, void> {
  const { reuse, signal, onProgress } = options;
  const concurrency = concurrencyFor(chunking, options);
  const local = reuse
    ? await openLocalCopy(reuse, chunking, signal)
    : undefined;
  async function load(batch: ManifestChunk[]): Promise<Fetched[]> {
    const reused = local ? await Promise.all(batch.map(local.read)) : [];
    const wanted = batch.filter((_, i) => !reused[i]);
    const fetched = await source.fetch(wanted, {
      signal,
      checksWhole: !checksEach,
      readsAhead: true,
      local,
    });
    return batch.map((_, i) => reused[i] ?? fetched.shift()!);
  }

  const whole = createHash("sha256");
  let index = 0;
  let bytes = 0;
  try {
    const loaded = mapChunks(
      chunks,
      source.batchSize,
      concurrency,
      load,
      (results) => isForFile && source.free?.(results),
    );
    for await (let chunk of withWorkers(loaded, total)) {
      signal?.throwIfAborted();
      if (chunk instanceof ChunkFault) {
        const { checksum, size } = chunks.at(index)!;
        if (!lost) throw chunk.toError(index, checksum);
        lost.push(index);
        chunk = new Uint8Array(size);
      }
      whole.update(chunk);
      bytes += chunk.length;
      index++;
      yield unshared(chunk);
      onProgress?.({ bytes, total });
    }
  } finally {
    await local?.close();
  }
  if (!lost?.length) checkWhole(whole, checksum);
}
