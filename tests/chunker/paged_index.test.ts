import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import { MemoryStore, openArchive } from "@stowage/kit/chunker";
import { PAGING } from "../../chunker/repository/index/pager.ts";
import { contentOf } from "../support/archives.ts";
import { collect } from "../support/data.ts";
import { nights, packNight } from "../support/nights.ts";
import { scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";

// Every table is dropped as soon as nothing needs it.
Object.assign(PAGING, { memory: 0, smallestPage: 0, maxLoads: Infinity });

const versions = nights(20);

/** Another object for the same data, which shares no index with the first. */
function elsewhere(store: MemoryStore) {
  const methods = ["has", "get", "put", "delete", "list"] as const;
  return Object.fromEntries(
    methods.map((name) => [name, store[name].bind(store)]),
  ) as unknown as MemoryStore;
}

async function packAll(store: MemoryStore, options = {}) {
  const results = [];
  for (const [night, content] of versions.entries()) {
    const archive = await openArchive(elsewhere(store));
    results.push(await packNight(archive, content, night, options));
  }
  return results;
}

test("packs find chunks and bases in tables that are not in memory", async (t) => {
  for (const options of [{}, { cache: scratch(t).path("cache") }]) {
    const store = new MemoryStore();
    const [, ...later] = await packAll(store, options);
    for (const { newBytes, deltaBytes } of later) {
      assert.ok(deltaBytes > 0.8 * newBytes);
    }
    const archive = await openArchive(store);
    assert.equal((await packNight(archive, versions[3], 30)).newBytes, 0);
    const all = later.map(({ name }) => contentOf(archive, name));
    assert.deepEqual(await Promise.all(all), versions.slice(1));
  }
});

test("a read loads only the tables under its chunks", async () => {
  const store = new WatchedStore();
  const packed = await packAll(store);
  const archive = await openArchive(store);
  await contentOf(archive, packed[0].name);
  let reads = 0;
  store.before = (method, key) => {
    if (method === "get" && key.startsWith("index/")) reads++;
  };
  assert.deepEqual(await contentOf(archive, packed[2].name), versions[2]);
  assert.equal(reads, 2);
});

test("a read goes on when a prune has replaced the index of a dropped table", async () => {
  const store = new MemoryStore();
  const packed = await packAll(store);
  await using file = await (await openArchive(store)).open(packed[19].name, {
    cacheBytes: 0,
  });
  await file.read(0, 1);
  await contentOf(await openArchive(store), packed[0].name);
  const other = await openArchive(elsewhere(store));
  const before = await collect(store.list("index"));
  await other.forget("db", { last: 2 });
  await other.prune();
  assert.notDeepEqual(await collect(store.list("index")), before);
  assert.deepEqual(Buffer.from(await file.read(0, file.size)), versions[19]);
});

test("a pack that cannot load a table again fails, and stores no name", async () => {
  const store = new WatchedStore();
  await packAll(store);
  const archive = await openArchive(store);
  const seen = new Set();
  store.before = async (method, key) => {
    if (method !== "get" || !key.startsWith("index/")) return;
    if (seen.has(key)) await store.delete(key);
    seen.add(key);
  };
  await assert.rejects(packNight(archive, versions[19], 30), {
    name: "StoreBusyError",
  });
  assert.equal((await archive.list()).files.length, versions.length);
});

test("a read recovers a dropped table whose index has been damaged since", async () => {
  const store = new MemoryStore();
  const packed = await packAll(store);
  const archive = await openArchive(store, { onWarning() {} });
  await contentOf(archive, packed[0].name);
  for (const key of await collect(store.list("index"))) {
    await store.put(key, Buffer.from("damaged"));
  }
  assert.deepEqual(await contentOf(archive, "db"), versions[19]);
});

test("a page that is needed again and again stays in memory", async (t) => {
  const store = new WatchedStore();
  const packed = await packAll(store);
  PAGING.maxLoads = 1;
  t.after(() => void (PAGING.maxLoads = Infinity));
  const reads = new Map<string, number>();
  store.before = (method, key) => {
    if (method !== "get" || !key.startsWith("index/")) return;
    reads.set(key, (reads.get(key) ?? 0) + 1);
  };
  const archive = await openArchive(store);
  for (const night of [5, 19, 5, 19, 5, 19, 5, 19]) {
    assert.deepEqual(
      await contentOf(archive, packed[night].name),
      versions[night],
    );
  }
  assert.equal(Math.max(...reads.values()), 3);
});

test("a prune leaves the indexes alone whose packfiles all stay", async () => {
  const store = new MemoryStore();
  const archive = await openArchive(store);
  await archive.pack(versions[0], "stays");
  const before = await collect(store.list("index"));
  await archive.pack(Buffer.from("rows"), "goes");
  await archive.remove("goes");
  await archive.prune();
  assert.deepEqual(await collect(store.list("index")), before);
  assert.deepEqual(await contentOf(archive, "stays"), versions[0]);
});
