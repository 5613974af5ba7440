/** `splitFile` and `joinFile` on an `EncryptedStore`. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHmac, hkdfSync } from "node:crypto";
import test from "node:test";
import { inspect } from "node:util";
import { bech32 } from "@scure/base";
import { Decrypter } from "age-encryption";
import {
  joinFile,
  MemoryStore,
  openArchive,
  readChunks,
  splitFile,
  verifyChunks,
} from "@stowage/kit/chunker";
import { EncryptedStore } from "@stowage/kit/chunker/encrypted";
import { encryptBytes } from "@stowage/kit/crypto";
import { collect, seededBytes, sha256 } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";

const [mine, other] = [await newKeys(), await newKeys()];
const data = seededBytes(20_000);
const small = { chunking: { min: 256, avg: 1024, max: 4096 } };

const secret = bech32.decodeToBytes(mine.identity).bytes;
const derive = (purpose: string) =>
  Buffer.from(hkdfSync("sha256", secret, "", `stowage/v1/${purpose}`, 32));
const hmac = (purpose: string, text: string) =>
  createHmac("sha256", derive(purpose)).update(text).digest("hex");

async function packed(identity = mine.identity) {
  const inner = new WatchedStore();
  const store = new EncryptedStore(inner, identity);
  return { inner, store, manifest: await splitFile(data, store, small) };
}

test("objects are age files under the documented names, and show nothing", async () => {
  const { inner, store, manifest } = await packed();
  const decrypter = new Decrypter();
  decrypter.addIdentity(mine.identity);

  for (const { checksum } of manifest.chunks) {
    assert.equal(
      sha256(
        await decrypter.decrypt((await inner.get(hmac("name", checksum)))!),
      ),
      checksum,
    );
  }
  assert.deepEqual(manifest.chunking, {
    ...small.chunking,
    seed: `${derive("seed").readBigUInt64BE()}`,
  });
  assert.doesNotMatch(inspect(store, { showHidden: true, depth: 9 }), /SECRET/);
});

test("another key cuts elsewhere", async () => {
  const sizes = async (identity: string) =>
    (await packed(identity)).manifest.chunks.map(({ size }) => size);
  assert.deepEqual(await sizes(mine.identity), await sizes(mine.identity));
  assert.notDeepEqual(await sizes(mine.identity), await sizes(other.identity));
});

test("the wrong key, no key, or a key for a plain store is refused before any write", async () => {
  const { inner, manifest } = await packed();
  const [archived, bare, future] = [
    new WatchedStore(),
    new WatchedStore(),
    new WatchedStore(),
  ];
  await (await openArchive(archived)).pack(data, "a");
  await splitFile(data, bare);
  await future.put(
    "stowage.json",
    Buffer.from('{"version":4,"encrypted":false}'),
  );
  for (const each of [inner, archived, bare, future]) {
    each.before = (method) => assert.match(method, /has|get/);
  }
  const cases = [
    [new EncryptedStore(inner, other.identity), "wrong-key"],
    [inner, "key-needed"],
    [new EncryptedStore(archived, mine.identity), "not-encrypted"],
    [new EncryptedStore(bare, mine.identity), "not-encrypted"],
    [future, "unknown-format"],
  ] as const;
  for (const [store, problem] of cases) {
    const expected = { name: "StoreFormatError", problem };
    await assert.rejects(splitFile(seededBytes(9), store), expected);
  }
  const either = new EncryptedStore(inner, [other.identity, mine.identity]);
  assert.deepEqual(
    Buffer.concat(await collect(readChunks(manifest, either))),
    data,
  );
  assert.throws(
    () => new EncryptedStore(inner, mine.recipient),
    /is a public key/,
  );
});

test("of two keys that start a store at once, one wins", async () => {
  const inner = new MemoryStore();
  const outcomes = await Promise.allSettled(
    [mine, other].map(({ identity }) =>
      splitFile(data, new EncryptedStore(inner, identity))
    ),
  );
  assert.deepEqual(outcomes.map(({ status }) => status).sort(), [
    "fulfilled",
    "rejected",
  ]);
  assert.equal((await collect(inner.list())).length, 1);
});

test("a damaged, swapped or forged chunk is corrupt, and can be repaired", async () => {
  const { inner, store, manifest } = await packed();
  const [a, b, c, d] = manifest.chunks.map(({ checksum }) =>
    hmac("name", checksum)
  );
  await inner.put(a, (await inner.get(a))!.subarray(0, -1));
  await inner.put(b, (await inner.get(d))!);
  await inner.put(
    c,
    await encryptBytes(new Uint8Array(manifest.chunks[2].size), mine),
  );
  assert.deepEqual(await verifyChunks(manifest, store), {
    missing: [],
    corrupt: [0, 1, 2],
  });
  await splitFile(data, store, { ...small, repair: true });
  assert.deepEqual(await verifyChunks(manifest, store), {
    missing: [],
    corrupt: [],
  });
});

test("a forged chunk of the right size never reaches a target or a reader", async (t) => {
  const { inner, store, manifest } = await packed();
  const dir = scratch(t);
  const { checksum, size } = manifest.chunks[2];
  await inner.put(
    hmac("name", checksum),
    await encryptBytes(new Uint8Array(size), mine),
  );
  await assert.rejects(
    joinFile(manifest, store, dir.path("out")),
    /InvalidChecksumError: Chunk 2 /,
  );
  assert.deepEqual(dir.list(), []);
  let given = 0;
  await assert.rejects(async () => {
    for await (const _ of readChunks(manifest, store)) given++;
  }, /Chunk 2 /);
  assert.equal(given, 2);
});

test("a damaged chunk beside an archive is not taken for a wrong key", async () => {
  for (const splitsFirst of [true, false]) {
    const inner = new MemoryStore();
    const open = () => new EncryptedStore(inner, mine.identity);
    const archive = await openArchive(inner, { identities: mine.identity });
    if (splitsFirst) await splitFile(data, open());
    await archive.pack(data, "a");
    const manifest = await splitFile(data, open());
    const [key] = await collect(inner.list());
    await inner.put(key, seededBytes(99));
    assert.deepEqual((await verifyChunks(manifest, open())).corrupt, [0]);
    await splitFile(data, open(), { repair: true });

    // Chunks from before the archive stay with their key.
    await archive.keys.add({ identity: other.identity });
    const joining = collect(
      readChunks(manifest, new EncryptedStore(inner, other.identity)),
    );
    if (splitsFirst) await assert.rejects(joining, { problem: "wrong-key" });
    else assert.deepEqual(Buffer.concat(await joining), data);
  }
});

test("a store with plain splits gets no encrypted archive", async () => {
  const store = new MemoryStore();
  await splitFile(data, store);
  const archive = await openArchive(store, { identities: mine.identity });
  await assert.rejects(archive.pack(data, "a"), { problem: "not-encrypted" });
  assert.deepEqual(await collect(store.list("keys")), []);
});
