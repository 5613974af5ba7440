/**
 * Reads every kind of {@linkcode Source} as a series of blocks.
 * @module
 */

import { Buffer } from "node:buffer";
import { fstatSync, ReadStream } from "node:fs";
import { finished, PassThrough, type Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { abortable, inBackground } from "../async.ts";
import { allocate } from "../buffers.ts";
import { asBuffer, MIB } from "../bytes.ts";
import { checkPath, checkTransfer, describeType } from "../checks.ts";
import { checkUnchanged, openForReading, readFully } from "./files.ts";
import type { Source, TransferOptions } from "../types.ts";

/** Node's default of 64 KiB spends more on waking a thread than on reading. */
const LONG_STREAM_READ = 256 * 1024;

export interface SourceOptions extends TransferOptions {
  /** The most bytes in a block. Defaults to 1 MiB. */
  blockSize?: number;
}

export interface Input {
  /** The size in bytes, where it is known beforehand. */
  size: number | undefined;
  /** Each is borrowed. */
  blocks: AsyncGenerator<Buffer, void>;
  /** The path of a regular file, or of the file that a Node stream reads. */
  path: string | undefined;
  /** A regular file's permissions. */
  mode: number | undefined;
  /** Makes `blocks` throw `error`, even while they wait for data. */
  stop(error: unknown): void;
  /** Closes the file, or cancels the stream. */
  close(): Promise<void>;
}

interface Reader {
  size?: number;
  path?: string;
  mode?: number;
  /** The next piece, or `undefined` at the end. */
  read(): Promise<Uint8Array | string | undefined>;
  close(): Promise<void>;
}

/** Opens a source. Call it before any other `await`, so that a stream's early error is not missed. */
export async function openSource(
  source: Source,
  options: SourceOptions = {},
): Promise<Input> {
  const { blockSize = MIB } = options;
  if (typeof source === "string") checkTransfer(options);
  const reader = typeof source === "string"
    ? await fileReader(checkPath("source", source), blockSize, options.signal)
    : memoryOrStreamReader(source);
  try {
    checkTransfer(options);
  } catch (error) {
    await reader.close();
    throw error;
  }
  const { read, stop } = stoppable(reader);
  const blocks = readBlocks({ ...reader, read }, blockSize, options);
  return {
    size: reader.size,
    path: reader.path,
    mode: reader.mode,
    blocks,
    stop,
    close: reader.close,
  };
}

/** Keeps a Node stream's error for its first read. Without a listener it would end the process. */
export function holdErrors(source: Source): void {
  (source as Partial<Readable>)?.on?.("error", () => {});
}

/** Opens a source for the duration of `use`. */
export async function withSource<T>(
  source: Source,
  options: SourceOptions,
  use: (input: Input) => Promise<T>,
): Promise<T> {
  const input = await openSource(source, options);
  try {
    return await use(input);
  } finally {
    await input.close();
  }
}

/** Lets `stop` fail the read that is waiting, and all later ones. An `AbortSignal` would slow every read. */
function stoppable(reader: Reader): Pick<Reader & Input, "read" | "stop"> {
  let stopped: { error: unknown } | undefined;
  let rejectRead: ((error: unknown) => void) | undefined;
  return {
    read: () =>
      new Promise((resolve, reject) => {
        if (stopped) return reject(stopped.error);
        rejectRead = reject;
        reader.read().then(resolve, reject);
      }),
    stop(error) {
      stopped ??= { error };
      rejectRead?.(error);
    },
  };
}

async function* readBlocks(
  reader: Reader,
  blockSize: number,
  { signal, onProgress }: TransferOptions,
): AsyncGenerator<Buffer, void> {
  let done = 0;
  let piece: Uint8Array | string | undefined;
  while (
    (piece = await abortable(reader.read(), signal)) !==
      undefined
  ) {
    if (typeof piece !== "string" && !ArrayBuffer.isView(piece)) {
      throw new TypeError(
        `A stream must give bytes or text, got ${describeType(piece)}`,
      );
    }
    const bytes = typeof piece === "string"
      ? Buffer.from(piece)
      : asBuffer(piece);
    for (let at = 0; at < bytes.length; at += blockSize) {
      // Bytes in memory never wait, so timers and signals need to be given a turn.
      if (at > 0) await setImmediate();
      signal?.throwIfAborted();
      const block = bytes.subarray(at, at + blockSize);
      yield block;
      done += block.length;
      onProgress?.({ bytes: done, total: reader.size });
    }
  }
}

/** Reads one block ahead, into two buffers that take turns. */
async function fileReader(
  path: string,
  blockSize: number,
  signal: AbortSignal | undefined,
): Promise<Reader> {
  const { file, stats } = await openForReading(path, signal);
  // A spare byte shows whether the file ends where its size says. Those in /proc say 0.
  const fit = stats.isFile() ? Math.max(stats.size + 1, 4096) : Infinity;
  const length = Math.min(blockSize, fit);
  const buffers: (Buffer | undefined)[] = [undefined, undefined];
  let rest = stats.isFile() ? stats.size : Infinity;
  function readAhead(): Promise<Buffer> {
    buffers.reverse();
    const buffer = buffers[0] ??= allocate(length);
    return inBackground(readFully(file, buffer, null, rest));
  }
  // What is read from a pipe is gone, so that waits until it is asked for.
  let ahead = stats.isFile() ? readAhead() : undefined;
  let closing: Promise<void> | undefined;

  async function end(): Promise<undefined> {
    try {
      checkUnchanged(`"${path}"`, stats, fstatSync(file.fd));
    } finally {
      // Windows cannot replace an open file, and the source may be the target.
      await close();
    }
  }

  function close(): Promise<void> {
    closing ??= inBackground(
      Promise.allSettled([ahead]).then(() => file.close()),
    );
    // A read from a pipe may never return, and must not hold up a stop.
    return stats.isFile() || !signal?.aborted ? closing : Promise.resolve();
  }

  return {
    ...stats.isFile() && { size: stats.size, path, mode: stats.mode & 0o777 },
    async read() {
      const block = await (ahead ?? readAhead());
      if (block.length === 0) return end();
      rest -= block.length;
      const isLast = block.length < length || closing;
      ahead = isLast ? Promise.resolve(block.subarray(0, 0)) : readAhead();
      return block;
    },
    close,
  };
}

function memoryOrStreamReader(source: Exclude<Source, string>): Reader {
  if (ArrayBuffer.isView(source)) {
    const pieces = [source];
    return {
      size: source.byteLength,
      read: () => Promise.resolve(pieces.pop()),
      close: () => Promise.resolve(),
    };
  }
  if (typeof (source as ReadableStream)?.getReader === "function") {
    return webReader(source as ReadableStream<Uint8Array>);
  }
  if (Symbol.asyncIterator in Object(source)) {
    return iterableReader(source as Readable);
  }
  throw new TypeError(
    `"source" must be a path, bytes or a stream, got ${describeType(source)}`,
  );
}

/** What is left of such a stream would pass for all of it. */
function alreadyRead(): TypeError {
  return new TypeError(
    "Cannot read a stream that has already been consumed, wholly or in part",
  );
}

/** The iterators and requests that were opened here. Closed, they look empty or complete. */
const opened = new WeakSet<object>();

function markOpened(stream: object): void {
  if (opened.has(stream)) throw alreadyRead();
  opened.add(stream);
}

function webReader(stream: ReadableStream<Uint8Array>): Reader {
  try {
    // No other call tells on every runtime whether a stream has been read.
    new Response(stream);
  } catch {
    throw alreadyRead();
  }
  const reader = stream.getReader();
  return stepReader(() => reader.read(), () => reader.cancel());
}

/** Node streams get the extra care that they need; other iterables lack those members. */
function iterableReader(
  source: AsyncIterable<Uint8Array | string> & Partial<Readable>,
): Reader {
  if (source.readableEnded || source.readableDidRead) throw alreadyRead();
  holdErrors(source);
  if (isServerRequest(source)) return requestReader(source as Readable);
  const iterator = source[Symbol.asyncIterator]();
  markOpened(iterator);
  function next(): Promise<IteratorResult<Uint8Array | string>> {
    // Asking a file's stream for more than it holds makes all its later reads that large.
    const value = isLongFileStream(source)
      ? source.read(LONG_STREAM_READ)
      : null;
    return value === null ? iterator.next() : Promise.resolve({ value });
  }
  const reader = stepReader(next, async () => {
    source.destroy?.();
    await iterator.return?.();
  });
  const path = source instanceof ReadStream ? source.path : undefined;
  return typeof path === "string" ? { ...reader, path } : reader;
}

/** Not one of text, where a read of a given length could split a character. */
function isLongFileStream(source: object): source is ReadStream {
  return source instanceof ReadStream && source.bytesRead > MIB &&
    !source.readableEncoding;
}

function isServerRequest(source: object): boolean {
  return "httpVersion" in source && "method" in source &&
    Boolean(source.method);
}

/** Destroying a request would close its socket before the server can answer, so the rest is drained instead. */
function requestReader(request: Readable): Reader {
  markOpened(request);
  const body = request.pipe(new PassThrough());
  finished(
    request,
    { writable: false },
    (error) => error && body.destroy(error),
  );
  const { read, close } = iterableReader(body);
  return {
    read,
    close() {
      request.unpipe(body).resume();
      return close();
    },
  };
}

function stepReader(
  next: () => Promise<{ done?: boolean; value?: Uint8Array | string }>,
  cancel: () => Promise<void>,
): Reader {
  return {
    async read() {
      const { done, value } = await next();
      // An item that is undefined must not pass for the end.
      return done ? undefined : value ?? null!;
    },
    close() {
      // Not awaited: a stalled stream would never answer.
      inBackground(cancel());
      return Promise.resolve();
    },
  };
}
