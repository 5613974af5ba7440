/**
 * Writes to a path that a user chose, whatever is there now.
 * @module
 */

import { fstatSync } from "node:fs";
import fs from "node:fs/promises";
import os from "node:os";
import path from "node:path";
import { appendAll, type Batches } from "./appender.ts";
import { abortable, inBackground } from "../async.ts";
import { checkPath } from "../checks.ts";
import { blame, folderError, ignoreMissing } from "../errors.ts";
import {
  anchored,
  ignoreUnsyncable,
  openFile,
  readFully,
  writeFully,
} from "./files.ts";
import { withSource } from "./source.ts";
import {
  checkAbsent,
  ignoreUnsupported,
  syncFolder,
  writeAtomically,
} from "./atomic_write.ts";

const PRIVATE = 0o600;

export interface TargetOptions {
  /** The file's permissions. By default a replaced file keeps its own. */
  mode?: number;
  /** The permissions if there is no file yet. Defaults to what the umask allows. */
  newMode?: number;
  /** Permissions that the file must not go beyond. */
  maxMode?: number;
  /** The size, where it is known, so that a device that is too small is refused at once. */
  size?: number;
  /** Leave runs of zeros as holes. */
  isSparse?: boolean;
  /** False to fail with `AlreadyExistsError` instead of replacing a file. */
  overwrite?: boolean;
  signal?: AbortSignal;
}

/**
 * Writes a private file that replaces `target` once `content` has ended without
 * an error. A symbolic link is followed, and a device or pipe is written to
 * rather than replaced.
 */
export async function writeTarget(
  target: string,
  content: Batches,
  { mode, newMode, maxMode = 0o777, size, isSparse, overwrite, signal }:
    TargetOptions = {},
): Promise<void> {
  const entry = await fs.lstat(checkPath("target", target)).catch(
    ignoreMissing,
  );
  const isLink = entry?.isSymbolicLink();
  const old = isLink ? await fs.stat(target).catch(ignoreMissing) : entry;
  if (old?.isDirectory() || /[/\\]$/.test(target)) throw folderError(target);
  const isStream = old && !old.isFile() && !old.isBlockDevice();
  if (overwrite === false && !isStream) await checkAbsent(target);
  if (old?.isBlockDevice()) await checkFits(target, size ?? 0);
  if (old && !old.isFile()) {
    return writeToDevice(target, old.isBlockDevice(), content, signal);
  }
  const real = isLink ? await followLinks(anchored(target)) : anchored(target);
  const wanted = mode ?? (old ? old.mode & 0o777 : newMode);
  await writeAtomically(real, async (file) => {
    const createdMode = fstatSync(file.fd).mode & 0o777;
    // A new file's mode shows the umask, which Deno would not tell without a permission.
    const finalMode = (wanted ?? createdMode) & maxMode;
    if (createdMode !== PRIVATE) {
      await file.chmod(PRIVATE).catch(ignoreUnsupported);
    }
    await appendAll(file, content, isSparse);
    if (old) await file.chown(old.uid, old.gid).catch(() => {});
    if (finalMode !== PRIVATE) {
      await file.chmod(finalMode).catch(ignoreUnsupported);
    }
  }, { mode: wanted === undefined ? undefined : PRIVATE, overwrite, signal });
  await syncFolder(path.dirname(real));
}

/** Unlike `realpath`, this also follows a link whose file does not exist yet. */
async function followLinks(file: string): Promise<string> {
  const stats = await fs.lstat(file).catch(ignoreMissing);
  if (!stats?.isSymbolicLink()) return file;
  const folder = await fs.realpath(path.dirname(file));
  return followLinks(path.resolve(folder, await fs.readlink(file)));
}

/** A device cannot take bytes back, so they wait in a file until all are known to be good. */
async function writeToDevice(
  device: string,
  isDisk: boolean,
  content: Batches,
  signal: AbortSignal | undefined,
): Promise<void> {
  const folder = await fs.mkdtemp(path.join(os.tmpdir(), "stowage-"));
  try {
    const spool = path.join(folder, "spool");
    await writeTarget(spool, content, { isSparse: true, signal });
    if (isDisk) await checkFits(device, (await fs.stat(spool)).size);
    const file = await openFile(device, "w", signal);
    await withSource(spool, { signal }, async ({ blocks }) => {
      for await (const block of blocks) {
        await abortable(writeFully(file, block), signal);
      }
      // A disk reports a failed write only now.
      if (isDisk) await file.sync().catch(ignoreUnsyncable);
    }).finally(() => {
      // A write to a pipe that nobody reads would hold up the close.
      const closing = inBackground(file.close());
      return signal?.aborted ? undefined : closing;
    }).catch(blame(device));
  } finally {
    await fs.rm(folder, { recursive: true, force: true });
  }
}

/** `stat` gives no size for a disk, so this reads where the last byte would go. */
async function checkFits(device: string, size: number): Promise<void> {
  if (size === 0) return;
  const file = await fs.open(device, "r");
  const last = await readFully(file, new Uint8Array(1), size - 1).finally(() =>
    file.close()
  );
  if (last.length > 0) return;
  throw new RangeError(
    `The device "${device}" is too small for ${size} bytes, and was left as it was`,
  );
}
