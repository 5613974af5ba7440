/**
 * A private folder that never outlives Stowage for long, since it may hold a backup's plain data.
 * @module
 */

import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs/promises";
import path from "node:path";

/**
 * Its input ends without a line if Stowage is killed, and Stowage's programs then end within a second.
 * If the folder has a script of the name in `$2`, it runs first, and the folder stays if it fails.
 * A folder from a backup may lack the permission to be emptied.
 */
const JANITOR = `
trap '' HUP INT TERM
read -r _; isKilled=$?
[ ! -f "$1/$2" ] || sh "$1/$2" || exit
[ $isKilled = 0 ] || sleep 2
rm -rf "$1" || { chmod -R u+rwx "$1"; rm -rf "$1"; }`;

/**
 * Lends `work` a new folder in `parent`.
 * @param lastWill The name of a script that `work` may write there. Nobody else may be able to.
 */
export async function withScratch<T>(
  parent: string,
  work: (folder: string) => Promise<T>,
  lastWill = "",
): Promise<T> {
  const folder = await fs.mkdtemp(path.resolve(parent, ".stowage-"))
    .catch((error) => {
      throw Object.assign(error, { path: parent });
    });
  const janitor = spawn("/bin/sh", ["-c", JANITOR, "sh", folder, lastWill], {
    cwd: "/",
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  const ended = once(janitor, "exit").catch(() => {});
  try {
    return await work(folder);
  } finally {
    janitor.stdin!.on("error", () => {}).end("\n");
    await ended;
  }
}
