import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import fc from "fast-check";
import {
  DirectoryStore,
  joinFile,
  type Manifest,
  MemoryStore,
  openChunks,
  parseManifest,
  readChunks,
  SourceChangedError,
  splitFile,
  verifyChunks,
} from "@stowage/kit/chunker";
import { sleep } from "../../internal/async.ts";
import { outcomeOf, spawnProgram } from "../support/child.ts";
import {
  collect,
  sampleSize,
  seed,
  seededBytes,
  sha256,
} from "../support/data.ts";
import { savedForms, utf16Forms } from "../support/saved_text.ts";
import { scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";

const small = { chunking: { min: 256, avg: 1024, max: 4096 } };
const thousands = { chunking: { size: 1000 } };
const data = seededBytes(50_000);
const edited = Buffer.concat([
  data.subarray(0, 25_000),
  Buffer.from("new"),
  data.subarray(25_000),
]);

test("sizes around a multiple of the chunk size round-trip, in manifest order", async (t) => {
  const { path } = scratch(t);
  const store = new DirectoryStore(path("store"));
  for (const size of [0, 1, 11_999, 12_000, 12_001]) {
    const content = data.subarray(0, size);
    const manifest = await splitFile(content, store, thousands);
    assert.deepEqual([manifest.size, manifest.checksum], [
      size,
      sha256(content),
    ]);
    assert.ok(
      manifest.chunks.slice(0, -1).every((chunk) => chunk.size === 1000),
    );
    await joinFile(manifest, store, path("out"));
    assert.deepEqual(fs.readFileSync(path("out")), content);
  }
});

test("the manifest is plain JSON with the default rules or the given ones", async () => {
  const store = new MemoryStore();
  const chunks = [{ checksum: sha256(data), size: 50_000 }];
  const chunking = { min: 262_144, avg: 1_048_576, max: 4_194_304 };
  assert.deepEqual(await splitFile(data, store), {
    version: 1,
    ...chunks[0],
    chunking,
    chunks,
  });
  const seeded = await splitFile(data, store, {
    chunking: { ...small.chunking, seed: 2n ** 64n - 1n },
  });
  const reread = parseManifest(JSON.stringify(seeded));
  assert.deepEqual(
    await splitFile(data, store, { chunking: reread.chunking }),
    seeded,
  );
});

test("only missing chunks are stored: after an abort, an edit, or a repeat within the file", async () => {
  const store = new WatchedStore();
  const stop = new AbortController();
  const stopping = {
    ...small,
    signal: stop.signal,
    onProgress: () => stop.abort(),
  };
  await assert.rejects(splitFile(data, store, stopping), {
    name: "AbortError",
  });
  assert.ok(store.puts.length > 0);
  const { chunks } = await splitFile(data, store, small);
  assert.equal(store.puts.length, chunks.length);

  store.puts = [];
  let last;
  await splitFile(edited, store, {
    ...small,
    onProgress: (progress) => last = progress,
  });
  const newBytes = (await store.get(store.puts[0]))!.length;
  assert.deepEqual(last, {
    bytes: 50_003,
    total: 50_003,
    newChunks: 1,
    newBytes,
    deltaBytes: 0,
  });

  store.puts = [];
  const zeros = await splitFile(new Uint8Array(20_000), store, thousands);
  store.gets = [];
  assert.equal((await collect(readChunks(zeros, store))).length, 20);
  assert.deepEqual([store.puts.length, store.gets.length], [1, 1]);
});

test("concurrency is bounded, and a store's failure is not taken for damage", async () => {
  const store = new WatchedStore();
  let running = 0, most = 0;
  store.before = async () => {
    most = Math.max(most, ++running);
    await sleep(1);
    running--;
  };
  const manifest = await splitFile(data, store, {
    ...thousands,
    concurrency: 3,
  });
  await collect(readChunks(manifest, store, { concurrency: 3 }));
  assert.equal(most, 3);
  store.before = () => Promise.reject(new Error("offline"));
  await assert.rejects(verifyChunks(manifest, store), /offline/);
  await assert.rejects(
    splitFile(data, store, { concurrency: 0 }),
    /"concurrency"/,
  );
});

test("damage is named, keeps the old target, and is mended by a repair", async (t) => {
  const dir = scratch(t);
  const [store, target] = [new MemoryStore(), dir.write("target", "old")];
  const manifest = await splitFile(data, store, thousands);
  const keyOf = (index: number) => manifest.chunks[index].checksum;
  const joining = (input: Manifest = manifest) =>
    joinFile(input, store, target);

  await assert.rejects(
    joining({ ...manifest, chunks: manifest.chunks.toReversed() }),
    /InvalidFinalChecksumError/,
  );
  await store.delete(keyOf(40));
  await assert.rejects(joining(), /MissingChunkError: Chunk 40 /);
  await store.put(keyOf(12), new Uint8Array());
  await assert.rejects(joining(), /InvalidChecksumError: Chunk 12 /);
  await store.put(keyOf(3), new Uint8Array(1000));
  await assert.rejects(joining(), /InvalidChecksumError: Chunk 3 /);
  assert.deepEqual([fs.readFileSync(target, "utf8"), dir.list()], ["old", [
    "target",
  ]]);

  assert.deepEqual(await verifyChunks(manifest, store), {
    missing: [40],
    corrupt: [3, 12],
  });
  await splitFile(data, store, thousands);
  assert.deepEqual(await verifyChunks(manifest, store), {
    missing: [],
    corrupt: [3, 12],
  });
  await splitFile(data, store, { ...thousands, repair: true });
  await joining();
  assert.deepEqual(fs.readFileSync(target), data);
});

test("an older copy spares the fetches, and may be the target or absent", async (t) => {
  const { path, write } = scratch(t);
  const store = new WatchedStore();
  const manifest = await splitFile(edited, store, small);
  const file = write("file", data);
  await joinFile(manifest, store, file, { reuse: file });
  assert.deepEqual([store.gets.length, fs.readFileSync(file)], [1, edited]);
  await joinFile(manifest, store, path("new"), { reuse: path("new") });
  assert.deepEqual(fs.readFileSync(path("new")), edited);
});

test("a source that changes while it is read is an error", async (t) => {
  const file = scratch(t).write("file", "");
  for (
    const change of [
      () => fs.truncateSync(file, 100),
      () => fs.writeFileSync(file, "x", { flag: "r+" }),
    ]
  ) {
    fs.writeFileSync(file, seededBytes(3 << 20));
    fs.utimesSync(file, 1, 1);
    const options = { chunking: { size: 100_000 }, onProgress: change };
    await assert.rejects(
      splitFile(file, new MemoryStore(), options),
      SourceChangedError,
    );
  }
});

test("a manifest reads alike however it was saved", async () => {
  const manifest = await splitFile(data, new MemoryStore(), small);
  const text = JSON.stringify(manifest, null, 2).replace(
    /[0-9a-f]{64}/g,
    (hex) => hex.toUpperCase(),
  );
  for (const bytes of Object.values(savedForms(`${text}\n`))) {
    assert.deepEqual(parseManifest(bytes), manifest);
  }
  assert.deepEqual(parseManifest(`\ufeff${text}`), manifest);
  for (const bytes of utf16Forms(text)) {
    assert.throws(() => parseManifest(bytes), /InvalidManifestError.*UTF-16/);
  }
});

test("a bad manifest is refused before the store or a path is touched", async (t) => {
  const dir = scratch(t);
  const store = new WatchedStore();
  const good = await splitFile(data, store, thousands);
  store.before = () => assert.fail("touched");
  const first = (change: object) => ({
    chunks: good.chunks.with(0, { ...good.chunks[0], ...change }),
  });
  const cases: [object, RegExp][] = [
    [{ version: 2 }, /"version"/],
    [{ size: -1 }, /"size"/],
    [{ size: 2 ** 50 }, /add up/],
    [{ checksum: "abc" }, /"checksum"/],
    [{ chunking: null }, /"chunking"/],
    [{ chunks: {} }, /"chunks"/],
    [{ chunks: Array(2_000_001) }, /2000000/],
    [{ chunks: [null] }, /chunks\[0\]/],
    [first({ checksum: "../".repeat(21) + "a" }), /chunks\[0\].checksum/],
    [first({ size: 2 ** 40 }), /chunks\[0\].size/],
    [first({ size: "1000" }), /chunks\[0\].size/],
  ];
  for (const [change, message] of cases) {
    const bad = { ...good, ...change };
    for (
      const attempt of [
        () => joinFile(bad, store, dir.path("out")),
        () => verifyChunks(bad, store),
        () => openChunks(bad, store),
      ]
    ) {
      await assert.rejects(attempt, { name: "InvalidManifestError", message });
    }
  }
  for (const text of ["", "null", "[]", JSON.stringify(good).slice(0, -9)]) {
    assert.throws(() => parseManifest(text), { name: "InvalidManifestError" });
  }
  assert.deepEqual(dir.list(), []);
});

test("any range can be read, whatever the cache's size", async () => {
  const store = new MemoryStore();
  const manifest = await splitFile(data, store, small);
  const ranges = fc.array(fc.tuple(fc.nat(50_010), fc.nat(9000)));
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(0, 3000, undefined),
      ranges,
      async (cacheBytes, ranges) => {
        const file = await openChunks(manifest, store, { cacheBytes });
        await Promise.all(
          [...ranges, ...ranges].map(async ([offset, length]) => {
            const bytes = await file.read(offset, length);
            assert.deepEqual(bytes, data.subarray(offset, offset + length));
            bytes.fill(0);
          }),
        );
        await file.close();
      },
    ),
    { seed, numRuns: 50 },
  );
});

