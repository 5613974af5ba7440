/** What is absent is not taken for removed, and what was found bad is not counted on. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test, { type TestContext } from "node:test";
import * as kit from "@stowage/kit/chunker";
import { parseWriteOnlyKey } from "../../chunker/repository/objects/secrets.ts";
import { ParityStore } from "../../chunker/repository/objects/parity_store.ts";
import { RecordStore } from "../../chunker/repository/objects/record_store.ts";
import {
  contentOf,
  identity,
  type Open,
  openWithoutParity,
  WITHOUT_PARITY,
} from "../support/archives.ts";
import { collect, seededBytes, sha256 } from "../support/data.ts";
import { dump } from "../support/dumps.ts";
import { newKeys } from "../support/keys.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { BOTH, damageOf, flip } from "./_packfiles.ts";

const DAY = 86_400_000;
const night = (n: number) => seededBytes(100_000, `night ${n}`);
const versioned = { versioned: true };

function setClock(t: TestContext, days: number) {
  const Real = Date;
  const now = () => Real.now() + days * DAY;
  globalThis.Date = new Proxy(Real, {
    construct: (_, args) =>
      Reflect.construct(Real, args.length ? args : [now()]),
    get: (_, name) => name === "now" ? now : Reflect.get(Real, name),
  });
  const reset = () => void (globalThis.Date = Real);
  t.after(reset);
  return reset;
}

async function storeFor(t: TestContext, open: Open) {
  const folder = scratch(t);
  const warnings: string[] = [];
  const store = new kit.DirectoryStore(folder.path("store"));
  const archive = await open(store, {
    onWarning: (text) => warnings.push(text),
  });
  return {
    ...folder,
    store,
    archive,
    warnings,
    /** Packs a version, and gives its name and the files that it has added. */
    async pack(content: Uint8Array) {
      const before = fs.existsSync(store.path) ? filesUnder(store.path) : [];
      const { name } = await archive.pack(content, "db", versioned);
      const files = filesUnder(store.path).filter((file) =>
        !before.includes(file)
      );
      return { name, files };
    },
  };
}

/** Takes away the files that match, and gives the function that brings them back. */
function hide(files: string[], pattern: RegExp) {
  const hidden = files.filter((file) => pattern.test(file))
    .map((file) => [file, fs.readFileSync(file)] as const);
  assert.ok(hidden.length > 0);
  for (const [file] of hidden) fs.rmSync(file);
  return () => hidden.forEach(([file, bytes]) => fs.writeFileSync(file, bytes));
}

const DATA = /(packfiles|chunks)\//;

