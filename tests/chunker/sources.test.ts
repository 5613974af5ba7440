/** A pack that succeeds holds all of its source. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { Readable } from "node:stream";
import test from "node:test";
import { MemoryStore, openArchive, parseManifest } from "@stowage/kit/chunker";
import { encryptFile } from "@stowage/kit/crypto";
import { sleep } from "../../internal/async.ts";
import { contentOf } from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { isDeno, needsPosix } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";
import { WatchedStore } from "../support/stores.ts";

const good = Buffer.from("the good file");
const webStream = () => new Blob(["one", "two"]).stream();

const USED: Record<string, () => Promise<AsyncIterable<Uint8Array>>> = {
  async "a Web stream that was read"() {
    const stream = webStream();
    await collect(stream);
    return stream;
  },
  async "a Web stream that was read in part"() {
    const stream = webStream();
    const reader = stream.getReader();
    await reader.read();
    reader.releaseLock();
    return stream;
  },
  async "a Web stream that was cancelled"() {
    const stream = webStream();
    await stream.cancel();
    return stream;
  },
  "a Node stream that was read in part"() {
    const stream = Readable.from([good, good]);
    stream.read();
    return Promise.resolve(stream);
  },
  async "a generator whose first pack failed"() {
    const pieces = (async function* () {
      yield* [good, good];
    })();
    const archive = await openArchive(new MemoryStore());
    await assert.rejects(archive.pack(pieces, ""));
    return pieces;
  },
};

for (const [kind, used] of Object.entries(USED)) {
  test(`${kind} replaces nothing`, async (t) => {
    const archive = await openArchive(new MemoryStore());
    await archive.pack(good, "a");
    await assert.rejects(
      archive.pack(await used(), "a", { overwrite: true }),
      /already been consumed/,
    );
    assert.deepEqual(await contentOf(archive, "a"), good);

    const file = scratch(t).write("a.age", good);
    await assert.rejects(
      encryptFile(await used(), file, { passphrase: "x", workFactor: 2 }),
      /already been consumed/,
    );
    assert.deepEqual(fs.readFileSync(file), good);
  });
}

test("an iterable that starts anew each time can be packed twice", async () => {
  const archive = await openArchive(new MemoryStore());
  const source = {
    async *[Symbol.asyncIterator]() {
      yield good;
    },
  };
  for (const name of ["a", "b"]) {
    assert.equal((await archive.pack(source, name)).size, good.length);
  }
});

test("a request cannot be packed again after a failure", async (t) => {
  const archive = await openArchive(new MemoryStore());
  await archive.pack(good, "taken");
  const server = http.createServer(async (request, response) => {
    const outcome = await archive.pack(request, "taken")
      .catch(() => archive.pack(request, "free"))
      .then(({ size }) => `packed ${size}`, String);
    response.end(outcome);
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  t.after(() => void server.close().closeAllConnections());
  const { port } = server.address() as AddressInfo;
  const response = await fetch(`http://127.0.0.1:${port}`, {
    method: "PUT",
    body: new Uint8Array(300_000),
  });
  assert.match(await response.text(), /already been consumed/);
});

test("a program that a real-time signal kills has failed", {
  // Deno cannot name such a signal, and ends with an error of its own.
  skip: isDeno || needsPosix,
}, async () => {
  const archive = await openArchive(new MemoryStore());
  await assert.rejects(
    archive.packCommand(["bash", "-c", "echo half; kill -RTMIN+1 $$"], "a"),
    { name: "CommandFailedError", exitCode: null, signal: "signal 35" },
  );
});

test("a MySQL dump that fails after a wait names the time-out", {
  skip: needsPosix,
}, async (t) => {
  const { write } = scratch(t);
  const dump = write("mysqldump", '#!/bin/sh\ncat "$1"; exit 3\n');
  fs.chmodSync(dump, 0o755);
  const store = new WatchedStore();
  let waits = 1;
  store.before = (method, key) =>
    method === "put" && key.startsWith("packfiles/") && waits-- > 0 &&
    sleep(2000);
  const archive = await openArchive(store);
  const options = { concurrency: 1, compression: 0 };
  await assert.rejects(
    archive.packCommand([dump, write("rows", seededBytes(5e7))], "a", options),
    /exit code 3.* wait \d+ s .*net_write_timeout/,
  );
  await assert.rejects(
    archive.packCommand([dump, write("rows", good)], "a"),
    /nothing was packed$/,
  );
});

test("a manifest of endless nesting or values is refused", () => {
  for (const unit of ["[", '{"a":', "[0,"]) {
    assert.throws(() => parseManifest(unit.repeat(1e7)), /more values than/);
  }
});

test("a generator that its caller has used up replaces no encrypted file", async (t) => {
  const { write } = scratch(t);
  async function* rows() {
    yield seededBytes(9);
  }
  const used = rows();
  await collect(used);
  const target = write("good.age", "good");
  await assert.rejects(
    encryptFile(used, target, await newKeys()),
    /read before/,
  );
  assert.equal(fs.readFileSync(target, "utf8"), "good");
});
