import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import { PassThrough } from "node:stream";
import test from "node:test";
import { mapInOrder, sleep } from "../../internal/async.ts";
import {
  openForReading,
  readFully,
  writeFully,
} from "../../internal/io/files.ts";
import { withSource } from "../../internal/io/source.ts";
import { writeTarget } from "../../internal/io/target.ts";
import type { Source } from "../../internal/types.ts";
import { runCommand, runProgram, saveProgram } from "../support/child.ts";
import { collect, inPieces, seededBytes } from "../support/data.ts";
import { needsPosix, runtimeArguments } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";

const content = (text: string) => [[Buffer.from(text)]];
const modeOf = (file: string) => fs.statSync(file).mode & 0o777;
const readAll = (source: Source, options = {}) =>
  withSource(source, options, async ({ blocks }) => {
    const copies = [];
    for await (const block of blocks) copies.push(Buffer.from(block));
    return Buffer.concat(copies);
  });

test("every kind of source gives the same bytes", async (t) => {
  const bytes = seededBytes(10_000);
  const file = scratch(t).write("file", bytes);
  for (const blockSize of [7, 5000, 10_000, 10_001]) {
    const stream = new Blob([new Uint8Array(bytes)]).stream();
    for (
      const source of [
        file,
        bytes,
        stream,
        fs.createReadStream(file),
        inPieces(bytes, [1, 0, 999]),
      ]
    ) {
      assert.deepEqual(await readAll(source, { blockSize }), bytes);
    }
  }
});

test("a long file stream gives the same bytes, as text and in part too", async (t) => {
  const dir = scratch(t);
  const bytes = seededBytes(3_000_001);
  const file = dir.write("file", bytes);
  assert.ok(bytes.equals(await readAll(fs.createReadStream(file))));
  const part = fs.createReadStream(file, { start: 5, end: 2_500_000 });
  assert.ok(bytes.subarray(5, 2_500_001).equals(await readAll(part)));

  const text = Buffer.from("😀a".repeat(1_000_000));
  const decoded = fs.createReadStream(dir.write("text", text), {
    encoding: "utf8",
    highWaterMark: 1 << 20,
  });
  const copies: Buffer[] = [];
  await withSource(decoded, {}, async ({ blocks }) => {
    for await (const block of blocks) {
      copies.push(Buffer.from(block));
      // A slow reader finds text waiting in the stream.
      await sleep(10);
    }
  });
  assert.ok(text.equals(Buffer.concat(copies)));
});

test("a long file stream that is destroyed does not pass for complete", async (t) => {
  const file = scratch(t).write("file", seededBytes(3_000_000));
  const stream = fs.createReadStream(file);
  const onProgress = ({ bytes }: { bytes: number }) =>
    bytes > 2_000_000 && stream.destroy();
  await assert.rejects(readAll(stream, { onProgress }), /premature close/i);
});

test("a small file that changes after its only read is noticed", async (t) => {
  const file = scratch(t).write("file", seededBytes(10_000));
  const onProgress = () => fs.appendFileSync(file, "more");
  await assert.rejects(readAll(file, { onProgress }), {
    name: "SourceChangedError",
  });
});

test("a file's size spares the last read, but never cuts the file short", async () => {
  async function readsOf(pieces: number[], size: number) {
    let reads = 0;
    const read = () => ({ bytesRead: pieces[reads++] ?? 0 });
    const buffer = Buffer.alloc(20);
    const { length } = await readFully({ read } as never, buffer, null, size);
    return { length, reads };
  }
  assert.deepEqual(await readsOf([4, 6], 10), { length: 10, reads: 2 });
  assert.deepEqual(await readsOf([11, 2], 10), { length: 13, reads: 3 });
  assert.deepEqual(await readsOf([4, 6], 0), { length: 10, reads: 3 });
});

test("a source that stops fails the read that waits, and any later one", async () => {
  for (const isWaiting of [true, false]) {
    await withSource(new PassThrough(), {}, async ({ blocks, stop }) => {
      const waiting = isWaiting ? blocks.next() : undefined;
      stop(new Error("enough"));
      await assert.rejects(waiting ?? blocks.next(), /enough/);
    });
  }
});

test("a target is whole at every edge of its buffers", async (t) => {
  const file = scratch(t).path("file");
  const bytes = seededBytes(400 * 4096);
  for (const pages of [8, 127, 254, 381]) {
    for (const size of [-1, 0, 1].map((step) => pages * 4096 + step)) {
      await writeTarget(file, [[
        bytes.subarray(0, 9),
        bytes.subarray(9, size),
      ]]);
      assert.ok(
        fs.readFileSync(file).equals(bytes.subarray(0, size)),
        `${size}`,
      );
    }
  }
});

test("what is no source is refused by name", async (t) => {
  const { dir, path } = scratch(t);
  await assert.rejects(readAll(dir), { code: "EISDIR", path: dir });
  await assert.rejects(readAll(fs.createReadStream(path("absent"))), {
    code: "ENOENT",
  });
  await assert.rejects(
    readAll(5 as never),
    /"source" must be a path, bytes, a stream/,
  );
  for (const item of [5, undefined]) {
    const odd = new ReadableStream({ start: (c) => c.enqueue(item) });
    await assert.rejects(readAll(odd), /must give bytes or text/);
  }
});

test("a signal ends the wait for a stalled stream", async () => {
  const stream = new PassThrough();
  const stop = new AbortController();
  const reading = readAll(stream, { signal: stop.signal });
  stream.write("some", () => stop.abort(new Error("enough")));
  await assert.rejects(reading, /enough/);
  assert.ok(stream.destroyed);
});

