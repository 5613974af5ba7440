/**
 * Reads a file, and notices if it changes meanwhile.
 * @module
 */

import type { Buffer } from "node:buffer";
import { fstatSync } from "node:fs";
import { inBackground } from "../async.ts";
import { allocate } from "../buffers.ts";
import type { DenoFile } from "../types.ts";
import {
  checkUnchanged,
  closeWhenDropped,
  type FileState,
  openForReading,
  readFully,
} from "./files.ts";
import { alreadyRead, type Reader } from "./stream_reader.ts";

const SEEK_CURRENT = 1;

/** Reads one block ahead, into two buffers that take turns. */
export async function fileReader(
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

  async function read(): Promise<Buffer | undefined> {
    const block = await (ahead ?? readAhead());
    if (block.length === 0) return end();
    rest -= block.length;
    const isLast = block.length < length || closing;
    ahead = isLast ? Promise.resolve(block.subarray(0, 0)) : readAhead();
    return block;
  }

  closeWhenDropped(file, read);
  return {
    ...stats.isFile() && { size: stats.size, path, mode: stats.mode & 0o777 },
    read,
    close,
  };
}

/** The file stays open, for whoever opened it to close. */
export function denoFileReader(file: DenoFile, blockSize: number): Reader {
  function state(): FileState {
    const { isFile, size, mtime } = file.statSync();
    return { isFile: () => isFile, size, mtimeMs: Number(mtime) };
  }
  const before = state();
  if (before.isFile() && file.seekSync(0, SEEK_CURRENT) > 0) {
    throw alreadyRead();
  }
  const buffer = allocate(blockSize);
  return {
    size: before.isFile() ? before.size : undefined,
    async read() {
      const length = await file.read(buffer);
      if (length !== null) return buffer.subarray(0, length);
      checkUnchanged("The file", before, state());
    },
    close: () => Promise.resolve(),
  };
}
