import assert from "node:assert/strict";
import test from "node:test";
import {
  type Archive,
  type ContentChunking,
  MemoryStore,
  openArchive,
} from "@stowage/kit/chunker";
import { identity } from "../support/archives.ts";
import { seededBytes } from "../support/data.ts";
import { scratch } from "../support/scratch.ts";

const data = seededBytes(600_000);
const SMALL = { min: 8192, avg: 32_768, max: 131_072 };

class Remote extends MemoryStore {
  isRemote = true;
}

async function rulesAfter(archive: Archive, name: string, options = {}) {
  const packed = await archive.pack(data, name, options);
  const { chunking } = await archive.manifest(packed.name);
  return { ...packed, ...chunking as ContentChunking };
}

test("a store's first pack takes large chunks only if deltas can follow", async (t) => {
  const cache = scratch(t).path("cache");
  const avgIn = async (store: MemoryStore, options = {}) =>
    (await rulesAfter(await openArchive(store), "a", options)).avg / 1024;
  assert.equal(await avgIn(new MemoryStore()), 128);
  assert.equal(await avgIn(new MemoryStore(), { deltas: false }), 32);
  assert.equal(await avgIn(new Remote()), 32);
  assert.equal(await avgIn(new Remote(), { cache }), 128);
});

test("new names and versions share the data of a store with small chunks", async () => {
  const archive = await openArchive(new MemoryStore(), {
    identities: identity,
  });
  const chunking = { ...SMALL, growFrom: 2 ** 32 };
  await archive.pack(data, "old", { chunking, versioned: true });
  assert.equal((await rulesAfter(archive, "new")).newBytes, 0);
  const next = await rulesAfter(archive, "old", { versioned: true });
  assert.deepEqual([next.newBytes, next.growFrom], [0, 2 ** 32]);
});

test("a name keeps a size that was given once", async () => {
  const archive = await openArchive(new MemoryStore());
  const chunking = { min: 1024, avg: 4096, max: 16_384 };
  await archive.pack(data, "db", { chunking, versioned: true });
  for (const deltas of [true, false]) {
    const next = await rulesAfter(archive, "db", { versioned: true, deltas });
    assert.deepEqual([next.newBytes, next.avg], [0, 4096]);
  }
});

test("chunks of a given size grow as the default ones do", async () => {
  const archive = await openArchive(new MemoryStore());
  const usual = await rulesAfter(archive, "usual");
  const { min, avg, max } = usual;
  const given = await rulesAfter(archive, "a", { chunking: { min, avg, max } });
  assert.equal(given.growFrom, usual.growFrom);
  const small = await rulesAfter(archive, "b", { chunking: SMALL });
  assert.equal(small.growFrom, 2 ** 32);
});

test("a name keeps a fixed size too", async () => {
  const archive = await openArchive(new MemoryStore());
  await archive.pack(data, "db", {
    chunking: { size: 65_536 },
    versioned: true,
  });
  assert.equal(
    (await archive.pack(data, "db", { versioned: true })).newBytes,
    0,
  );
});

test("many versions of another size do not hide the store's own", async () => {
  for (const other of "abcdef") {
    const archive = await openArchive(new MemoryStore());
    await archive.pack(data, "first");
    for (let night = 0; night < 18; night++) {
      const options = { chunking: { size: 9 }, versioned: true };
      await archive.pack(data.subarray(0, 9), other, options);
    }
    assert.equal((await archive.pack(data, "second")).newBytes, 0);
  }
});
