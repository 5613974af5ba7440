/** Sizes come as plain pairs, and subclasses take the options that they were given then. */

import assert from "node:assert/strict";
import fs from "node:fs";
import os from "node:os";
import {
  Archive,
  type ArchiveInfo,
  DamagedObjectError,
  DirectoryStore,
  MemoryStore,
  openArchive,
  type StoreOptions,
} from "@stowage/kit/chunker";

class Stoppable extends DirectoryStore {
  override async *listSizes(
    folder?: string,
    { signal }: StoreOptions = {},
  ): AsyncIterable<[key: string, size: number]> {
    signal?.throwIfAborted();
    yield* super.listSizes(folder);
  }
}

const dir = fs.mkdtempSync(`${os.tmpdir()}/program-`);
const store = new Stoppable(`${dir}/store`);
await (await openArchive(store)).pack(Uint8Array.of(1, 2, 3), "a");
const pairs: [string, number][] = [];
for await (const pair of store.listSizes("packfiles")) pairs.push(pair);
const key = pairs[0]![0];
assert.deepEqual(pairs, [[key, fs.statSync(`${store.path}/${key}`).size]]);
fs.rmSync(dir, { recursive: true });

class Asking extends Archive {
  override info(options: StoreOptions = {}): Promise<ArchiveInfo> {
    return super.info(options);
  }
}
const archive = new Asking(new MemoryStore());
await archive.pack(Uint8Array.of(1), "b");
assert.equal((await archive.info()).encrypted, false);

const error = new DamagedObjectError("lost", { path: "a/b", cause: 7 });
assert.deepEqual([error.path, error.cause], ["a/b", 7]);