test("a positional read honours position, offset and length", async (t) => {
  const { file } = await openForReading(scratch(t).write("file", "0123456789"));
  const buffer = Buffer.from("......");
  await readFully(file, buffer.subarray(1, 4), 5);
  assert.equal(String(buffer), ".567..");
  assert.equal(String(await readFully(file, buffer, 8)), "89");
  await file.close();
});

test("short writes are resumed", async () => {
  let written = "";
  const write = (bytes: Buffer, offset: number) => {
    const taken = bytes.toString("latin1", offset, offset + 3);
    written += taken;
    return { bytesWritten: taken.length };
  };
  await writeFully({ write } as never, Buffer.from("abcdefghijklmn"));
  assert.equal(written, "abcdefghijklmn");
});

test(
  "the unfinished file is private, and the finished one has the usual mode",
  { skip: needsPosix },
  async (t) => {
    const dir = scratch(t);
    const usual = modeOf(dir.write("usual", ""));
    function* batches() {
      assert.equal(modeOf(dir.path(dir.list()[0])), 0o600);
      yield* content("new");
    }
    await writeTarget(dir.path("file"), batches());
    assert.equal(modeOf(dir.path("file")), usual);
    fs.chmodSync(dir.path("file"), 0o750);
    await writeTarget(dir.path("file"), batches());
    assert.deepEqual([modeOf(dir.path("file")), dir.list()], [0o750, [
      "file",
      "usual",
    ]]);
  },
);

test(
  "links are followed, and a pipe stays a pipe",
  { skip: needsPosix },
  async (t) => {
    const { path } = scratch(t);
    fs.symlinkSync("real", path("link"));
    for (const text of ["dangling", "existing"]) {
      await writeTarget(path("link"), content(text));
      assert.equal(fs.readFileSync(path("real"), "utf8"), text);
    }
    execFileSync("mkfifo", [path("pipe")]);
    const reading = runCommand("cat", [path("pipe")]);
    await writeTarget(path("pipe"), content("through"));
    assert.equal((await reading).stdout, "through");
    assert.ok(fs.statSync(path("pipe")).isFIFO());
  },
);

test("a target that cannot be written is named", async (t) => {
  const dir = scratch(t);
  const lost = dir.path("no folder", "file");
  await assert.rejects(
    writeTarget(lost, content("a")),
    (error: Error) => error.message.includes(lost),
  );
  await assert.rejects(writeTarget(dir.dir, content("a")), { code: "EISDIR" });
  await writeTarget(dir.path("n".repeat(255)), content("a"));
});

test("without overwrite, a file that appears meanwhile is kept", async (t) => {
  const dir = scratch(t);
  function* batches() {
    dir.write("file", "theirs");
    yield* content("ours");
  }
  const writing = writeTarget(dir.path("file"), batches(), {
    overwrite: false,
  });
  await assert.rejects(writing, { name: "AlreadyExistsError" });
  assert.deepEqual([fs.readFileSync(dir.path("file"), "utf8"), dir.list()], [
    "theirs",
    ["file"],
  ]);
});

test(
  "when the disk takes no more, the old target stays",
  { skip: needsPosix },
  async (t) => {
    const dir = scratch(t);
    const args = [
      dir.write("source", seededBytes(5 << 20)),
      dir.write("target", "old"),
    ];
    const program = saveProgram(`
    import process from "node:process";
    import { FileCrypto } from "@stowage/kit/crypto";
    await FileCrypto.createContext("k".repeat(32)).newEncryptor(...process.argv.slice(2))
      .write().catch((error) => console.log(error.message));
  `);
    // A limit on file size makes writes fall short and then fail, as a full disk does.
    const limited = [
      "-c",
      `trap '' XFSZ; ulimit -f 3000; exec "$@"`,
      "sh",
      process.execPath,
    ];
    const flags = runtimeArguments(program);
    const { stdout, stderr } = await runCommand("sh", [...limited, ...flags], {
      args,
    });
    assert.match(stdout + stderr, /EFBIG|too large/i);
    assert.deepEqual([fs.readFileSync(args[1], "utf8"), dir.list()], ["old", [
      "source",
      "target",
    ]]);
  },
);

test("mapInOrder keeps order and its limit, and leaves nothing running", async () => {
  let running = 0, most = 0;
  const work = async (n: number) => {
    most = Math.max(most, ++running);
    await sleep(n);
    running--;
    if (n === 0) throw new Error("zero");
    return n;
  };
  assert.deepEqual(await collect(mapInOrder([9, 1, 5, 2, 3], 3, work)), [
    9,
    1,
    5,
    2,
    3,
  ]);
  await assert.rejects(collect(mapInOrder([0, 9, 0, 9], 3, work)), /zero/);
  assert.deepEqual([most, running], [3, 0]);
});

test("a timer's signal stops the reading of bytes in memory", async () => {
  const stop = new AbortController();
  setTimeout(() => stop.abort(new Error("enough")));
  await assert.rejects(
    readAll(new Uint8Array(1e6), { blockSize: 1, signal: stop.signal }),
    /enough/,
  );
});

test("a change of the working folder does not move the target", async (t) => {
  const dir = scratch(t);
  const { stdout, stderr } = await runProgram(
    `
    import process from "node:process";
    import { encryptFile } from "@stowage/kit/crypto";
    await encryptFile(new Uint8Array(9), "out", { passphrase: "p", workFactor: 1, onProgress: () => process.chdir("..") });
  `,
    { cwd: dir.dir },
  );
  assert.deepEqual([stdout + stderr, dir.list()], ["", ["out"]]);
});
