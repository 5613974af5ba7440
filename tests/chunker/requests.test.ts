/** How many requests each operation makes, and how many it has in flight. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import { setImmediate } from "node:timers/promises";
import {
  type Archive,
  archiveStatus,
  type ChunkStore,
  DirectoryStore,
  limitRate,
  MemoryStore,
  openArchive,
} from "@stowage/kit/chunker";
import { ParityStore } from "../../chunker/repository/objects/parity_store.ts";
import {
  encodeJson,
  RecordStore,
} from "../../chunker/repository/objects/record_store.ts";
import { contentOf } from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";
import { startS3Mock } from "../support/s3_mock.ts";
import { scratch } from "../support/scratch.ts";

const VERSIONS = 40;

/** A remote that ignores `prefix`, notes each request as "METHOD KEY", and answers once no more come. */
function remote(inner: ChunkStore, more: Partial<ChunkStore> = {}) {
  const seen = {
    requests: [] as string[],
    /** The most requests of one method and folder, such as "get manifests", that were in flight. */
    most: {} as Record<string, number>,
    before: (_request: string): unknown => undefined,
    count: (start: string) =>
      seen.requests.filter((each) => each.startsWith(start)).length,
  };
  const running: Record<string, number> = {};
  async function call<T>(request: string, real: () => Promise<T>) {
    const [kind] = request.split("/");
    seen.requests.push(request);
    running[kind] = (running[kind] ?? 0) + 1;
    seen.most[kind] = Math.max(seen.most[kind] ?? 0, running[kind]);
    await seen.before(request);
    await setImmediate();
    running[kind]--;
    return real();
  }
  const store: ChunkStore = {
    isRemote: true,
    has: (key) => call(`has ${key}`, () => inner.has(key)),
    get: (key) => call(`get ${key}`, () => inner.get(key)),
    put: (key, bytes, options) =>
      call(`put ${key}`, () => inner.put(key, bytes, options)),
    delete: (key) => call(`delete ${key}`, () => inner.delete(key)),
    async *list(folder) {
      yield* await call(`list ${folder}`, () => collect(inner.list(folder)));
    },
    ...more,
  };
  return { store, seen };
}

const history = new Map<string, Uint8Array>();

/** A new store with a version of "shop" for each of some days. */
async function storeWithVersions() {
  if (history.size === 0) {
    const first = new MemoryStore();
    const keys = new Set<string>();
    const { store, seen } = remote(first);
    const archive = await openArchive(store);
    for (let day = 1; day <= VERSIONS; day++) {
      const created = new Date(day * 86_400_000);
      await archive.pack(seededBytes(99, day), "shop", {
        versioned: true,
        created,
      });
    }
    for (const request of seen.requests) keys.add(request.split(" ")[1]);
    for (const key of keys) {
      const bytes = /[/.]/.test(key) && await first.get(key);
      if (bytes) history.set(key, bytes);
    }
  }
  const store = new MemoryStore();
  for (const [key, bytes] of history) await store.put(key, bytes);
  return store;
}

async function watch(
  inner: ChunkStore,
  work: (archive: Archive) => Promise<unknown>,
  more?: Partial<ChunkStore>,
) {
  const { store, seen } = remote(inner, more);
  await work(await openArchive(store));
  return seen;
}

const READS: Record<
  string,
  [work: (archive: Archive) => Promise<unknown>, chunkLists: number]
> = {
  list: [(archive) => archive.list(), 0],
  status: [(archive) => archiveStatus(archive), 1],
  verify: [(archive) => archive.verify(), VERSIONS],
  "a dry prune": [(archive) => archive.prune({ dryRun: true }), VERSIONS],
  "forgetting none": [
    (archive) => archive.forget("shop", { last: VERSIONS }),
    VERSIONS,
  ],
  "forgetting most": [(archive) => archive.forget("shop", { last: 3 }), 3],
};

