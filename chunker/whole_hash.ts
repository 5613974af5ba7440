/**
 * The checksum of a whole input, taken off the thread that reads and chunks it.
 *
 * A hash cannot move between threads once it has begun. So the start of a stream
 * is held back, until it shows whether the stream is worth a worker.
 * @module
 */

import type { Buffer } from "node:buffer";
import { createHash, type Hash } from "node:crypto";
import { inBackground } from "../internal/async.ts";
import { MIB } from "../internal/bytes.ts";
import { allocate, allocateForJob, free } from "../internal/buffers.ts";
import {
  hasWorkerFor,
  type ReservedWorker,
  reserveWorker,
  WORTHWHILE_FROM,
} from "../internal/workers/pool.ts";
import { hashChunksOfStream, hashStream } from "./jobs.ts";

const BLOCK_SIZE = MIB;
/** How many blocks are held back, and later how many are in flight. */
const MAX_BLOCKS = 8;

let nextStream = 0;
/** The blocks that all inputs hold back. */
let heldBlocks = 0;

/** Serves one input: through {@linkcode over}, or else through `update`, `finish` and `close`. */
export class WholeHash {
  /** In lower-case hexadecimal, once it is finished. */
  checksum = "";
  readonly #stream = nextStream++;
  #inline: Hash | undefined;
  #worker: ReservedWorker | undefined;
  readonly #held: Buffer[] = [];
  readonly #sent: Promise<string>[] = [];
  #block: Buffer | undefined;
  #filled = 0;
  /** After a failure, an `update` may still be under way. */
  #isClosed = false;

  /** @param workerFrom An input that is known to be smaller starts no worker. */
  constructor(size: number | undefined, workerFrom: number = WORTHWHILE_FROM) {
    const isSmall = size !== undefined && size < workerFrom &&
      (size < MAX_BLOCKS * BLOCK_SIZE || !hasWorkerFor(size));
    if (isSmall) this.#inline = createHash("sha256");
  }

  /** Whether batches can go to {@linkcode hashBatch} from now on, in place of {@linkcode update}. */
  get takesBatches(): boolean {
    return this.#worker !== undefined;
  }

  /** Passes `chunks` on, and hashes them. */
  async *over<Chunk extends Buffer>(
    chunks: AsyncIterable<Chunk>,
  ): AsyncGenerator<Chunk, void> {
    try {
      for await (const chunk of chunks) {
        if (this.#inline) this.#inline.update(chunk);
        else await this.update(chunk);
        yield chunk;
      }
      await this.finish();
    } finally {
      this.close();
    }
  }

  async update(bytes: Buffer): Promise<void> {
    let rest = bytes;
    while (rest.length > 0 && !this.#inline) {
      this.#block ??= allocateForJob(BLOCK_SIZE);
      const copied = rest.copy(this.#block, this.#filled);
      rest = rest.subarray(copied);
      this.#filled += copied;
      if (this.#filled === BLOCK_SIZE) await this.#handOver();
    }
    this.#inline?.update(rest);
  }

  /** Hashes the chunks that end `batch` as the input's next bytes, and gives their own checksums, as `runJob` does. */
  hashBatch(
    batch: Buffer,
    sizes: number[],
  ): Promise<{ bytes: Buffer; result: string[] }> {
    if (this.#block) {
      this.#sent.push(inBackground(this.#send(this.#takeBlock(), false)));
    }
    return this.#worker!.run(hashChunksOfStream, batch, {
      stream: this.#stream,
      sizes,
    });
  }

  async finish(): Promise<void> {
    const last = this.#takeBlock();
    await Promise.all(this.#sent);
    this.checksum = this.#worker
      ? await this.#send(last, true)
      : this.#goInline().update(last).digest("hex");
    if (!this.#worker) free(last);
  }

  close(): void {
    this.#isClosed = true;
    this.#takeHeld();
    // A worker that others still use must not keep an unfinished hash.
    if (this.#worker && !this.checksum) {
      inBackground(this.#send(allocate(0), true));
    }
    this.#worker?.release();
    this.#worker = undefined;
  }

  #takeBlock(): Buffer {
    const block = (this.#block ?? allocate(0)).subarray(0, this.#filled);
    this.#block = undefined;
    this.#filled = 0;
    return block;
  }

  #takeHeld(): Buffer[] {
    heldBlocks -= this.#held.length;
    return this.#held.splice(0);
  }

  async #handOver(): Promise<void> {
    if (this.#isClosed) return void this.#goInline();
    this.#held.push(this.#takeBlock());
    heldBlocks++;
    if (heldBlocks < MAX_BLOCKS && !this.#worker && !hasWorkerFor(BLOCK_SIZE)) {
      return;
    }
    this.#worker ??= await reserveWorker();
    if (this.#isClosed) return this.close();
    if (!this.#worker) return void this.#goInline();
    for (const block of this.#takeHeld()) {
      this.#sent.push(inBackground(this.#send(block, false)));
    }
    if (this.#sent.length > MAX_BLOCKS) await this.#sent.shift();
  }

  async #send(block: Buffer, isLast: boolean): Promise<string> {
    const { bytes, result } = await this.#worker!.run(hashStream, block, {
      stream: this.#stream,
      isLast,
    });
    free(bytes);
    return result;
  }

  #goInline(): Hash {
    this.#inline ??= createHash("sha256");
    for (const block of this.#takeHeld()) {
      this.#inline.update(block);
      free(block);
    }
    return this.#inline;
  }
}
