/** Only format 3 is written: format 2 is upgraded by its first change, and format 1 is only read. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import * as kit from "@stowage/kit/chunker";
import { EncryptedStore } from "@stowage/kit/chunker/encrypted";
import { encryptBytes, identityToRecipient } from "@stowage/kit/crypto";
import { ParityStore } from "../../chunker/repository/objects/parity_store.ts";
import { RecordStore } from "../../chunker/repository/objects/record_store.ts";
import { contentOf, openQuietly } from "../support/archives.ts";
import { collect, seededBytes, sha256 } from "../support/data.ts";
import { checkHeals, objectsOf } from "../support/healing.ts";
import { newKeys } from "../support/keys.ts";
import { oldKeys, oldStore, oldVersions } from "../support/old_stores.ts";
import { needsPosix, root } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";
import {
  copyOfStore,
  history,
  historyStores,
  splits,
} from "../support/stored_history.ts";
import type { WatchedStore } from "../support/stores.ts";
import { damageOf } from "./_packfiles.ts";
import { storeWith } from "./_parity.ts";

const [first, second] = splits.versions;
const KINDS = [["plain", {}], ["key", oldKeys]] as const;

async function assertHoldsOldVersions(archive: kit.Archive) {
  for (const [name, content] of oldVersions) {
    assert.ok((await contentOf(archive, name)).equals(content), name);
  }
}

function forbidChanges(store: WatchedStore) {
  store.before = (method, key) => assert.match(method, /has|get/, key);
}

const CHANGES: Record<string, (archive: kit.Archive) => Promise<unknown>> = {
  pack: (archive) => archive.pack(second.content, "disk", { versioned: true }),
  forget: (archive) => archive.forget("disk", { last: 1 }),
  remove: (archive) => archive.remove(first.name),
  prune: (archive) => archive.prune(),
  repair: (archive) => archive.repair(),
  async "copy into it"(archive) {
    const source = await kit.openArchive(new kit.MemoryStore());
    await source.pack(seededBytes(9), "a");
    await source.copyTo(archive);
  },
};

for (const [kind, keys] of KINDS) {
  test(`format 1, ${kind}: every change is refused, with the way out`, async () => {
    const store = await oldStore(1, kind);
    forbidChanges(store);
    const archive = await openQuietly(store, keys);
    for (const change of [...Object.values(CHANGES), kit.upgradeArchive]) {
      await assert.rejects(change(archive), {
        problem: "read-only-format",
        message: /copy it into a new store/,
      });
    }
    await assertHoldsOldVersions(archive);
  });

  test(`format 1, ${kind}: a copy says that it left a split's chunks`, async () => {
    const warnings: string[] = [];
    const source = await kit.openArchive(await oldStore(1, kind), {
      ...keys,
      onWarning: (text) => warnings.push(text),
    });
    const target = await kit.openArchive(new kit.MemoryStore(), keys);
    const { leftChunks } = await source.copyTo(target);
    assert.ok(leftChunks > 0);
    assert.match(warnings.join(), RegExp(`${leftChunks} loose chunks`));
    await assertHoldsOldVersions(target);
  });

  test(`format 2, ${kind}: reading changes nothing, and the first change upgrades it`, async () => {
    const untouched = await oldStore(2, kind);
    forbidChanges(untouched);
    const reader = await openQuietly(untouched, keys);
    await assertHoldsOldVersions(reader);
    await reader.verify();
    await reader.prune({ dryRun: true });
    await reader.forget("disk", { last: 1 }, { dryRun: true });

    for (const [name, change] of Object.entries(CHANGES)) {
      const warnings: string[] = [];
      const archive = await kit.openArchive(await oldStore(2, kind), {
        ...keys,
        onWarning: (text) => warnings.push(text),
      });
      await change(archive);
      assert.match(warnings.join(), /upgraded from format 2 to 3/, name);
      assert.equal((await archive.info()).format, 3, name);
      assert.ok((await contentOf(archive, second.name)).equals(second.content));
      assert.deepEqual(await damageOf(archive), [], name);
    }
  });
}

test("a nightly job that an old store refuses fails before its program runs", {
  skip: needsPosix,
}, async (t) => {
  const { path, list } = scratch(t);
  const v2 = `${root}/tests/fixtures/stored/v2`;
  fs.cpSync(`${v2}/encrypted`, path("store"), { recursive: true });
  const identities = await kit.readKeys(`${v2}/encrypted.write-only.txt`);
  const refusals = {
    "read-only-format": await openQuietly(await oldStore(1, "plain")),
    "needs-upgrade": await openQuietly(path("store"), { identities }),
  };
  for (const [problem, archive] of Object.entries(refusals)) {
    await assert.rejects(archive.packCommand(["touch", path("ran")], "db"), {
      problem,
    });
  }
  assert.deepEqual(list(), ["store"]);
});

test("format 1: a manifest whose chunks were reordered or miscopied is unreadable", async () => {
  const store = await oldStore(1, "plain");
  const archive = await openQuietly(store);
  const key = `manifests/${sha256(first.name)}`;
  const good = JSON.parse(String(await store.get(key)));
  const changes = [
    { chunks: good.chunks.toReversed() },
    { checksum: sha256("") },
  ];
  for (const change of changes) {
    await store.put(key, Buffer.from(JSON.stringify({ ...good, ...change })));
    const { unreadable } = await archive.verify();
    assert.match(unreadable[0].error.message, /has been altered/);
  }
});

test("format 1: a manifest cannot be forged with the public key, or moved to another name", async () => {
  const store = await oldStore(1, "key");
  const archive = await openQuietly(store, oldKeys);
  const [key, otherKey] = await collect(store.list("manifests"));
  const manifest = JSON.stringify(await archive.manifest(first.name));
  const recipients = [await identityToRecipient(oldKeys.identities)];
  const forgeries = [
    await encryptBytes(`{"mac":"${"0".repeat(64)}"}\n${manifest}\n`, {
      recipients,
    }),
    await encryptBytes("", { recipients }),
    (await store.get(otherKey))!,
  ];
  for (const bytes of forgeries) {
    await store.put(key, bytes);
    const { files, unreadable } = await archive.list();
    assert.deepEqual([files.length, unreadable[0].path], [1, key]);
  }
});

test("format 1: a store that has lost its config still restores, and is not taken for a new one", async () => {
  for (const [kind, keys] of KINDS) {
    const store = await oldStore(1, kind);
    await store.delete("stowage.json");
    forbidChanges(store);
    const archive = await openQuietly(store, keys);
    await assertHoldsOldVersions(archive);
    await assert.rejects(CHANGES.pack(archive), kit.StoreFormatError);
  }
});

test("format 2: what a release without receipts has forgotten and pruned is no loss", async (t) => {
  const fixture = historyStores.find(({ name }) => /2-plain/.test(name))!;
  const store = new kit.DirectoryStore(copyOfStore(t, fixture));
  const [receipt] = await collect(store.list("receipts"));
  const [manifest, , list] = receipt.slice("receipts/".length).split("-");
  const archive = await openQuietly(store);
  await store.delete(`manifests/${manifest}`);
  await assert.rejects(archive.manifest("shop"), kit.MissingManifestsError);
  await store.delete(`chunk-lists/${list}`);
  const { name } = await archive.manifest("shop");
  assert.equal(name, history.soundVersions.at(-2)!.name);
});

test("format 2: a store that has lost its config still takes the night's backup", async () => {
  for (const [kind, keys] of KINDS) {
    const store = await oldStore(2, kind);
    await store.delete("stowage.json");
    const archive = await openQuietly(store, keys);
    await CHANGES.pack(archive);
    await assertHoldsOldVersions(archive);
    assert.deepEqual(await damageOf(archive), []);
  }
});

test("an upgrade is safe at any interruption, and the next night is a delta", async () => {
  const nextNight = Buffer.from(second.content).fill(1, 5000, 5004);
  for (let changes = 0, isDone = false; !isDone; changes++) {
    const store = await oldStore(2, "key");
    const archive = await openQuietly(store, oldKeys);
    const { chunking } = await archive.manifest(second.name);
    let left = changes;
    store.before = (method, key) => {
      const isChange = method === "put" && !/leases|heartbeats/.test(key);
      assert.ok(!isChange || left-- > 0, "killed");
    };
    try {
      await kit.upgradeArchive(archive);
      isDone = true;
    } catch (error) {
      assert.match((error as Error).message, /killed/);
    }
    store.before = () => {};
    await assertHoldsOldVersions(archive);
    assert.equal((await kit.upgradeArchive(archive)).format, 3);
    const { newBytes, deltaBytes } = await archive.pack(nextNight, "disk", {
      versioned: true,
      chunking,
    });
    assert.ok(deltaBytes > 0 && deltaBytes === newBytes);
    await archive.prune();
    await assertHoldsOldVersions(archive);
    assert.ok((await contentOf(archive, "disk")).equals(nextNight));
  }
});

test("an upgrade leaves no manifest that an older release can read, and needs no deletion", async () => {
  const store = await oldStore(2, "plain");
  store.before = (method, key) =>
    assert.ok(method !== "delete" || /leases|heartbeats/.test(key), "denied");
  const archive = await openQuietly(store);
  await kit.upgradeArchive(archive);
  const records = new RecordStore(new ParityStore(store, true), undefined);
  for (const key of await collect(store.list("manifests"))) {
    assert.match(
      String(Buffer.from((await records.get(key))!)),
      /^(?!.*"chunkList").*"chunkLists"/,
    );
  }
  await assertHoldsOldVersions(archive);
});

test("an upgraded store that loses its config and that parity stays of format 3", async () => {
  const store = await oldStore(2, "plain");
  await kit.upgradeArchive(await openQuietly(store));
  await store.delete("stowage.json");
  await store.delete("parity-config/stowage-json");
  assert.equal((await (await openQuietly(store)).repair()).addedParity, 3);
});

test("a repair gives an upgraded store's old packfiles parity", async () => {
  const store = await oldStore(2, "key");
  const warnings: string[] = [];
  const archive = await kit.openArchive(store, {
    ...oldKeys,
    onWarning: (text) => warnings.push(text),
  });
  await kit.upgradeArchive(archive);
  assert.deepEqual(await damageOf(archive), []);
  assert.match(warnings.join(), /no parity yet/);
  assert.equal((await archive.repair()).addedParity, 3);
  assert.equal((await kit.upgradeArchive(archive)).needsParity, false);
  const objects = await objectsOf(store);
  const [key] = await collect(store.list("packfiles"));
  await store.put(key, objects.get(key)!.subarray(0, -999));
  await checkHeals(store, oldKeys, oldVersions, objects);
});

for (const [kind, keys] of KINDS) {
  test(`${kind}: damaged bytes get no parity, so a good copy that is put back stays`, async () => {
    const objects = await objectsOf(await oldStore(2, kind));
    for (const [key, good] of objects) {
      if (!/^(packfiles|chunk-lists)\//.test(key)) continue;
      const store = await storeWith(objects);
      const bad = Buffer.from(good);
      bad[bad.length >> 1] ^= 1;
      await store.put(key, bad);
      const archive = await openQuietly(store, keys);
      await archive.repair();
      assert.equal(await store.has(`parity-${key}`), false, key);
      await store.put(key, good);
      await archive.repair();
      assert.ok(good.equals((await store.get(key))!), key);
      assert.deepEqual((await archive.verify()).unreadable, [], key);
    }
  });
}

test("a split and an archive share a store in either order, and no prune touches the split", async () => {
  const [content, packed] = [seededBytes(9000), seededBytes(9000, "packed")];
  const { identity } = await newKeys();
  for (const keys of [{}, { identities: identity }]) {
    for (const splitsFirst of [true, false]) {
      const store = new kit.MemoryStore();
      const chunks = "identities" in keys
        ? new EncryptedStore(store, identity)
        : store;
      const archive = await kit.openArchive(store, keys);
      if (!splitsFirst) await archive.pack(packed, "a");
      const manifest = await kit.splitFile(content, chunks);
      if (splitsFirst) await archive.pack(packed, "a");
      assert.equal((await archive.info()).format, 3);

      await archive.pack(content, "the same chunks");
      await archive.remove("the same chunks");
      await archive.prune({ allowMissing: true });
      assert.deepEqual(await collect(kit.readChunks(manifest, chunks)), [
        content,
      ]);
      assert.deepEqual(await contentOf(archive, "a"), packed);
      assert.deepEqual(await damageOf(archive), []);
    }
  }
});

test("an archive does its own encryption", async () => {
  const store = new EncryptedStore(new kit.MemoryStore(), oldKeys.identities);
  await assert.rejects(kit.openArchive(store), /the key as "identities"/);
  assert.equal("Archive" in kit, false);
});
