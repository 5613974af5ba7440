/**
 * Gathers frames into packfiles, and stores those and their indexes.
 * @module
 */

import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { NONCE_SIZE, payloadKey } from "../../../crypto/age/chunk_cipher.ts";
import { encryptInPlace } from "../../../crypto/age/jobs.ts";
import { lockFor } from "../../../crypto/age/keyring.ts";
import { runCipherJob } from "../../../crypto/age/run_job.ts";
import { FILE_KEY_SIZE } from "../../../crypto/age/wrapping.ts";
import { inBackground } from "../../../internal/async.ts";
import { gather, MIB } from "../../../internal/bytes.ts";
import { allocate, free } from "../../../internal/buffers.ts";
import { runJob } from "../../../internal/workers/pool.ts";
import { SKIPPABLE_HEADER_SIZE, skippableFrame } from "../../zstd/frames.ts";
import { compress } from "../../zstd/load.ts";
import { isOwnFolder, type PackedStore } from "../objects/context.ts";
import { type IndexFile, writeIndexes } from "../index/index_files.ts";
import { makeParity } from "../packfile/jobs.ts";
import { randomId } from "../objects/secrets.ts";
import {
  MAX_HEADER_SIZE,
  PACKFILE_ROWS,
  PACKFILE_SIZE,
  packfileKey,
  type PackfileTable,
  padme,
  TRAILER_SIZE,
} from "../packfile/packfile.ts";
import { encodeRows, encodeTable, type Row } from "../packfile/table.ts";

/** Where the plaintext starts in a buffer. Encrypting in place needs room for a header, and the tags of the largest packfile. */
const START = MAX_HEADER_SIZE + 128 * 1024;
/** For the headers of the last two frames, and the trailer. */
const TAIL_SIZE = 400;
const MAX_UNINDEXED = 8;
const FIRST_SIZE = MIB;

export interface WriterOptions {
  signal: AbortSignal | undefined;
  /** How many packfiles may be in memory and on their way. Defaults to 1. */
  maxUploads?: () => number;
  /** The size at which a packfile is full, for now. Defaults to `PACKFILE_SIZE`. */
  maxSize?: () => number;
  /** Told of each packfile before any of it is stored. */
  onBegin?: (name: string) => void;
  onStored?: (table: PackfileTable) => void;
  /** Told of each index once it is stored, and so of packfiles that a pack may count on. */
  onIndexed?: (index: IndexFile) => void;
  /** Told at once of a failed upload, which a later call would otherwise be the first to see. */
  onFailure?: (error: unknown) => void;
}

export class PackfileWriter {
  /** The bytes of the packfiles that are stored. */
  written = 0;
  #buffer: Buffer | undefined;
  #filled = 0;
  /** Encoded at once, since a packfile of deltas has too many rows to keep as objects. */
  #rows: Buffer[] = [];
  #rowCount = 0;
  /** A little more than the rows take in a compressed table. */
  #tableSize = 0;
  readonly #spare: Buffer[] = [];
  readonly #uploads: Promise<void>[] = [];
  readonly #unindexed: PackfileTable[] = [];
  #storedCount = 0;

  constructor(
    private readonly context: PackedStore,
    private readonly options: WriterOptions,
  ) {}

  /** Copies a frame with the rows of its chunks. The frame is durable only after {@linkcode finish}. */
  async add(
    frame: Uint8Array,
    rows: Omit<Row, "frameLength">[],
  ): Promise<void> {
    const encoded = encodeRows(rows.map((row, i) => ({
      ...row,
      frameLength: i === 0 ? frame.length : 0,
    })));
    const rowsSize = encoded.length + 3 * rows.length;
    const expected = this.#filled + frame.length + this.#tableSize + rowsSize +
      TAIL_SIZE;
    const isFull = expected > this.#maxSize ||
      this.#rowCount + rows.length > PACKFILE_ROWS;
    if (isFull) await this.#close();
    this.#append(frame);
    this.#tableSize += rowsSize;
    this.#rowCount += rows.length;
    this.#rows.push(encoded);
  }

