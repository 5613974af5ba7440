import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { Readable } from "node:stream";
import test from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { MemoryStore } from "@stowage/kit/chunker";
import {
  contentOf,
  KINDS,
  openQuietly,
  openWithoutParity,
} from "../support/archives.ts";
import { collect, inPieces, seededBytes, sha256 } from "../support/data.ts";
import { exhaustive } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";

const bytes = seededBytes(50_000);
const streamed = (content = bytes) => inPieces(content, [7000]);
const namesOf = ({ files }: { files: { name: string }[] }) =>
  files.map(({ name }) => name);

test("an upload that is wrong or too large replaces nothing", async () => {
  const archive = await openQuietly(new MemoryStore());
  await archive.pack(Buffer.from("old"), "a");
  const refusals = [
    [{ maxBytes: 49_999 }, "InputTooLargeError"],
    [{ expect: { size: 49_999 } }, "UnexpectedInputError"],
    [{ expect: { size: 50_001 } }, "UnexpectedInputError"],
    [{ expect: { checksum: sha256("other") } }, "UnexpectedInputError"],
    [{ expect: { checksum: "abc" } }, "TypeError"],
    [{ expect: { sha256: sha256(bytes) } as never }, "TypeError"],
    [{ expect: { size: NaN } }, "RangeError"],
    [{ maxBytes: -1 }, "RangeError"],
  ] as const;
  for (const [options, name] of refusals) {
    for (const source of [bytes, streamed()]) {
      const packing = archive.pack(source, "a", {
        ...options,
        overwrite: true,
      });
      await assert.rejects(packing, { name }, JSON.stringify(options));
    }
  }
  assert.equal(String(await contentOf(archive, "a")), "old");
  assert.equal((await archive.prune()).sparedBytes, 0);

  const expect = { size: 50_000, checksum: sha256(bytes).toUpperCase() };
  await archive.pack(streamed(), "a", {
    expect,
    maxBytes: 50_000,
    overwrite: true,
  });
  assert.deepEqual(await contentOf(archive, "a"), bytes);
  await archive.pack(Buffer.alloc(0), "a", {
    expect: { size: 0 },
    overwrite: true,
  });
  assert.equal((await archive.stat("a"))?.size, 0);
});

test("an endless upload stops at its limit, and a known size before the store is touched", async () => {
  const store = new MemoryStore();
  const archive = await openQuietly(store);
  const tooLarge = { name: "InputTooLargeError" };
  await assert.rejects(archive.pack(bytes, "a", { maxBytes: 9 }), tooLarge);
  await assert.rejects(
    archive.pack(streamed(), "a", { maxBytes: 9, expect: { size: 10 } }),
    tooLarge,
  );
  assert.equal(await store.has("stowage.json"), false);
  let given = 0;
  async function* endless() {
    for (;; given++) yield bytes;
  }
  await assert.rejects(
    archive.pack(endless(), "a", { maxBytes: 2e5 }),
    tooLarge,
  );
  assert.equal(given, 4);
});

test("the next prune frees an aborted upload, and spares a backup that may resume", async () => {
  const large = seededBytes(18 << 20);
  for (const versioned of [false, true]) {
    const store = new WatchedStore();
    const archive = await openQuietly(store);
    const hasStored = new Promise<void>((resolve) => {
      store.before = (_, key) => key.startsWith("packfiles/") && resolve();
    });
    const cutOff = async function* () {
      yield large;
      yield large.subarray(0, 3 << 20);
      await hasStored;
      throw new Error("aborted");
    };
    const packing = archive.pack(cutOff(), "a", { versioned, compression: 0 });
    await assert.rejects(packing, /aborted/);
    await archive.prune();
    const left = await collect(store.list("packfiles"));
    assert.equal(left.length, versioned ? 1 : 0);
  }
});

test("stat and list by prefix", async () => {
  const archive = await KINDS.encrypted(new MemoryStore());
  const metadata = { contentType: "text/plain" };
  await archive.pack(bytes, "ada/a", { metadata });
  await archive.pack(bytes, "adam/b");
  const { name } = await archive.pack(bytes, "ada/c", { versioned: true });
  const listing = await archive.list({ prefix: "ada/" });
  assert.deepEqual(namesOf(listing), ["ada/a", name]);
  assert.deepEqual(
    [await archive.stat("ada/a"), await archive.stat("ada/c")],
    listing.files,
  );
  assert.deepEqual(listing.files[0].metadata, metadata);
  assert.equal(await archive.stat("ada"), undefined);
  await assert.rejects(archive.list({ prefix: 1 as never }), TypeError);
});

