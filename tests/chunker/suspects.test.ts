/** Neither an emptied database nor an old file of the same name takes the place of last night's backup. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { Readable } from "node:stream";
import test from "node:test";
import { gzipSync } from "node:zlib";
import * as kit from "@stowage/kit/chunker";
import { contentOf, KINDS, openQuietly } from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";
import { dump } from "../support/dumps.ts";
import { packNight } from "../support/nights.ts";

/** Packs a version of each size, and gives a way to pack more. */
async function withSizes(...sizes: number[]) {
  const warnings: string[] = [];
  const archive = await kit.openArchive(new kit.MemoryStore(), {
    onWarning: (text) => warnings.push(text),
  });
  let night = 0;
  const pack = (size: number, options?: kit.PackOptions) =>
    packNight(archive, seededBytes(size), night++, options);
  for (const size of sizes) await pack(size);
  const sizesAfterForget = async (policy: kit.RetentionPolicy = { last: 1 }) =>
    (await archive.forget("db", policy)).kept.map(({ size }) => size);
  return { archive, warnings, pack, sizesAfterForget };
}

test("a version under half the size of the last sound one is stored, and marked", async () => {
  const { archive, warnings, pack } = await withSizes(1000);
  const marks = [];
  for (const size of [500, 249, 0, 200, 250]) {
    marks.push((await pack(size)).shrunkFrom);
  }
  assert.deepEqual(marks, [undefined, 500, 500, 500, undefined]);
  assert.match(warnings[0], /is suspect: it has 249 B, where .* has 500 B/);
  const { files } = await archive.versions("db");
  assert.deepEqual(files.slice(1).map((file) => file.shrunkFrom), marks);
});

test("reading a suspect version names the last sound one", async () => {
  const { archive, warnings } = await withSizes(900, 1000, 9, 10);
  await archive.manifest("db");
  assert.match(warnings.at(-1)!, /suspect.*"db@2025-01-02T12:00:00Z"$/);
});

test("forget keeps the sound version until the size recovers", async () => {
  const { pack, sizesAfterForget } = await withSizes(900, 1000, 9);
  assert.deepEqual(await sizesAfterForget(), [1000, 9]);
  for (const size of [10, 11, 12]) await pack(size);
  assert.deepEqual(await sizesAfterForget({ within: "1d" }), [1000, 12]);
  await pack(600);
  assert.deepEqual(await sizesAfterForget(), [600]);
});

test("a pack that leaves out `versioned` does not make a small size the sound one", async () => {
  const { archive, pack, sizesAfterForget } = await withSizes(1000);
  const marks = [];
  for (const size of [900, 9]) {
    const file = await archive.pack(seededBytes(size), "db", {
      overwrite: true,
    });
    marks.push(file.shrunkFrom);
  }
  assert.deepEqual(marks, [undefined, 900]);
  await pack(10, { created: undefined });
  assert.deepEqual(await sizesAfterForget(), [1000, 10]);
  const accept = { overwrite: true, acceptShrink: true };
  await archive.pack(seededBytes(9), "db", accept);
  assert.ok((await kit.archiveStatus(archive)).ok);
});

test("an accepted shrink makes the new size the sound one", async () => {
  const { pack, sizesAfterForget } = await withSizes(1000, 9);
  assert.equal((await pack(10, { acceptShrink: true })).shrunkFrom, undefined);
  assert.equal((await pack(11)).shrunkFrom, undefined);
  assert.deepEqual(await sizesAfterForget(), [11]);
});

test("maxShrink sets the share that a version may lose", async () => {
  const { pack, sizesAfterForget } = await withSizes(1000);
  const markOf = async (size: number, maxShrink: number) =>
    (await pack(size, { maxShrink })).shrunkFrom;
  assert.equal(await markOf(899, 0.1), 1000);
  assert.deepEqual(await sizesAfterForget(), [1000, 899]);
  assert.equal(await markOf(99, 0.9), 1000);
  assert.equal(await markOf(300, 0.9), undefined);
  // The size has recovered, so the 99 bytes were never accepted.
  assert.ok((await sizesAfterForget({ last: 2 })).includes(899));
  await assert.rejects(markOf(1, 50), /share from 0 to 1, got 50/);
});

test("a copy keeps the mark of a suspect version, and that of an accepted one", async () => {
  const { archive, pack } = await withSizes(1000, 9);
  await pack(10, { acceptShrink: true });
  const copy = await openQuietly(new kit.MemoryStore());
  await archive.copyTo(copy);
  const { files } = await copy.versions("db");
  assert.deepEqual(files.map((file) => file.shrunkFrom), [
    undefined,
    1000,
    undefined,
  ]);
});

test("an empty source replaces no file, unless it is allowed to", async () => {
  const archive = await openQuietly(new kit.MemoryStore());
  await archive.pack(seededBytes(99), "a");
  const replace = (source: Uint8Array | Readable, options?: kit.PackOptions) =>
    archive.pack(source, "a", { overwrite: true, ...options });
  for (const source of [Readable.from([]), new Uint8Array()]) {
    await assert.rejects(replace(source), { name: "EmptyInputError" });
  }
  assert.equal((await archive.manifest("a")).size, 99);
  assert.equal((await replace(new Uint8Array(), { allowEmpty: true })).size, 0);
  assert.equal((await replace(new Uint8Array())).size, 0);
});

for (const kind of ["plain", "encrypted"]) {
  test(`${kind}: of a file and the versions of its name, the last one packed wins`, async () => {
    const archive = await KINDS[kind](new kit.MemoryStore());
    const text = async (name: string) => String(await contentOf(archive, name));
    await archive.pack(Buffer.from("plain"), "db", { created: "2020-01-01" });
    for (const night of ["one", "two"]) {
      await archive.pack(Buffer.from(`night ${night}`), "db", {
        versioned: true,
      });
    }
    assert.equal(await text("db"), "night two");
    await archive.forget("db", { last: 1 });
    assert.equal(await text("db@2020-01-01T00:00:00Z"), "plain");

    await archive.pack(Buffer.from("plain again"), "db", { overwrite: true });
    assert.equal(await text("db"), "plain again");
    const { created } = await archive.manifest("db");
    await archive.remove(`db@${created}`);
    assert.equal(await text("db"), "night two");
  });
}

test("a lost file does not let an older version of its name pass for it", async () => {
  const store = new kit.MemoryStore();
  const archive = await openQuietly(store, { parity: false });
  const { name } = await packNight(archive, seededBytes(9), 0);
  const [versionKey] = await collect(store.list("manifests"));
  await archive.pack(seededBytes(10), "db");
  for (const key of await collect(store.list("manifests"))) {
    if (key !== versionKey) await store.delete(key);
  }
  await assert.rejects(contentOf(archive, "db"), RegExp(`lost.*${name}`));
  assert.equal((await kit.archiveStatus(archive)).names[0].state, "damaged");
});

test("a pack says that its input is compressed", async () => {
  const archive = await openQuietly(new kit.MemoryStore());
  const rows = dump(100_000);
  const inputs = { rows, noise: seededBytes(2 << 20), gzip: gzipSync(rows) };
  const found = [];
  for (const [name, content] of Object.entries(inputs)) {
    const packed = await archive.pack(content, name, { versioned: true });
    found.push(packed.compressedWith);
  }
  assert.deepEqual(found, [undefined, undefined, "gzip"]);
});
