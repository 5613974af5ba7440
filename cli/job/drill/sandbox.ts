/**
 * The place of a drill's own server, from which it cannot reach the live one's files or settings.
 * @module
 */

import fs from "node:fs/promises";
import os from "node:os";
import process from "node:process";
import { describe } from "../../../internal/checks.ts";
import { Host } from "../host/host.ts";
import type { Place } from "../host/process.ts";
import { withScratch } from "../host/scratch.ts";
import { CannotDrill } from "../restore/engine.ts";

export interface Sandbox {
  /** An empty, private folder in TMPDIR, for the server's data. */
  folder: string;
  /** Another, whose path is short and plain, since a socket's has at most 107 bytes. */
  sockets: string;
  /**
   * Runs programs as the owner of both folders, who is never root, and with no variables but those that find programs.
   * They cannot read the work's scratch folder: give them a `stream`, or unpack into `folder` and `give` the file.
   */
  host: Host;
  /** Makes the sandbox's user the owner of a file. */
  give(file: string): Promise<void>;
}

/** The servers refuse root, and their own users could reach the live data. */
async function unprivilegedUser(host: Host): Promise<Place["user"]> {
  // On Deno, `process.getuid` would need one more permission.
  if (await host.probe("id", "-u") !== "0") return undefined;
  try {
    const uid = Number(await host.probe("id", "-u", "nobody"));
    return { uid, gid: Number(await host.probe("id", "-g", "nobody")) };
  } catch {
    throw new CannotDrill('As root, it needs the user "nobody"');
  }
}

/** Lends `work` a sandbox. Afterwards its programs are stopped, and its folders removed. */
export async function withSandbox<T>(
  here: Host,
  work: (sandbox: Sandbox) => Promise<T>,
): Promise<T> {
  const user = await unprivilegedUser(here);
  const { PATH, LD_LIBRARY_PATH } = process.env;

  async function give(file: string): Promise<void> {
    if (user) await fs.chown(file, user.uid, user.gid);
  }
  async function workIn(folder: string, sockets: string): Promise<T> {
    await give(folder);
    await give(sockets);
    const env = { PATH, LD_LIBRARY_PATH, HOME: folder, TMPDIR: folder };
    const settings = { ...here.settings, user, env };
    await new Host({ ...settings, folder: "/" }).probe("test", "-w", folder)
      .catch(() => {
        const tmp = describe(os.tmpdir());
        throw new CannotDrill(
          `The user "nobody" cannot enter ${tmp}; set TMPDIR to a folder such as /var/tmp`,
        );
      });
    const host = new Host({ ...settings, folder });
    return await work({ folder, sockets, host, give })
      .finally(() => host.stop());
  }
  return withScratch(
    os.tmpdir(),
    (folder) => withScratch("/tmp", (sockets) => workIn(folder, sockets)),
  );
}
