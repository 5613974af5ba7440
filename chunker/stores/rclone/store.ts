/**
 * A store on any remote that the user's rclone knows.
 * @module
 */

import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { sleep } from "../../../internal/async.ts";
import { checkInteger } from "../../../internal/checks.ts";
import { checkOptions } from "../../../internal/options.ts";
import {
  ABANDONED_AFTER,
  alreadyStored,
  checkObjectSize,
  folderPathOf,
  isChunkKey,
  isLeaseKey,
  keyAt,
  pathOf,
} from "../layout.ts";
import { backoff, type StoreRetry } from "../retry.ts";
import type {
  ChunkStore,
  ListedObject,
  ObjectInfo,
  PutOptions,
  StoreOptions,
} from "../store.ts";
import { errorFromLog, RcloneError } from "./error.ts";
import { Remote } from "./remote.ts";

/** Options for {@linkcode RcloneStore}. */
export interface RcloneOptions {
  /** The program, with any flags of your own. Defaults to `["rclone"]`. */
  command?: readonly string[];
  /** Further attempts after a failure that may pass, on top of rclone's own. Defaults to 12, two to six minutes. */
  retries?: number;
  /** Called before each pause between attempts. */
  onRetry?: (retry: StoreRetry) => void;
}

/** The folder where an upload lies until it is whole. */
const UNFINISHED = "unfinished";

/** A remote's name, any parameters after a comma, a colon and a path. rclone takes anything else for a local folder. */
const LOCATION = /^rclone:(:?[^:,/\\\p{Cc}]+(?:,[^:\p{Cc}]*)?:\P{Cc}*)$/iu;

/** ufw's limit on logins turns us away until we have made no attempt for 30 s. */
const FIREWALL_PAUSE = 40_000;
/** On SFTP each request in flight is a login, and OpenSSH starts to refuse logins once ten are under way. */
const FILE_SERVER_REQUESTS = 8;
const QUICK_RETRIES = 3;
const TURNED_AWAY = /connection (refused|reset)|handshake failed: EOF/i;

function pauseAfter(error: Error, failures: number): number {
  const mayBeLimited = failures > QUICK_RETRIES &&
    TURNED_AWAY.test(error.message);
  return mayBeLimited ? FIREWALL_PAUSE : backoff(failures);
}

/**
 * A {@linkcode ChunkStore} on SFTP, WebDAV, Azure, Google Cloud or any other
 * remote of rclone's, through the installed `rclone` and its configuration.
 */
export class RcloneStore implements ChunkStore {
  /** Keeps a pack from downloading the bases of its deltas. */
  readonly isRemote: boolean = true;
  readonly #remote: Remote;
  readonly #retries: number;
  readonly #onRetry: RcloneOptions["onRetry"];
  #renaming: Promise<unknown> = Promise.resolve();

  /**
   * Starts nothing yet. rclone starts with the first call.
   * @param location `rclone:REMOTE:PATH`.
   */
  constructor(location: string, options: RcloneOptions = {}) {
    checkOptions(options, ["command", "retries", "onRetry"]);
    const { command = ["rclone"], retries = 12, onRetry } = options;
    const remote = LOCATION.exec(location)?.[1];
    if (!remote) {
      // The message leaves out the location, which may hold a password.
      throw new TypeError(
        'An rclone location is rclone:REMOTE:PATH, with a remote that "rclone listremotes" shows',
      );
    }
    if (!Array.isArray(command) || !command[0]) {
      throw new TypeError('"command" must be an array, such as ["rclone"]');
    }
    this.#remote = new Remote([...command], remote);
    this.#retries = checkInteger("retries", retries, 0);
    this.#onRetry = onRetry;
  }

  /** Eight on a file server, such as one for SFTP, and the default on an object store. */
  get requestsAtOnce(): number | undefined {
    return this.#remote.isObjectStore ? undefined : FILE_SERVER_REQUESTS;
  }

  /** Whether there is an object under `key`. */
  async has(key: string, options?: StoreOptions): Promise<boolean> {
    const path = pathOf(key);
    const stat = (): Promise<unknown> =>
      this.#remote.stat(path, options?.signal);
    return await this.#retrying(options, stat) !== null;
  }

