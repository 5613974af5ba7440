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
 * A folder from a backup may lack the permission to be emptied.
 */
const JANITOR = `
trap '' HUP INT TERM
read -r _ || sleep 2
rm -rf "$1" || { chmod -R u+rwx "$1"; rm -rf "$1"; }`;

/** Lends `work` a new folder in `parent`. */
export async function withScratch<T>(
  parent: string,
  work: (folder: string) => Promise<T>,
): Promise<T> {
  const folder = await fs.mkdtemp(path.resolve(parent, ".stowage-"));
  const janitor = spawn("/bin/sh", ["-c", JANITOR, "sh", folder], {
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
