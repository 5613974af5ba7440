/** Format 3's deltas, through every command. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import * as kit from "@stowage/kit/chunker";
import { contentOf, identity } from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";
import { nights, packNight } from "../support/nights.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";
import { BOTH, bytesIn, damageOf, flip } from "./_packfiles.ts";

const dumps = nights(20);
const keys = { identities: identity };
const isMostlyDeltas = ({ deltaBytes, newBytes }: kit.PackResult) =>
  deltaBytes > 0.7 * newBytes;

async function checkAll(archive: kit.Archive, contents: Buffer[]) {
  const { files } = await archive.versions("db");
  assert.equal(files.length, contents.length);
  for (const [i, { name }] of files.entries()) {
    assert.ok((await contentOf(archive, name)).equals(contents[i]), name);
  }
  assert.deepEqual(await damageOf(archive), []);
}

/** A store that counts the reads of its packfiles, but for those of their first bytes alone. */
function remote() {
  return new class extends WatchedStore {
    isRemote = true;
    reads = 0;
    override get(key: string) {
      if (key.startsWith("packfiles/")) this.reads++;
      return super.get(key);
    }
    async getRange(key: string, offset: number, length: number) {
      if (offset + length > 4096) this.reads++;
      return (await super.get(key))?.subarray(offset, offset + length) ?? null;
    }
  }();
}

test("nights are deltas, and forget and prune keep what the remaining ones rest on", async () => {
  for (const keys of BOTH) {
    const store = new kit.MemoryStore();
    const archive = await kit.openArchive(store, { ...keys, parity: false });
    const packed = [];
    for (const [night, content] of dumps.entries()) {
      packed.push(await packNight(archive, content, night));
    }
    assert.ok(packed.slice(1).every(isMostlyDeltas));
    assert.ok(packed[5].storedBytes! < packed[0].storedBytes! / 8);
    await checkAll(archive, dumps);

    assert.equal((await archive.prune()).unusedChunks, 0);
    assert.equal((await collect(store.list("packfiles"))).length, 1);
    await archive.forget("db", { last: 2 });
    const { unusedChunks, sparedBytes } = await archive.prune();
    // The first two runs of seven nights go, and their anchors stay.
    assert.ok(unusedChunks > 8 * packed[1].newChunks && !sparedBytes);
    await checkAll(archive, dumps.slice(-2));
    const file = await archive.open("db");
    assert.deepEqual(
      await file.read(70_000, 9999),
      dumps[19].subarray(70_000, 79_999),
    );
    await file.close();

    for (const { name } of packed.slice(-2)) await archive.remove(name);
    await archive.prune();
    assert.deepEqual(await collect(store.list("packfiles")), []);
  }
});

test("a version that changed nothing costs a few KiB, however many chunks it has", async () => {
  const archive = await kit.openArchive(new kit.MemoryStore(), keys);
  const [content, chunking] = [seededBytes(20_000 * 64), { size: 64 }];
  await packNight(archive, content, 0, { chunking });
  assert.ok(
    (await packNight(archive, content, 1, { chunking })).storedBytes! < 3000,
  );
  assert.deepEqual(await contentOf(archive, "db"), content);
});

test("a packfile is full at 16,384 chunks, and a prune does not merge it for being small", async () => {
  const store = new kit.MemoryStore();
  const archive = await kit.openArchive(store, { parity: false });
  const content = seededBytes(16_385 * 16);
  await archive.pack(content, "tiny", { chunking: { size: 16 } });
  const packfiles = () => collect(store.list("packfiles"));
  const first = await packfiles();
  assert.equal(first.length, 2);
  for (const name of "abcdefg") await archive.pack(Buffer.from(name), name);
  await archive.prune();
  const left = await packfiles();
  assert.equal(left.length, 2);
  assert.equal(left.filter((key) => first.includes(key)).length, 1);
  assert.deepEqual(await contentOf(archive, "tiny"), content);
});

test("bases are found after a large move, and not looked for in data that shares nothing", async () => {
  const store = remote();
  store.isRemote = false;
  const archive = await kit.openArchive(store);
  const [first, second] = nights(2, 12_000);
  await packNight(archive, first, 0);
  const moved = Buffer.concat([
    second.subarray(400_000),
    seededBytes(300_000),
    second.subarray(0, 400_000),
  ]);
  assert.ok(
    (await packNight(archive, moved, 1)).deltaBytes! > 0.6 * second.length,
  );
  assert.equal(
    (await packNight(archive, seededBytes(900_000, "other"), 2)).deltaBytes,
    0,
  );
  assert.equal(
    (await packNight(archive, second, 3, { deltas: false })).deltaBytes,
    0,
  );
});

test("a range read fetches only what its range rests on", async (t) => {
  const store = new kit.DirectoryStore(scratch(t).dir);
  const archive = await kit.openArchive(store);
  const large = nights(4, 120_000);
  for (const [night, content] of large.entries()) {
    await packNight(archive, content, night);
  }
  let fetched = 0;
  const getRange = store.getRange.bind(store);
  store.getRange = (
    key,
    offset,
    length,
  ) => (fetched += length, getRange(key, offset, length));
  const file = await archive.open("db");
  assert.deepEqual(await file.read(3e6, 99), large[3].subarray(3e6, 3e6 + 99));
  await file.close();
  assert.ok(fetched < bytesIn(store.path) / 6, `${fetched}`);
});

