import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import { PassThrough } from "node:stream";
import test from "node:test";
import fc from "fast-check";
import {
  AlreadyExistsError,
  type Archive,
  MemoryStore,
  openArchive,
  StoreBusyError,
  UnknownNameError,
} from "@stowage/kit/chunker";
import { generateIdentity } from "@stowage/kit/crypto";
import { ParityStore } from "../../chunker/repository/objects/parity_store.ts";
import { RecordStore } from "../../chunker/repository/objects/record_store.ts";
import { sleep } from "../../internal/async.ts";
import { openWithoutParity } from "../support/archives.ts";
import {
  collect,
  sampleSize,
  seed,
  seededBytes,
  sha256,
} from "../support/data.ts";
import { needsPosix } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";

const data = seededBytes(5000);
const thousands = { chunking: { size: 1000 } };
const badChunks = async (archive: Archive) =>
  (await archive.verify()).files.flatMap((
    { missing, corrupt },
  ) => [...missing, ...corrupt]);
const recordsOf = (store: MemoryStore) =>
  new RecordStore(new ParityStore(store, false), undefined);

/** An archive whose five chunks are all unused: a pack will count on them, and a prune wants them. */
async function withUnusedChunks(leaseTimeout?: number) {
  const store = new WatchedStore();
  const archive = await openWithoutParity(store, { leaseTimeout });
  await archive.pack(data, "gone", thousands);
  await archive.remove("gone");
  return { store, archive };
}

test("a file's life, plain and encrypted", async (t) => {
  for (const identity of [undefined, await generateIdentity()]) {
    const { path } = scratch(t);
    const keys = identity ? { identities: identity } : {};
    const archive = await openArchive(path("store"), keys);
    assert.deepEqual((await archive.list()).files, []);
    await assert.rejects(archive.pack(path("absent"), "a"), { code: "ENOENT" });
    assert.equal(fs.existsSync(path("store")), false);

    await archive.pack(data, "a", thousands);
    const { created, storedBytes, ...result } = await archive.pack(
      data.subarray(0, 2500),
      "b",
      thousands,
    );
    const checksum = sha256(data.subarray(0, 2500));
    assert.deepEqual(result, {
      name: "b",
      size: 2500,
      checksum,
      chunks: 3,
      newBytes: 500,
      newChunks: 1,
      deltaBytes: 0,
    });
    assert.ok(storedBytes > 500);
    assert.ok(Date.now() - Date.parse(created) < 60_000);
    await assert.rejects(archive.pack(data, "b"), AlreadyExistsError);

    await archive.remove("a");
    await assert.rejects(archive.remove("a"), UnknownNameError);
    const preview = await archive.prune({ dryRun: true });
    assert.deepEqual([preview.unusedChunks, preview.keptChunks], [3, 3]);
    assert.deepEqual(await archive.prune(), preview);

    await archive.unpack("b", path("out"));
    assert.equal(sha256(fs.readFileSync(path("out"))), checksum);
    await archive.pack(data, "b", { overwrite: true });
    await assert.rejects(archive.unpack("b", path("out")), AlreadyExistsError);
    const file = await archive.open("b");
    assert.deepEqual(await file.read(4990, 99), data.subarray(4990));
    await file.close();
  }
});

test("any text is a name", async (t) => {
  const dir = scratch(t);
  const archive = await openArchive(dir.path("store"));
  const names = [
    "..",
    "../up",
    "/root",
    "A",
    "a",
    "a b",
    "con",
    "é",
    "e\u0301",
    "日本語",
    "\0\n\x1b[2J",
    "n".repeat(1024),
  ];
  for (const name of names) await archive.pack(Buffer.from(name), name);
  const { files } = await archive.list();
  assert.deepEqual(
    files.map(({ name, checksum }) => [name, checksum]),
    names.sort().map((n) => [n, sha256(n)]),
  );
  assert.deepEqual(dir.list(), ["store"]);
  for (const bad of ["", "\ud800", "é".repeat(513)]) {
    await assert.rejects(archive.pack(data, bad), /A name is/);
  }
});

test("of two packs of one name at once, one wins", async () => {
  const archive = await openArchive(new MemoryStore());
  const outcomes = await Promise.allSettled([
    archive.pack(data, "a"),
    archive.pack(seededBytes(9), "a"),
  ]);
  assert.deepEqual(outcomes.map(({ status }) => status).sort(), [
    "fulfilled",
    "rejected",
  ]);
});

test("a failed pack leaves no name and no lease", async () => {
  const { store, archive } = await withUnusedChunks();
  store.before = (method, key) =>
    assert.ok(method !== "put" || !key.startsWith("packfiles/"), "disk full");
  await assert.rejects(archive.pack(seededBytes(9), "a"), /disk full/);
  assert.deepEqual([
    (await archive.list()).files,
    await collect(store.list("pack-leases")),
  ], [[], []]);
});

