/** Seeded mutations of everything that an archive parses. Each ends in the right data or a typed error. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import fc from "fast-check";
import * as kit from "@stowage/kit/chunker";
import { decryptBytes, encryptBytes } from "@stowage/kit/crypto";
import { ParityStore } from "../../chunker/repository/objects/parity_store.ts";
import { RecordStore } from "../../chunker/repository/objects/record_store.ts";
import { compressInto, decompressInto } from "../../chunker/zstd/codec.ts";
import { rawFrameSize } from "../../chunker/zstd/frames.ts";
import { compress, loadWasmZstd, loadZstd } from "../../chunker/zstd/load.ts";
import {
  contentOf,
  DAMAGE_ERRORS,
  openWithoutParity,
} from "../support/archives.ts";
import {
  collect,
  sampleSize,
  seed,
  seededBytes,
  sha256,
} from "../support/data.ts";
import { dump } from "../support/dumps.ts";
import { newKeys } from "../support/keys.ts";

const content = dump(300);

const mutation = fc.tuple(
  fc.constantFrom("flip", "cut", "insert", "ones"),
  fc.nat(9),
  fc.nat(1e6),
  fc.boolean(),
);
function mutate(
  bytes: Uint8Array,
  [kind, , place, nearEnd]: [string, number, number, boolean],
): Buffer {
  const copy = Buffer.from(bytes);
  const at = nearEnd
    ? copy.length - 1 - place % Math.min(copy.length, 400)
    : place % copy.length;
  if (kind === "cut") return copy.subarray(0, at);
  if (kind === "insert") {
    return Buffer.concat([
      copy.subarray(0, at),
      Buffer.from("99999999"),
      copy.subarray(at),
    ]);
  }
  return kind === "ones"
    ? copy.fill(255, at, Math.min(at + 4, copy.length))
    : (copy[at] ^= 1 << place % 8, copy);
}

async function survives(
  store: kit.ChunkStore,
  keys: kit.OpenArchiveOptions = {},
) {
  const typed = (error: Error) =>
    assert.ok(DAMAGE_ERRORS.some((type) => error instanceof type), error.stack);
  const archive = await openWithoutParity(store, keys).catch(typed);
  if (!archive) return;
  const restored = await contentOf(archive, "a").catch(typed);
  if (restored) assert.deepEqual(restored, content);
  await archive.verify().catch(typed);
  await archive.prune().catch(typed);
  await archive.repair().catch(typed);
  // Whatever those did, they lost nothing.
  if (restored) assert.deepEqual(await contentOf(archive, "a"), content);
}

async function fresh(keys: kit.OpenArchiveOptions = {}) {
  const store = new kit.MemoryStore();
  await (await openWithoutParity(store, keys)).pack(content, "a", {
    chunking: { size: 4000 },
  });
  return store;
}
const only = async (store: kit.ChunkStore, folder: string) =>
  (await collect(store.list(folder)))[0];
const often = (
  check: (how: Parameters<typeof mutate>[1]) => Promise<void>,
  numRuns = 80,
) =>
  fc.assert(fc.asyncProperty(mutation, check), {
    seed,
    numRuns: sampleSize(numRuns),
    unbiased: true,
  });

for (const folder of ["index", "manifests", "chunk-lists"]) {
  test(`${folder}: mutated as stored, and beneath a valid checksum`, () =>
    often(async (how) => {
      const store = await fresh();
      const [key, view] = [
        await only(store, folder),
        how[1] < 3
          ? store
          : new RecordStore(new ParityStore(store, false), undefined),
      ];
      await view.put(key, mutate((await view.get(key))!, how));
      await survives(store);
    }));
}

test("packfiles: mutated frames, tables and trailers, with and without an index", async () => {
  const { identities } = await newKeys();
  await often(async (how) => {
    const keys = how[2] % 3 === 0 ? { identities } : {};
    const store = await fresh(keys);
    const key = await only(store, "packfiles");
    await store.put(key, mutate((await store.get(key))!, how));
    if (how[3]) await store.delete(await only(store, "index"));
    await survives(store, keys);
  }, 150);
});

test("key objects: mutated outside and inside, under a name that fits", async () => {
  const keys = await newKeys();
  await often(async (how) => {
    const store = await fresh({ identities: keys.identities });
    const key = await only(store, "keys");
    const old = (await store.get(key))!;
    const bytes = how[3]
      ? mutate(old, how)
      : await encryptBytes(mutate(await decryptBytes(old, keys), how), keys);
    await store.delete(key);
    await store.put(`keys/${sha256(bytes).slice(0, 32)}`, bytes);
    await assert.rejects(
      openWithoutParity(store, { identities: keys.identities }),
      (error) => DAMAGE_ERRORS.some((type) => error instanceof type),
    );
  }, 40);
});

test("each Zstandard reads the other's frames, and stops at the stated size", async () => {
  const both = [await loadZstd(), await loadWasmZstd()];
  const bomb = await compress(new Uint8Array(100 << 20));
  for (const writer of both) {
    for (const reader of both) {
      for (
        const input of [
          Buffer.from("x"),
          content,
          dump(50_000),
          seededBytes(300_000),
          Buffer.alloc(1 << 20),
        ]
      ) {
        for (const level of [0, 3]) {
          const room = Buffer.alloc(rawFrameSize(input.length));
          const frame = room.subarray(
            0,
            compressInto(writer, input, level, room),
          );
          const output = Buffer.alloc(input.length);
          assert.ok(
            decompressInto(reader, frame, output) && output.equals(input),
          );
          for (const size of [input.length - 1, input.length + 1]) {
            assert.ok(!decompressInto(reader, frame, Buffer.alloc(size)));
          }
          assert.ok(
            !decompressInto(
              reader,
              Buffer.concat([frame, frame]),
              Buffer.alloc(2 * input.length),
            ),
          );
        }
      }
    }
    assert.ok(!decompressInto(writer, bomb, Buffer.alloc(40_000)));
    const frame = await compress(content);
    await often((how) =>
      Promise.resolve(
        void decompressInto(
          writer,
          mutate(frame, how),
          Buffer.alloc(content.length),
        ),
      )
    );
    assert.ok(decompressInto(writer, frame, Buffer.alloc(content.length)));
  }
});

test("a small object that claims a large content is refused by its limit", async () => {
  const bomb = Buffer.from(`[${"[],".repeat(11 << 20)}[]]`);
  for (
    const [folder, reason] of [["manifests", /above the limit/], [
      "index",
      /above the limit/,
    ], ["chunk-lists", /chunk 0 is not/]] as const
  ) {
    const store = await fresh();
    await new RecordStore(new ParityStore(store, false), undefined).put(
      await only(store, folder),
      bomb,
    );
    assert.match(
      (await (await openWithoutParity(store)).verify()).unreadable[0].error
        .message,
      reason,
    );
  }
});
