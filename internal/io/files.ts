/**
 * Reads and writes that do not stop half way.
 * @module
 */

import { fstatSync, type Stats } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import path from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { abortable, inBackground } from "../async.ts";
import { checkPath } from "../checks.ts";
import { whenDropped } from "../dropped.ts";
import { folderError, hasCode, SourceChangedError } from "../errors.ts";

/** Systems refuse a single transfer of 2 GiB. */
const MAX_TRANSFER = 2 ** 30;

export function isPath(source: unknown): source is string | URL {
  return typeof source === "string" || source instanceof URL;
}

/** The path that a source names. Nothing is ever fetched, since a URL may come from a stranger. */
export function pathOf(source: string | URL): string {
  if (typeof source === "string") return checkPath("source", source);
  if (source.protocol === "file:") return fileURLToPath(source);
  throw new TypeError(
    `A source's URL must start with "file:", got "${source.protocol}": fetch it, and pass the Response`,
  );
}

/** A FIFO does not open until its other end does, so the wait must yield to a signal. */
export function openFile(
  path: string,
  flags: string,
  signal: AbortSignal | undefined,
): Promise<FileHandle> {
  const opening = open(path, flags);
  return abortable(opening, signal).catch((error) => {
    inBackground(opening.then((file) => file.close()));
    throw error;
  });
}

/** Opens a file, and refuses a folder at once. */
export async function openForReading(
  path: string,
  signal?: AbortSignal,
): Promise<{ file: FileHandle; stats: Stats }> {
  const file = await openFile(path, "r", signal);
  try {
    // The file is open, so this cannot block, and waking a thread costs more than it does.
    const stats = fstatSync(file.fd);
    if (stats.isDirectory()) throw folderError(path);
    return { file, stats };
  } catch (error) {
    await file.close();
    throw error;
  }
}

/** Closes `file` once `user` is collected. Deno would keep the descriptor, and Node would complain. */
export function closeWhenDropped(file: FileHandle, user: object): void {
  whenDropped(user, () => file.close());
}

export type FileState = Pick<Stats, "isFile" | "size" | "mtimeMs">;

/** Throws if a regular file was written to between two looks at it. */
export function checkUnchanged(
  subject: string,
  before: FileState,
  after: FileState,
): void {
  if (!before.isFile()) return;
  if (after.size === before.size && after.mtimeMs === before.mtimeMs) return;
  throw new SourceChangedError(
    `${subject} changed while it was being read: try again once it is complete`,
  );
}

/**
 * Fills `buffer`, and returns the filled part, which is shorter only at the end of the file.
 * @param position Where to read, or `null` to go on from the last read.
 * @param rest The bytes left in the file by its size. A read that stops just there needs no other to show the end.
 */
export async function readFully<T extends Uint8Array>(
  file: FileHandle,
  buffer: T,
  position: number | null,
  rest?: number,
): Promise<T> {
  let filled = 0;
  while (filled < buffer.length) {
    const length = Math.min(buffer.length - filled, MAX_TRANSFER);
    const at = position === null ? null : position + filled;
    const { bytesRead } = await file.read(buffer, filled, length, at);
    filled += bytesRead;
    if (bytesRead === 0 || filled === rest) break;
  }
  return buffer.subarray(0, filled) as T;
}

/** Writes all of `bytes` at `position`, or after the last write, resuming after a short one. */
export async function writeFully(
  file: FileHandle,
  bytes: Uint8Array,
  position: number | null = null,
): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    const length = Math.min(bytes.length - done, MAX_TRANSFER);
    const at = position === null ? null : position + done;
    done += (await file.write(bytes, done, length, at)).bytesWritten;
  }
}

/** Safe from a change of the working folder. `resolve` would misread `link/..`. */
export function anchored(file: string): string {
  if (process.platform === "win32") return path.resolve(file);
  return path.isAbsolute(file) ? file : `${process.cwd()}/${file}`;
}

/** For `catch`: passes over a sync that the file system does not have, as SMB on macOS. A failed one never. */
export function ignoreUnsyncable(error: unknown): void {
  const { code, message } = error as NodeJS.ErrnoException;
  // Deno has no code for ENOTTY and ENOSYS, and only repeats the system's words.
  const isUnsupported =
    hasCode(error, "ENOTSUP", "ENOTTY", "EINVAL", "ENOSYS") ||
    (!code &&
      /^(Inappropriate ioctl|Function not implemented|Operation not supported)/
        .test(message));
  if (!isUnsupported) throw error;
}
