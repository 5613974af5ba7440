/** The contract of every store, and a store that tests can watch. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import {
  type ChunkStore,
  MemoryStore,
  type PutOptions,
} from "@stowage/kit/chunker";
import { collect, seededBytes, sha256 } from "./data.ts";

/** Checks an empty store against everything that `ChunkStore` promises. */
export async function checkStoreContract(store: ChunkStore) {
  const listed = async (folder?: string) =>
    (await collect(store.list(folder))).sort();
  // An encrypted store lists aliases, which it takes in the keys' place.
  const assertLists = async (folder: string | undefined, keys: string[]) => {
    const contents = async (keys: string[]) =>
      (await Promise.all(keys.map(read))).map(sha256).sort();
    const found = await listed(folder);
    if (!store.secrecy) assert.deepEqual(found, keys.toSorted());
    assert.deepEqual(await contents(found), await contents(keys));
  };
  const read = async (key: string) => Buffer.from((await store.get(key))!);
  const [one, two] = [sha256("one"), sha256("two")];

  assert.deepEqual([await store.has(one), await store.get(one)], [false, null]);
  assert.deepEqual([await listed(), await listed("notes")], [[], []]);
  await store.delete(one);

  const bytes = seededBytes(300_000);
  await store.put(one, bytes.subarray(5));
  bytes.fill(0);
  (await store.get(one))!.fill(0);
  assert.deepEqual(await read(one), seededBytes(300_000).subarray(5));
  await store.put(two, new Uint8Array());
  assert.deepEqual([await store.has(two), (await read(two)).length], [true, 0]);

  await store.put("notes/a", Buffer.from("first"), { overwrite: false });
  await assert.rejects(
    store.put("notes/a", Buffer.from("second"), { overwrite: false }),
    {
      name: "AlreadyExistsError",
    },
  );
  assert.equal(String(await read("notes/a")), "first");
  await store.put("notes-2/a", Buffer.from("elsewhere"));
  await assertLists(undefined, [one, two]);
  await assertLists("notes", ["notes/a"]);
  const hinted = await collect(store.list("notes", { prefix: "a" }));
  assert.deepEqual(hinted, await listed("notes"));

  const rivals = [1, 2, 3, 4].map((n) => seededBytes(100_000, n));
  await Promise.all(rivals.map((rival) => store.put("notes/a", rival)));
  assert.ok(
    rivals.map(sha256).includes(sha256(await read((await listed("notes"))[0]))),
  );

  for (const key of [...await listed(), ...await listed("notes")]) {
    await store.delete(key);
  }
  assert.deepEqual([
    await listed(),
    await store.has(one),
    await store.has("notes/a"),
  ], [[], false, false]);

  const escapes = [
    "",
    "..",
    "../a",
    "a/../../b",
    "/etc/passwd",
    "a\\b",
    "a/b\0",
    "a/b\n",
    "chunks/ab",
    one.toUpperCase(),
  ];
  for (const key of escapes) {
    for (const method of ["has", "get", "delete"] as const) {
      await assert.rejects(store[method](key), TypeError);
    }
    await assert.rejects(store.put(key, bytes), TypeError);
  }
  await assert.rejects(listed(".."), TypeError);
}

/** Records the calls about chunks, and lets a test step in before any call. */
export class WatchedStore extends MemoryStore {
  gets: string[] = [];
  puts: string[] = [];
  before = (_method: string, _key: string): unknown => undefined;

  override async has(key: string) {
    await this.before("has", key);
    return super.has(key);
  }
  override async get(key: string) {
    await this.before("get", key);
    if (key.length === 64) this.gets.push(key);
    return super.get(key);
  }
  override async put(key: string, bytes: Uint8Array, options?: PutOptions) {
    await this.before("put", key);
    if (key.length === 64) this.puts.push(key);
    return super.put(key, bytes, options);
  }
  override async delete(key: string) {
    await this.before("delete", key);
    return super.delete(key);
  }
}
