import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import {
  type Archive,
  DirectoryStore,
  type ListOptions,
  MemoryStore,
  StoreBusyError,
  UnknownNameError,
} from "@stowage/kit/chunker";
import { KINDS, openQuietly, openWithoutParity } from "../support/archives.ts";
import {
  collect,
  inPieces,
  seed,
  seededBytes,
  sha256,
} from "../support/data.ts";
import { exhaustive } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";

async function download(archive: Archive, name: string): Promise<Buffer> {
  const file = await archive.open(name);
  const stream = file.stream();
  await file.close();
  return Buffer.concat(await collect(stream));
}

test("the files of an archive share one cache, within its limit", async () => {
  const store = new WatchedStore();
  const archive = await openQuietly(store, { cacheBytes: 1 << 20 });
  const names = ["a", "b", "c", "d", "e", "f", "g", "h"];
  for (const name of names) {
    await archive.pack(seededBytes(200_000, name), name);
  }
  let fetches = 0;
  store.before = (_, key) => key.startsWith("packfiles/") && fetches++;
  async function fetchesFor(wanted: string[]) {
    fetches = 0;
    for (const name of wanted) {
      assert.deepEqual(
        await download(archive, name),
        seededBytes(200_000, name),
      );
    }
    return fetches;
  }
  assert.equal(await fetchesFor(["a", "b", "a", "b"]), 2);
  await fetchesFor(names);
  assert.ok(await fetchesFor(names) >= 3);
  await assert.rejects(openQuietly(store, { cacheBytes: -1 }), RangeError);
});

test("a long range goes past the cache, and stops at damage", async () => {
  const store = new MemoryStore();
  const archive = await openWithoutParity(store, { cacheBytes: 1 << 20 });
  const content = seededBytes(4_000_000);
  await archive.pack(content, "a");
  const range = async (offset: number, length: number) =>
    Buffer.concat(
      await collect((await archive.open("a")).stream(offset, length)),
    );
  for (const [offset, length] of [[0, 4e6], [1, 3e6], [1_234_567, 9e6]]) {
    const wanted = content.subarray(offset, offset + length);
    assert.ok(wanted.equals(await range(offset, length)));
  }
  const [key] = await collect(store.list("packfiles"));
  await store.put(key, (await store.get(key))!.fill(0, 3e6, 3e6 + 9));
  const damaged = await (await openWithoutParity(store, { cacheBytes: 0 }))
    .open("a");
  await assert.rejects(collect(damaged.stream()), {
    name: "InvalidChecksumError",
  });
  const before = Buffer.concat(await collect(damaged.stream(0, 2_400_000)));
  assert.ok(before.equals(content.subarray(0, 2_400_000)));
  await damaged.close();
  await assert.rejects(collect(damaged.stream()), /after close/);
});

test("an open sees at once what another process has done to the name", async (t) => {
  const folder = scratch(t).path("store");
  const [reader, writer] = [
    await openQuietly(folder),
    await openQuietly(folder),
  ];
  const steps = [{}, { overwrite: true }, { versioned: true }, {
    versioned: true,
  }, { overwrite: true }];
  for (const [i, options] of steps.entries()) {
    await writer.pack(Buffer.from(`${i}`), "a", options);
    assert.equal(String(await download(reader, "a")), `${i}`);
  }
  await writer.pack(Buffer.from("b"), "b");
  await download(reader, "b");
  await writer.remove("b");
  await assert.rejects(reader.open("b"), UnknownNameError);
});

test("a crowded folder is not listed for a name that has no versions", async (t) => {
  const folder = scratch(t).path("store");
  const memory = new MemoryStore();
  const filler = await openWithoutParity(memory);
  await filler.packMany(
    Array.from(
      { length: 260 },
      (_, i) => ({ name: `f${i}`, source: Buffer.from("x") }),
    ),
  );
  await filler.pack(Buffer.from("plain"), "old");
  await filler.pack(Buffer.from("version"), "old", { versioned: true });
  fs.mkdirSync(folder);
  fs.writeFileSync(
    `${folder}/stowage.json`,
    (await memory.get("stowage.json"))!,
  );
  // An older release leaves nothing in series/.
  for (
    const name of ["manifests", "receipts", "chunk-lists", "index", "packfiles"]
  ) {
    fs.mkdirSync(`${folder}/${name}`);
    for await (const key of memory.list(name)) {
      fs.writeFileSync(`${folder}/${key}`, (await memory.get(key))!);
    }
  }
  let listings = 0;
  const reader = await openQuietly(
    new class extends DirectoryStore {
      override list(folder?: string, options?: ListOptions) {
        if (folder === "manifests" || folder === "receipts") listings++;
        return super.list(folder, options);
      }
    }(folder),
  );
  const writer = await openQuietly(folder);
  const sizeOf = async (name: string) => (await reader.stat(name))?.size;
  await reader.pack(Buffer.from("first"), "first");

  listings = 0;
  await writer.pack(Buffer.from("12"), "late");
  await reader.pack(Buffer.from("123"), "né", { overwrite: true });
  const sizes = await Promise.all(["f1", "late", "né", "none"].map(sizeOf));
  assert.deepEqual([sizes, listings], [[1, 2, 3, undefined], 0]);

  const versions = [
    await writer.pack(Buffer.from("1234"), "f1", { versioned: true }),
    await writer.pack(Buffer.from("12345"), "none", { versioned: true }),
  ];
  assert.deepEqual(await Promise.all(["f1", "none", "old"].map(sizeOf)), [
    4,
    5,
    7,
  ]);
  await writer.remove(versions[1].name);
  await writer.prune();
  assert.equal(fs.readdirSync(`${folder}/series`).length, 1);

  for (const name of fs.readdirSync(`${folder}/manifests`)) {
    fs.rmSync(`${folder}/manifests/${name}`);
  }
  fs.writeFileSync(`${folder}/manifests/${"0".repeat(64)}`, "not all are gone");
  await assert.rejects(reader.stat("f2"), { name: "MissingManifestsError" });
});