for (const [name, [work, chunkLists]] of Object.entries(READS)) {
  test(`${name} reads each manifest and chunk list once, and 32 at a time`, async () => {
    const seen = await watch(await storeWithVersions(), work);
    assert.equal(seen.count("get manifests"), VERSIONS);
    assert.equal(seen.count("get chunk-lists"), chunkLists);
    assert.equal(seen.most["get manifests"], 32);
    assert.equal(Math.max(...Object.values(seen.most)), 32);
    if (chunkLists === VERSIONS) assert.equal(seen.most["get chunk-lists"], 32);
  });
}

test("forget deletes 32 at a time, and the evidence comes first", async () => {
  const seen = await watch(
    await storeWithVersions(),
    READS["forgetting most"][0],
  );
  const firstDeletion = seen.requests.findIndex((each) =>
    /^delete .*manifests/.test(each)
  );
  const evidence = seen.requests.slice(0, firstDeletion)
    .filter((each) => /^(delete receipts|put removals)/.test(each));
  assert.equal(evidence.length, 2 * (VERSIONS - 3));
  for (const kind of ["delete receipts", "put removals", "delete manifests"]) {
    assert.equal(seen.most[kind], 32, kind);
  }
});

test("a store sets its own limit, which a rate limit passes on", async () => {
  const { store, seen } = remote(await storeWithVersions(), {
    requestsAtOnce: 5,
  });
  const archive = await openArchive(limitRate(store, { download: 1e9 }));
  await archive.verify();
  await archive.forget("shop", { last: 20 });
  assert.equal(Math.max(...Object.values(seen.most)), 5);
  await assert.rejects(
    watch(store, READS.list[0], { requestsAtOnce: 0 }),
    /"requestsAtOnce"/,
  );
});

test("verify checks small files together, within `concurrency`, and reports each one's progress", async () => {
  const store = await storeWithVersions();
  const seen = await watch(store, READS.verify[0]);
  for (const folder of ["packfiles", "parity-packfiles", "parity-manifests"]) {
    assert.equal(seen.most[`get ${folder}`], 32, folder);
  }
  const ends: number[] = [];
  let most = 0;
  const limited = remote(store);
  await (await openArchive(limited.store)).verify(undefined, {
    concurrency: 3,
    onProgress({ bytes }) {
      ends.push(bytes);
      most = limited.seen.most["get packfiles"];
    },
  });
  assert.deepEqual([ends, most], [Array(VERSIONS).fill(99), 3]);
});

test("verify finds the stale parity of a manifest that reads well", async () => {
  const store = new MemoryStore();
  const archive = await openArchive(store);
  await archive.pack(seededBytes(99, 1), "shop");
  const [key] = await collect(store.list("parity-manifests"));
  const stale = (await store.get(key))!;
  await archive.pack(seededBytes(99, 2), "shop", { overwrite: true });
  await store.put(key, stale);
  const { unreadable } = await archive.verify();
  assert.deepEqual(unreadable.map(({ path }) => path), [key]);
});

test("long chunk lists are read only a few at a time", async () => {
  const store = await storeWithVersions();
  const records = new RecordStore(new ParityStore(store, true), undefined);
  for (const key of await collect(store.list("manifests"))) {
    const manifest = JSON.parse(
      new TextDecoder().decode((await records.get(key))!),
    );
    await records.put(key, encodeJson({ ...manifest, chunks: 900_000 }));
  }
  for (const name of ["verify", "a dry prune", "forgetting none"]) {
    const { most } = await watch(store, READS[name][0]);
    assert.deepEqual([most["get manifests"], most["get chunk-lists"]], [32, 2]);
  }
});

test("forget does not count a version that is removed while it vets", async () => {
  const inner = await storeWithVersions();
  const rival = await openArchive(inner);
  const names = (await rival.list()).files.map(({ name }) => name);
  const { store, seen } = remote(inner);
  seen.before = (request) => {
    if (!request.startsWith("get packfiles")) return;
    seen.before = () => {};
    return rival.remove(names.at(-1)!);
  };
  await (await openArchive(store)).forget("shop", { last: 1 });
  const { files } = await rival.list();
  assert.deepEqual(files.map(({ name }) => name), [names.at(-2)]);
});