test("an unreadable manifest stops a prune, and can be removed", async () => {
  const { store, archive } = await withUnusedChunks();
  await archive.pack(seededBytes(9), "a");
  const [keyOfA] = await collect(store.list("manifests"));
  await archive.pack(seededBytes(9), "b");
  const keyOfB = (await collect(store.list("manifests")))
    .find((key) => key !== keyOfA)!;
  const moved = await store.get(keyOfA);
  for (const bytes of [Buffer.from("{"), Buffer.from("null"), moved!]) {
    await store.put(keyOfB, bytes);
    await assert.rejects(archive.prune(), /Nothing was pruned/);
    assert.equal((await archive.verify()).unreadable.length, 1);
  }
  await archive.remove("b");
  const { unusedChunks, keptChunks } = await archive.prune();
  assert.deepEqual([unusedChunks, keptChunks], [5, 1]);
});

test("a prune gives way to a running pack, also to one whose clock is far off", async () => {
  const { store, archive } = await withUnusedChunks(6000);
  const source = new PassThrough();
  const packing = archive.pack(source, "a", thousands);
  source.write(data);
  while ((await collect(store.list("pack-leases"))).length === 0) {
    await sleep(1);
  }
  await assert.rejects(archive.prune(), StoreBusyError);

  const put = store.put.bind(store);
  const records = recordsOf(store);
  async function setBackAnHour(key: string) {
    const beat = JSON.parse(String(Buffer.from((await records.get(key))!)));
    const scratchStore = new MemoryStore();
    await recordsOf(scratchStore).put(
      key,
      Buffer.from(JSON.stringify({ ...beat, time: beat.time - 3_600_000 })),
    );
    await put(key, (await scratchStore.get(key))!);
  }
  store.put = async (key, ...rest) => {
    await put(key, ...rest);
    if (key.startsWith("heartbeats/")) await setBackAnHour(key);
  };
  for await (const key of store.list("pack-leases")) await setBackAnHour(key);
  await assert.rejects(archive.prune(), StoreBusyError);
  source.end();
  assert.deepEqual([(await packing).newChunks, await badChunks(archive)], [
    0,
    [],
  ]);
});

test("a pack waits for a running prune", async () => {
  const { store, archive } = await withUnusedChunks();
  let packing;
  let waiting: Promise<void>;
  store.before = (method, key) => {
    if (method !== "delete" || !key.startsWith("packfiles/")) return;
    return waiting ??= new Promise((onWait) =>
      packing = archive.pack(data, "a", { ...thousands, onWait })
    );
  };
  await archive.prune();
  assert.deepEqual([(await packing!).newChunks, await badChunks(archive)], [
    5,
    [],
  ]);
});

test("a pack that was taken for dead fails rather than name lost chunks", async () => {
  for (const stallsAt of [/ chunk-lists/, /put manifests/]) {
    const { store, archive } = await withUnusedChunks(60);
    let stall: Promise<unknown> | undefined;
    store.before = (method, key) => {
      if (key.startsWith("heartbeats/") && method === "put") {
        throw new Error("suspended");
      }
      if (!stall && stallsAt.test(`${method} ${key}`)) {
        return stall = sleep(70).then(() => archive.prune());
      }
    };
    await assert.rejects(archive.pack(data, "a", thousands), /lost its lease/);
    assert.deepEqual((await archive.list()).files, []);
  }
});

test("the lease of a killed prune holds a pack up only until it times out", async () => {
  const { store, archive } = await withUnusedChunks(120);
  await recordsOf(store).put(
    "prune-leases/dead",
    Buffer.from(JSON.stringify({ id: "dead", time: Date.now() })),
  );
  await archive.pack(data, "a");
  assert.deepEqual(await collect(store.list("prune-leases")), []);
});

test("however a pack and a prune interleave, the packed file is whole", async () => {
  await fc.assert(
    fc.asyncProperty(fc.infiniteStream(fc.nat(200)), async (delays) => {
      const { store, archive } = await withUnusedChunks();
      store.before = async () => {
        for (let turns = delays.next().value; turns > 0; turns--) await 0;
      };
      const pruning = archive.prune().catch((error) =>
        assert.ok(error instanceof StoreBusyError)
      );
      await Promise.all([archive.pack(data, "a", thousands), pruning]);
      assert.deepEqual(await badChunks(archive), []);
    }),
    { seed, numRuns: sampleSize(60) },
  );
});

test("a replacing pack that loses its lease as it commits keeps one whole version", async () => {
  for (const prunes of [true, false]) {
    const { store, archive } = await withUnusedChunks();
    await archive.pack(seededBytes(9), "a");
    store.before = async (method, key) => {
      if (method !== "put" || !key.startsWith("manifests/")) return;
      store.before = () => {};
      for await (const lease of store.list("pack-leases")) {
        await store.delete(lease);
      }
      if (prunes) await archive.prune();
    };
    const outcome = await archive.pack(data, "a", {
      ...thousands,
      overwrite: true,
    }).catch((error) => error);
    assert.equal(outcome instanceof StoreBusyError, prunes);
    assert.deepEqual([
      (await archive.manifest("a")).size,
      await badChunks(archive),
    ], [prunes ? 9 : 5000, []]);
  }
});

test(
  "manifests behind a dangling link stop a prune",
  { skip: needsPosix },
  async (t) => {
    const { path } = scratch(t);
    const archive = await openArchive(path("store"));
    await archive.pack(data, "a");
    assert.equal(fs.statSync(path("store")).mode & 0o777, 0o700);
    fs.renameSync(path("store", "manifests"), path("away"));
    fs.symlinkSync(path("unmounted"), path("store", "manifests"));
    await assert.rejects(archive.prune(), { code: "ENOENT" });
  },
);
