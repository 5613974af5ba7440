import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import { Decrypter } from "age-encryption";
import {
  type ChunkStore,
  MemoryStore,
  readKeys,
  WriteOnlyKeyError,
} from "@stowage/kit/chunker";
import {
  decryptBytes,
  encryptBytes,
  readIdentities,
} from "@stowage/kit/crypto";
import { contentOf, identity, openWithoutParity } from "../support/archives.ts";
import { collect, seededBytes, sha256 } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { savedForms } from "../support/saved_text.ts";

const data = seededBytes(100_000);
const other = await newKeys();
const FOLDERS = [
  "keys",
  "readers",
  "packfiles",
  "index",
  "manifests",
  "chunk-lists",
];
const keysIn = async (store: ChunkStore, ...folders: string[]) =>
  (await Promise.all(folders.map((folder) => collect(store.list(folder)))))
    .flat().sort();

async function packed(identities = identity) {
  const store = new MemoryStore();
  const archive = await openWithoutParity(store, { identities });
  await archive.pack(data, "payroll");
  return { store, archive };
}

test("readers come and go without a change to the data, and the last one stays", async () => {
  const { store, archive } = await packed();
  const before = await keysIn(store, ...FOLDERS.slice(2));
  const [first] = await archive.keys.list();
  await assert.rejects(archive.keys.remove(first.id), /last reader/);
  await assert.rejects(openWithoutParity(store, other), TypeError);
  await assert.rejects(
    openWithoutParity(store, { identities: other.identity }),
    {
      problem: "wrong-key",
    },
  );
  await assert.rejects(openWithoutParity(store, { passphrase: "sésame" }), {
    problem: "key-needed",
  });
  await assert.rejects(
    archive.keys.add({ identity: other.recipient }),
    /is a public key/,
  );

  await archive.keys.add({ identity: other.identity });
  await assert.rejects(
    archive.keys.add({ identity: other.identity }),
    /already/,
  );
  await archive.keys.add({ passphrase: "sésame" });
  await assert.rejects(archive.keys.add({ passphrase: "sésame" }), /already/);
  await assert.rejects(
    openWithoutParity(store, { passphrase: "sesame" }),
    /passphrase is wrong/,
  );
  const byPassphrase = await openWithoutParity(store, { passphrase: "sésame" });
  assert.deepEqual(
    (await byPassphrase.keys.list()).map((
      { type, recipient, current },
    ) => [type, recipient, current]),
    [
      ["key", first.recipient, false],
      ["key", other.recipient, false],
      ["passphrase", undefined, true],
    ],
  );
  await byPassphrase.keys.remove(first.id.slice(0, 8));
  await assert.rejects(archive.list(), { problem: "wrong-key" });
  assert.deepEqual(
    await contentOf(
      await openWithoutParity(store, { identities: other.identity }),
      "payroll",
    ),
    data,
  );
  await byPassphrase.keys.remove(other.recipient);
  assert.deepEqual([
    await contentOf(byPassphrase, "payroll"),
    await keysIn(store, ...FOLDERS.slice(2)),
  ], [data, before]);
});

test("two readers that remove each other at once leave one", async () => {
  const { store, archive } = await packed();
  await archive.keys.add({ identity: other.identity });
  const second = await openWithoutParity(store, { identities: other.identity });
  const [a, b] = await archive.keys.list();
  await Promise.allSettled([
    archive.keys.remove(b.id),
    second.keys.remove(a.id),
  ]);
  assert.deepEqual(
    await contentOf(
      await openWithoutParity(store, {
        identities: [identity, other.identity],
      }),
      "payroll",
    ),
    data,
  );
});

