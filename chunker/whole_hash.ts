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
  type ReservedWorker,
  reserveWorker,
  WORTHWHILE_FROM,
} from "../internal/workers/pool.ts";
import { hashStream } from "./jobs.ts";

const BLOCK_SIZE = MIB;
/** How many blocks are held back, and later how many are in flight. */
const MAX_BLOCKS = 8;

let nextStream = 0;
/** Blocks on their way take memory, so only one input at a time is hashed by a worker. */
let isWorkerTaken = false;

/** Serves one input. */
export class WholeHash {
  /** In lower-case hexadecimal, once {@linkcode over} has ended. */
  checksum = "";
  readonly #stream = nextStream++;
  #inline: Hash | undefined;
  #worker: ReservedWorker | undefined;
  readonly #held: Buffer[] = [];
  readonly #sent: Promise<string>[] = [];
  #block: Buffer | undefined;
  #filled = 0;

  /** @param workerFrom An input that is known to be smaller is hashed on this thread. */
  constructor(private readonly workerFrom: number = WORTHWHILE_FROM) {}

  /** Passes `chunks` on, and hashes them. */
  async *over(
    chunks: AsyncIterable<Buffer<ArrayBuffer>>,
    size: number | undefined,
  ): AsyncGenerator<Buffer<ArrayBuffer>, void> {
    const staysHere = isWorkerTaken ||
      (size !== undefined && size < this.workerFrom);
    if (staysHere) this.#inline = createHash("sha256");
    else isWorkerTaken = true;
    try {
      for await (const chunk of chunks) {
        let rest = chunk;
        while (rest.length > 0 && !this.#inline) {
          this.#block ??= allocateForJob(BLOCK_SIZE);
          const copied = rest.copy(this.#block, this.#filled);
          rest = rest.subarray(copied);
          if ((this.#filled += copied) === BLOCK_SIZE) await this.#handOver();
        }
        this.#inline?.update(rest);
        yield chunk;
      }
      this.checksum = await this.#digest();
    } finally {
      // A worker that others still use must not keep an unfinished hash.
      if (this.#worker && !this.checksum) {
        inBackground(this.#send(allocate(0), true));
      }
      this.#worker?.release();
      if (!staysHere) isWorkerTaken = false;
    }
  }

  async #handOver(): Promise<void> {
    this.#held.push(this.#block!);
    [this.#block, this.#filled] = [undefined, 0];
    if (!this.#worker && this.#held.length < MAX_BLOCKS) return;
    this.#worker ??= await reserveWorker();
    if (!this.#worker) return void this.#goInline();
    for (const block of this.#held.splice(0)) {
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
    for (const block of this.#held.splice(0)) {
      this.#inline.update(block);
      free(block);
    }
    return this.#inline;
  }

  async #digest(): Promise<string> {
    const last = (this.#block ?? allocate(0)).subarray(0, this.#filled);
    if (this.#worker) {
      await Promise.all(this.#sent);
      return this.#send(last, true);
    }
    this.#held.push(last);
    return this.#goInline().digest("hex");
  }
}