for (const [kind, open] of Object.entries(WITHOUT_PARITY)) {
  test(`${kind}: a version whose data has not arrived counts for no rule, and stops a prune`, async (t) => {
    const { archive, pack } = await storeFor(t, open);
    const [oldest, old] = [await pack(night(0)), await pack(night(1))];
    const newest = await pack(night(2));
    const arrive = hide(newest.files, DATA);
    const { removed, damaged } = await archive.forget("db", { last: 1 });
    assert.deepEqual(
      [removed, damaged!].map((files) => files.map(({ name }) => name)),
      [[oldest.name], [newest.name]],
    );
    await assert.rejects(archive.prune(), kit.MissingDataError);
    assert.deepEqual(await contentOf(archive, old.name), night(1));
    arrive();
    assert.equal((await archive.forget("db", { last: 1 })).removed.length, 1);
    assert.ok((await archive.prune()).unusedChunks > 1);
    assert.deepEqual(await contentOf(archive, "db"), night(2));
  });

  test(`${kind}: nothing is forgotten while no version is whole`, async (t) => {
    const { archive, pack } = await storeFor(t, open);
    for (const n of [0, 1, 2]) hide((await pack(night(n))).files, DATA);
    assert.deepEqual((await archive.forget("db", { last: 1 })).removed, []);
  });

  test(`${kind}: a manifest that has not arrived stops a prune and a restore, and verify names it`, async (t) => {
    const { archive, pack } = await storeFor(t, open);
    const old = await pack(night(0));
    const late = await pack(night(1));
    const arrive = hide(late.files, /manifests\//);
    await assert.rejects(archive.prune(), kit.MissingManifestsError);
    assert.match((await damageOf(archive)).join(), /^manifests\/\w{64}$/);
    await assert.rejects(archive.manifest("db"), {
      name: "MissingManifestsError",
      message: RegExp(`newest readable one is "${old.name}"`),
    });
    assert.deepEqual(await contentOf(archive, old.name), night(0));
    arrive();
    assert.deepEqual(await contentOf(archive, "db"), night(1));
    hide(late.files, /manifests\//);
    assert.ok((await archive.prune({ allowMissing: true })).unusedChunks > 0);
    assert.deepEqual(await damageOf(archive), []);
  });

  for (const finder of ["verify", "read", "unpack", "copy"]) {
    test(`${kind}: damage that ${finder} finds is counted on by nothing, until it is mended`, async (t) => {
      const { archive, pack, path, store } = await storeFor(t, open);
      const old = await pack(night(0));
      const { files } = await pack(night(1));
      flip(
        files.find((file) =>
          DATA.test(file) && fs.statSync(file).size > 99_999
        )!,
        50_000,
      );
      await ({
        verify: () => archive.verify(),
        read: () => contentOf(archive, "db"),
        unpack: () => archive.unpack("db", path("out")),
        copy: async () => archive.copyTo(await open(new kit.MemoryStore())),
      })[finder]!().catch((error) =>
        assert.match(error.message, /Chunk \d+ is damaged/)
      );
      assert.deepEqual((await archive.forget("db", { last: 1 })).removed, []);
      await archive.prune();
      assert.deepEqual(await contentOf(archive, old.name), night(0));
      assert.ok((await archive.pack(night(1), "db", versioned)).newBytes > 0);
      assert.equal((await archive.forget("db", { last: 1 })).removed.length, 2);
      await archive.prune();
      assert.deepEqual([
        await damageOf(archive),
        await collect(store.list("damage")),
      ], [[], []]);
    });
  }

  test(`${kind}: damage that has been put right is forgotten by the next verify`, async (t) => {
    const { archive, pack } = await storeFor(t, open);
    const file = (await pack(night(0))).files.find((file) =>
      fs.statSync(file).size > 99_999
    )!;
    flip(file, 50_000);
    assert.notDeepEqual(await damageOf(archive), []);
    flip(file, 50_000);
    assert.deepEqual(await damageOf(archive), []);
    assert.equal((await archive.pack(night(0), "again")).newBytes, 0);
  });
}

test("a write-only key stores known damage again, and replaces no version", async (t) => {
  const { archive, pack, store } = await storeFor(
    t,
    WITHOUT_PARITY["encrypted, no parity"],
  );
  const { name, files } = await pack(night(0));
  flip(files.find((file) => DATA.test(file))!, 50_000);
  await archive.verify();
  const server = await kit.openArchive(store, {
    identities: await archive.keys.writeOnly(),
  });
  await server.pack(night(0), "db", versioned);
  await assert.rejects(
    server.pack(night(1), name, { overwrite: true }),
    kit.WriteOnlyKeyError,
  );
  assert.deepEqual(await contentOf(archive, name), night(0));
});

test("a store that cannot be written to is still read, and says that it cannot note its damage", async (t) => {
  const { archive, pack, store, warnings } = await storeFor(
    t,
    openWithoutParity,
  );
  flip((await pack(night(0))).files.find((file) => DATA.test(file))!, 50_000);
  store.put = () => Promise.reject(new Error("read-only"));
  assert.equal((await archive.verify()).files[0].corrupt.length, 1);
  assert.match(warnings.join(), /cannot be noted.*read-only/);
});

for (
  const absent of [
    /(manifests|receipts)\//,
    /(manifests|receipts|chunk-lists)\//,
  ]
) {
  test(`data that nobody gave up stays for a week: without ${absent}`, async (t) => {
    const { archive, pack } = await storeFor(t, openWithoutParity);
    const removed = await pack(night(0));
    const content = Buffer.concat([night(1), night(2)]);
    const late = await pack(content);
    await pack(night(1));
    const arrive = hide(late.files, absent);
    await archive.remove(removed.name);
    assert.ok((await archive.prune()).freedBytes! < 110_000);
    arrive();
    assert.deepEqual(await contentOf(archive, late.name), content);

    hide(late.files, absent);
    for (
      const [days, isFreed] of [[0, false], [6, false], [8, true]] as const
    ) {
      const reset = setClock(t, days);
      assert.equal((await archive.prune()).unusedChunks > 0, isFreed);
      reset();
    }
    assert.deepEqual([
      await damageOf(archive),
      await collect(archive.store.list("unclaimed")),
    ], [[], []]);
  });
}

test("a copy that has only its packfiles is not packed over", async (t) => {
  for (const keys of BOTH) {
    const { path } = scratch(t);
    await (await kit.openArchive(path("store"), keys)).pack(night(0), "a");
    fs.cpSync(path("store", "packfiles"), path("copy", "packfiles"), {
      recursive: true,
    });
    await assert.rejects(
      kit.openArchive(path("copy"), keys).then((copy) =>
        copy.pack(night(1), "b")
      ),
      /half-finished copy|nothing in keys/,
    );
    assert.deepEqual(fs.readdirSync(path("copy")), ["packfiles"]);
  }
});

test("without its table and its index, a packfile's frames are scanned", async (t) => {
  for (const keys of BOTH) {
    const { archive, store } = await storeFor(
      t,
      (store) => openWithoutParity(store, keys),
    );
    const content = dump(60_000);
    await archive.pack(content, "a");
    const [packfile] = filesUnder(`${store.path}/packfiles`);
    fs.rmSync(`${store.path}/index`, { recursive: true });
    flip(packfile, -1);
    const lostBytes = async () =>
      (await archive.verify()).files[0].damagedRanges.reduce(
        (sum, { length }) => sum + length,
        0,
      );
    // The last 64 KiB of ciphertext go with the table.
    const lost = await lostBytes();
    assert.ok(lost < ("identities" in keys ? content.length / 5 : 1));
    assert.equal((await archive.repair()).rewritten.length, 1);
    assert.deepEqual([await lostBytes(), fs.existsSync(packfile)], [
      lost,
      false,
    ]);
  }
});

for (const [way, days] of [["behind", -365], ["ahead", 365]] as const) {
  test(`a clock that is a year ${way} for one night costs no version, and is named`, async (t) => {
    const { archive, pack, warnings } = await storeFor(t, openWithoutParity);
    await pack(night(0));
    const reset = setClock(t, days);
    await pack(night(1));
    assert.deepEqual(
      (await archive.forget("db", { within: "7d" })).removed,
      [],
    );
    reset();
    assert.match(warnings.join(), /clock/);
    assert.deepEqual(await contentOf(archive, "db"), night(1));
    const last = days > 0 ? 2 : 1;
    if (days > 0) await pack(night(last));
    await archive.forget("db", { last: 1 });
    const copy = await kit.openArchive(new kit.MemoryStore());
    await archive.copyTo(copy);
    for (const each of [archive, copy]) {
      assert.deepEqual(await contentOf(each, "db"), night(last));
    }
  });
}

test("a killed addition of a key is cleared by a retry, or by a repair", async () => {
  for (const cure of ["retry", "repair"]) {
    const store = new kit.MemoryStore();
    const archive = await openWithoutParity(store, { identities: identity });
    await archive.pack(night(0), "a");
    const spare = await newKeys();
    await store.delete(
      `keys/${(await archive.keys.add({ identity: spare.identity })).id}`,
    );
    assert.equal((await damageOf(archive)).length, 1);
    await (cure === "retry"
      ? archive.keys.add({ identity: spare.identity })
      : archive.repair());
    assert.deepEqual(await damageOf(archive), []);
  }
});

test("every function refuses a misspelt option, and does nothing", async (t) => {
  const { archive, store, path } = await storeFor(t, openWithoutParity);
  await archive.pack(night(0), "a");
  const [manifest, bad] = [await archive.manifest("a"), { Signal: 1 } as never];
  const calls = [
    () => archive.prune({ dryrun: true } as never),
    () => archive.pack(night(1), "b", { versionned: true } as never),
    () => archive.packCommand(["true"], "b", bad),
    () => archive.unpack("a", path("out"), { keep_going: true } as never),
    () =>
      archive.pack(night(1), "b", {
        chunking: { min: 64, avg: 256, max: 1024, growfrom: 1 } as never,
      }),
    ...(["manifest", "open", "versions", "verify", "remove"] as const).map(
      (method) => () => archive[method]("a", bad),
    ),
    ...(["info", "storedBytes", "list", "repair"] as const).map(
      (method) => () => archive[method](bad),
    ),
    () => archive.keys.list(bad),
    () => archive.prune({ dry: true } as never),
    () => archive.pack(night(1), "b", { checksum: "" } as never),
    () => archive.forget("a", { last: 1 }, bad),
    () => archive.copyTo(archive, bad),
    () => kit.openArchive(store, { format: 2 } as never),
    () => kit.splitFile(night(1), store, bad),
    () => kit.joinFile(manifest, store, path("out"), bad),
    ...[kit.readChunks, kit.verifyChunks, kit.openChunks].map((call) => () =>
      call(manifest, store, bad)
    ),
    () => kit.cutChunks(night(1), undefined, bad),
    () => new kit.FileChunker("a", { chunksize: 1 } as never),
  ];
  for (const call of calls) {
    await assert.rejects(
      async () => await call(),
      /There is no option/,
      String(call),
    );
  }
  assert.equal((await archive.list()).files.length, 1);
});

test("a record under another name is refused, though it decrypts", async () => {
  const store = new kit.MemoryStore();
  const archive = await openWithoutParity(store, { identities: identity });
  for (const name of "ab") await archive.pack(seededBytes(999, name), name);
  const [one, other] = await collect(store.list("chunk-lists"));
  await store.put(one, (await store.get(other))!);
  assert.match(
    (await archive.verify()).unreadable[0].error.message,
    /moved from another name/,
  );
});

test("a chunk that a write-only key has forged is never given out", async () => {
  const store = new kit.MemoryStore();
  const archive = await openWithoutParity(store, { identities: identity });
  const [real, forged] = [seededBytes(999, "real"), seededBytes(999, "forged")];
  await archive.pack(forged, "forged");
  await archive.pack(real, "real");
  const records = new RecordStore(
    new ParityStore(store, false),
    await parseWriteOnlyKey(await archive.keys.writeOnly()),
  );
  for (const key of await collect(store.list("index"))) {
    const text = Buffer.from((await records.get(key))!).toString();
    await (text.includes(sha256(real)) ? store.delete(key) : records.put(
      key,
      Buffer.from(text.replace(sha256(forged), sha256(real))),
    ));
  }
  const { value } = await archive.read("real").next();
  assert.deepEqual(Buffer.from(value!), real);
});