test("a pack that ends between two listings is no loss", async () => {
  const inner = await storeWithVersions();
  const rival = await openArchive(inner);
  const { store, seen } = remote(inner);
  seen.before = async (request) => {
    if (request !== "list receipts") return;
    seen.before = () => {};
    await setImmediate();
    await setImmediate();
    await rival.pack(seededBytes(99), "shop", { versioned: true });
  };
  const { ok, names } = await archiveStatus(await openArchive(store));
  assert.deepEqual([ok, names[0].versions], [true, VERSIONS + 1]);
});

test("status lists once, however many names it is asked for", async () => {
  const store = await storeWithVersions();
  await (await openArchive(store)).pack(seededBytes(9), "other");
  const seen = await watch(
    store,
    (archive) => archiveStatus(archive, { names: ["shop", "blog", "wiki"] }),
  );
  assert.deepEqual([seen.count("list receipts"), seen.count("get manifests")], [
    1,
    VERSIONS,
  ]);
});

test("a pack or a read lists each folder of the catalog once, and reads one manifest at most", async () => {
  const { store, seen } = remote(await storeWithVersions());
  const archive = await openArchive(store);
  await archive.pack(seededBytes(99), "first");
  const calls: [work: () => Promise<unknown>, manifests: number][] = [
    [() => archive.pack(seededBytes(99), "new"), 0],
    [() => archive.pack(seededBytes(99), "shop", { versioned: true }), 1],
    [() => contentOf(archive, "shop"), 1],
  ];
  for (const [work, manifests] of calls) {
    seen.requests = [];
    await work();
    const counts = [
      "list manifests",
      "list parity-manifests",
      "list receipts",
      "get manifests",
    ].map(seen.count);
    assert.deepEqual(counts, [1, 1, 1, manifests]);
  }
});

test("an open archive sees what another has packed, and that all manifests are lost", async (t) => {
  const store = new DirectoryStore(scratch(t).dir);
  const warnings: string[] = [];
  const archive = await openArchive(store, {
    onWarning: (text) => warnings.push(text),
  });
  await archive.pack(seededBytes(99, 1), "blog");
  await archive.pack(seededBytes(99, 2), "shop", { versioned: true });
  const rival = await openArchive(store.path);
  await rival.pack(seededBytes(99, 3), "shop", { versioned: true });
  assert.deepEqual(await contentOf(archive, "shop"), seededBytes(99, 3));

  for (const folder of ["manifests", "parity-manifests", "receipts"]) {
    for (const key of await collect(store.list(folder))) {
      await store.delete(key);
    }
  }
  await archive.pack(seededBytes(99), "wiki");
  assert.match(warnings.join(), /has lost what was in manifests/);
});

test("the stores list only the names with a prefix", async (t) => {
  const mock = await startS3Mock(t);
  for (
    const store of [
      new MemoryStore(),
      new DirectoryStore(scratch(t).dir),
      mock.open(),
    ]
  ) {
    for (const key of ["notes/ab", "notes/ac", "notes/b", "other/ab"]) {
      await store.put(key, new Uint8Array(1));
    }
    const listed = await collect(store.list("notes", { prefix: "a" }));
    assert.deepEqual(listed.sort(), ["notes/ab", "notes/ac"]);
  }
});

test("S3 is asked for one name's manifests alone, and takes 32 requests under one signal", async (t) => {
  const mock = await startS3Mock(t);
  await storeWithVersions();
  for (const [key, bytes] of history) mock.objects.set(key, Buffer.from(bytes));
  const store = limitRate(mock.open(), { upload: 1e7, download: 1e7 });
  const { signal } = new AbortController();
  const archive = await openArchive(store);
  await archive.manifest("shop");
  const listings = mock.requests.filter((each) =>
    /prefix=.*(manifests|receipts)/.test(each)
  );
  assert.equal(listings.length, 3);
  for (const listing of listings) assert.match(listing, /%2F[0-9a-f]{32}$/);
  const { removed } = await archive.forget("shop", { last: 1 }, { signal });
  assert.equal(removed.length, VERSIONS - 1);
});
