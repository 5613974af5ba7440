import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import fc from "fast-check";
import {
  DamagedObjectError,
  DirectoryStore,
  openArchive,
} from "@stowage/kit/chunker";
import { identity, WITHOUT_PARITY } from "../support/archives.ts";
import {
  collect,
  sampleSize,
  seed,
  seededBytes,
  sha256,
} from "../support/data.ts";
import { needsPosix } from "../support/runtime.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

const content = seededBytes(4 << 20);
const options = { chunking: { size: 100_000 } };

for (const [kind, open] of Object.entries(WITHOUT_PARITY)) {
  const packed = async (t: Parameters<typeof scratch>[0]) => {
    const dir = scratch(t);
    const archive = await open(new DirectoryStore(dir.path("store")));
    await archive.pack(content, "a", options);
    return {
      ...dir,
      archive,
      objects: filesUnder(dir.path("store")).filter((file) =>
        fs.statSync(file).size >= 100_000
      ),
    };
  };

  test(`${kind}: all that can be read is written, and the gaps are those that verify names`, async (t) => {
    const { archive, objects, path, write, list } = await packed(t);
    await archive.unpack("a", write("old", "old"), {
      keepGoing: true,
      overwrite: true,
    });
    const bytes = fs.readFileSync(objects[0]);
    fs.writeFileSync(
      objects[0],
      bytes.fill(0, bytes.length >> 1, (bytes.length >> 1) + 9),
    );

    const [{ damagedRanges, checkedBytes }] = (await archive.verify()).files;
    assert.ok(
      damagedRanges.length === 1 && damagedRanges[0].length <= 200_000 &&
        checkedBytes === content.length,
    );
    const [{ offset, length }] = damagedRanges;
    const expected = sha256(
      Buffer.from(content).fill(0, offset, offset + length),
    );
    assert.deepEqual(
      (await archive.unpack("a", path("new"), { keepGoing: true }))
        .damagedRanges,
      damagedRanges,
    );
    assert.equal(sha256(fs.readFileSync(path("new"))), expected);
    let gaps;
    assert.deepEqual([
      sha256(
        Buffer.concat(
          await collect(
            archive.read("a", { onDamage: (ranges) => gaps = ranges }),
          ),
        ),
      ),
      gaps,
    ], [expected, damagedRanges]);

    await assert.rejects(
      archive.unpack("a", path("old"), { keepGoing: true, overwrite: true }),
      /was not replaced/,
    );
    assert.deepEqual([sha256(fs.readFileSync(path("old"))), list()], [
      sha256(content),
      ["new", "old", "store"],
    ]);
  });

  test(`${kind}: a sample reads about its share, and still finds what is missing`, async (t) => {
    const { archive, objects } = await packed(t);
    const sampled = async (sample: number) =>
      (await archive.verify("a", { sample })).files[0];
    const share = (await sampled(0.25)).checkedBytes / content.length;
    assert.ok(
      share > 0.15 && share < 0.35 && (await sampled(1e-9)).checkedBytes > 0,
    );
    fs.rmSync(objects[0]);
    assert.ok((await sampled(1e-9)).missing.length > 0);
    await assert.rejects(sampled(10), RangeError);
  });
}

test(
  "a short hole stays one, although it is written in two blocks, and a shorter run makes none",
  {
    skip: needsPosix,
  },
  async (t) => {
    const { path } = scratch(t);
    const archive = await openArchive(path("store"));
    const stripe = Buffer.concat([
      Buffer.alloc(32_768, 1),
      Buffer.alloc(32_768),
    ]);
    const image = Buffer.concat(Array(128).fill(stripe));
    await archive.pack(image, "image");
    await archive.unpack("image", path("out"));
    assert.equal(sha256(fs.readFileSync(path("out"))), sha256(image));
    assert.ok(
      512 * fs.statSync(path("out")).blocks < image.length / 2 + 32_768,
    );

    await archive.pack(Buffer.alloc(8192), "short");
    await archive.unpack("short", path("short"));
    assert.equal(512 * fs.statSync(path("short")).blocks, 8192);
  },
);

test("runs of zeros come back as holes, wherever they lie", {
  skip: needsPosix,
}, async (t) => {
  const { path } = scratch(t);
  const archive = await openArchive(path("store"));
  const parts = fc.array(fc.tuple(fc.nat(50_000), fc.nat(3_000_000)), {
    maxLength: 4,
  });
  await fc.assert(
    fc.asyncProperty(parts, async (parts) => {
      const image = Buffer.concat(
        parts.flatMap((
          [data, zeros],
        ) => [seededBytes(data), Buffer.alloc(zeros)]),
      );
      await archive.pack(image, "image", { overwrite: true, allowEmpty: true });
      await archive.unpack("image", path("out"), { overwrite: true });
      assert.equal(sha256(fs.readFileSync(path("out"))), sha256(image));
      const room = parts.reduce((sum, [data]) => sum + data + 80_000, 0);
      assert.ok(512 * fs.statSync(path("out")).blocks <= room);
    }),
    {
      seed,
      numRuns: sampleSize(15) + 1,
      unbiased: true,
      // Whole blocks of data, before the first hole and after it.
      examples: [[[[2_500_000, 1_500_000], [2_500_000, 100_000]]]],
    },
  );
});

test("a bad sector costs only its own chunks, and a damaged header or table is reported", async (t) => {
  const store = new DirectoryStore(scratch(t).dir);
  const archive = await openArchive(store, {
    identities: identity,
    parity: false,
  });
  await archive.pack(content, "a", options);
  const [packfile] = filesUnder(`${store.path}/packfiles`);
  fs.writeFileSync(packfile, fs.readFileSync(packfile).fill(0, 50, 51));
  const getRange = store.getRange.bind(store);
  store.getRange = (key, offset, length) =>
    offset <= 1_500_000 && 1_500_000 < offset + length
      ? Promise.reject(new DamagedObjectError("EIO"))
      : getRange(key, offset, length);
  const { files: [{ corrupt }], unreadable } = await archive.verify();
  assert.deepEqual(corrupt, [14, 15]);
  assert.match(unreadable[0].error.message, /header that does not decrypt/);
});
