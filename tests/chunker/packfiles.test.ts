import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import fc from "fast-check";
import {
  cutChunks,
  MemoryStore,
  openArchive,
  parseManifest,
} from "@stowage/kit/chunker";
import { growthAt } from "../../chunker/chunking/rules.ts";
import { padme } from "../../chunker/repository/packfile/packfile.ts";
import { contentOf, identity, openWithoutParity } from "../support/archives.ts";
import {
  collect,
  inPieces,
  sampleSize,
  seed,
  seededBytes,
  sha256,
} from "../support/data.ts";
import { dump } from "../support/dumps.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";
import { BOTH, bytesIn, damageOf } from "./_packfiles.ts";

test("a later night costs only its edits, and a prune gives the earlier ones back", async (t) => {
  for (const keys of BOTH) {
    const { path } = scratch(t);
    const archive = await openWithoutParity(path("store"), keys);
    const nights = [0, 1, 2].map((night) => dump(100_000, night));
    const stored = [];
    for (const [night, content] of nights.entries()) {
      const before = night && bytesIn(path("store"));
      const { storedBytes } = await archive.pack(content, `${night}`, {
        deltas: false,
      });
      if (night) assert.equal(storedBytes, bytesIn(path("store")) - before);
      stored.push(storedBytes!);
    }
    assert.ok(
      stored[0] < nights[0].length / 4 && stored[2] < stored[0] / 3,
      `${stored}`,
    );
    assert.deepEqual(await archive.info(), {
      format: 3,
      encrypted: "identities" in keys,
    });

    for (const name of "01") await archive.remove(name);
    const [before, preview] = [
      bytesIn(path("store")),
      await archive.prune({ dryRun: true }),
    ];
    assert.deepEqual(await archive.prune(), preview);
    const freed = before - bytesIn(path("store"));
    assert.ok(
      bytesIn(path("store")) < 1.12 * stored[0] &&
        Math.abs(freed - preview.freedBytes!) < freed / 5,
    );
    await archive.unpack("2", path("out"));
    assert.equal(sha256(fs.readFileSync(path("out"))), sha256(nights[2]));
    assert.deepEqual([
      (await archive.prune()).unusedChunks,
      await damageOf(archive),
    ], [0, []]);
    await archive.remove("2");
    await archive.prune();
    assert.ok(bytesIn(path("store")) < 2000);
  }
});

test("any content, level and range round-trips, in a store of five methods", async () => {
  const pieces = fc.array(
    fc.tuple(fc.constantFrom("noise", "zeros", "rows"), fc.nat(200_000)),
    { maxLength: 5 },
  );
  const rows = dump(4000);
  await fc.assert(
    fc.asyncProperty(
      pieces,
      fc.constantFrom(0, 1, 3, 9),
      fc.constantFrom(...BOTH),
      fc.nat(300_000),
      async (pieces, compression, keys, offset) => {
        const content = Buffer.concat(
          pieces.map(([kind, size]) =>
            kind === "noise"
              ? seededBytes(size)
              : kind === "rows"
              ? rows.subarray(0, size)
              : Buffer.alloc(size)
          ),
        );
        // Unlike ours, this store keeps the very bytes that it is given.
        const [objects, store] = [
          new Map<string, Uint8Array>(),
          new MemoryStore(),
        ];
        const put = store.put.bind(store);
        store.put = async (key, bytes, options) =>
          void (await put(key, new Uint8Array(), options),
            objects.set(key, bytes));
        store.get = async (key) =>
          await store.has(key) ? new Uint8Array(objects.get(key)!) : null;
        const archive = await openArchive(store, keys);
        const { storedBytes, newBytes } = await archive.pack(content, "a", {
          compression,
        });
        assert.ok(compression > 0 || storedBytes! > newBytes);
        assert.deepEqual(await contentOf(archive, "a"), content);
        const file = await archive.open("a");
        assert.deepEqual(
          await file.read(offset, 70_000).finally(() => file.close()),
          content.subarray(offset, offset + 70_000),
        );
      },
    ),
    { seed, numRuns: sampleSize(30) },
  );
});

