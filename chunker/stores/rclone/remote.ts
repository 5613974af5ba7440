/**
 * Single tries at the files of a remote: through one of rclone's two servers
 * where that can, and by a command of its own otherwise.
 * @module
 */

import { posix } from "node:path";
import process from "node:process";
import { abortable, once } from "../../../internal/async.ts";
import type { ObjectInfo, StoreOptions } from "../store.ts";
import { OnDemand } from "./daemon.ts";
import { environmentFor } from "./environment.ts";
import { errorFromLog, RcloneError } from "./error.ts";
import { LocalFolder } from "./local_folder.ts";
import { type Rclone, runRclone } from "./process.ts";
import { type Answer, type Request, ResticServer } from "./restic_server.ts";
import { SftpServer } from "./sftp_server.ts";

const EXIT_NOT_FOUND = 3;

/** What the first contact with a remote shows. */
interface Contact {
  rclone: Rclone;
  canRename: boolean;
  /** Whether the files are on a local disk, or may be, behind a remote such as crypt. */
  mayBeLocal: boolean;
  local: LocalFolder | undefined;
}

/** How rclone is told where the store is. */
interface Address {
  /** Ready for a path to be added. */
  root: string;
  variables: Record<string, string>;
}

function addressOf(remote: string): Address {
  const hasParameters = /^:?[^:]*,/.test(remote);
  if (!hasParameters) {
    return { root: remote.replace(/(?<![:/])$/, "/"), variables: {} };
  }
  // A parameter may be a password, and every user can see a process's arguments.
  const variables = {
    RCLONE_CONFIG_STOWAGE_LOCATION_TYPE: "alias",
    RCLONE_CONFIG_STOWAGE_LOCATION_REMOTE: remote,
  };
  return { root: "stowage_location:", variables };
}

async function makeContact(
  command: readonly string[],
  { root, variables }: Address,
  signal: AbortSignal,
): Promise<Contact> {
  const env: Rclone["env"] = {
    ...await environmentFor(command, signal),
    ...variables,
  };
  const rclone = { command, env };
  const args = ["backend", "features", "--retries=1", "--", root];
  const { code, output, log } = await runRclone(rclone, args, signal);
  if (code !== 0) {
    // A remote that has never answered is more likely mistyped than down.
    throw new RcloneError(errorFromLog("open the remote", log).message, false);
  }
  const { Root, Features, String: description } = JSON.parse(output);
  // rclone would go on dialling a server that limits logins, while our retry uses a connection that is open.
  if (description.startsWith("sftp://")) env.RCLONE_LOW_LEVEL_RETRIES ??= "1";
  const hasModes = Features.IsLocal && process.platform !== "win32";
  return {
    rclone,
    canRename: Features.Move,
    mayBeLocal: Features.IsLocal || Features.UnWrap,
    local: hasModes ? new LocalFolder(Root, command.length === 1) : undefined,
  };
}

export class Remote {
  /** True once the first contact has shown a remote that cannot rename, such as Azure's. */
  isObjectStore = false;
  readonly #root: string;
  readonly #contact: () => Promise<Contact>;
  readonly #restic: OnDemand<ResticServer>;
  readonly #sftp: OnDemand<SftpServer>;
  /** The folders that were found readable or missing. */
  readonly #checkedFolders = new Set<string>();
  #closing = new AbortController();