test("a remote store and a write-only key get deltas from a cache, whose loss or damage only costs space", async (t) => {
  const { path } = scratch(t);
  const store = remote();
  const owner = await kit.openArchive(store, keys);
  const warnings: string[] = [];
  const server = await kit.openArchive(store, {
    identities: await owner.keys.writeOnly(),
    onWarning: (text) => warnings.push(text),
  });
  const cache = path("cache");
  await packNight(owner, dumps[0], 0);
  for (const [night, archive] of [[1, owner], [2, server]] as const) {
    const { deltaBytes, needsCache } = await packNight(
      archive,
      dumps[night],
      night,
    );
    assert.deepEqual([deltaBytes, needsCache], [0, true]);
  }
  await packNight(server, dumps[3], 3, { cache });
  for (let night = 4; night < 16; night++) {
    assert.ok(
      isMostlyDeltas(await packNight(server, dumps[night], night, { cache })),
      `${night}`,
    );
  }
  assert.deepEqual([store.reads, warnings], [0, []]);
  assert.ok(bytesIn(cache) < 2 * dumps[0].length);
  for (const file of filesUnder(cache)) {
    assert.match(fs.readFileSync(file, "latin1"), /^age-encryption/);
  }

  for (const file of filesUnder(cache)) flip(file, -99);
  await packNight(server, dumps[16], 16, { cache });
  assert.ok(isMostlyDeltas(await packNight(server, dumps[17], 17, { cache })));
  // The cache now names bases that are pruned.
  for (const { name } of (await owner.list()).files) await owner.remove(name);
  await owner.prune();
  await packNight(server, dumps[18], 18, { cache });
  fs.rmSync(cache, { recursive: true });
  fs.writeFileSync(cache, "no folder");
  await packNight(server, dumps[19], 19, { cache });
  assert.match(warnings.join(), /cache .* cannot be used/);
  await checkAll(owner, dumps.slice(18));
});

test("a copy keeps the deltas without reading its target, which later packs go on from", async () => {
  const source = await kit.openArchive(new kit.MemoryStore(), keys);
  const store = remote();
  const target = await kit.openArchive(store, keys);
  for (const [night, content] of dumps.slice(0, 12).entries()) {
    await packNight(source, content, night);
    await source.forget("db", { last: 3 });
    await source.prune();
    const { copied: [copied] } = await source.copyTo(target);
    assert.ok(night === 0 || isMostlyDeltas(copied), `${night}`);
  }
  assert.equal(store.reads, 0);
  store.isRemote = false;
  assert.ok(isMostlyDeltas(await packNight(target, dumps[12], 12)));
  await checkAll(target, dumps.slice(0, 13));
});

test("two packs that store A against B and B against A both resolve, whichever copies a prune keeps", async () => {
  const stores = [new kit.MemoryStore(), new kit.MemoryStore()];
  for (const [i, store] of stores.entries()) {
    const archive = await kit.openArchive(store);
    await packNight(archive, dumps[i], 2 * i);
    assert.ok(
      isMostlyDeltas(await packNight(archive, dumps[1 - i], 2 * i + 1)),
    );
  }
  for (
    const folder of [
      "packfiles",
      "index",
      "manifests",
      "chunk-lists",
      "receipts",
    ].flatMap((each) => [each, `parity-${each}`])
  ) {
    for await (const key of stores[1].list(folder)) {
      await stores[0].put(key, (await stores[1].get(key))!);
    }
  }
  const archive = await kit.openArchive(stores[0]);
  await archive.forget("db", { last: 3 });
  await archive.prune();
  await checkAll(archive, [dumps[1], dumps[1], dumps[0]]);
});

test("a damaged base is reported by the next pack, which does not rest on it", async (t) => {
  for (const keys of BOTH) {
    const { dir } = scratch(t);
    const warnings: string[] = [];
    const archive = await kit.openArchive(dir, {
      ...keys,
      parity: false,
      onWarning: (text) => warnings.push(text),
    });
    await packNight(archive, dumps[0], 0);
    const [packfile] = filesUnder(`${dir}/packfiles`);
    const { name } = await packNight(archive, dumps[1], 1);
    flip(packfile, 30_000);
    await packNight(archive, dumps[2], 2);
    assert.match(warnings.join(), /older data is damaged/);
    assert.deepEqual(await contentOf(archive, "db"), dumps[2]);

    // Salvage gives all of an older night but the ranges that rest on the bad spot.
    let gaps: kit.ByteRange[] = [];
    const salvaged = Buffer.concat(
      await collect(
        archive.read(name, { onDamage: (ranges) => gaps = ranges }),
      ),
    );
    const expected = Buffer.from(dumps[1]);
    for (const { offset, length } of gaps) {
      expected.fill(0, offset, offset + length);
    }
    assert.ok(gaps.length > 0 && salvaged.equals(expected));
  }
});

test("without an index, deltas are read through the packfiles' tables", async (t) => {
  const { dir } = scratch(t);
  const archive = await kit.openArchive(dir, keys);
  for (const night of [0, 1, 2]) await packNight(archive, dumps[night], night);
  fs.rmSync(filesUnder(`${dir}/index`)[0]);
  await archive.verify();
  assert.deepEqual(await contentOf(archive, "db"), dumps[2]);
  await archive.repair();
  await checkAll(archive, dumps.slice(0, 3));
});

test("packing and restoring the newest version make no more requests among 60 versions than among 20", async () => {
  const store = remote();
  const archive = await kit.openArchive(store);
  const most = [0, 0, 0];
  for (let night = 0; night < 60; night++) {
    let requests = 0;
    store.before = () => requests++;
    await packNight(archive, seededBytes(99, night), night);
    await contentOf(archive, "db");
    most[Math.floor(night / 20)] = Math.max(
      most[Math.floor(night / 20)],
      requests,
    );
  }
  assert.ok(most[2] <= most[0], `${most}`);
});
