/** The interface of @nolawnchairs/file-chunker: its examples, its behaviour, and none of its faults. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFile, writeFile } from "node:fs/promises";
import test from "node:test";
import original from "@nolawnchairs/file-chunker";
import fc from "fast-check";
import {
  FileChunker,
  FileJoiner,
  type FileJoinerChunk,
  InvalidChecksumError,
  InvalidChunkError,
  InvalidFinalChecksumError,
  MissingChunkError,
} from "@stowage/kit/chunker";
import {
  collect,
  sampleSize,
  seed,
  seededBytes,
  sha256,
} from "../support/data.ts";
import { scratch } from "../support/scratch.ts";

const entry = (text: string, index: number) => ({
  index,
  checksum: sha256(text),
  buffer: Buffer.from(text),
});
const join = (whole: string, chunks: FileJoinerChunk[]) =>
  collect(new FileJoiner({ finalChecksum: sha256(whole), chunks }).join());

test("the documented way to cut and join gives the file back, tail and all", async (t) => {
  const { path, write } = scratch(t);
  const content = seededBytes(2_500_000);
  const chunker = new FileChunker(write("large-file.bin", content), {
    chunkSize: 1024 * 1024,
  });
  const files = [];
  let finalChecksum = "";
  for await (const result of chunker.chunk()) {
    if (result.done) finalChecksum = result.finalChecksum;
    else {await writeFile(
        files[result.index] = path(`chunk-${result.index}.bin`),
        result.chunk,
      );}
  }

  const chunks = await Promise.all(files.map(async (file, index) => {
    const buffer = await readFile(file);
    return { buffer, index, checksum: sha256(buffer) };
  }));
  for await (const result of new FileJoiner({ finalChecksum, chunks }).join()) {
    if (result.done) assert.equal(result.sourceChunks.length, 3);
    else await writeFile(path("joined.bin"), result.output, { flag: "a" });
  }
  assert.equal(finalChecksum, sha256(content));
  assert.equal(sha256(await readFile(path("joined.bin"))), finalChecksum);
});

test("chunks are the original's, with its tail as one more, and are ours to keep", async (t) => {
  const { write } = scratch(t);
  const sizes = fc.constantFrom(1, 4, 4096, 300_001, 1 << 20, (1 << 20) + 1);
  await fc.assert(
    fc.asyncProperty(
      sizes,
      fc.nat(3),
      fc.constantFrom(-1, 0, 1),
      async (chunkSize, count, off) => {
        const content = seededBytes(Math.max(chunkSize * count + off, 0));
        const file = write("file", content);
        const ours = await collect(
          new FileChunker(file, { chunkSize }).chunk(),
        );
        const theirs = await collect(
          new original.FileChunker(file, { chunkSize }).chunk(),
        );
        const { chunk: tail, ...last } = theirs.pop()!;
        if (tail.length > 0) {
          theirs.push({
            done: false,
            index: theirs.length,
            chunk: tail,
            checksum: sha256(tail),
          });
        }
        assert.deepEqual(ours, [...theirs, {
          ...last,
          chunk: Buffer.alloc(0),
        }]);
      },
    ),
    { seed, numRuns: sampleSize(40) },
  );
});

test("the file is opened by each iteration, and the size is checked at once", async (t) => {
  const { dir, path, write } = scratch(t);
  const chunker = new FileChunker(path("late"), { chunkSize: 2 ** 40 });
  await assert.rejects(collect(chunker.chunk()), { code: "ENOENT" });
  write("late", "abc");
  assert.equal(String((await collect(chunker.chunk()))[0].chunk), "abc");
  assert.deepEqual([chunker.filePath, chunker.config], [path("late"), {
    chunkSize: 2 ** 40,
  }]);
  assert.equal(
    (await collect(new FileChunker(path("late"), {} as never).chunk())).length,
    2,
  );
  await assert.rejects(
    collect(new FileChunker(dir, { chunkSize: 1 }).chunk()),
    { code: "EISDIR" },
  );
  for (const chunkSize of [0, null, -1, 1.5, NaN, Infinity, "4"]) {
    assert.throws(
      () => new FileChunker(dir, { chunkSize } as never),
      /TypeError: "chunkSize"/,
    );
  }
});

test("indexes are only sort keys, and chunks load one at a time", async () => {
  const events: string[] = [];
  const chunks = [entry("c", 10), entry("a", -1), entry("", 0.5), entry("b", 2)]
    .map(({ buffer, ...rest }) => ({
      ...rest,
      getBuffer: () => (events.push(`load ${buffer}`), new Uint8Array(buffer)),
    }));
  for await (
    const result of new FileJoiner({ finalChecksum: sha256("abc"), chunks })
      .join()
  ) {
    events.push(
      result.done
        ? result.sourceChunks.map(({ index }) => index).join(" ")
        : `${result.output}`,
    );
  }
  assert.equal(events.join(), "load a,a,load ,,load b,b,load c,c,-1 0.5 2 10");
  assert.equal(chunks[0].index, 10);
  assert.deepEqual(await join("", []), [{
    done: true,
    finalChecksum: sha256(""),
    sourceChunks: [],
  }]);
});

test("each fault has its error", async () => {
  const [a, b] = [entry("a", 0), entry("b", 7)];
  const cases: [unknown[], new (message: string) => Error, RegExp][] = [
    [[a, { ...b, getBuffer: () => null }], MissingChunkError, /Chunk 7/],
    [[a, { ...b, getBuffer: () => undefined }], MissingChunkError, /Chunk 7/],
    [
      [a, { ...b, buffer: a.buffer }],
      InvalidChecksumError,
      RegExp(`7.*${b.checksum}.*${a.checksum}`),
    ],
    [
      [{ ...a, buffer: b.buffer }, b],
      InvalidChecksumError,
      RegExp(`0.*${a.checksum}.*${b.checksum}`),
    ],
    [[a], InvalidFinalChecksumError, RegExp(sha256("ab"))],
    [[a, b, b], InvalidChunkError, /index 7/],
    [[a, null], InvalidChunkError, /chunks\[1\]/],
    [[{ ...a, buffer: "a" }], InvalidChunkError, /chunks\[0\]/],
    [[{ ...a, index: NaN }], InvalidChunkError, /chunks\[0\]/],
    [[{ ...a, getBuffer: () => "a" }], InvalidChunkError, /must be bytes/],
    [
      [{ ...a, getBuffer: () => Promise.reject(new RangeError("mine")) }],
      RangeError,
      /mine/,
    ],
  ];
  for (const [chunks, kind, message] of cases) {
    await assert.rejects(join("ab", chunks as never), kind);
    await assert.rejects(join("ab", chunks as never), {
      name: kind.name,
      message,
    });
  }
});