  /** The object's size and time, or `null`. With an older rclone, a chunk's time is `NaN`. */
  async stat(key: string, options?: StoreOptions): Promise<ObjectInfo | null> {
    const path = pathOf(key);
    return await this.#retrying(options, async () => {
      const info = await this.#remote.stat(path, options?.signal);
      // Chunks are too many for a command each.
      return info && Number.isNaN(info.modified) && !isChunkKey(key)
        ? this.#remote.statInFull(path, options?.signal)
        : info;
    });
  }

  /** The object, or `null`. */
  get(
    key: string,
    options?: StoreOptions,
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    return this.#read(key, 0, Infinity, options);
  }

  /** Up to `length` bytes of the object from `offset` on, or `null`. */
  getRange(
    key: string,
    offset: number,
    length: number,
    options?: StoreOptions,
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    return this.#read(key, offset, length, options);
  }

  /** Stores an object. With `overwrite: false` it looks first, since a remote has no conditional write. */
  async put(
    key: string,
    bytes: Uint8Array,
    options: PutOptions = {},
  ): Promise<void> {
    const remote = this.#remote;
    const path = pathOf(key);
    const { signal, overwrite } = options;
    let mayHaveLanded = false;
    /** Does the step that gives the object its name. */
    async function publish(step: () => Promise<void>): Promise<void> {
      if (overwrite === false && await remote.stat(path, signal)) {
        const stored = mayHaveLanded &&
          await remote.read(path, 0, Infinity, { signal });
        if (stored && Buffer.compare(stored, bytes) === 0) return;
        throw alreadyStored(key);
      }
      mayHaveLanded = true;
      await step();
      // A flag in `command`, such as --dry-run, can make rclone skip a file and succeed.
      if ((await remote.stat(path, signal))?.size !== bytes.length) {
        throw errorFromLog(`write ${path}`, "it did not arrive");
      }
    }
    await this.#retrying(options, async () => {
      // A lease must not wait for other renames, and half of a lease does no harm. Remotes
      // that cannot rename are object stores, where an upload is whole or absent.
      if (isLeaseKey(key) || !await remote.canRename(signal)) {
        return publish(() => remote.write(path, bytes, options));
      }
      const id = randomBytes(8).toString("hex");
      const temporary = `${UNFINISHED}/.stowage-${id}.tmp`;
      const rename = (): Promise<void> =>
        publish(() => remote.rename(temporary, path, signal));
      try {
        await remote.write(temporary, bytes, options);
        // One at a time, so that no other put comes between the look and the rename.
        this.#renaming = this.#renaming.then(rename, rename);
        await this.#renaming;
      } catch (error) {
        await remote.delete(temporary, signal).catch(() => {});
        throw error;
      }
    });
  }

  /** Removes the object, if there is one. */
  async delete(key: string, options?: StoreOptions): Promise<void> {
    const path = pathOf(key);
    await this.#retrying(
      options,
      () => this.#remote.delete(path, options?.signal),
    );
  }

  /** The keys of all chunks, or of the records in `folder`. Other files are passed over. */
  async *list(folder?: string, options?: StoreOptions): AsyncIterable<string> {
    for await (const [key] of this.listSizes(folder, options)) yield key;
  }

  /** Like `list`, with each object's size. */
  async *listSizes(
    folder?: string,
    options?: StoreOptions,
  ): AsyncIterable<ListedObject> {
    const path = folderPathOf(folder);
    const files = await this.#retrying(
      options,
      () => this.#remote.list(path, options?.signal),
    );
    for (const [name, size] of files) {
      // The listing leaves out a chunk's subfolder, which is the start of its name.
      const parent = folder ?? `${path}/${name.slice(0, 2)}`;
      const key = keyAt(`${parent}/${name}`);
      if (key) yield [key, size];
    }
  }

  /** Removes unfinished uploads that are more than an hour old. */
  sweep(options?: StoreOptions): Promise<void> {
    return this.#retrying(
      options,
      () =>
        this.#remote.deleteOld(
          UNFINISHED,
          ".stowage-*.tmp",
          ABANDONED_AFTER,
          options?.signal,
        ),
    );
  }

  /** Ends rclone now, instead of after an idle minute or with this process. A later call starts it again. */
  close(): Promise<void> {
    return this.#remote.close();
  }

  async #read(
    key: string,
    offset: number,
    length: number,
    options: StoreOptions = {},
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    const path = pathOf(key);
    const bytes = await this.#retrying(
      options,
      () => this.#remote.read(path, offset, length, options),
    );
    checkObjectSize(path, bytes?.length ?? 0);
    return bytes;
  }

  async #retrying<T>(
    options: StoreOptions | undefined,
    call: () => Promise<T>,
  ): Promise<T> {
    const startedAt = Date.now();
    for (let failures = 1;; failures++) {
      try {
        return await call();
      } catch (error) {
        const mayPass = error instanceof RcloneError && error.mayStillLand;
        if (!mayPass || failures > this.#retries) throw error;
        const pause = pauseAfter(error, failures);
        this.#onRetry?.({ error, pause, elapsed: Date.now() - startedAt });
        await sleep(pause, options?.signal);
        await options?.beforeRetry?.(true);
      }
    }
  }
}