test("a removal that stalls past its lease puts the last reader back", async () => {
  const { store, archive } = await packed();
  await archive.keys.add({ identity: other.identity });
  const [a, b] = await archive.keys.list();
  const remove = store.delete.bind(store);
  store.delete = async (key) => {
    if (key === `keys/${b.id}`) {
      for (const lease of await keysIn(store, "prune-leases")) {
        await remove(lease);
      }
      const rival = await openWithoutParity(store, {
        identities: other.identity,
      });
      await rival.keys.remove(a.id);
    }
    await remove(key);
  };
  await assert.rejects(archive.keys.remove(b.id), /was kept/);
  const left = await openWithoutParity(store, { identities: other.identity });
  assert.deepEqual(await contentOf(left, "payroll"), data);
});

test("removing a public key also takes what a killed addition left of it", async () => {
  const { store, archive } = await packed();
  const { id } = await archive.keys.add({ identity: other.identity });
  await store.delete(`keys/${id}`);
  const { recipient } = await archive.keys.add({ identity: other.identity });
  await archive.keys.remove(recipient!);
  assert.deepEqual((await archive.verify()).unreadable, []);
  assert.equal((await archive.keys.list()).length, 1);
});

test("a post-quantum store takes only post-quantum keys", async () => {
  const [first, second] = [await newKeys(true), await newKeys(true)];
  const { store, archive } = await packed(first.identity);
  await assert.rejects(archive.keys.add({ identity }), /post-quantum/);
  await archive.keys.add({ identity: second.identity });
  for (const key of await keysIn(store, ...FOLDERS)) {
    assert.match(String(await store.get(key)), /^age\S+\n-> mlkem768x25519 /);
  }
  for (const key of await keysIn(store, "index")) await store.delete(key);
  assert.deepEqual(
    await contentOf(
      await openWithoutParity(store, { identities: second.identity }),
      "payroll",
    ),
    data,
  );
});

test("a write-only key packs, deduplicates and lists, and opens no packfile", async () => {
  const { store, archive } = await packed();
  const key = await archive.keys.writeOnly();
  for (const saved of Object.values(savedForms(`# a comment\n${key}\n`))) {
    assert.deepEqual(await readKeys(saved), [key]);
  }
  await assert.rejects(
    readKeys(Buffer.from(key.slice(0, -3))),
    /mistyped or incomplete/,
  );
  await assert.rejects(readIdentities(Buffer.from(key)), /write-only key/);

  const server = await openWithoutParity(store, { identities: key });
  const longer = Buffer.concat([data, seededBytes(100_000, "more")]);
  assert.equal((await server.pack(data, "same")).newBytes, 0);
  await server.pack(longer, "longer");
  assert.deepEqual([
    (await server.list()).files.length,
    await contentOf(archive, "longer"),
  ], [3, longer]);
  for (
    const attempt of [
      () => contentOf(server, "same"),
      () => server.open("same"),
      () => server.verify(),
      () => server.remove("same"),
      () => server.prune(),
      () => server.repair(),
      () => server.pack(data, "x", { repair: true }),
      () => server.keys.add({ identity: other.identity }),
      () => server.keys.writeOnly(),
    ]
  ) await assert.rejects(attempt, WriteOnlyKeyError);
  const identities = key.match(/AGE-SECRET-KEY-\w+/g)!;
  for (const path of await keysIn(store, "packfiles", "keys")) {
    await assert.rejects(
      decryptBytes((await store.get(path))!, { identities }),
      { name: "NoMatchingKeyError" },
    );
  }

  await assert.rejects(
    openWithoutParity((await packed()).store, { identities: key }),
    { problem: "wrong-key" },
  );
  await assert.rejects(
    (await openWithoutParity(new MemoryStore(), { identities: key })).pack(
      data,
      "a",
    ),
    { problem: "no-store" },
  );
  for (const path of await keysIn(store, "keys")) await store.delete(path);
  await assert.rejects(server.pack(data, "unreadable"), /nothing in keys/);
});

