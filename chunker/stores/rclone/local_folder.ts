/**
 * Keeps a store on rclone's local remote private. rclone has no setting for the
 * mode of new files, and a child's umask cannot be set from a worker thread.
 * @module
 */

import { constants } from "node:fs";
import fs from "node:fs/promises";
import path from "node:path";
import { hasCode } from "../../../internal/errors.ts";
import { makePrivateFolder, modesIn } from "../ownership.ts";

/** The disk has no modes, or `command` runs rclone as another user or on another machine. */
function ignoreOutOfReach(error: unknown): undefined {
  const codes = ["ENOENT", "EACCES", "EPERM", "ELOOP", "ENOTSUP", "ENOSYS"];
  if (hasCode(error, ...codes)) return undefined;
  throw error;
}

async function setModeAndOwner(
  place: string,
  mode: number,
  owner: { uid: number; gid: number },
): Promise<void> {
  // In another user's store, root must not be led elsewhere by a link.
  const file = await fs.open(place, constants.O_RDONLY | constants.O_NOFOLLOW);
  try {
    await file.chmod(mode);
    const { uid } = await file.stat();
    if (uid !== owner.uid) await file.chown(owner.uid, owner.gid);
  } finally {
    await file.close();
  }
}

async function exists(place: string): Promise<boolean> {
  return await fs.stat(place).catch(ignoreOutOfReach) !== undefined;
}

export class LocalFolder {
  /** The store's folder, as an absolute path. */
  readonly root: string;
  #preparing: Promise<void> = Promise.resolve();

  /** @param isSurelyHere False if a wrapper may run rclone on another machine. */
  constructor(root: string, private readonly isSurelyHere: boolean) {
    this.root = root;
  }

  /**
   * Makes `folder` private, with the store's folders above it.
   * @param make Has rclone make these folders. It is called if they are missing.
   */
  prepareFolder(folder: string, make: () => Promise<void>): Promise<void> {
    const prepare = async (): Promise<void> => {
      const isNewStore = !await exists(this.root);
      // rclone would make a missing parent too, which may be a disk that is not mounted.
      if (isNewStore && this.isSurelyHere) await makePrivateFolder(this.root);
      if (!await exists(path.join(this.root, folder))) await make();
      // The umask may have made a new store look as if it were set up for a group.
      if (isNewStore) await fs.chmod(this.root, 0o700).catch(ignoreOutOfReach);
      for (let inner = folder; inner !== "."; inner = path.dirname(inner)) {
        await this.restrict(inner, "folder");
      }
    };
    // In turns, so that no call finds a folder that is made but not yet private.
    this.#preparing = this.#preparing.then(prepare, prepare);
    return this.#preparing;
  }

  /** Gives a file or folder the permissions and the owner that it would have in a folder store. */
  async restrict(name: string, kind: "file" | "folder"): Promise<void> {
    const store = await fs.stat(this.root).catch(ignoreOutOfReach);
    if (!store) return;
    const mode = modesIn(store.mode)[kind];
    const place = path.join(this.root, name);
    await setModeAndOwner(place, mode, store).catch(ignoreOutOfReach);
  }
}
