/** Stores on rclone remotes: a local folder, and `rclone serve sftp` on loopback. */

import { type ChildProcess, execFileSync } from "node:child_process";
import fs from "node:fs";
import type { TestContext } from "node:test";
import { type RcloneOptions, RcloneStore } from "@stowage/kit/chunker";
import { spawnCommand } from "../support/child.ts";
import { freePort } from "../support/loopback.ts";
import { scratch } from "../support/scratch.ts";

export const REMOTE_TYPES = ["local", "sftp"] as const;

/**
 * Makes a remote that lasts until the test ends, and a new store on it.
 * `folder` is where that store's files really lie.
 */
export async function startRemote(
  t: TestContext,
  type: typeof REMOTE_TYPES[number],
) {
  const stores: RcloneStore[] = [];
  let server: ChildProcess | undefined;
  let log = "";
  t.after(() => Promise.all(stores.map((store) => store.close())).then(stop));
  const { path, write } = scratch(t);
  fs.mkdirSync(path("files"));
  const port = await freePort();
  const pass = type === "sftp" && execFileSync("rclone", ["obscure", "secret"]);
  const config = write(
    "rclone.conf",
    type === "local"
      ? "[remote]\ntype = local\n"
      : `[remote]\ntype = sftp\nhost = 127.0.0.1\nport = ${port}\nuser = me\npass = ${pass}` +
        "shell_type = none\nmd5sum_command = none\nsha1sum_command = none\n",
  );

  /** Starts the SFTP server, which shows a test's changes to the files after 1 ms. With 0, a current rclone spins. */
  async function start() {
    const child = server = spawnCommand("rclone", [
      ...["serve", "sftp", path("files"), `--addr=127.0.0.1:${port}`],
      ...["--user=me", "--pass=secret", "--dir-cache-time=1ms", "--verbose"],
      ...[`--config=${config}`, `--cache-dir=${path("cache")}`],
    ]);
    log = "";
    await new Promise<void>((resolve, reject) => {
      child.on("error", reject).on("close", () => reject(new Error(log)));
      child.stderr.on("data", (text) => {
        if (/listening on/.test(log += text)) resolve();
      });
    });
  }
  async function stop() {
    const child = server;
    server = undefined;
    if (child?.kill("SIGKILL")) {
      await new Promise((resolve) => child.on("close", resolve));
    }
  }
  const locationOf = (name: string) =>
    `rclone:remote:${type === "local" ? path("files", name) : name}`;
  /** Another store on the remote, or another client of the same one. */
  function open(name = "store", options?: RcloneOptions) {
    const command = ["rclone", `--config=${config}`];
    stores.push(new RcloneStore(locationOf(name), { command, ...options }));
    return stores.at(-1)!;
  }

  if (type === "sftp") await start();
  return {
    store: open(),
    folder: path("files", "store"),
    /** For the command, together with `env`. */
    location: locationOf("store"),
    env: { RCLONE_CONFIG: config },
    port,
    /** How often the SFTP server has been logged in to. */
    logins: () => log.split("SSH login from").length - 1,
    open,
    start,
    stop,
  };
}
