/**
 * A store in a folder.
 * @module
 */

import { Buffer } from "node:buffer";
import type { Dirent, Stats } from "node:fs";
import fs from "node:fs/promises";
import path from "node:path";
import { mapAll, mapInOrder } from "../../internal/async.ts";
import { checkPath } from "../../internal/checks.ts";
import { hasCode, ignoreMissing, isDiskFull } from "../../internal/errors.ts";
import {
  openForReading,
  readFully,
  writeFully,
} from "../../internal/io/files.ts";
import {
  syncFolder,
  TEMPORARY_NAME,
  writeAtomically,
} from "../../internal/io/atomic_write.ts";
import { damagedObject } from "../errors.ts";
import {
  ABANDONED_AFTER,
  checkObjectSize,
  folderPathOf,
  isChunkKey,
  isLeaseKey,
  keyAt,
  pathOf,
} from "./layout.ts";
import { adoptFile, makeFolderIn, makePrivateFolder } from "./ownership.ts";
import type {
  ChunkStore,
  ListOptions,
  ObjectInfo,
  PutOptions,
  StoreOptions,
} from "./store.ts";

/**
 * A {@linkcode ChunkStore} with a file for each object. An object is whole or
 * absent, also after a power cut, and several processes may share the folder.
 */
export class DirectoryStore implements ChunkStore {
  /** The folder, as an absolute path. */
  readonly path: string;
  /** Folders whose entries a power cut could still undo. */
  readonly #unsynced = new Set<string>();
  #flushing: Promise<void> = Promise.resolve();
  /** Whether the last flush has yet to begin, so that a new call can share it. */
  #isFlushWaiting = false;
  /** Shared by the puts that come together. */
  #lookingUp: Promise<Stats> | undefined;

  /** Touches nothing yet. The first `put` makes the folder, but no missing parent. */
  constructor(folder: string) {
    this.path = path.resolve(checkPath("path", folder));
  }

  /** Whether there is an object under `key`. */
  async has(key: string): Promise<boolean> {
    // A record that is a link to nowhere is damaged, and not absent.
    return await this.#stat(key, isChunkKey(key) ? fs.stat : fs.lstat) !== null;
  }

  /** The object's size and time, or `null`. */
  stat(key: string): Promise<ObjectInfo | null> {
    return this.#stat(key, fs.stat);
  }

