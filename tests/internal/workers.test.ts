import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import os from "node:os";
import process from "node:process";
import test from "node:test";
import {
  DirectoryStore,
  FileChunker,
  joinFile,
  splitFile,
} from "@stowage/kit/chunker";
import {
  decryptBytes,
  decryptFile,
  encryptBytes,
  encryptFile,
} from "@stowage/kit/crypto";
import { Decrypter } from "age-encryption";
import { HASH_WORKERS_FROM } from "../../chunker/chunking/chunks.ts";
import { hashChunks } from "../../chunker/jobs.ts";
import { WholeHash } from "../../chunker/whole_hash.ts";
import { gather } from "../../internal/bytes.ts";
import { sleep } from "../../internal/async.ts";
import {
  hasWorkerFor,
  runJob,
  withWorkers,
} from "../../internal/workers/pool.ts";
import { WorkerThread } from "../../internal/workers/thread.ts";
import { newKeys } from "../support/keys.ts";
import { exhaustive, isDeno } from "../support/runtime.ts";
import { runProgram } from "../support/child.ts";
import { collect, inPieces, seededBytes, sha256 } from "../support/data.ts";
import { scratch } from "../support/scratch.ts";

/** Some way past the size from which workers start. */
const large = seededBytes((exhaustive ? 70 : 44) << 20);

const needsCores = os.availableParallelism() < 2 && "needs two cores";

/** Runs `use` once the pool's workers have started. */
async function onWorkers(use: () => Promise<void>) {
  for await (
    const _ of withWorkers(inPieces(large, [Infinity]), large.length)
  ) {
    while (!hasWorkerFor(1 << 20)) await sleep(5);
    await use();
  }
}

test(
  "a job gives the same inline and on a worker, and the pool ends with its last user",
  { skip: needsCores },
  async () => {
    const bytes = large.subarray(0, 1 << 20);
    const expected = [sha256(bytes.subarray(0, 5)), sha256(bytes.subarray(5))];
    const hash = async () =>
      (await runJob(hashChunks, gather([bytes]), [5, bytes.length - 5])).result;
    assert.deepEqual(await hash(), expected);
    let last;
    await onWorkers(async () => {
      // Only a worker could answer for a job that has no code here.
      const remote = { ...hashChunks, run: () => assert.fail("inline") };
      assert.deepEqual(
        await runJob(remote, gather([bytes]), [bytes.length - 5]),
        { bytes, result: expected.slice(1) },
      );
      await assert.rejects(
        runJob(remote, gather([bytes]), null!),
        /null/,
      );
      last = hash();
    });
    assert.deepEqual([await last, hasWorkerFor(1 << 20)], [expected, false]);
  },
);

test(
  "the main thread takes what would queue, until every core has a worker",
  { skip: needsCores },
  async () => {
    // Each letter is 20 MiB that keep this thread busy, or leave it idle.
    async function inlineAfter(letters: string) {
      let inline = 0;
      const job = { ...hashChunks, run: () => [String(inline++)] };
      const items = (async function* () {
        yield* letters + ".";
      })();
      for await (
        const letter of withWorkers(
          items,
          0,
          (letter) => letter === "." ? 0 : 20 << 20,
          (letter) => letter === "b",
        )
      ) {
        if (letter !== ".") continue;
        while (!hasWorkerFor(1 << 20)) await sleep(5);
        await Promise.all(
          Array.from(
            { length: 40 },
            () => runJob(job, gather([large.subarray(0, 1 << 17)]), [1]),
          ),
        );
      }
      return inline;
    }
    for (const letters of ["ii", "bbbbii"]) {
      assert.equal(await inlineAfter(letters), 0, letters);
    }
    for (const letters of ["bb", "ibib"]) {
      const inline = await inlineAfter(letters);
      assert.ok(inline > 0 && inline < 40, letters);
    }
  },
);

test("replies find their jobs in any order, and a dying worker fails the rest", async () => {
  const thread = new WorkerThread(`
    const { parentPort } = require("node:worker_threads");
    const held = [];
    parentPort.on("message", ({ id, name }) => {
      if (name === "die") throw new Error("out of luck");
      if (held.unshift({ id, result: new Set([name]) }) === 2) held.splice(0).forEach((reply) => parentPort.postMessage(reply));
    });
  `);
  const run = async (name: string) =>
    (await thread.run(name, new ArrayBuffer(0), 0, 0))
      .result;
  assert.deepEqual(
    await Promise.all([run("a"), run("b")]),
    ["a", "b"],
  );
  await Promise.all(
    ["c", "die"].map((name) =>
      assert.rejects(run(name), /A worker thread died.*out of luck/s)
    ),
  );
  assert.equal(thread.isReady, false);
  await assert.rejects(run("late"), /out of luck/);
  assert.equal(await new WorkerThread("process.exit(1)").started(), false);
});

test("a stream's checksum is right at any length, and beside one that is abandoned", async () => {
  const MIB = 1 << 20;
  async function checksumOf(size: number, stopAt = Infinity) {
    const whole = new WholeHash(undefined);
    const pieces = inPieces(large.subarray(0, size), [70_001, 3 * MIB, 1]);
    let seen = 0;
    for await (
      const piece of whole.over(
        pieces as AsyncIterable<Buffer<ArrayBuffer>>,
      )
    ) {
      if ((seen += piece.length) > stopAt) break;
    }
    return whole.checksum;
  }
  const sizes = [0, 1, MIB, 8 * MIB - 1, 8 * MIB, 8 * MIB + 1, 30 * MIB];
  assert.deepEqual(
    await Promise.all([
      checksumOf(30 * MIB, 12 * MIB),
      ...sizes.map((size) => checksumOf(size)),
    ]),
    ["", ...sizes.map((size) => sha256(large.subarray(0, size)))],
  );
  assert.equal(hasWorkerFor(MIB), false);
});