test("uploads, aborts, downloads, removes and prunes at once give only whole files", async (t) => {
  const archive = await KINDS.encrypted(scratch(t).path("store"), {
    cacheBytes: 300_000,
  });
  await archive.pack(Buffer.alloc(1), "first");
  const pieces = Array.from({ length: 6 }, (_, i) => seededBytes(90_000, i));
  /** By name, the content that its owner last stored. */
  const stored = new Map<string, Buffer>();
  const uploaded = new Set<string>();
  const isBenign = (error: Error) =>
    error instanceof StoreBusyError || error instanceof UnknownNameError;
  async function client(id: number) {
    const dice = seededBytes(4096, `${seed} ${id}`).values();
    const roll = (below: number) => dice.next().value! % below;
    const name = `file-${id}`;
    for (let step = 0; step < (exhaustive ? 120 : 10); step++) {
      const content = Buffer.concat([
        pieces[roll(6)],
        pieces[roll(6)],
        Buffer.of(step),
      ]);
      const action = roll(7);
      if (action < 2) {
        uploaded.add(sha256(content));
        const source = inPieces(content, [30_000]);
        if (action) await archive.pack(source, name, { overwrite: true });
        else await archive.packMany([{ name, source }], { overwrite: true });
        stored.set(name, content);
      } else if (action === 2) {
        const expect = { checksum: sha256("other") };
        await assert.rejects(
          archive.pack(content, name, { expect, overwrite: true }),
          /checksum/,
        );
      } else if (action === 3 && stored.delete(name)) {
        await archive.remove(name);
      } else if (action === 4) {
        await archive.prune().catch((error) =>
          assert.ok(isBenign(error), error)
        );
      } else {
        // A file that is removed and pruned during its download may fail, but never gives other bytes.
        const other = await download(archive, `file-${roll(4)}`).catch(
          () => {},
        );
        assert.ok(!other || uploaded.has(sha256(other)));
      }
      const own = await download(archive, name).catch((error) =>
        assert.ok(isBenign(error), error)
      );
      assert.deepEqual(own, stored.get(name), `${name}, step ${step}`);
    }
  }
  await Promise.all([0, 1, 2, 3].map(client));
  assert.equal((await archive.prune()).sparedBytes, 0);
  const { files, unreadable } = await archive.verify();
  assert.deepEqual([files.length, unreadable], [stored.size + 1, []]);
  assert.ok(files.every(({ damagedRanges }) => damagedRanges.length === 0));
});

test("an open does not share a check that began before it", async () => {
  const store = new WatchedStore();
  const archive = await openQuietly(store);
  await archive.pack(Buffer.from("old"), "a");
  await download(archive, "a");
  let resume = () => {};
  const isStalled = new Promise<void>((stalled) => {
    store.before = (_, key) => {
      if (!key.startsWith("series/")) return;
      store.before = () => {};
      stalled();
      return new Promise<void>((resolve) => resume = resolve);
    };
  });
  const early = download(archive, "a");
  await isStalled;
  await archive.pack(Buffer.from("new"), "a", { overwrite: true });
  const late = download(archive, "a");
  resume();
  assert.deepEqual([`${await early}`, `${await late}`], ["old", "new"]);
});

test("a cancel does not wait for a store that has stalled", async () => {
  const store = new WatchedStore();
  const archive = await openQuietly(store);
  await archive.pack(seededBytes(1000), "a");
  const reader = (await archive.open("a")).stream().getReader();
  let resume = () => {};
  const isStalled = new Promise<void>((stalled) => {
    store.before = (_, key) =>
      key.startsWith("packfiles/") && new Promise<void>((resolve) => {
        resume = resolve;
        stalled();
      });
  });
  const reading = reader.read();
  await isStalled;
  await reader.cancel();
  assert.equal((await reading).done, true);
  resume();
});