test("a read fetches what it touches once, and reads ahead only in sequence", async () => {
  const store = new WatchedStore();
  const manifest = await splitFile(data, store, thousands);
  await store.delete(manifest.chunks[23].checksum);
  const fetched = () =>
    store.gets.map((key) =>
      manifest.chunks.findIndex((c) => c.checksum === key)
    );
  const file = await openChunks(manifest, store, { concurrency: 3 });
  await file.read(5500, 1000);
  await file.read(5000, 10);
  await file.read(20_000, 500);
  assert.deepEqual(fetched(), [5, 6, 20]);
  await file.read(20_500, 500);
  await sleep(5);
  assert.deepEqual(fetched().slice(3, 6), [21, 22, 23]);
  await assert.rejects(file.read(23_000, 1), /MissingChunkError: Chunk 23 /);
  await file.close();
});

test("after a kill at any moment nothing looks complete that is not, and a rerun finishes", async (t) => {
  const { path, write } = scratch(t);
  const content = seededBytes(6 << 20);
  const args = [write("source", content), path("store"), path("target")];
  const program = `
    import process from "node:process";
    import { DirectoryStore, joinFile, splitFile } from "@stowage/kit/chunker";
    const [source, folder, target, phase, killAt] = process.argv.slice(2);
    // The kill lands among the writes that are under way.
    const watch = (name) => ({ bytes }) => {
      if (name === phase && bytes >= killAt) setTimeout(() => process.kill(process.pid, "SIGKILL"));
    };
    const store = new DirectoryStore(folder);
    const manifest = await splitFile(source, store, { chunking: { size: 50000 }, onProgress: watch("split") });
    await joinFile(manifest, store, target, { onProgress: watch("join") });
  `;
  const store = new DirectoryStore(path("store"));
  const moments = fc.sample(fc.nat(4 << 20), {
    seed,
    numRuns: sampleSize(4),
    unbiased: true,
  }).sort((a, b) => a - b);
  for (const phase of ["split", "join"]) {
    for (const moment of moments) {
      const { signal } = await outcomeOf(
        spawnProgram(program, { args: [...args, phase, `${moment}`] }),
      );
      assert.deepEqual([signal, fs.existsSync(path("target"))], [
        "SIGKILL",
        false,
      ]);
      for await (const key of store.list()) {
        assert.equal(sha256((await store.get(key))!), key);
      }
    }
  }
  assert.equal((await outcomeOf(spawnProgram(program, { args }))).code, 0);
  assert.equal(sha256(fs.readFileSync(path("target"))), sha256(content));
});

test("a store's failure ends a split whose source is idle", async () => {
  const store = new WatchedStore();
  store.before = (method) => assert.notEqual(method, "put", "disk full");
  const idle = new ReadableStream({
    start: (controller) => controller.enqueue(data.subarray(0, 3000)),
  });
  await assert.rejects(splitFile(idle, store, thousands), /disk full/);
});
