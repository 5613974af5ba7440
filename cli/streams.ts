/**
 * Data on stdin and stdout.
 *
 * The runtime's streams serve pipes and terminals only. Node takes a disk or a
 * folder for an empty stream, and does not resume a short write to a file.
 * @module
 */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { Socket } from "node:net";
import process from "node:process";
import { promisify } from "node:util";
import { SQLITE_MAGIC } from "../chunker/sqlite.ts";
import { abortable, sleep } from "../internal/async.ts";
import { MIB } from "../internal/bytes.ts";
import { blame, folderError, hasCode } from "../internal/errors.ts";
import { checkUnchanged, ignoreUnsyncable } from "../internal/io/files.ts";
import { readPipe } from "../internal/io/pipe.ts";

/** The reader of stdout has all that it wants, as with `| head`. */
export class ClosedPipe extends Error {}

function isOnDisk(descriptor: 0 | 1): boolean {
  const stats = fs.fstatSync(descriptor);
  if (stats.isDirectory()) {
    throw folderError(descriptor === 0 ? "standard input" : "standard output");
  }
  return stats.isFile() || stats.isBlockDevice();
}

export function stdin(signal: AbortSignal): AsyncIterable<Uint8Array> {
  return isOnDisk(0) ? readDisk() : readStream(signal);
}

async function* readDisk(): AsyncGenerator<Uint8Array> {
  const before = fs.fstatSync(0);
  const buffer = Buffer.allocUnsafeSlow(MIB);
  const read = async (): Promise<number> =>
    (await promisify(fs.read)(0, buffer, 0, MIB, null)).bytesRead;
  for (let size = await read(); size > 0; size = await read()) {
    yield buffer.subarray(0, size);
  }
  checkUnchanged("The file on standard input", before, fs.fstatSync(0));
}

async function* readStream(signal: AbortSignal): AsyncGenerator<Uint8Array> {
  const stats = fs.fstatSync(0);
  // Deno's own stream takes a thread and fresh memory for every read.
  const isSlow = "deno" in process.versions && process.platform !== "win32" &&
    stats.isFIFO();
  yield* readPipe(
    isSlow
      ? new Socket({ fd: 0, readable: true, writable: false })
      : process.stdin,
  );
  // Ctrl-C also ends the program before us, and its end can reach us before the signal.
  await sleep(30, signal);
}

/** Resolves once stdout has taken all the data, and rejects with `ClosedPipe` if its reader has gone. */
export async function writeStdout(data: Uint8Array | string): Promise<void> {
  if (isOnDisk(1)) return onStdout(() => fs.writeFileSync(1, data));
  // The callback gets the error; without a listener it would also end the process.
  if (process.stdout.listenerCount("error") === 0) {
    process.stdout.on("error", () => {});
  }
  const error = await new Promise((settle) =>
    process.stdout.write(data, settle)
  );
  if (error) throw hasCode(error, "EPIPE") ? new ClosedPipe() : error;
}

/** A disk may report a failed write only when it is synced. */
export function syncStdout(): void {
  try {
    if (isOnDisk(1)) onStdout(() => fs.fsyncSync(1));
  } catch (error) {
    ignoreUnsyncable(error);
  }
}

function onStdout(action: () => void): void {
  try {
    action();
  } catch (error) {
    blame("standard output")(error);
  }
}

/** The permissions of the file on standard input, if that is one. */
export function stdinMode(): number | undefined {
  const stats = fs.fstatSync(0);
  return stats.isFile() ? stats.mode & 0o777 : undefined;
}

/** Throws for a SQLite file on standard input, since only its path shows whether part of it is in a log. */
export function refuseDatabaseOnStdin(): void {
  if (!fs.fstatSync(0).isFile()) return;
  const start = Buffer.alloc(SQLITE_MAGIC.length);
  // A read at a position leaves the descriptor's own offset alone.
  fs.readSync(0, start, 0, start.length, 0);
  if (start.toString("latin1") !== SQLITE_MAGIC) return;
  throw new Error(
    "Standard input is a SQLite database, which may be in use; give its path instead",
  );
}

/** What is pasted at a terminal, up to the END line of its armor. The terminal is then free for a prompt. */
export function readPastedArmor(signal: AbortSignal): Promise<Uint8Array> {
  const { stdin } = process;
  let text = "";
  return abortable(
    new Promise((resolve, reject) => {
      function finish(): void {
        stdin.off("data", take).off("end", finish).pause();
        resolve(Buffer.from(text, "latin1"));
      }
      function take(data: Buffer): void {
        text += data.toString("latin1");
        if (/^-----END AGE .*\n/m.test(text.slice(-100 - data.length))) {
          finish();
        }
      }
      stdin.on("data", take).on("end", finish).on("error", reject).resume();
    }),
    signal,
  );
}
