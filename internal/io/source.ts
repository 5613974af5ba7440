/**
 * Reads every kind of {@linkcode Source} as a series of blocks.
 * @module
 */

import { Buffer } from "node:buffer";
import { setImmediate } from "node:timers/promises";
import { types } from "node:util";
import { abortable } from "../async.ts";
import { asBuffer, MIB } from "../bytes.ts";
import { checkTransfer, describeType } from "../checks.ts";
import { denoFileReader, fileReader } from "./file_reader.ts";
import { isPath, pathOf } from "./files.ts";
import { bodyReader, isNodeMessage, nodeMessageReader } from "./http_reader.ts";
import { iterableReader, type Reader, webReader } from "./stream_reader.ts";
import type { Source, TransferOptions } from "../types.ts";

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
  /** Closes the file, or cancels the stream. A server can still answer its request. */
  close(): Promise<void>;
}

/** Opens a source. Call it before any other `await`, so that a stream's early error is not missed. */
export async function openSource(
  source: Source,
  options: SourceOptions = {},
): Promise<Input> {
  const { blockSize = MIB } = options;
  if (isPath(source)) checkTransfer(options);
  const reader = isPath(source)
    ? await fileReader(pathOf(source), blockSize, options.signal)
    : readerOf(source, blockSize);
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

/** Tells sources by their members, since servers and test runners bring classes of their own. */
function readerOf(
  source: Exclude<Source, string | URL>,
  blockSize: number,
): Reader {
  if (ArrayBuffer.isView(source)) return bytesReader(source);
  if (types.isAnyArrayBuffer(source)) {
    return bytesReader(new Uint8Array(source));
  }
  if (typeof source === "object" && source !== null) {
    if ("getReader" in source) return webReader(source);
    if (isNodeMessage(source)) return nodeMessageReader(source);
    if (Symbol.asyncIterator in source) return iterableReader(source);
    if ("bodyUsed" in source) return bodyReader(source);
    if ("statSync" in source) return denoFileReader(source, blockSize);
    if ("arrayBuffer" in source && "stream" in source) {
      return { ...webReader(source.stream()), size: source.size };
    }
  }
  throw new TypeError(
    `"source" must be a path, bytes, a stream, a Blob, a Request or a Response, got ${
      describeType(source)
    }`,
  );
}

function bytesReader(bytes: ArrayBufferView): Reader {
  const pieces = [asBuffer(bytes)];
  return {
    size: bytes.byteLength,
    read: () => Promise.resolve(pieces.pop()),
    close: () => Promise.resolve(),
  };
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
