/**
 * Reads Web streams, Node streams and other async iterables.
 * @module
 */

import { ReadStream } from "node:fs";
import type { Readable } from "node:stream";
import { inBackground } from "../async.ts";
import { MIB } from "../bytes.ts";

/** Node's default of 64 KiB spends more on waking a thread than on reading. */
const LONG_STREAM_READ = 256 * 1024;

/** One source, in the pieces that it comes in. */
export interface Reader {
  size?: number;
  path?: string;
  mode?: number;
  /** The next piece, or `undefined` at the end. */
  read(): Promise<Uint8Array | string | undefined>;
  close(): Promise<void>;
}

/** Keeps a Node stream's error for its first read. Without a listener it would end the process. */
export function holdErrors(source: unknown): void {
  (source as Partial<Readable>)?.on?.("error", () => {});
}

/** What is left of such a stream would pass for all of it. */
export function alreadyRead(): TypeError {
  return new TypeError(
    "Cannot read a stream that has already been consumed, wholly or in part",
  );
}

/** The iterators and requests that were opened here. Closed, they look empty or complete. */
const opened = new WeakSet<object>();

export function markOpened(stream: object): void {
  if (opened.has(stream)) throw alreadyRead();
  opened.add(stream);
}

/** @param leave Gets rid of what has not been read. */
export function webReader(
  stream: ReadableStream<Uint8Array>,
  leave = (reader: ReadableStreamDefaultReader<Uint8Array>) => reader.cancel(),
): Reader {
  try {
    // No other call tells on every runtime whether a stream has been read.
    // The Response of @hono/node-server looks only once its body is asked for.
    new Response(stream).body;
  } catch {
    throw alreadyRead();
  }
  const reader = stream.getReader();
  return stepReader(() => reader.read(), () => leave(reader));
}

/** Node streams get the extra care that they need; other iterables lack those members. */
export function iterableReader(
  source:
    & AsyncIterable<Uint8Array | string>
    & Partial<Omit<Readable, typeof Symbol.asyncIterator>>,
): Reader {
  if (source.readableEnded || source.readableDidRead) throw alreadyRead();
  holdErrors(source);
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
