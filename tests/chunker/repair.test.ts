/** What a repair writes, and what it leaves alone. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import * as kit from "@stowage/kit/chunker";
import { encodeParity } from "../../chunker/parity/code.ts";
import { contentOf } from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";
import { fillForHealing, objectsOf } from "../support/healing.ts";
import { newKeys } from "../support/keys.ts";
import { exhaustive } from "../support/runtime.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { oldStore } from "../support/old_stores.ts";
import { BOTH, damageOf, flip } from "./_packfiles.ts";
import { keys, storeWith, withOneFile } from "./_parity.ts";

test("a repair is safe at any interruption", async () => {
  const original = new kit.MemoryStore();
  const versions = await fillForHealing(original, keys);
  const objects = await objectsOf(original);
  for (
    let changes = 0, isDone = false;
    !isDone;
    changes += exhaustive ? 1 : 3
  ) {
    const store = await storeWith(objects);
    for (const [key, bytes] of objects) {
      if (!/^(parity|receipts)/.test(key)) {
        await store.put(
          key,
          Buffer.from(bytes).fill(0, 50, 70),
        );
      }
    }
    let left = changes;
    store.before = (method, key) =>
      assert.ok(
        /get|has/.test(method) || /leases|heartbeats/.test(key) || left-- > 0,
        "killed",
      );
    const archive = await kit.openArchive(store, keys);
    await archive.repair().catch((error) =>
      assert.match(error.message, /killed/)
    );
    isDone = left >= 0;
    store.before = () => {};
    for (const [name, content] of versions) {
      assert.ok(
        (await contentOf(archive, name)).equals(content),
      );
    }
    await archive.repair();
    assert.deepEqual(await damageOf(archive), []);
  }
});

test("a repair leaves alone a packfile that it cannot read for now", async () => {
  let isFlaky = false;
  const store = new class extends kit.MemoryStore {
    override get(key: string) {
      return isFlaky && key.startsWith("packfiles/")
        ? Promise.reject(new kit.DamagedObjectError("EIO", { path: key }))
        : super.get(key);
    }
    async getRange(key: string, offset: number, length: number) {
      return (await this.get(key))?.subarray(offset, offset + length) ?? null;
    }
  }();
  const versions = await fillForHealing(store, keys);
  isFlaky = true;
  const { unreadable } = await (await kit.openArchive(store, keys)).repair();
  assert.ok(unreadable.length > 0);
  isFlaky = false;
  const archive = await kit.openArchive(store, keys);
  for (const [name, content] of versions) {
    assert.ok((await contentOf(archive, name)).equals(content));
  }
});

test("a sound object outranks the parity of other bytes", async () => {
  const store = new kit.MemoryStore();
  await fillForHealing(store, keys);
  const before = await objectsOf(store);
  for (const key of before.keys()) {
    if (!/^(manifests|chunk-lists|keys|readers)\//.test(key)) continue;
    await store.put(`parity-${key}`, encodeParity(key, seededBytes(500)));
  }
  await (await kit.openArchive(store, keys)).repair();
  assert.deepEqual(await objectsOf(store), before);
});

test("a repair names a manifest or chunk list that is gone with its parity", async () => {
  const original = new kit.MemoryStore();
  await fillForHealing(original, keys);
  const objects = await objectsOf(original);
  for (const folder of ["manifests/", "chunk-lists/"]) {
    const key = [...objects.keys()].find((each) => each.startsWith(folder))!;
    const store = await storeWith(objects);
    for (const each of [key, `parity-${key}`]) await store.delete(each);
    const { unreadable } = await (await kit.openArchive(store, keys)).repair();
    assert.deepEqual(unreadable.map(({ path }) => path), [key]);
  }
});

test("a config is mended where its check does not reach, but not for a newer mark", async () => {
  const store = new kit.MemoryStore();
  const archive = await kit.openArchive(store);
  await kit.initArchive(archive);
  const text = async () =>
    String(Buffer.from((await store.get("stowage.json"))!));
  const good = await text();
  for (
    const [from, to] of [["\n", ""], ["none", "nond"], ["fests", "festr"], [
      "none",
      "lost",
    ]]
  ) {
    await store.put("stowage.json", Buffer.from(good.replace(from, to)));
    const { unreadable } = await archive.verify();
    assert.equal(
      unreadable.some(({ repairable }) => repairable),
      to !== "lost",
      to,
    );
    await archive.repair();
    assert.equal(await text() === good, to !== "lost", to);
  }
});

test("a repair of a copy that has only the parity writes what it can, and says that data is lost", async () => {
  for (const keys of BOTH) {
    const original = new kit.MemoryStore();
    await fillForHealing(original, keys);
    const objects = await objectsOf(original);
    const store = await storeWith(
      new Map([...objects].filter(([key]) => /^parity-(?!config)/.test(key))),
    );
    const { unreadable } = await (await kit.openArchive(store, keys)).repair();
    assert.deepEqual(unreadable.map(({ path }) => path), ["packfiles"]);
    for (const [key, bytes] of objects) {
      if (/^(manifests|chunk-lists|keys)/.test(key)) {
        assert.ok(bytes.equals((await store.get(key))!));
      }
    }
  }
});

test("a repair takes the lease to write a small object, and only then", async () => {
  const { store, archive, keyIn } = await withOneFile();
  const leases: number[] = [];
  store.before = async (method, key) => {
    if (method === "put" && /^(keys|prune-leases)/.test(key)) {
      leases.push((await collect(store.list("prune-leases"))).length);
    }
  };
  await archive.repair();
  await store.delete(keyIn("keys"));
  await archive.repair();
  assert.deepEqual(leases, [0, 1]);
});

test("a repair brings back no file that is removed while it runs", async () => {
  for (const lost of ["manifests", "parity-manifests"]) {
    const { store, archive, keyIn } = await withOneFile();
    await store.delete(keyIn(lost));
    store.before = async (method, key) => {
      const isLate = lost === "manifests"
        ? key === keyIn(lost) &&
          (await collect(store.list("prune-leases"))).length > 0
        : key === keyIn(lost) && method === "put";
      if (!isLate) return;
      store.before = () => {};
      await archive.remove("a");
    };
    await archive.repair();
    assert.deepEqual(await archive.list(), { files: [], unreadable: [] }, lost);
  }
});

test("a prune in the middle of a removal does not bring the file back", async () => {
  const { store, archive, keyIn } = await withOneFile();
  const manifest = keyIn("manifests");
  store.before = async (method, key) => {
    if (method !== "delete" || key !== manifest) return;
    store.before = () => {};
    await archive.prune();
  };
  await archive.remove("a");
  assert.deepEqual(await archive.list(), { files: [], unreadable: [] });
});

test("a small object that fails one read is written again", async () => {
  const { store, archive, keyIn } = await withOneFile();
  const manifest = keyIn("manifests");
  let last = "";
  store.before = (method, key) => {
    if (method !== "get" || !key.endsWith(manifest)) return;
    const fails = last === `parity-${key}`;
    last = key;
    if (fails) throw new kit.DamagedObjectError("EIO");
  };
  assert.deepEqual((await archive.repair()).rewritten, [manifest]);
});

test("one repair mends a damaged packfile whose index is lost", async (t) => {
  const { dir } = scratch(t);
  const archive = await kit.openArchive(dir, keys);
  await archive.pack(seededBytes(300_000), "a");
  flip(filesUnder(`${dir}/packfiles`)[0], 150_000);
  fs.rmSync(`${dir}/index`, { recursive: true });
  await archive.repair();
  assert.deepEqual(await damageOf(archive), []);
});

test("a config comes back from its parity, whether it is lost or of format 2", async () => {
  const [store, old] = [new kit.MemoryStore(), await oldStore(2, "plain")];
  const archive = await kit.openArchive(store);
  await kit.initArchive(archive);
  await store.delete("stowage.json");
  await archive.pack(seededBytes(9), "a");
  const good = Buffer.from((await store.get("stowage.json"))!);
  assert.doesNotMatch(String(good), /none/);

  await store.put("stowage.json", (await old.get("stowage.json"))!);
  assert.equal((await damageOf(archive)).length, 1);
  await archive.repair();
  assert.ok(good.equals((await store.get("stowage.json"))!));
});

test("a repair names a reader's key that is damaged along with its parity", async () => {
  const { store, archive } = await withOneFile();
  const { id } = await archive.keys.add({
    identity: (await newKeys()).identity,
  });
  for (const key of [`keys/${id}`, `parity-keys/${id}`]) {
    await store.put(key, seededBytes(99));
  }
  const { unreadable } = await archive.repair();
  assert.deepEqual(unreadable.map(({ path }) => path), [`keys/${id}`]);
});