  async #stat(
    key: string,
    look: (file: string) => Promise<Stats>,
  ): Promise<ObjectInfo | null> {
    const file = this.#fileOf(key);
    const stats = await look(file).catch(ignoreMissing);
    if (!stats) return null;
    // Its writer may have been killed before it could flush.
    this.#noteUnsynced(file);
    return { size: stats.size, modified: stats.mtimeMs };
  }

  /** Sets the object's time to now. */
  async touch(key: string): Promise<void> {
    await fs.utimes(this.#fileOf(key), new Date(), new Date());
  }

  /** Whether the folder exists, be it empty. */
  async hasFolder(folder: string): Promise<boolean> {
    const place = path.join(this.path, folderPathOf(folder));
    return await fs.stat(place).catch(ignoreMissing) !== undefined;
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

  async #read(
    key: string,
    offset: number,
    length: number,
    { pace }: StoreOptions = {},
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    const opened = await openForReading(this.#fileOf(key)).catch(ignoreMissing);
    if (!opened) {
      if (!await this.#isLink(key)) return null;
      throw damagedObject(pathOf(key), "is a link that leads nowhere");
    }
    const { file, stats } = opened;
    try {
      checkObjectSize(pathOf(key), stats.size);
      const size = Math.max(Math.min(stats.size - offset, length), 0);
      const buffer = Buffer.allocUnsafeSlow(size);
      let filled = 0;
      for await (const slice of pace?.(buffer) ?? [buffer]) {
        const { length } = await readFully(file, slice, offset + filled);
        filled += length;
        if (length < slice.length) break;
      }
      return buffer.subarray(0, filled);
    } catch (cause) {
      // A bad sector must cost only its own data, as any other damage does.
      if (!hasCode(cause, "EIO")) throw cause;
      throw damagedObject(pathOf(key), "cannot be read from its disk (EIO)", {
        cause,
      });
    } finally {
      await file.close();
    }
  }

  /** Stores an object. A record survives a power cut at once, with all chunks before it. */
  async put(
    key: string,
    bytes: Uint8Array,
    options: PutOptions = {},
  ): Promise<void> {
    const { overwrite, signal, pace } = options;
    const target = this.#fileOf(key);
    this.#lookingUp ??= this.#ownFolder()
      .finally(() => this.#lookingUp = undefined);
    const store = await this.#lookingUp;
    const write = (): Promise<void> =>
      writeAtomically(
        target,
        async (file) => {
          await adoptFile(file, store);
          for await (const slice of pace?.(bytes) ?? [bytes]) {
            await writeFully(file, slice);
          }
        },
        { mode: 0o600, overwrite, signal },
      );
    if (!isChunkKey(key)) await this.flush();
    await write().catch(async (error) => {
      ignoreMissing(error);
      await this.#makeFolder(store, path.dirname(target));
      await write();
    });
    this.#noteUnsynced(target);
    if (!isChunkKey(key)) await this.flush();
  }

  /** Makes all chunks so far survive a power cut. Syncing their folders once is much of the store's speed. */
  flush(): Promise<void> {
    if (this.#isFlushWaiting) return this.#flushing;
    this.#isFlushWaiting = true;
    const sync = async (): Promise<void> => {
      this.#isFlushWaiting = false;
      const folders = [...this.#unsynced];
      this.#unsynced.clear();
      await mapAll(folders, 8, syncFolder).catch((error) => {
        for (const folder of folders) this.#unsynced.add(folder);
        throw error;
      });
    };
    // An earlier flush may have taken folders that this one answers for.
    return this.#flushing = this.#flushing.then(sync, sync);
  }

  /** Removes the object, if there is one. */
  async delete(key: string): Promise<void> {
    const file = this.#fileOf(key);
    try {
      await fs.unlink(file);
      // A manifest that a power cut brought back could name chunks pruned since.
      if (!isChunkKey(key)) await syncFolder(path.dirname(file));
    } catch (error) {
      ignoreMissing(error);
    }
  }

  /** The keys of all chunks, or of the records in `folder`. Other files are passed over. */
  async *list(
    folder?: string,
    { prefix = "" }: ListOptions = {},
  ): AsyncIterable<string> {
    const place = `${folderPathOf(folder)}/`;
    for await (const files of this.#walk(place, folder ? prefix : "")) {
      for (const file of files) {
        const key = keyAt(file);
        if (key) yield key;
      }
    }
  }

  /** Like `list`, with each object's size. */
  async *listSizes(
    folder?: string,
  ): AsyncIterable<[key: string, size: number]> {
    const all = mapInOrder(
      this.list(folder),
      8,
      async (key) => ({ key, info: await this.stat(key) }),
    );
    for await (const { key, info } of all) {
      if (info) yield [key, info.size];
    }
  }

  /** Removes unfinished files that are more than an hour old. */
  async sweep(): Promise<void> {
    for await (const names of this.#walk("")) {
      for (const name of names) {
        if (!TEMPORARY_NAME.test(path.basename(name))) continue;
        const file = path.join(this.path, name);
        const stats = await fs.stat(file).catch(ignoreMissing);
        if (stats && Date.now() - stats.mtimeMs > ABANDONED_AFTER) {
          await fs.unlink(file).catch(ignoreMissing);
        }
      }
    }
  }

  #fileOf(key: string): string {
    return path.join(this.path, pathOf(key));
  }

  async #isLink(key: string): Promise<boolean> {
    const stats = await fs.lstat(this.#fileOf(key)).catch(ignoreMissing);
    return stats?.isSymbolicLink() ?? false;
  }

  /** The store's own folder, which is made if need be. A missing parent may be a disk that is not mounted. */
  async #ownFolder(): Promise<Stats> {
    const stats = await fs.stat(this.path).catch(ignoreMissing);
    if (stats) return stats;
    await makePrivateFolder(this.path);
    this.#unsynced.add(path.dirname(this.path));
    return fs.stat(this.path);
  }

  async #makeFolder(store: Stats, folder: string): Promise<void> {
    if (folder === this.path) return;
    await this.#makeFolder(store, path.dirname(folder));
    const make = (): Promise<void> => makeFolderIn(store, folder);
    try {
      await make();
    } catch (error) {
      if (!isDiskFull(error)) throw error;
      // A prune needs a folder for its lease. An empty one has a block to give, and is made again when needed.
      for (const name of await fs.readdir(this.path)) {
        if (isLeaseKey(`${name}/`)) {
          await fs.rmdir(path.join(this.path, name)).catch(() => {});
        }
      }
      await make();
    }
  }

  /** Notes the folders from the file's own up to the store's. */
  #noteUnsynced(file: string): void {
    let folder = file;
    while (folder.length > this.path.length) {
      folder = path.dirname(folder);
      this.#unsynced.add(folder);
    }
  }

  /**
   * The files under `place`, a folder at a time, leaving out folders that cannot be ours, such as `lost+found`.
   * @param prefix Leaves out the entries of `place` whose names start otherwise.
   */
  async *#walk(place: string, prefix = ""): AsyncGenerator<string[]> {
    const files: string[] = [];
    for (const entry of await entriesOf(path.resolve(this.path, place))) {
      if (!entry.name.startsWith(prefix)) continue;
      const name = place + entry.name;
      if (!entry.isDirectory()) files.push(name);
      else if (/^([a-z0-9-]+|chunks\/..)$/.test(name)) {
        yield* this.#walk(`${name}/`);
      }
    }
    yield files;
  }
}

async function entriesOf(folder: string): Promise<Dirent[]> {
  try {
    return await fs.readdir(folder, { withFileTypes: true });
  } catch (error) {
    ignoreMissing(error);
    // A link to a disk that is not mounted is no empty folder.
    const stats = await fs.lstat(folder).catch(ignoreMissing);
    if (stats?.isSymbolicLink()) throw error;
    return [];
  }
}
