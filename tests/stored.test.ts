/**
 * Stored data keeps opening. The fixtures were written once and must never be
 * changed; their keys protect nothing.
 */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import {
  DirectoryStore,
  joinFile,
  type OpenArchiveOptions,
  readKeys,
} from "@stowage/kit/chunker";
import { decryptFile, FileCrypto, readIdentities } from "@stowage/kit/crypto";
import { contentOf, openQuietly } from "./support/archives.ts";
import { seededBytes } from "./support/data.ts";
import { root } from "./support/runtime.ts";
import { scratch } from "./support/scratch.ts";

const fixture = (name: string) =>
  path.join(root, "tests/fixtures/stored/v1", name);
const content = seededBytes(3000, "fixture");
const chunking = { min: 256, avg: 1024, max: 4096 };
const identities = await readIdentities(fixture("test-keys.txt"));

test("each encrypted file opens", async (t) => {
  const out = scratch(t).path("out");
  const passphrase = "only for this fixture";
  for (
    const name of ["x25519.age", "hybrid.age", "scrypt.age", "armored.age"]
  ) {
    await decryptFile(fixture(name), out, { identities, passphrase });
    assert.deepEqual(fs.readFileSync(out), content);
  }
  const context = FileCrypto.createContext(passphrase, { minKeyBytes: 0 });
  for (const name of ["by-deno.gcm", "by-node.gcm"]) {
    await context.newDecryptor(fixture(name), out).write();
    assert.deepEqual(fs.readFileSync(out), content);
  }
});

test("a bare manifest joins", async (t) => {
  const out = scratch(t).path("out");
  await joinFile(
    fs.readFileSync(fixture("manifest.json")),
    new DirectoryStore(fixture("plain")),
    out,
  );
  assert.deepEqual(fs.readFileSync(out), content);
});

for (const kind of ["plain", "encrypted"]) {
  test(`the ${kind} store of format 1 opens`, async (t) => {
    const out = scratch(t).path("out");
    const keys = kind === "plain" ? {} : { identities };
    const archive = await openQuietly(fixture(kind), keys);
    await archive.unpack("données.bin", out);
    assert.deepEqual(fs.readFileSync(out), content);
  });
}

for (const kind of ["plain", "encrypted", "post-quantum"]) {
  test(`the ${kind} store of format 2 opens for each of its readers, and new packs still find its chunks`, async (t) => {
    const { path } = scratch(t);
    const v2 = (name: string) => fixture(`../v2/${name}`);
    fs.cpSync(v2(kind), path("store"), { recursive: true });
    const readers: OpenArchiveOptions[] = kind === "plain"
      ? [{}]
      : [{ identities }, { passphrase: "only for this fixture" }];
    const versions = [
      Buffer.concat([
        content,
        Buffer.from("a row that repeats\n".repeat(5000)),
      ]),
      content,
    ];
    for (const keys of readers) {
      const archive = await openQuietly(path("store"), keys);
      const { files } = await archive.versions("données.bin");
      assert.deepEqual(
        await Promise.all(files.map(({ name }) => contentOf(archive, name))),
        versions,
      );
      assert.equal((await archive.prune()).unusedChunks, 0);
    }
    const packer = await openQuietly(
      path("store"),
      kind === "plain"
        ? {}
        : { identities: await readKeys(v2(`${kind}.write-only.txt`)) },
    );
    assert.equal(
      (await packer.pack(versions[0], "again", { chunking })).newChunks,
      0,
    );

    fs.rmSync(path("store", "index"), { recursive: true });
    assert.deepEqual(
      await contentOf(await openQuietly(path("store"), readers[0]), "again"),
      versions[0],
    );
  });
}

for (const kind of ["plain", "encrypted", "upgraded"]) {
  test(`the ${kind} store of format 3 opens, heals, and takes a further delta`, async (t) => {
    const { path } = scratch(t);
    fs.cpSync(fixture(`../v3/${kind}`), path("store"), { recursive: true });
    const archive = await openQuietly(
      path("store"),
      kind === "plain" ? {} : { identities },
    );
    /** Night `n` has its number in `n` places. */
    const night = (n: number) => {
      const bytes = seededBytes(6000, "fixture");
      for (let edit = 1; edit <= n; edit++) bytes[499 * edit] = edit;
      return bytes;
    };
    const { files } = await archive.versions("données.bin");
    const readsAll = async () =>
      assert.deepEqual(
        await Promise.all(files.map(({ name }) => contentOf(archive, name))),
        [0, 8, 9].map(night),
      );
    await readsAll();
    assert.deepEqual([
      (await archive.verify()).unreadable,
      (await archive.prune()).unusedChunks,
    ], [[], 0]);
    const next = await archive.pack(night(10), "données.bin", {
      versioned: true,
      chunking: { size: 6000 },
    });
    assert.equal(next.deltaBytes, 6000);

    for (const folder of ["packfiles", "manifests", "chunk-lists"]) {
      for (const name of fs.readdirSync(path("store", folder))) {
        fs.truncateSync(path("store", folder, name), 9);
      }
    }
    await readsAll();
  });
}