test(
  "an age payload from the workers opens elsewhere, and its damage is placed",
  { skip: needsCores },
  async () => {
    const [keys, content] = [await newKeys(), large.subarray(0, 5 << 20)];
    await onWorkers(async () => {
      const encrypted = await encryptBytes(content, keys);
      const peer = new Decrypter();
      peer.addIdentity(keys.identity);
      assert.equal(sha256(await peer.decrypt(encrypted)), sha256(content));
      assert.equal(
        sha256(await decryptBytes(encrypted, keys)),
        sha256(content),
      );
      encrypted[(3 << 20) + 9999] ^= 1;
      await assert.rejects(
        decryptBytes(encrypted, keys),
        /after 3145728 bytes/,
      );
    });
  },
);

test("a large age file is right to the byte, and damage and change are noticed", async (t) => {
  const { path, write } = scratch(t);
  const keys = await newKeys();
  for (const size of [33 << 20, (33 << 20) + 1].slice(exhaustive ? 0 : 1)) {
    const content = large.subarray(0, size);
    let last;
    await encryptFile(write("file", content), path("file"), {
      ...keys,
      onProgress: (done) => last = done,
    });
    assert.deepEqual(last, { bytes: size, total: size });
    const encrypted = fs.readFileSync(path("file"));
    assert.equal(sha256(await decryptBytes(encrypted, keys)), sha256(content));
    await decryptFile(path("file"), path("out"), keys);
    assert.equal(sha256(fs.readFileSync(path("out"))), sha256(content));

    const fails = (bytes: Uint8Array, error: RegExp) =>
      assert.rejects(
        decryptFile(write("bad", bytes), path("out"), keys),
        error,
      );
    await fails(encrypted.subarray(0, -17), /cut short/);
    await fails(
      Buffer.concat([encrypted, large.subarray(0, 70_000)]),
      /extra data|damaged/,
    );
    encrypted[(20 << 20) + 9999] ^= 1;
    await fails(encrypted, /after 20971520 bytes/);
  }
  const rotating = {
    ...keys,
    onProgress: () =>
      fs.existsSync(path("log")) && fs.renameSync(path("log"), path("log.1")),
  };
  await encryptFile(write("log", large), path("out"), rotating);
  assert.equal(
    sha256(await decryptBytes(fs.readFileSync(path("out")), keys)),
    sha256(large),
  );
  const shrinking = {
    ...keys,
    onProgress: () => fs.truncateSync(path("file"), 9),
  };
  await assert.rejects(
    encryptFile(write("file", large), path("out"), shrinking),
    { name: "SourceChangedError" },
  );
});

test("where threads are forbidden, the work is done inline", {
  skip: isDeno && "only Node can forbid them",
}, async (t) => {
  const flag = process.allowedNodeEnvironmentFlags.has("--permission")
    ? "--permission"
    : "--experimental-permission";
  const { stdout } = await runProgram(
    `
    import process from "node:process";
    import { MemoryStore, splitFile } from "@stowage/kit/chunker";
    console.log((await splitFile(process.argv[2], new MemoryStore())).checksum);
  `,
    {
      args: [scratch(t).write("file", large)],
      env: { NODE_OPTIONS: `${flag} --allow-fs-read=*` },
    },
  );
  assert.equal(stdout, `${sha256(large)}\n`);
});

test("large jobs that share the pool, or meet it half way, give the right results", async (t) => {
  const { path, write } = scratch(t);
  const [file, store] = [
    write("file", large),
    new DirectoryStore(path("store")),
  ];
  const [known, streamed, fixed] = await Promise.all([
    splitFile(file, store),
    splitFile(inPieces(large, [100_000]), store),
    collect(new FileChunker(file, { chunkSize: 9 << 20 }).chunk()),
  ]);
  assert.deepEqual([known, known.checksum], [streamed, sha256(large)]);
  for (const result of fixed) {
    assert.equal(
      result.done ? result.finalChecksum : result.checksum,
      sha256(result.done ? large : result.chunk),
    );
  }
  await joinFile(known, store, file);
  assert.equal(sha256(fs.readFileSync(file)), known.checksum);
});

test("a chunker starts workers only for a file that repays them", {
  skip: needsCores,
}, async (t) => {
  const file = scratch(t).write("file", large);
  for (const size of [large.length, ...exhaustive ? [HASH_WORKERS_FROM] : []]) {
    fs.truncateSync(file, size);
    let hadWorker = false, last;
    for await (last of new FileChunker(file, { chunkSize: 1 << 20 }).chunk()) {
      hadWorker ||= hasWorkerFor(1 << 20);
    }
    assert.equal(hadWorker, size === HASH_WORKERS_FROM);
    assert.equal(
      last?.done && last.finalChecksum,
      sha256(fs.readFileSync(file)),
    );
  }
});

test("an abandoned job keeps no process alive, and needs no further permission", async (t) => {
  const file = scratch(t).write("file", large);
  fs.truncateSync(file, HASH_WORKERS_FROM);
  const { stdout, stderr, code } = await runProgram(
    `
    import process from "node:process";
    import { cutChunks } from "@stowage/kit/chunker";
    const chunks = cutChunks(process.argv[2]);
    for (let i = 0; i < ${large.length / 1.4 >> 20}; i++) await chunks.next();
    globalThis.kept = chunks;
    console.log("left");
  `,
    { args: [file], permissions: ["--allow-read"] },
  );
  assert.deepEqual([code, stdout + stderr], [0, "left\n"]);
});
