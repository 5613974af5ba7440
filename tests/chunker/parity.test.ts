/** Format 3's parity. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import fc from "fast-check";
import * as kit from "@stowage/kit/chunker";
import { decodeParity, encodeParity, heal } from "../../chunker/parity/code.ts";
import { contentOf } from "../support/archives.ts";
import { collect, sampleSize, seed, seededBytes } from "../support/data.ts";
import {
  checkHeals,
  fillForHealing,
  harmsTo,
  objectsOf,
} from "../support/healing.ts";
import { newKeys } from "../support/keys.ts";
import { exhaustive } from "../support/runtime.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";
import { BOTH, damageOf, flip } from "./_packfiles.ts";
import { keys, storeWith, withOneFile } from "./_parity.ts";

test("any run of up to 64 KiB is rebuilt, and more is never taken for whole", () => {
  const noise = seededBytes(400_000);
  fc.assert(
    fc.property(
      fc.nat(300_000),
      fc.nat(),
      fc.nat(100_000),
      fc.boolean(),
      (size, place, length, isCut) => {
        const bytes = noise.subarray(1, 1 + size);
        const at = isCut ? Math.max(size - length, 0) : place % (size + 1);
        const harmed = Buffer.concat([
          bytes.subarray(0, at),
          ...isCut ? [] : [
            noise.subarray(0, Math.min(length, size - at)),
            bytes.subarray(at + length),
          ],
        ]);
        const healed = heal(
          harmed,
          decodeParity("a/b", encodeParity("a/b", bytes))!,
        );
        assert.ok(healed.isWhole || length > 65_536);
        assert.deepEqual([healed.isWhole, healed.wasDamaged], [
          healed.bytes.equals(bytes),
          !harmed.equals(bytes),
        ]);
      },
    ),
    { seed, numRuns: sampleSize(600), unbiased: true },
  );
  assert.equal(decodeParity("a/c", encodeParity("a/b", noise)), undefined);
});

for (const keys of BOTH) {
  test(`every sector of every object heals: ${"identities" in keys ? "encrypted" : "plain"}`, async () => {
    const original = new kit.MemoryStore();
    const versions = await fillForHealing(original, keys);
    const objects = await objectsOf(original);
    let count = seed;
    for (const [key, bytes] of objects) {
      for (const [what, harmed] of harmsTo(bytes)) {
        if (!exhaustive && count++ % 7 > 0) continue;
        const store = await storeWith(objects);
        await (harmed ? store.put(key, harmed) : store.delete(key));
        await checkHeals(store, keys, versions, objects).catch((cause) =>
          assert.fail(`${key}, ${what}: ${cause.stack}`)
        );
      }
    }
  });
}

test("a sound store is read without its parity, and verified with each byte fetched once", async (t) => {
  const store = new kit.DirectoryStore(scratch(t).dir);
  const archive = await kit.openArchive(store, keys);
  const { storedBytes } = await archive.pack(seededBytes(5 << 20), "a");
  const [fetchedKeys, { get, getRange }] = [
    [] as string[],
    kit.DirectoryStore.prototype,
  ];
  let fetched = 0;
  const count = (key: string) =>
  (
    bytes: Uint8Array<ArrayBuffer> | null,
  ) => (fetchedKeys.push(key), fetched += bytes?.length ?? 0, bytes);
  store.get = (key) => get.call(store, key).then(count(key));
  store.getRange = (key, ...range) =>
    getRange.call(store, key, ...range).then(count(key));
  await contentOf(archive, "a");
  assert.doesNotMatch(fetchedKeys.join(), /parity/);
  fetched = 0;
  assert.deepEqual(await damageOf(archive), []);
  assert.ok(fetched < 1.1 * storedBytes!);
});

test("unpack and copy heal with a warning, also where the disk fails the read", async (t) => {
  for (const keys of BOTH) {
    const { path } = scratch(t);
    const store = new kit.DirectoryStore(path("store"));
    const content = seededBytes(1 << 20);
    await (await kit.openArchive(store, keys)).pack(content, "a");
    const [packfile] = filesUnder(path("store", "packfiles"));
    const { get, getRange } = kit.DirectoryStore.prototype;
    const eio = (key: string) =>
      key.startsWith("packfiles/") &&
      Promise.reject(new kit.DamagedObjectError("EIO"));
    const harms = [() => flip(packfile, 500_000), () => {
      flip(packfile, 500_000);
      store.get = (key) => eio(key) || get.call(store, key);
      store.getRange = (key, at, length) =>
        (at <= 9999 && 9999 < at + length && eio(key)) ||
        getRange.call(store, key, at, length);
    }];
    for (const harm of harms) {
      harm();
      const warnings: string[] = [];
      const archive = await kit.openArchive(store, {
        ...keys,
        onWarning: (text) => warnings.push(text),
      });
      await archive.unpack("a", path("out"), { overwrite: true });
      assert.deepEqual(fs.readFileSync(path("out")), content);
      assert.match(warnings.join(), /packfiles.*with the help of its parity/);
      const copy = await kit.openArchive(new kit.MemoryStore(), keys);
      await archive.copyTo(copy);
      assert.deepEqual(await contentOf(copy, "a"), content);
    }
  }
});

test("damage beyond the parity is called lost, and salvage has the rest", async (t) => {
  for (const keys of BOTH) {
    const { dir } = scratch(t);
    const archive = await kit.openArchive(dir, keys);
    const content = seededBytes(2 << 20);
    await archive.pack(content, "a");
    const [packfile] = filesUnder(`${dir}/packfiles`);
    // The first two are in one stripe, and the third has its own.
    for (const sector of [100, 117, 401]) flip(packfile, 4096 * sector + 99);
    for (const _ of ["before", "after"]) {
      const { files: [{ damagedRanges }], unreadable: [{ repairable }] } =
        await archive.verify();
      assert.ok(
        !repairable && damagedRanges.length > 0 &&
          damagedRanges.every(({ offset }) => offset < 1 << 20),
      );
      const expected = Buffer.from(content);
      for (const { offset, length } of damagedRanges) {
        expected.fill(0, offset, offset + length);
      }
      assert.ok(
        Buffer.concat(await collect(archive.read("a", { onDamage() {} })))
          .equals(expected),
      );
      assert.match(
        (await archive.repair()).unreadable[0].error.message,
        /has lost data/,
      );
    }
    await archive.pack(content, "b");
    await archive.repair();
    assert.deepEqual(await damageOf(archive), []);
  }
});

test("a prune copies no damage into a packfile with fresh parity", async (t) => {
  const { dir } = scratch(t);
  const archive = await kit.openArchive(dir);
  const versions = await fillForHealing(archive.store, {});
  const [deltas] = filesUnder(`${dir}/packfiles`).sort((a, b) =>
    fs.statSync(a).size - fs.statSync(b).size
  );
  for (let i = 0; i < 7; i++) await archive.pack(seededBytes(99, i), `${i}`);
  flip(deltas, 99);
  await archive.prune();
  assert.deepEqual([fs.existsSync(deltas), await damageOf(archive)], [
    false,
    [],
  ]);
  for (const [name, content] of versions) {
    assert.ok((await contentOf(archive, name)).equals(content));
  }
});

test("parity brings back no file that was removed or replaced, and no reader that was removed", async () => {
  const store = new kit.MemoryStore();
  const archive = await kit.openArchive(store, keys);
  await archive.pack(seededBytes(9), "removed");
  await archive.pack(seededBytes(9), "replaced");
  await archive.pack(seededBytes(99), "replaced", { overwrite: true });
  await archive.remove("removed");
  await archive.keys.remove(
    (await archive.keys.add({ identity: (await newKeys()).identity })).id,
  );
  for (const folder of ["manifests", "keys"]) {
    for (const key of await collect(store.list(folder))) {
      await store.delete(key);
    }
  }
  assert.deepEqual(
    (await archive.list()).files.map(({ name, size }) => [name, size]),
    [["replaced", 99]],
  );
  assert.equal((await archive.keys.list()).length, 1);
});

test("two packs of the same data at once leave a sound store", async (t) => {
  for (let round = 0; round < 6; round++) {
    const folder = scratch(t).dir;
    const open = () => kit.openArchive(folder, keys);
    await kit.initArchive(await open());
    await Promise.all(
      ["a", "b"].map(async (name) =>
        (await open()).pack(seededBytes(9000), name)
      ),
    );
    assert.deepEqual((await (await open()).verify()).unreadable, []);
  }
});

test("a packfile that is damaged along with its parity is not called repairable", async (t) => {
  const { dir } = scratch(t);
  const archive = await kit.openArchive(dir, keys);
  await archive.pack(seededBytes(300_000), "a");
  for (const folder of ["packfiles", "parity-packfiles"]) {
    flip(filesUnder(`${dir}/${folder}`)[0], 9999);
  }
  const { unreadable } = await archive.verify();
  assert.deepEqual(unreadable.map(({ repairable }) => repairable), [false]);
});

test("a prune gives parity to the manifest of a killed pack, if there is room", async () => {
  const store = new WatchedStore();
  const archive = await kit.openArchive(store, keys);
  store.before = (method, key) => {
    if (method !== "put" || !key.startsWith("parity-manifests/")) return;
    throw Object.assign(new Error("full"), { code: "ENOSPC" });
  };
  await assert.rejects(archive.pack(seededBytes(99), "a"));
  await archive.prune();
  assert.deepEqual(await damageOf(archive), []);
  store.before = () => {};
  await archive.prune();
  await store.delete((await collect(store.list("manifests")))[0]);
  assert.deepEqual(await contentOf(archive, "a"), seededBytes(99));
});

test("a packfile that is gone with its parity is not called repairable", async () => {
  const { store, archive, keyIn } = await withOneFile();
  await store.delete(keyIn("packfiles"));
  await store.delete(keyIn("parity-packfiles"));
  assert.deepEqual((await archive.verify()).unreadable, []);
});

test("a pack stores a damaged chunk list again, with the parity that fits it", async () => {
  const { store, archive, keyIn } = await withOneFile();
  const list = keyIn("chunk-lists");
  const rivals = (await store.get(`parity-${list}`))!;
  await store.put(list, seededBytes(99));
  store.before = (method, key) =>
    method === "put" && key === list && store.put(`parity-${list}`, rivals);
  await archive.pack(seededBytes(9000), "b");
  assert.deepEqual(await damageOf(archive), []);
});

test("where deleting is denied, the small indexes are merged only once", async () => {
  const store = new WatchedStore();
  store.before = (method, key) =>
    assert.ok(method !== "delete" || !key.startsWith("index/"), "denied");
  const archive = await kit.openArchive(store);
  for (let i = 0; i < 16; i++) await archive.pack(seededBytes(99, i), `${i}`);
  assert.equal((await collect(store.list("index"))).length, 17);
});
