/** A pack that succeeds can be restored, whatever has become of the data that it would build on. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import test, { type TestContext } from "node:test";
import * as kit from "@stowage/kit/chunker";
import { contentOf, identity, openQuietly } from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { packNight } from "../support/nights.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";
import { BOTH, damageOf, flip } from "./_packfiles.ts";
import { withOneFile } from "./_parity.ts";

const keys = { identities: identity };
const oldest = seededBytes(300_000, "oldest");
const base = seededBytes(400_000, "base");
const edited = (night: number) => Buffer.from(base).fill(night, 9000, 9009);

class RemoteFolder extends kit.DirectoryStore {
  isRemote = true;
}

function largestPackfile(folder: string) {
  return filesUnder(`${folder}/packfiles`)
    .sort((a, b) => fs.statSync(b).size - fs.statSync(a).size)[0];
}

function shred(file: string, from = 0) {
  fs.writeFileSync(file, fs.readFileSync(file).fill(0, from));
}

interface Setting {
  open?: kit.OpenArchiveOptions;
  isRemote?: boolean;
  isWriteOnly?: boolean;
  hasCache?: boolean;
}

/** Two nights that share nothing. The second has the larger packfile. */
async function twoNights(t: TestContext, setting: Setting) {
  const { path } = scratch(t);
  const Store = setting.isRemote ? RemoteFolder : kit.DirectoryStore;
  const store = new Store(path("store"));
  const owner = await openQuietly(store, setting.open);
  await kit.initArchive(owner);
  const warnings: string[] = [];
  const packer = await kit.openArchive(store, {
    ...setting.isWriteOnly
      ? { identities: await owner.keys.writeOnly() }
      : setting.open,
    onWarning: (text) => warnings.push(text),
  });
  const cache = setting.hasCache ? path("cache") : undefined;
  const pack = (content: Uint8Array, night: number) =>
    packNight(packer, content, night, { cache });
  const first = await pack(oldest, 0);
  await pack(base, 1);
  const packfile = largestPackfile(store.path);
  return { owner, pack, first, warnings, packfile };
}

const IN_A_FOLDER: Record<string, Setting> = {
  plain: {},
  encrypted: { open: keys },
  "without parity": { open: { parity: false } },
  "with a cache": { open: keys, hasCache: true },
  "without parity, with a cache": { open: { parity: false }, hasCache: true },
  "with a write-only key": { open: keys, isWriteOnly: true, hasCache: true },
};

const SAMPLED: Record<string, Setting> = {
  "remote, plain": { isRemote: true },
  "remote, with a cache": { open: keys, isRemote: true, hasCache: true },
  "write-only, without parity": {
    open: { ...keys, parity: false },
    isWriteOnly: true,
  },
};

for (const [name, setting] of Object.entries({ ...IN_A_FOLDER, ...SAMPLED })) {
  // A sample sees only the first bytes.
  const offsets = name in SAMPLED ? [0] : [0, 200_000];

  test(`${name}: every night after a packfile is shredded restores`, async (t) => {
    for (const offset of offsets) {
      const { owner, pack, warnings, packfile } = await twoNights(t, setting);
      shred(packfile, offset);
      for (const night of [2, 3]) {
        await pack(edited(night), night);
        assert.ok((await contentOf(owner, "db")).equals(edited(night)));
      }
      assert.match(warnings[0], /older data is damaged/);
    }
  });

  test(`${name}: forget keeps the last good version, though nothing has met the damage`, async (t) => {
    const { owner, first, packfile } = await twoNights(t, setting);
    shred(packfile, 200_000);
    const { removed, damaged } = await owner.forget("db", { last: 1 });
    assert.deepEqual([removed.length, damaged.length], [0, 1]);
    await owner.prune();
    assert.ok((await contentOf(owner, first.name)).equals(oldest));
  });
}

test("a packfile in which a read met damage is trusted again only where verify has checked it", async (t) => {
  const setting = { open: { parity: false }, isRemote: true };
  const newBytesAfter = async (look: (archive: kit.Archive) => unknown) => {
    const { owner, pack, packfile } = await twoNights(t, setting);
    flip(packfile, 20_000);
    await look(owner);
    const { newBytes } = await pack(base, 2);
    assert.ok((await contentOf(owner, "db")).equals(base));
    return newBytes;
  };
  const read = (archive: kit.Archive) =>
    assert.rejects(contentOf(archive, "db"));
  assert.equal(await newBytesAfter(read), base.length);
  assert.ok(await newBytesAfter((owner) => owner.verify()) < base.length / 2);
});

test("a check that ends the doubt has read the whole packfile", async (t) => {
  const checks: [Setting, (owner: kit.Archive) => Promise<unknown>][] = [
    [{ isRemote: true }, (owner) => owner.repair()],
    [{ isRemote: true, open: { parity: false } }, async (owner) => {
      const file = await owner.open("db");
      await assert.rejects(file.read(200_000, 1));
      await file.close();
      await owner.repair();
    }],
  ];
  for (const [setting, check] of checks) {
    const { owner, pack, packfile } = await twoNights(t, setting);
    shred(packfile, 190_000);
    await check(owner);
    assert.ok((await pack(base, 2)).newBytes < base.length);
    assert.ok((await contentOf(owner, "db")).equals(base));
  }
});

