/** Packfiles without parity, under damage, concurrent packs and prunes. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import { setImmediate, setTimeout } from "node:timers/promises";
import fc from "fast-check";
import {
  DamagedIndexError,
  DirectoryStore,
  MemoryStore,
  openChunks,
} from "@stowage/kit/chunker";
import { S3Error } from "@stowage/kit/chunker/s3";
import { contentOf, openWithoutParity } from "../support/archives.ts";
import { collect, sampleSize, seed, seededBytes } from "../support/data.ts";
import { dump } from "../support/dumps.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";
import { BOTH, bytesIn, damageOf, flip, small } from "./_packfiles.ts";

test("one flipped bit in a packfile costs only the chunks near it, and a repair mends them", async (t) => {
  for (const keys of BOTH) {
    const { path } = scratch(t);
    const content = seededBytes(3 << 20);
    const archive = await openWithoutParity(path("store"), keys);
    await archive.pack(content, "a", { deltas: false });
    const [packfile] = filesUnder(path("store", "packfiles"));
    for (
      const at of [
        30,
        -1,
        ...fc.sample(fc.nat(3 << 20), {
          seed,
          numRuns: sampleSize(5),
          unbiased: true,
        }),
      ]
    ) {
      flip(packfile, at);
      assert.ok((await damageOf(archive)).length <= 6);
      flip(packfile, at);
    }
    flip(packfile, 1 << 20);
    await assert.rejects(contentOf(archive, "a"), {
      name: "InvalidChecksumError",
      message: /packfiles\//,
    });
    await archive.verify();
    assert.ok(
      (await archive.pack(content, "a", { overwrite: true, repair: true }))
        .newBytes < 400_000,
    );
    assert.deepEqual(await damageOf(archive), []);
    // The fuller packfile has the damaged copies, and must not win for that.
    await archive.prune();
    assert.deepEqual(await damageOf(archive), []);
  }
});

test("a lost or damaged index stops a prune but no restore, and is rebuilt", async (t) => {
  for (const keys of BOTH) {
    for (
      const harm of [
        (file: string) => fs.rmSync(file),
        (file: string) => flip(file, -9),
      ]
    ) {
      const { path } = scratch(t);
      const [content, warnings] = [dump(20_000), [] as string[]];
      await (await openWithoutParity(path("store"), keys)).pack(content, "a");
      harm(filesUnder(path("store", "index"))[0]);
      const folder = new DirectoryStore(path("store"));
      const withoutRanges = Object.assign(new DirectoryStore(path("store")), {
        get: folder.get.bind(folder),
      });
      for (const store of [folder, withoutRanges]) {
        const archive = await openWithoutParity(store, {
          ...keys,
          onWarning: (text) => warnings.push(text),
        });
        assert.deepEqual(await contentOf(archive, "a"), content);
        assert.match(warnings.pop()!, /index is damaged or incomplete/);
        assert.match((await damageOf(archive)).join(), /^index/);
        await assert.rejects(archive.prune(), DamagedIndexError);
      }
      const archive = await openWithoutParity(folder, keys);
      assert.equal((await archive.repair()).indexedPackfiles, 1);
      assert.deepEqual([
        await damageOf(archive),
        (await archive.prune()).unusedChunks,
        (await archive.pack(content, "b")).newBytes,
      ], [[], 0, 0]);
    }
  }
});

test("a pack does not count on a lost packfile, and a prune keeps its place in case it comes back", async (t) => {
  const { path } = scratch(t);
  const archive = await openWithoutParity(path("store"));
  const [a, b] = [seededBytes(9000, "a"), seededBytes(9000, "b")];
  await archive.pack(a, "a");
  const [packfile] = filesUnder(path("store", "packfiles"));
  fs.renameSync(packfile, path("away"));
  await archive.pack(b, "b");
  await archive.remove("b");
  await assert.rejects(archive.prune(), { name: "MissingDataError" });
  assert.equal((await archive.prune({ allowMissing: true })).unusedChunks, 1);
  assert.deepEqual(await damageOf(archive), [0]);
  fs.renameSync(path("away"), packfile);
  assert.deepEqual(await damageOf(archive), []);
  fs.rmSync(packfile);
  assert.equal((await archive.pack(a, "again")).newBytes, 9000);
  await archive.prune();
  assert.deepEqual(await damageOf(archive), []);
});

test("of the duplicates that concurrent packs store, a valid one survives", async (t) => {
  const cases = [[0, true], [1, true], [0, false], [1, false]] as const;
  for (const [damaged, verifiesFirst] of cases) {
    const { path } = scratch(t);
    const content = seededBytes(200_000);
    const archive = await openWithoutParity(path("store"));
    await archive.pack(new Uint8Array(), "first");
    await archive.pack(content, "a");
    fs.renameSync(path("store", "index"), path("away"));
    await archive.pack(content, "b");
    fs.cpSync(path("away"), path("store", "index"), { recursive: true });
    flip(filesUnder(path("store", "packfiles"))[damaged], 100_000);
    if (verifiesFirst) assert.deepEqual(await damageOf(archive), []);
    await archive.prune();
    assert.ok(bytesIn(path("store")) < 215_000);
    assert.deepEqual(await damageOf(archive), []);
  }
});

test("two prunes never each keep the copy that the other deletes", async () => {
  await fc.assert(
    fc.asyncProperty(fc.infiniteStream(fc.nat(3)), async (delays) => {
      const [store, content] = [new WatchedStore(), seededBytes(5000)];
      const archive = await openWithoutParity(store);
      await archive.pack(new Uint8Array(), "first");
      await Promise.all(["a", "b"].map((name) => archive.pack(content, name)));
      assert.equal((await collect(store.list("packfiles"))).length, 2);
      store.before = async () => {
        for (let turns = delays.next().value; turns > 0; turns--) {
          await setImmediate();
        }
      };
      await Promise.all(
        [1, 2].map(() =>
          archive.prune().catch((error) =>
            assert.equal(error.name, "StoreBusyError")
          )
        ),
      );
      assert.deepEqual(await damageOf(archive), []);
    }),
    { seed, numRuns: sampleSize(40) },
  );
});

test("a store that defers its writes is flushed before a pack succeeds", async () => {
  const store = Object.assign(new MemoryStore(), {
    flush: () => Promise.reject(new Error("not durable")),
  });
  await assert.rejects(
    (await openWithoutParity(store)).pack(seededBytes(9), "a"),
    /not durable/,
  );
});

test("an open file follows its chunks through a prune that moves them", async (t) => {
  const archive = await openWithoutParity(scratch(t).dir);
  const content = seededBytes(4 << 20);
  await archive.pack(content, "all");
  await archive.pack(content.subarray(0, 1 << 20), "start");
  const file = await openChunks(
    await archive.manifest("start"),
    archive.store,
    { cacheBytes: 0 },
  );
  await file.read(0, 9);
  await archive.remove("all");
  assert.ok((await archive.prune()).freedBytes! > 2 << 20);
  assert.deepEqual(await file.read(0, Infinity), content.subarray(0, 1 << 20));
  await file.close();
});

test("a prune needs little free space, however much it rewrites", async (t) => {
  const store = new DirectoryStore(scratch(t).dir);
  const archive = await openWithoutParity(store);
  const halves = Array.from({ length: 12 }, (_, i) => seededBytes(100_000, i));
  for (const [i, half] of halves.entries()) {
    await archive.pack(
      Buffer.concat([half, seededBytes(150_000, `dead ${i}`)]),
      "old",
      { ...small, overwrite: true },
    );
  }
  await archive.pack(Buffer.concat(halves), "old", {
    ...small,
    overwrite: true,
  });
  const [before, put] = [bytesIn(store.path), store.put.bind(store)];
  let peak = 0;
  store.put = async (...args) => {
    await put(...args);
    peak = Math.max(peak, bytesIn(store.path));
  };
  await archive.prune();
  assert.ok(
    peak - before < 150_000 && bytesIn(store.path) < before / 2,
    `${before} ${peak}`,
  );
  assert.deepEqual(await damageOf(archive), []);
});

test("a deletion that lands after its prune has failed costs no later pack", async () => {
  const store = new MemoryStore();
  const archive = await openWithoutParity(store, { leaseTimeout: 300 });
  const content = seededBytes(200_000);
  await archive.pack(seededBytes(99), "kept");
  await archive.pack(content, "old");
  await archive.remove("old");
  const remove = store.delete.bind(store);
  let landing: Promise<void> | undefined;
  store.delete = (key) => {
    if (!key.startsWith("packfiles/")) return remove(key);
    landing = setTimeout(100).then(() => remove(key));
    throw new S3Error("timed out", 0);
  };
  await assert.rejects(archive.prune(), /timed out/);
  await archive.repair();
  await archive.pack(content, "new");
  await landing;
  assert.deepEqual(await contentOf(archive, "new"), content);
});