  async finish(): Promise<void> {
    await this.#close();
    await Promise.all(this.#uploads);
    await this.#writeIndex();
  }

  /** Resolves once nothing is in flight, whatever has failed. */
  async settle(): Promise<void> {
    await Promise.allSettled(this.#uploads);
    this.#spare.splice(0).forEach(free);
  }

  get #maxSize(): number {
    return this.options.maxSize?.() ?? PACKFILE_SIZE;
  }

  #append(bytes: Uint8Array): void {
    const end = START + this.#filled;
    if (!this.#buffer || end + bytes.length > this.#buffer.length) {
      const old = this.#buffer;
      this.#buffer = this.#bufferFor(end + bytes.length);
      old?.copy(this.#buffer, START, START, end);
      if (old) free(old);
    }
    this.#buffer.set(bytes, end);
    this.#filled += bytes.length;
  }

  /** A packfile starts small, since one of deltas fills slowly. The last packfile's buffer is usually free before this one grows. */
  #bufferFor(size: number): Buffer {
    const spare = this.#spare.at(-1);
    // A huge chunk needs more, with room for its padding.
    const fullSize = Math.max(START + this.#maxSize, size + (size >> 3));
    if (spare && spare.length >= size && spare.length <= fullSize) {
      return this.#spare.pop()!;
    }
    this.#spare.splice(0).forEach(free);
    return allocate(size < FIRST_SIZE ? FIRST_SIZE : fullSize);
  }

  async #close(): Promise<void> {
    if (this.#rows.length === 0) return;
    const rows = gather(this.#rows.splice(0));
    const table = encodeTable(rows);
    const frame = await compress(table);
    const trailer = Buffer.alloc(TRAILER_SIZE);
    trailer.writeUInt32LE(this.#filled + SKIPPABLE_HEADER_SIZE, 0);
    trailer.writeUInt32LE(frame.length, 4);
    trailer.writeUInt32LE(table.length, 8);
    this.#append(skippableFrame(frame));
    const unpadded = this.#filled + SKIPPABLE_HEADER_SIZE + TRAILER_SIZE;
    const padding = Buffer.alloc(
      this.context.keys ? padme(unpadded) - unpadded : 0,
    );
    this.#append(skippableFrame(Buffer.concat([padding, trailer])));

    const upload = this.#upload(this.#buffer!, this.#filled, rows);
    upload.catch((error) => this.options.onFailure?.(error));
    this.#uploads.push(inBackground(upload));
    this.#buffer = undefined;
    this.#filled = 0;
    this.#rowCount = 0;
    this.#tableSize = 0;
    while (this.#uploads.length >= (this.options.maxUploads?.() ?? 1)) {
      await this.#uploads.shift();
    }
  }

  async #upload(
    buffer: Buffer,
    size: number,
    rows: Buffer,
  ): Promise<void> {
    const { context, options: { signal, onStored } } = this;
    const name = randomId();
    const key = packfileKey(name);
    this.options.onBegin?.(name);
    const { header, start, ...encrypted } = await this.#encrypt(
      buffer.subarray(0, START + size),
      size,
    );
    let memory = encrypted.bytes;
    let parity: Uint8Array | undefined;
    if (context.objects.isOn) {
      const done = await runJob(makeParity, memory, { key, start });
      memory = done.bytes;
      parity = new Uint8Array(done.result);
    }
    const bytes = memory.subarray(start);
    // Another store may keep the bytes that it is given.
    const given = isOwnFolder(context.store) ? bytes : gather([bytes]);
    await context.objects.put(key, given, { signal }, parity);
    this.#spare.push(Buffer.from(bytes.buffer));
    this.written += bytes.length;
    const table = { name, size: bytes.length, header, rows };
    this.#unindexed.push(table);
    onStored?.(table);
    this.#storedCount++;
    // A killed pack resumes from its last index, so the early indexes come sooner.
    const perIndex = Math.min(this.#storedCount / 4, MAX_UNINDEXED);
    if (this.#unindexed.length >= perIndex) await this.#writeIndex();
  }

  async #writeIndex(): Promise<void> {
    const tables = this.#unindexed.splice(0);
    const { signal, onIndexed } = this.options;
    const written = await writeIndexes(this.context.records, tables, signal);
    for (const index of written) onIndexed?.(index);
  }

  /** Turns the plaintext that ends `buffer` into the packfile, which is in the same memory from `start` on. */
  async #encrypt(
    buffer: Buffer,
    size: number,
  ): Promise<{ bytes: Buffer; start: number; header?: string }> {
    const { keys } = this.context;
    if (!keys) return { bytes: buffer, start: START };
    const fileKey = randomBytes(FILE_KEY_SIZE);
    const nonce = randomBytes(NONCE_SIZE);
    const header = Buffer.concat([await lockFor(keys.data)(fileKey), nonce]);
    const run = {
      key: payloadKey(fileKey, nonce),
      size,
      output: header.length,
    };
    const { bytes, result: end } = await runCipherJob(
      encryptInPlace,
      buffer,
      run,
    );
    bytes.set(header);
    return {
      bytes: bytes.subarray(0, end),
      start: 0,
      header: header.toString("base64"),
    };
  }
}