test("a pack looks at the bases of the deltas that it counts on", async (t) => {
  const { dir } = scratch(t);
  const archive = await openQuietly(dir);
  const options = { chunking: { size: base.length } };
  await packNight(archive, base, 0, options);
  await packNight(archive, edited(1), 1, options);
  shred(largestPackfile(dir));
  await packNight(archive, edited(1), 2, { ...options, deltas: false });
  assert.ok((await contentOf(archive, "db")).equals(edited(1)));
});

test("a pack fails if damage shows only after it has counted on the data", async () => {
  const store = new WatchedStore();
  const archive = await openQuietly(store);
  const content = seededBytes(6 << 20);
  await archive.pack(content, "db", { versioned: true });
  // The first read is the pack's look at the packfile, and the second is for the base of a delta.
  let reads = 0;
  store.before = (method, key) =>
    method === "get" && key.startsWith("packfiles/") && ++reads === 2 &&
    store.put(key, Buffer.alloc(content.length));
  const next = Buffer.from(content).fill(1, content.length - 9);
  await assert.rejects(
    archive.pack(next, "db", { versioned: true }),
    /turned out to be damaged meanwhile/,
  );
  await archive.pack(next, "db", { versioned: true });
  assert.ok((await contentOf(archive, "db")).equals(next));
});

test("damage that parity heals costs the next pack nothing", async (t) => {
  const { owner, pack, packfile } = await twoNights(t, { open: keys });
  flip(packfile, 200_000);
  assert.equal((await pack(base, 2)).newBytes, 0);
  assert.ok((await contentOf(owner, "db")).equals(base));
});

test("the sample of a remote store is bounded", async () => {
  const store = Object.assign(new WatchedStore(), { isRemote: true });
  const archive = await kit.openArchive(store, { parity: false });
  const parts = Array.from({ length: 130 }, (_, i) => seededBytes(100, i));
  const chunking = { size: 100 };
  for (const [i, part] of parts.entries()) {
    await archive.pack(part, `${i}`, { chunking });
  }
  let looks = 0;
  store.before = (method, key) =>
    method === "get" && key.startsWith("packfiles/") && looks++;
  await archive.pack(Buffer.concat(parts), "all", { chunking });
  assert.ok(looks >= 16 && looks < 100, `${looks}`);
});

test("a small packfile that is lost with its index comes back from its parity", async () => {
  const { store, archive, keyIn } = await withOneFile();
  await store.delete(keyIn("packfiles"));
  await store.delete(keyIn("index"));
  assert.deepEqual((await archive.repair()).unreadable, []);
  assert.deepEqual(await damageOf(archive), []);
  assert.deepEqual(await contentOf(archive, "a"), seededBytes(9000));
});

test("a reader's record that is damaged along with its parity is reported", async () => {
  const { store, archive, keyIn } = await withOneFile();
  for (const key of [keyIn("readers"), `parity-${keyIn("readers")}`]) {
    await store.put(key, seededBytes(99));
  }
  assert.deepEqual(await damageOf(archive), [keyIn("readers")]);
});

test("a prune counts a killed pack's data as spared, not as in use", async () => {
  for (const keys of BOTH) {
    const store = new WatchedStore();
    const archive = await openQuietly(store, keys);
    await archive.pack(seededBytes(9), "kept");
    store.before = (method, key) =>
      assert.ok(method !== "put" || !key.startsWith("manifests/"), "killed");
    await assert.rejects(archive.pack(base, "a"), /killed/);
    store.before = () => {};
    const { keptChunks, sparedBytes } = await archive.prune();
    assert.equal(keptChunks, 1);
    assert.ok(sparedBytes >= base.length);
  }
});

test("without onWarning, a warning goes to the process", async (t) => {
  const emitted: string[] = [];
  const { emitWarning } = process;
  process.emitWarning = (warning: unknown) => void emitted.push(`${warning}`);
  t.after(() => process.emitWarning = emitWarning);
  const { store, archive, keyIn } = await withOneFile();
  await store.put(keyIn("manifests"), seededBytes(99));
  await archive.manifest("a");
  assert.match(emitted.join(), /manifests.*parity/);
});

test("every identity becomes a reader of a new store, and kinds that cannot be mixed make none", async () => {
  const [spare, postQuantum] = [await newKeys(), await newKeys(true)];
  const store = new kit.MemoryStore();
  const pack = async (identities: string[]) =>
    (await kit.openArchive(store, { identities })).pack(oldest, "a");
  await assert.rejects(pack([identity, postQuantum.identity]), /post-quantum/);
  assert.deepEqual(await collect(store.list("keys")), []);

  await pack([identity, spare.identity, identity]);
  const archive = await kit.openArchive(store, { identities: spare.identity });
  assert.ok((await contentOf(archive, "a")).equals(oldest));
  assert.equal((await archive.keys.list()).length, 2);
});
