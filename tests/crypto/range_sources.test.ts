/** `openEncrypted` over files that are not on this disk. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import { pathToFileURL } from "node:url";
import { encryptBytes, openEncrypted } from "@stowage/kit/crypto";
import { collect, seededBytes } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { scratch } from "../support/scratch.ts";

const keys = await newKeys();

/** Keeps to the contract of `read` as strictly as an HTTP server does. */
function remote(sealed: Uint8Array) {
  return {
    size: sealed.length,
    reads: 0,
    read(offset: number, length: number) {
      assert.ok(length > 0 && offset + length <= sealed.length);
      this.reads++;
      return Promise.resolve(sealed.subarray(offset, offset + length));
    },
  };
}

test("every kind of source gives the same ranges", async (t) => {
  const { write } = scratch(t);
  for (const size of [0, 1, 65_536, 200_000]) {
    const plain = seededBytes(size);
    const sealed = await encryptBytes(plain, keys);
    const url = pathToFileURL(write("file", sealed));
    for (const source of [url, new Blob([sealed]), remote(sealed)]) {
      await using file = await openEncrypted(source, keys);
      assert.equal(file.size, size);
      for (const [offset, length] of [[0, size], [65_535, 2], [size, 1]]) {
        const wanted = plain.subarray(offset, offset + length);
        assert.ok(wanted.equals(await file.read(offset, length)));
      }
    }
  }
});

test("opening takes two reads, a range one, and a stream few", async () => {
  const plain = seededBytes(6e6);
  const source = remote(await encryptBytes(plain, keys));
  await using file = await openEncrypted(source, keys);
  assert.equal(source.reads, 2);
  await file.read(1, 3e6);
  assert.equal(source.reads, 3);
  const streamed = Buffer.concat(await collect(file.stream(7)));
  assert.ok(streamed.equals(plain.subarray(7)));
  assert.equal(source.reads, 7);
});

test("a long header takes one more read", async () => {
  const recipients = Array(200).fill({
    wrapFileKey: () => [{ args: ["other"], body: new Uint8Array(1000) }],
  }).concat(keys.recipients);
  const source = remote(await encryptBytes("text", { recipients }));
  await using file = await openEncrypted(source, keys);
  assert.deepEqual([file.size, source.reads], [4, 3]);
});

test("a source that is wrong about its size or its bytes is caught", async () => {
  const sealed = await encryptBytes(seededBytes(200_000), keys);
  const size = sealed.length;
  const read = (at: number, length: number) => sealed.subarray(at, at + length);
  const wrong: [unknown, RegExp][] = [
    [{ size, read: () => sealed }, /read\(0, 16384\) gave \d+ bytes/],
    [{ size: size + 1, read }, /RangeError.* gave \d+ bytes/],
    [{ size, read: () => null }, /must give bytes, got null/],
    [{ size, read: (_: number, n: number) => read(0, n) }, /DamagedPayload/],
    [{ size: size - (200_000 % 65_536) - 16, read }, /DamagedPayload/],
    [{ size: sealed.indexOf(10, 130) + 17, read }, /DamagedPayload/],
    [{ size: 0, read }, /NotAgeFile/],
    [{ size: String(size), read }, /"size" must be an integer/],
    [sealed, /must be a path, a Blob, or an object/],
  ];
  for (const [source, message] of wrong) {
    await assert.rejects(openEncrypted(source as never, keys), message);
  }
});

test("a read that failed can be tried again, and a signal ends one that hangs", async () => {
  const source = remote(await encryptBytes(seededBytes(200_000), keys));
  const stop = new AbortController();
  const { read } = source;
  const file = await openEncrypted(source, { ...keys, signal: stop.signal });
  source.read = () => Promise.reject(new Error("offline"));
  await assert.rejects(file.read(0, 9), /offline/);
  source.read = read;
  assert.ok(seededBytes(200_000).subarray(0, 9).equals(await file.read(0, 9)));
  source.read = () => new Promise(() => stop.abort(new Error("enough")));
  await assert.rejects(file.read(70_000, 1), /enough/);
  await file.close();
});
