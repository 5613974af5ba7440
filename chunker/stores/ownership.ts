/**
 * Who may use a new object in a folder store. The store's own folder decides,
 * and neither the umask nor the user who happens to write.
 * @module
 */

import { fstatSync, type Stats } from "node:fs";
import fs, { type FileHandle } from "node:fs/promises";
import { hasCode } from "../../internal/errors.ts";
import { ignoreUnsupported } from "../../internal/io/atomic_write.ts";

const SETGID = 0o2000;
const GROUP = 0o070;
const GROUP_WRITE = 0o020;
const OTHERS = 0o007;

/**
 * The permissions of new files and folders in a store whose own folder has this mode.
 * They are private unless that folder is set up for a group. It then has the setgid bit, which no
 * umask gives. A folder may inherit that bit, so it must also let its group write, or keep others out.
 */
export function modesIn(storeMode: number): { file: number; folder: number } {
  const favoursGroup = (storeMode & GROUP_WRITE) !== 0 ||
    (storeMode & OTHERS) === 0;
  const isForGroup = (storeMode & SETGID) !== 0 && favoursGroup;
  const shared = isForGroup ? storeMode & (SETGID | GROUP) : 0;
  return { file: 0o600 | (shared & 0o060), folder: 0o700 | shared };
}

type Entry = Pick<FileHandle, "chmod" | "chown">;

async function adopt(
  entry: Entry,
  { uid, gid, mode }: Stats,
  store: Stats,
  wantedMode: number,
): Promise<void> {
  // Only root can give a file away.
  const owner = uid === 0 ? store.uid : uid;
  const isShared = (wantedMode & GROUP) !== 0;
  if (owner !== uid || (isShared && gid !== store.gid)) {
    await entry.chown(owner, store.gid).catch(ignoreUnsupported);
  }
  if ((mode & 0o7777) !== wantedMode) {
    await entry.chmod(wantedMode).catch(ignoreUnsupported);
  }
}

/** Gives a new file the owner and permissions of the store. */
export async function adoptFile(file: FileHandle, store: Stats): Promise<void> {
  await adopt(file, fstatSync(file.fd), store, modesIn(store.mode).file);
}

/** Makes a folder for its owner alone, and no missing parent. False if it exists. */
export async function makePrivateFolder(path: string): Promise<boolean> {
  try {
    await fs.mkdir(path, 0o700);
    return true;
  } catch (error) {
    if (hasCode(error, "EEXIST")) return false;
    throw error;
  }
}

/** Makes a folder with the owner and permissions of the store, unless it exists. */
export async function makeFolderIn(store: Stats, path: string): Promise<void> {
  if (!await makePrivateFolder(path)) return;
  const folder: Entry = {
    chown: (uid, gid) => fs.lchown(path, uid, gid),
    chmod: (mode) => fs.chmod(path, mode),
  };
  await adopt(folder, await fs.lstat(path), store, modesIn(store.mode).folder);
}