test("a store made with a reader's public key alone is refused, and so is a plain one", async () => {
  const { store } = await packed(other.identity);
  const [key] = await keysIn(store, "keys");
  const victim = await newKeys();
  const forged = await encryptBytes(
    await decryptBytes((await store.get(key))!, other),
    victim,
  );
  await store.put(`keys/${sha256(forged).slice(0, 32)}`, forged);
  await assert.rejects(
    openWithoutParity(store, { identities: victim.identity }),
    /not written by the holder of this key/,
  );
  const plain = new MemoryStore();
  await (await openWithoutParity(plain)).pack(data, "a");
  await assert.rejects(openWithoutParity(plain, { identities: identity }), {
    problem: "not-encrypted",
  });
  await assert.rejects(openWithoutParity(plain, { passphrase: "sésame" }), {
    problem: "not-encrypted",
  });
});

test("objects from another store of the same reader, or from another name, are unreadable", async () => {
  const [mine, theirs] = [await packed(), await packed()];
  await mine.archive.pack(seededBytes(9), "second");
  for (const key of await keysIn(theirs.store, ...FOLDERS)) {
    await mine.store.put(key, (await theirs.store.get(key))!);
  }
  const reopened = await openWithoutParity(mine.store, {
    identities: identity,
  });
  const { files, unreadable } = await reopened.list();
  assert.deepEqual([files.length, unreadable.length], [2, 1]);
  const own = (await keysIn(mine.store, "manifests")).filter((key) =>
    key !== unreadable[0].path
  );
  await mine.store.put(own[0], (await mine.store.get(own[1]))!);
  assert.equal((await reopened.list()).unreadable.length, 2);
});

test("every object is an age file that shows no name and no checksum", async () => {
  const { store, archive } = await packed();
  const open = (bytes: Uint8Array, identities: string[]) => {
    const peer = new Decrypter();
    identities.forEach((each) => peer.addIdentity(each));
    return peer.decrypt(bytes);
  };
  const inner = await readIdentities(
    await open((await store.get((await keysIn(store, "keys"))[0]))!, [
      identity,
    ]),
  );
  const { chunks } = await archive.manifest("payroll");
  for (const key of await keysIn(store, ...FOLDERS.slice(1))) {
    const bytes = (await store.get(key))!;
    await open(bytes, [inner[key.startsWith("packfiles") ? 0 : 1]]);
    assert.doesNotMatch(
      key + String(bytes),
      RegExp(`payroll|${chunks[0].checksum}`),
    );
  }
});

test("packs that make a store at once agree on its keys", async () => {
  for (
    const keys of [[identity, identity, identity], [identity, other.identity]]
  ) {
    const store = new MemoryStore();
    const archives = await Promise.all(
      keys.map((identities) => openWithoutParity(store, { identities })),
    );
    const outcomes = await Promise.allSettled(
      archives.map((archive, i) => archive.pack(data, `${i}`)),
    );
    const winners = outcomes.flatMap(({ status }, i) =>
      status === "fulfilled" ? [i] : []
    );
    assert.deepEqual([winners.length, (await keysIn(store, "keys")).length], [
      keys.length === 3 ? 3 : 1,
      1,
    ]);
    for (const i of winners) {
      assert.deepEqual(
        await contentOf(
          await openWithoutParity(store, { identities: keys[i] }),
          `${i}`,
        ),
        data,
      );
    }
  }
});

test("a damaged key object is named, and another reader still gets in", async () => {
  const { store, archive } = await packed();
  const [key] = await keysIn(store, "keys");
  await archive.keys.add({ identity: other.identity });
  await store.put(
    key,
    (await store.get(key))!.map((byte, i) => i === 50 ? byte ^ 1 : byte),
  );
  await assert.rejects(openWithoutParity(store, { identities: identity }), {
    name: "DamagedObjectError",
    path: key,
  });
  const second = await openWithoutParity(store, { identities: other.identity });
  assert.deepEqual((await second.verify()).unreadable.map(({ path }) => path), [
    key,
  ]);
  await assert.rejects(second.keys.remove(other.recipient), /last reader/);
  await store.delete(key);
  assert.equal((await second.verify()).unreadable.length, 1);
  await second.keys.remove(key.slice(5));
  assert.deepEqual((await second.verify()).unreadable, []);
});