test("an archive before its first pack is empty, and one whose store has gone is not", async () => {
  const store = new MemoryStore();
  const archive = await openQuietly(store);
  assert.deepEqual(await archive.list(), { files: [], unreadable: [] });
  assert.deepEqual(namesOf(await archive.versions("a")), []);
  assert.equal(await archive.stat("a"), undefined);
  assert.equal((await archive.prune()).keptChunks, 0);
  const unknown = { name: "UnknownNameError" };
  await assert.rejects(archive.open("a"), unknown);
  await assert.rejects(archive.remove("a"), unknown);
  await assert.rejects(archive.verify(), { problem: "no-store" });

  await archive.pack(bytes, "a");
  const later = await openQuietly(store);
  store.has = () => Promise.resolve(false);
  store.get = () => Promise.resolve(null);
  store.list = async function* () {};
  for (const each of [archive, later]) {
    await assert.rejects(each.list(), { problem: "no-store" });
    await assert.rejects(each.stat("a"), { problem: "no-store" });
  }
});

test("packMany stores many files in one packfile, under one lease", async () => {
  const store = new WatchedStore();
  const archive = await KINDS.encrypted(store);
  const leases: string[] = [];
  store.before = (method, key) =>
    method === "put" && key.startsWith("pack-leases/") && leases.push(key);
  const contents = [0, 1, 2000, 2000, 700_000, 9].map((size) =>
    seededBytes(size, size)
  );
  async function* entries() {
    for (const [i, content] of contents.entries()) {
      const source = i % 2 ? content : streamed(content);
      yield { name: `f${i}`, source, metadata: { i: `${i}` } };
    }
  }
  const files = await archive.packMany(entries());
  assert.deepEqual(files, (await archive.list()).files);
  for (const [i, content] of contents.entries()) {
    assert.deepEqual(await contentOf(archive, `f${i}`), content);
    assert.deepEqual(files[i].metadata, { i: `${i}` });
  }
  assert.equal(leases.length, 1);
  assert.equal((await collect(store.list("packfiles"))).length, 1);
  assert.equal((await collect(store.list("receipts"))).length, contents.length);
  assert.deepEqual((await archive.verify()).unreadable, []);
  assert.equal((await archive.pack(contents[4], "again")).newBytes, 0);
  assert.deepEqual(await archive.packMany([]), []);
});

test("packMany stores the entries before one that fails, and no later one", async () => {
  async function* broken() {
    yield seededBytes(900_000, "broken");
    throw new Error("cut off");
  }
  const failures = [
    [{ name: "taken", source: bytes }, /already has a file named "taken"/],
    [{ name: "first", source: bytes }, /already has a file named "first"/],
    [{ name: "bad", source: broken() }, /cut off/],
    [
      { name: "bad", source: bytes, expect: { size: 1 } },
      /input for "bad" has more/,
    ],
    [{ name: "bad", source: seededBytes(1e6 + 1) }, /"bad" is above the limit/],
    [{ name: "", source: bytes }, /A name is text/],
    [{ name: "bad", source: bytes, versioned: true }, /no option "versioned"/],
    [undefined, /An entry must be an object/],
  ] as const;
  for (const [entry, message] of failures) {
    const archive = await openQuietly(new MemoryStore());
    await archive.pack(Buffer.from("old"), "taken");
    const entries = [
      { name: "first", source: Buffer.from("1") },
      entry as never,
      { name: "last", source: seededBytes(1000, "last") },
    ];
    await assert.rejects(archive.packMany(entries, { maxBytes: 1e6 }), message);
    assert.deepEqual(namesOf(await archive.list()), ["first", "taken"]);
    assert.equal((await archive.prune()).sparedBytes, 0);
    assert.equal(String(await contentOf(archive, "first")), "1");
  }
});

test("packMany replaces in order, but not by an empty source", async () => {
  const archive = await openQuietly(new MemoryStore());
  const entries = ["1", "2", "3"].map((text) => ({
    name: "a",
    source: Buffer.from(text),
  }));
  await archive.packMany(entries, { overwrite: true });
  await assert.rejects(
    archive.packMany([{ name: "a", source: Buffer.alloc(0) }], {
      overwrite: true,
    }),
    { name: "EmptyInputError" },
  );
  assert.equal(String(await contentOf(archive, "a")), "3");
});