test("large inputs fill several padded packfiles, and so does a chunk larger than one", async (t) => {
  const { path } = scratch(t);
  const content = seededBytes(50 << 20);
  const archive = await openArchive(path("store"), { identities: identity });
  await archive.pack(inPieces(content, [70_000]), "stream", { deltas: false });
  const sizes = filesUnder(path("store", "packfiles")).map((file) =>
    fs.statSync(file).size
  ).sort((a, b) => a - b);
  assert.deepEqual([sizes.length, new Set(sizes.slice(1)).size], [4, 1]);
  await archive.pack(content, "whole", { chunking: { size: 40 << 20 } });
  for (const name of ["stream", "whole"]) {
    await archive.unpack(name, path(name));
    assert.equal(sha256(fs.readFileSync(path(name))), sha256(content));
  }
  assert.deepEqual([9, 129, 1_000_000, 2 ** 24 - 5].map(padme), [
    10,
    144,
    1_015_808,
    2 ** 24,
  ]);
});

test("an interrupted pack resumes from its packfiles", async () => {
  const content = seededBytes(36 << 20);
  const archive = await openArchive(new MemoryStore());
  async function* failing() {
    yield content;
    throw new Error("the dump broke");
  }
  await assert.rejects(archive.pack(failing(), "a"), /broke/);
  assert.ok((await archive.pack(content, "a")).newBytes < 5 << 20);
});

test("a failed upload ends a pack whose source is idle, and no other pack counts on it", async () => {
  const store = new WatchedStore();
  const archive = await openArchive(store);
  const content = seededBytes(20 << 20);
  store.before = (method, key) =>
    assert.ok(method !== "put" || !key.startsWith("packfiles/"), "disk full");
  const idle = new ReadableStream({
    start: (controller) => controller.enqueue(content),
  });
  await Promise.all(
    [idle, content].map((source, i) =>
      assert.rejects(archive.pack(source, `${i}`), /disk full/)
    ),
  );
  assert.deepEqual((await archive.list()).files, []);
});

test("chunks grow with the offset, so that the default rules hold two terabytes", async () => {
  const archive = await openArchive(new MemoryStore());
  await archive.pack(new Uint8Array(1), "a");
  const rules = (await archive.manifest("a")).chunking as {
    min: number;
    avg: number;
    max: number;
  };
  let count = 0;
  for (let offset = 0; offset < 2 ** 41; offset += 2 ** 30) {
    count += 2 ** 30 / (rules.avg * growthAt(rules, offset));
  }
  assert.ok(count < 1_500_000);

  const [content, chunking] = [seededBytes(3 << 20), {
    min: 256,
    avg: 1024,
    max: 4096,
    growFrom: 1 << 16,
  }];
  const sizesOf = async (source: Parameters<typeof cutChunks>[0]) =>
    (await collect(cutChunks(source, chunking))).map(({ bytes }) =>
      bytes.length
    );
  const sizes = await sizesOf(content);
  assert.deepEqual(await sizesOf(inPieces(content, [999, 70_000])), sizes);
  assert.ok(
    sizes.slice(0, 40).every((size) => size <= 4096) &&
      sizes.slice(-9, -1).every((size) => size >= 64 * 256),
  );
  await archive.pack(content, "b", { chunking });
  assert.deepEqual(
    parseManifest(JSON.stringify(await archive.manifest("b"))).chunks.map((
      { size },
    ) => size),
    sizes,
  );
});

test("a key option that is misspelt or undefined makes no plain store", async () => {
  for (
    const options of [{ identity }, { identities: undefined }, {
      passphrase: undefined,
    }, { identities: [] }]
  ) {
    await assert.rejects(
      openArchive(new MemoryStore(), options as never),
      TypeError,
    );
  }
  await assert.rejects(openArchive("s3://bucket"), /S3Store/);
});
