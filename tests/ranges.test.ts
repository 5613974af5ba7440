/** `stream` on both kinds of `RandomAccess`. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import fc from "fast-check";
import {
  encryptFile,
  openArchive,
  openChunks,
  openEncrypted,
  splitFile,
} from "@stowage/kit";
import { seed, seededBytes } from "./support/data.ts";
import { newKeys } from "./support/keys.ts";
import { scratch } from "./support/scratch.ts";
import { WatchedStore } from "./support/stores.ts";

const content = seededBytes(1_200_000);
const bytesOf = async (stream: ReadableStream) =>
  Buffer.from(await new Response(stream).arrayBuffer());

test("any range streams, several at once", async (t) => {
  const { path } = scratch(t);
  const [keys, archive] = [await newKeys(), await openArchive(path("store"))];
  await archive.pack(content, "a");
  await encryptFile(content, path("a.age"), keys);
  for (
    const file of [
      await archive.open("a"),
      await openEncrypted(path("a.age"), keys),
    ]
  ) {
    await Promise.all(
      fc.sample(fc.tuple(fc.nat(1_300_000), fc.nat(700_000)), {
        seed,
        numRuns: 20,
        unbiased: true,
      }).map(async ([offset, length]) =>
        assert.ok(
          (await bytesOf(file.stream(offset, length))).equals(
            content.subarray(offset, offset + length),
          ),
        )
      ),
    );
    assert.ok((await bytesOf(file.stream())).equals(content));
    assert.throws(() => file.stream(-1), RangeError);
    await file.close();
    await assert.rejects(bytesOf(file.stream()), /after close/);
  }
});

test("a stream reads only what is asked for, and streams share the cache", async () => {
  const store = new WatchedStore();
  const file = await openChunks(
    await splitFile(content, store, { chunking: { size: 100_000 } }),
    store,
  );
  const reader = file.stream().getReader();
  await reader.read();
  await reader.cancel();
  assert.equal(store.gets.length, 3);
  await Promise.all([bytesOf(file.stream()), bytesOf(file.stream())]);
  assert.equal(store.gets.length, 12);
  await file.close();
});
