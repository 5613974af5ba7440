/**
 * Atomic writes: not even a power cut leaves part of a file.
 * @module
 */

import { randomBytes } from "node:crypto";
import { closeSync, fsync, open } from "node:fs";
import fs, { type FileHandle } from "node:fs/promises";
import path from "node:path";
import process from "node:process";
import { promisify } from "node:util";
import { sleep } from "../async.ts";
import {
  AlreadyExistsError,
  blame,
  hasCode,
  ignoreMissing,
} from "../errors.ts";
import { ignoreUnsyncable } from "./files.ts";

export interface AtomicWriteOptions {
  /** The permissions to create the file with, less the umask. Defaults to 0666. */
  mode?: number;
  /** False to fail with `AlreadyExistsError` instead of replacing a file. */
  overwrite?: boolean;
  signal?: AbortSignal;
}

/** The names of unfinished files. Only a kill or a power cut leaves one behind. */
export const TEMPORARY_NAME = /^\.stowage-[0-9a-f]{16}\.tmp$/;

/**
 * Has `fill` write a new file beside `target`, syncs it, and renames it into
 * place. The new name survives a power cut only after {@linkcode syncFolder}.
 */
export async function writeAtomically(
  target: string,
  fill: (file: FileHandle) => Promise<void>,
  options: AtomicWriteOptions = {},
): Promise<void> {
  const name = `.stowage-${randomBytes(8).toString("hex")}.tmp`;
  const temporary = path.format({ dir: path.dirname(target), base: name });
  const file = await fs
    .open(temporary, "wx", options.mode ?? 0o666)
    .catch((error) => {
      // The caller has never heard of the temporary name.
      error.message = error.message.replace(temporary, () => target);
      throw Object.assign(error, { path: target });
    });
  try {
    await fill(file).then(() => file.sync().catch(ignoreUnsyncable))
      .finally(() => file.close()).catch(blame(target));
    options.signal?.throwIfAborted();
    if (options.overwrite === false) await claim(temporary, target);
    else await replace(temporary, target);
  } catch (error) {
    await fs.unlink(temporary).catch(() => {});
    throw error;
  }
}

/** For `catch`: passes over what this file system cannot do. FAT, network shares and Windows lack modes, links or folder handles. */
export function ignoreUnsupported(error: unknown): void {
  if (!hasCode(error, "EPERM", "EACCES", "EISDIR")) ignoreUnsyncable(error);
}

async function replace(temporary: string, target: string): Promise<void> {
  for (let wait = 10;; wait *= 2) {
    try {
      return await fs.rename(temporary, target);
    } catch (error) {
      // On Windows, virus scanners and indexers hold new files for a moment.
      const held = process.platform === "win32" &&
        hasCode(error, "EPERM", "EACCES", "EBUSY");
      if (!held || wait > 1000) throw error;
      await sleep(wait);
    }
  }
}

/** Unlike a rename, a link fails if the name was taken meanwhile. */
async function claim(temporary: string, target: string): Promise<void> {
  try {
    await fs.link(temporary, target);
  } catch (error) {
    // An rclone mount has no links, and says EIO. A failing disk fails the rename too.
    if (!hasCode(error, "EEXIST", "EIO")) ignoreUnsupported(error);
    await checkAbsent(target);
    return replace(temporary, target);
  }
  await fs.unlink(temporary);
}

/** Throws `AlreadyExistsError` if anything has this name. */
export async function checkAbsent(target: string): Promise<void> {
  if (await fs.lstat(target).catch(ignoreMissing)) {
    throw new AlreadyExistsError(`"${target}" already exists`);
  }
}

/** Makes a folder's entries survive a power cut, where the system can. */
export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === "win32") return;
  try {
    // A bare descriptor closes without waking a thread, and a folder's has nothing to flush.
    const fd = await promisify(open)(folder, "r");
    await promisify(fsync)(fd).catch(ignoreUnsyncable).finally(() =>
      closeSync(fd)
    );
  } catch (error) {
    // Deno may have been allowed a new store's folder, but not its parent.
    if ((error as Error).name !== "NotCapable") ignoreUnsupported(error);
  }
}
