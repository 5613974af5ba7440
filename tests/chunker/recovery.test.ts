/** What is lost, damaged or unreadable in a store is never taken for absent, and blocks no restore. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import http from "node:http";
import test, { type TestContext } from "node:test";
import {
  DirectoryStore,
  MemoryStore,
  MissingManifestsError,
  openArchive,
  readChunks,
  splitFile,
} from "@stowage/kit/chunker";
import { EncryptedStore } from "@stowage/kit/chunker/encrypted";
import { contentOf, identity, WITHOUT_PARITY } from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { serve } from "../support/loopback.ts";
import { exhaustive, needsPosix } from "../support/runtime.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

const data = seededBytes(50_000);
const posix = { skip: needsPosix };

for (const [kind, open] of Object.entries(WITHOUT_PARITY)) {
  const packed = async (t: TestContext, leaseTimeout?: number) => {
    const dir = scratch(t);
    const store = new DirectoryStore(dir.path("store"));
    const warnings: string[] = [];
    const reopen = () =>
      open(store, {
        leaseTimeout,
        onWarning: (message) => warnings.push(message),
      });
    await (await reopen()).pack(data, "a");
    return { ...dir, store, warnings, reopen, archive: await reopen() };
  };

  test(
    `${kind}: a manifest that is listed but reads as absent is unreadable`,
    posix,
    async (t) => {
      const { path, archive } = await packed(t);
      const [manifest] = filesUnder(path("store", "manifests"));
      fs.renameSync(manifest, path("away"));
      fs.symlinkSync(path("unmounted"), manifest);
      assert.equal((await archive.verify()).unreadable.length, 1);
      await assert.rejects(
        archive.prune(),
        /Nothing was pruned.*leads nowhere/,
      );
      fs.renameSync(path("away"), manifest);
      assert.deepEqual(await contentOf(archive, "a"), data);

      const store = new MemoryStore();
      await (await open(store)).pack(data, "a");
      const get = store.get.bind(store);
      store.get = (key) =>
        key.startsWith("manifests/") ? Promise.resolve(null) : get(key);
      await assert.rejects(
        (await open(store)).prune(),
        /Nothing was pruned.*reads as absent/,
      );
      await assert.rejects(
        (await open(store)).manifest("a"),
        /is unreadable/,
      );
    },
  );

  test(`${kind}: lost manifests are told from removed ones, with and without folders`, async (t) => {
    const { path, store: folder } = await packed(t);
    const memory = new MemoryStore();
    await (await open(memory)).pack(data, "a");
    for (const store of [folder, memory]) {
      const archive = await open(store);
      await archive.remove("a");
      if (store === folder) fs.rmdirSync(path("store", "manifests"));
      assert.deepEqual(await archive.verify(), { files: [], unreadable: [] });
      assert.ok((await archive.prune()).unusedChunks > 0);

      await archive.pack(data, "a");
      for await (const key of store.list("manifests")) await store.delete(key);
      if (store === folder) fs.rmdirSync(path("store", "manifests"));
      assert.ok(
        (await archive.verify()).unreadable[0].error instanceof
          MissingManifestsError,
      );
      await assert.rejects(archive.prune(), MissingManifestsError);
      await assert.rejects(
        archive.prune({ dryRun: true }),
        MissingManifestsError,
      );
      // The next night's backup goes through, and does not hide the loss.
      await archive.pack(seededBytes(9), "b");
      await assert.rejects(archive.prune(), MissingManifestsError);
      assert.ok((await archive.prune({ allowMissing: true })).unusedChunks > 0);
      assert.equal((await archive.prune()).unusedChunks, 0);
    }
  });

  test(`${kind}: data that was cut short is stored again`, async (t) => {
    const { path, archive } = await packed(t);
    for (const size of [0, 20_000]) {
      for (const file of filesUnder(path("store"))) {
        if (fs.statSync(file).size > 40_000) fs.truncateSync(file, size);
      }
      assert.equal(
        (await archive.pack(data, `after ${size}`)).newBytes,
        data.length,
      );
      assert.deepEqual(await contentOf(archive, "a"), data);
    }
    assert.equal((await archive.pack(data, "again")).newBytes, 0);
  });

  test(`${kind}: no flipped bit or loss of stowage.json stops a restore`, async (t) => {
    const { path, reopen, warnings } = await packed(t);
    const file = path("store", "stowage.json");
    const good = fs.readFileSync(file);
    for (let at = 0; at < good.length; at++) {
      if (!exhaustive && at !== 11 && at % 5 > 0) continue;
      for (const bit of at === 11 ? [0, 1, 2, 3, 4, 5, 6, 7] : [at % 8]) {
        fs.writeFileSync(
          file,
          good.map((byte, i) => i === at ? byte ^ 1 << bit : byte),
        );
        assert.deepEqual(await contentOf(await reopen(), "a"), data);
        assert.match(warnings.pop()!, /stowage.json is damaged/, `byte ${at}`);
      }
      if (at % 10 > 0) continue;
      assert.equal((await (await reopen()).repair()).rewroteFormat, true);
      assert.ok(good.equals(fs.readFileSync(file)));
    }
    fs.writeFileSync(file, '{"version":4}');
    await assert.rejects((await reopen()).repair(), /newer version/);
    await assert.rejects((await reopen()).pack(data, "b"), /newer version/);
    fs.rmSync(file);
    // Even a store that was made without parity has some for its config.
    fs.rmSync(path("store", "parity-config", "stowage-json"));
    warnings.length = 0;
    assert.deepEqual(await contentOf(await reopen(), "a"), data);
    assert.deepEqual(warnings, ["The store's stowage.json is missing"]);
    await assert.rejects((await reopen()).prune(), /stowage.json is missing/);
    await (await reopen()).repair();
    const { version, parity } = JSON.parse(fs.readFileSync(file, "utf8"));
    assert.deepEqual([version, parity], [3, "none"]);
    assert.equal((await (await reopen()).repair()).rewroteFormat, false);
  });

  test(`${kind}: an unreadable lease goes stale like any other`, async (t) => {
    const { path, archive, store } = await packed(t, 2400);
    for (const content of ["", "null", "age-encryption.org/v1\n"]) {
      for (const other of ["pack", "prune"]) {
        const key = `${other}-leases/${"a".repeat(64)}`;
        await store.put(key, Buffer.from(content));
        if (other === "pack") {
          fs.utimesSync(path("store", key), new Date(), new Date());
          await assert.rejects(archive.prune(), { name: "StoreBusyError" });
        }
        fs.utimesSync(path("store", key), 1, 1);
        await (other === "pack"
          ? archive.prune()
          : archive.pack(data, "a", { overwrite: true }));
        assert.equal(await store.has(key), false);
      }
    }
    const memory = new MemoryStore();
    await (await open(memory)).pack(data, "a");
    await memory.put(`prune-leases/${"a".repeat(64)}`, Buffer.from(""));
    await assert.rejects(
      (await open(memory)).pack(data, "b"),
      /prune-leases\/a+ is damaged: delete it/,
    );
  });

  test(`${kind}: a prune needs no free space`, async (t) => {
    const { store, archive, path } = await packed(t);
    await archive.pack(seededBytes(90_000, "b"), "b");
    await archive.remove("b");
    let free = 0;
    const [put, remove] = [store.put.bind(store), store.delete.bind(store)];
    store.put = async (key, bytes, options) => {
      if (bytes.length > free) {
        throw Object.assign(new Error("full"), { code: "ENOSPC" });
      }
      free -= bytes.length;
      await put(key, bytes, options);
    };
    store.delete = async (key) => {
      free += (await store.stat(key))?.size ?? 0;
      await remove(key);
    };
    await archive.prune();
    assert.ok(free > 80_000);
    assert.deepEqual([
      await contentOf(archive, "a"),
      filesUnder(path("store", "prune-leases")),
    ], [data, []]);
  });

  test(`${kind}: a file comes back no wider than it was`, posix, async (t) => {
    const { archive, path, write } = await packed(t);
    for (const mode of [0o600, 0o400]) {
      fs.chmodSync(write(`${mode}`, "secret"), mode);
      await archive.pack(path(`${mode}`), `${mode}`);
      for (const target of [path(`new ${mode}`), write(`old ${mode}`, "")]) {
        await archive.unpack(`${mode}`, target, { overwrite: true });
        assert.equal(fs.statSync(target).mode & 0o777, mode);
      }
    }
  });
}

test("an identity other than the first opens a store only with a warning", async () => {
  const [store, current] = [new MemoryStore(), await newKeys()];
  await (await openArchive(store, { identities: identity })).pack(data, "a");
  for (
    const identities of [[identity, current.identity], [
      current.identity,
      identity,
    ]]
  ) {
    const warnings: string[] = [];
    const archive = await openArchive(store, {
      identities,
      onWarning: (text) => warnings.push(text),
    });
    await archive.pack(data, "a", { overwrite: true });
    await archive.list();
    assert.deepEqual(
      warnings,
      identities[0] === identity
        ? []
        : ["The store was opened by identity number 2, not by the first"],
    );
  }
});

test("bare chunks open without their record, and only with their key", async () => {
  const store = new MemoryStore();
  const manifest = await splitFile(data, new EncryptedStore(store, identity));
  await store.delete("stowage.json");
  assert.deepEqual(
    await collect(readChunks(manifest, new EncryptedStore(store, identity))),
    [data],
  );
  await assert.rejects(
    splitFile(data, new EncryptedStore(store, (await newKeys()).identity)),
    { name: "StoreFormatError" },
  );
});

test("encrypted chunks alone are not taken for a new plain store", async () => {
  const store = new MemoryStore();
  await splitFile(data, new EncryptedStore(store, identity));
  await store.delete("stowage.json");
  await assert.rejects(openArchive(store), {
    problem: "key-needed",
  });
});

test("a subclass that changes the bytes is not bypassed by ranged reads", async (t) => {
  class Reversed extends DirectoryStore {
    override async get(key: string) {
      return (await super.get(key))?.subarray(1).reverse() ?? null;
    }
    override put(key: string, bytes: Uint8Array) {
      return super.put(key, Buffer.concat([bytes, Buffer.from("!")]).reverse());
    }
  }
  for (const open of Object.values(WITHOUT_PARITY)) {
    const archive = await open(new Reversed(scratch(t).dir));
    await archive.pack(data, "a");
    assert.deepEqual([
      (await archive.pack(data, "b")).newBytes,
      await contentOf(archive, "b"),
    ], [0, data]);
  }
});

test("a server can still answer a request that it could not pack", async (t) => {
  const store = new MemoryStore();
  const archive = await openArchive(store);
  const url = await serve(t, (request, response) => {
    archive.pack(request, request.url!, { chunking: { size: 100_000 } })
      .then(() => 201, ({ code }) => code === "EEXIST" ? 409 : 507)
      .then((status) => response.writeHead(status).end());
  });
  const upload = async (name: string, size: number) => {
    const response = await fetch(`${url}/${name}`, {
      method: "PUT",
      body: new Uint8Array(seededBytes(size)),
    });
    await response.arrayBuffer();
    return response.status;
  };
  assert.deepEqual([
    await upload("a", 9),
    await upload("a", 9),
    await upload("a", 3 << 20),
  ], [201, 409, 409]);
  const put = store.put.bind(store);
  store.put = (key, bytes) =>
    bytes.length > 9999 ? Promise.reject(new Error("full")) : put(key, bytes);
  assert.equal(await upload("b", 3 << 20), 507);
});

test("an upload that breaks off is not packed", async (t) => {
  const archive = await openArchive(new MemoryStore());
  let packing: (outcome: Promise<unknown>) => void;
  const outcome = new Promise((resolve) => packing = resolve);
  const url = await serve(t, (request) => {
    packing(archive.pack(request, "a"));
    client.destroy();
  });
  const client = http.request(url, {
    method: "PUT",
    headers: { "content-length": 999 },
  }).on("error", () => {});
  client.write("the start");
  await assert.rejects(outcome, /aborted|Premature/);
  assert.deepEqual((await archive.list()).files, []);
});