  constructor(command: readonly string[], remote: string) {
    const address = addressOf(remote);
    this.#root = address.root;
    this.#contact = once(async () => {
      const contact = await makeContact(command, address, this.#closing.signal);
      this.isObjectStore = !contact.canRename;
      return contact;
    });
    this.#restic = new OnDemand(async () =>
      ResticServer.start((await this.#contact()).rclone, this.#root)
    );
    this.#sftp = new OnDemand(async () =>
      SftpServer.start((await this.#contact()).rclone, this.#root)
    );
  }

  async read(
    path: string,
    offset: number,
    length: number,
    { signal, pace }: StoreOptions,
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    const range = length === Infinity
      ? undefined
      : `bytes=${offset}-${offset + Math.max(length, 1) - 1}`;
    const { status, body } = await this.#send("GET", path, {
      range,
      signal,
      pace,
    });
    if (status === (range ? 206 : 200)) return body.subarray(0, length);
    const size = await this.#listedSize(path, signal);
    if (size === undefined) return null;
    if (range && offset >= size) return new Uint8Array();
    // The server does not log why it could not open a file.
    const place = this.#root + path;
    await this.#run(`read ${path}`, ["cat", "--count=1"], place, signal);
    throw errorFromLog(`read ${path}`, "it broke off");
  }

  /** Writes in place, so that part of the file may show. */
  async write(
    path: string,
    body: Uint8Array,
    { signal, pace }: StoreOptions,
  ): Promise<void> {
    const { local } = await abortable(this.#contact(), signal);
    await this.#makePrivateFolderFor(path, signal);
    const { status, log } = await this.#send("POST", path, {
      body,
      signal,
      pace,
    });
    if (status !== 200) throw errorFromLog(`write ${path}`, log);
    await local?.restrict(path, "file");
  }

  /** The time is `NaN` with older releases of rclone, whose server tells none. */
  async stat(path: string, signal?: AbortSignal): Promise<ObjectInfo | null> {
    const { status, headers } = await this.#send("HEAD", path, { signal });
    const size = status === 200
      ? Number(headers["content-length"])
      : await this.#listedSize(path, signal);
    const modified = Date.parse(headers["last-modified"] ?? "");
    return size === undefined ? null : { size, modified };
  }

  /** Always has the time, at the cost of a command. */
  async statInFull(
    path: string,
    signal?: AbortSignal,
  ): Promise<ObjectInfo | null> {
    const json = await this.#run(
      `read ${path}`,
      ["lsjson", "--no-mimetype"],
      this.#root + path,
      signal,
    );
    const [file] = JSON.parse(json ?? "[]");
    return file
      ? { size: file.Size, modified: Date.parse(file.ModTime) }
      : null;
  }

  /** The sizes of the files in and below a folder, by their last names. */
  async list(
    folder: string,
    signal?: AbortSignal,
  ): Promise<Map<string, number>> {
    const { status, body, log } = await this.#send("GET", `${folder}/`, {
      signal,
    });
    // For a local folder that it may not read, rclone logs that and lists nothing.
    const isPartial = /failed to (open|read|get info about) directory/i.test(
      log,
    );
    const text = body.toString().trim();
    if (status !== 200 || isPartial || !text.endsWith("]")) {
      throw errorFromLog(`list ${folder}`, log);
    }
    const files: { name: string; size: number }[] = JSON.parse(text);
    if (files.length === 0) await this.#checkFolderOf(folder, signal);
    return new Map(files.map(({ name, size }) => [name, size]));
  }

  async delete(path: string, signal?: AbortSignal): Promise<void> {
    const { status, log } = await this.#send("DELETE", path, { signal });
    if (status !== 200 && await this.#listedSize(path, signal) !== undefined) {
      throw errorFromLog(`delete ${path}`, log);
    }
  }

  /** Deletes the files that match `glob` and are `age` milliseconds old. */
  async deleteOld(
    folder: string,
    glob: string,
    age: number,
    signal?: AbortSignal,
  ): Promise<void> {
    if ((await this.list(folder, signal)).size === 0) return;
    const only = [`--filter=+ ${glob}`, "--filter=- **", `--min-age=${age}ms`];
    const place = this.#root + folder;
    await this.#run(`clear ${folder}`, ["delete", ...only], place, signal);
  }

  async canRename(signal?: AbortSignal): Promise<boolean> {
    return (await abortable(this.#contact(), signal)).canRename;
  }

  async rename(from: string, to: string, signal?: AbortSignal): Promise<void> {
    await this.#makePrivateFolderFor(to, signal);
    const server = await abortable(this.#sftp.get(), signal);
    await server.rename(from, to, signal);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#closing = new AbortController();
    await Promise.all([this.#restic.close(), this.#sftp.close()]);
  }

  /** On the local remote, a folder is private before any data is in it. */
  async #makePrivateFolderFor(
    path: string,
    signal?: AbortSignal,
  ): Promise<void> {
    const { local } = await abortable(this.#contact(), signal);
    const folder = posix.dirname(path);
    await local?.prepareFolder(folder, async () => {
      const server = await this.#sftp.get();
      await server.makeFolder(folder, signal);
    });
  }

  /** The server answers 404 for many a failure, so only a listing can show that a file is absent. */
  async #listedSize(
    path: string,
    signal?: AbortSignal,
  ): Promise<number | undefined> {
    const { dir, base } = posix.parse(path);
    if (dir) return (await this.list(dir, signal)).get(base);
    // restic's server would list everything below the root.
    const server = await abortable(this.#sftp.get(), signal);
    const size = await server.sizeOf(base, signal);
    if (size === undefined) await this.#checkFolderOf(path, signal);
    return size;
  }

  /**
   * Throws if a folder above `path` cannot be read. On a local disk, rclone
   * takes everything below such a folder for missing.
   */
  async #checkFolderOf(path: string, signal?: AbortSignal): Promise<void> {
    const { mayBeLocal, local } = await this.#contact();
    if (!mayBeLocal) return;
    const places = foldersAbove(path).map((folder) => this.#root + folder);
    if (local) {
      const outer = foldersAbove(local.root).map((folder) =>
        `:local:${folder}`
      );
      places.push(...outer);
    }
    await this.#checkFirstExisting(places, signal);
  }

  async #checkFirstExisting(
    [place, ...others]: string[],
    signal?: AbortSignal,
  ): Promise<void> {
    if (place === undefined || this.#checkedFolders.has(place)) return;
    const args = ["lsf", "--dirs-only"];
    const names = await this.#run("list the store", args, place, signal);
    if (names === undefined) await this.#checkFirstExisting(others, signal);
    this.#checkedFolders.add(place);
  }

  /** What a command prints, or `undefined` if `place` does not exist. */
  async #run(
    action: string,
    args: string[],
    place: string,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    const { rclone } = await this.#contact();
    const { code, output, log } = await runRclone(
      rclone,
      [...args, "--retries=1", "--", place],
      signal,
    );
    if (code === 0) return output;
    if (code !== EXIT_NOT_FOUND) throw errorFromLog(action, log);
  }

  async #send(
    method: Request["method"],
    path: string,
    rest: Omit<Request, "method" | "path">,
  ): Promise<Answer> {
    const server = await abortable(this.#restic.get(), rest.signal);
    return await server.send({ method, path, ...rest });
  }
}

/** From the nearest folder to the root, which is "" for a relative path. */
function foldersAbove(path: string): string[] {
  const { dir } = posix.parse(path);
  return dir === path ? [] : [dir, ...foldersAbove(dir)];
}