test("an upload cannot hide a file by a version's name", async () => {
  const archive = await openQuietly(new MemoryStore());
  await archive.pack(Buffer.from("mine"), "a");
  const name = "a@2099-01-01T00:00:00Z";
  const taken = { name: "AlreadyExistsError" };
  await assert.rejects(archive.pack(bytes, name), taken);
  await assert.rejects(archive.packMany([{ name, source: bytes }]), taken);
  assert.equal(String(await contentOf(archive, "a")), "mine");
});

test("the first uploads may come together", async (t) => {
  const warnings: string[] = [];
  const archive = await KINDS.encrypted(scratch(t).path("store"), {
    onWarning: (message) => warnings.push(message),
  });
  await Promise.all(Array.from({ length: 12 }, async (_, i) => {
    await sleep(i);
    await archive.stat("0");
    await archive.pack(bytes, `${i}`);
  }));
  assert.deepEqual([warnings, (await archive.list()).files.length], [[], 12]);
});

test("nor can it by being slow, or in one packMany", async () => {
  const archive = await openQuietly(new MemoryStore());
  const taken = { name: "AlreadyExistsError" };
  async function* slow() {
    yield bytes;
    await archive.pack(Buffer.from("mine"), "a");
  }
  await assert.rejects(archive.pack(slow(), "a@2099-01-01T00:00:00Z"), taken);
  const stored: string[] = [];
  const entries = ["b", "b@2099-01-01T00:00:00Z"].map((name) => ({
    name,
    source: bytes,
  }));
  await assert.rejects(
    archive.packMany(entries, { onFile: ({ name }) => stored.push(name) }),
    taken,
  );
  assert.deepEqual([stored, namesOf(await archive.list())], [["b"], [
    "a",
    "b",
  ]]);
});

test("a body that is not the file itself is refused", async () => {
  const archive = await openQuietly(new MemoryStore());
  const put = (headers: Record<string, string>, body: BodyInit = "part") =>
    new Request(
      "http://files/a",
      { method: "PUT", headers, body, duplex: "half" } as RequestInit,
    );
  const bodies = [
    put({ "content-range": "bytes 96-99/100" }),
    put({ "content-encoding": "gzip" }),
    put({ "content-encoding": "identity", "content-length": "100" }),
    put(
      {},
      new ReadableStream({ pull: (stream) => stream.error(new Error("gone")) }),
    ),
    new Response("part", { status: 206 }),
  ];
  for (const body of bodies) {
    await assert.rejects(archive.pack(body, "a", { versioned: true }), {
      name: "InvalidBodyError",
    });
  }
  assert.deepEqual(namesOf(await archive.list()), []);
});

test("a failed packMany closes the sources that it has not read", async () => {
  const archive = await openQuietly(new MemoryStore());
  const streams = [0, 1, 2].map(() => Readable.from([bytes]));
  const entries = streams.map((source, i) => ({
    name: i ? `${i}` : "",
    source,
  }));
  await assert.rejects(archive.packMany(entries), TypeError);
  await sleep(1);
  assert.deepEqual(streams.map(({ destroyed }) => destroyed), [
    true,
    true,
    true,
  ]);
});

test("packMany stores what it has while its entries stall", {
  skip: !exhaustive,
}, async () => {
  const archive = await openQuietly(new MemoryStore());
  async function* trickle() {
    yield { name: "a", source: bytes };
    while (!await archive.stat("a")) await sleep(100);
    yield { name: "b", source: bytes };
  }
  assert.equal((await archive.packMany(trickle())).length, 2);
});

test("large uploads at once each get their own checksum, in smaller packfiles", async () => {
  const store = new MemoryStore();
  const archive = await openWithoutParity(store);
  const contents = [0, 1, 2, 3, 4].map((i) => seededBytes((9 << 20) + i, i));
  const packed = await Promise.all(
    contents.map((content, i) =>
      archive.pack(inPieces(content, [300_001]), `${i}`, { compression: 0 })
    ),
  );
  assert.deepEqual(
    packed.map(({ checksum }) => checksum),
    contents.map(sha256),
  );
  assert.ok((await collect(store.list("packfiles"))).length >= 10);
  assert.ok((await contentOf(archive, "3")).equals(contents[3]));
});
