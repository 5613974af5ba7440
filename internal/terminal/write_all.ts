/**
 * Writing to a file descriptor until every byte is taken.
 * @module
 */

import { fs } from "./host.ts";
import { hasCode } from "../errors.ts";

/**
 * Writes in one system call if the system allows. It resumes a short write and
 * waits for a full pipe, which is what keeps memory flat behind a slow reader.
 */
export function writeAll(fd: number, bytes: Uint8Array): void {
  for (let written = 0; written < bytes.length;) {
    try {
      written += fs.writeSync(fd, bytes, written, bytes.length - written);
    } catch (error) {
      if (!hasCode(error, "EAGAIN", "EINTR")) throw error;
      pause(1);
    }
  }
}

/** Blocks this thread. */
export function pause(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}
