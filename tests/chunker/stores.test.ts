import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import {
  DamagedObjectError,
  DirectoryStore,
  MemoryStore,
} from "@stowage/kit/chunker";
import { EncryptedStore } from "@stowage/kit/chunker/encrypted";
import { generateIdentity } from "@stowage/kit/crypto";
import { collect, sha256 } from "../support/data.ts";
import { scratch } from "../support/scratch.ts";
import { checkStoreContract } from "../support/stores.ts";

test("MemoryStore keeps the contract", () =>
  checkStoreContract(new MemoryStore()));

test("DirectoryStore keeps the contract", (t) =>
  checkStoreContract(
    new DirectoryStore(scratch(t).path("not made yet")),
  ));

test("EncryptedStore keeps the contract", async () => {
  for (const postQuantum of [false, true]) {
    await checkStoreContract(
      new EncryptedStore(
        new MemoryStore(),
        await generateIdentity({ postQuantum }),
      ),
    );
  }
});

test("a folder's strays are passed over, and only old unfinished files are swept", async (t) => {
  const { dir, path, write } = scratch(t);
  const store = new DirectoryStore(dir);
  const key = sha256("a");
  await store.put(key, new Uint8Array(1));
  const names = [
    ".DS_Store",
    ".stowage-0000000000000000.tmp",
    ".stowage-1111111111111111.tmp",
    sha256("b"),
  ];
  const strays = names.map((name) =>
    write(`chunks/${key.slice(0, 2)}/${name}`, "")
  );
  for (const file of strays.slice(0, 2)) fs.utimesSync(file, 0, 0);
  await store.sweep();
  assert.deepEqual(await collect(store.list()), [key]);
  assert.deepEqual(strays.map((file) => fs.existsSync(file)), [
    true,
    false,
    true,
    true,
  ]);

  fs.truncateSync(path("chunks", key.slice(0, 2), key), 2 ** 29);
  await assert.rejects(store.get(key), DamagedObjectError);
});

test("a folder whose links fail with EIO, as on an rclone mount, keeps the contract", async (t) => {
  const link = t.mock.method(
    fs.promises,
    "link",
    () => Promise.reject(Object.assign(new Error("EIO"), { code: "EIO" })),
  );
  await checkStoreContract(new DirectoryStore(scratch(t).dir));
  assert.ok(link.mock.callCount() > 0);
});
