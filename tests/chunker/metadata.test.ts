import assert from "node:assert/strict";
import test from "node:test";
import { MemoryStore, type PackOptions } from "@stowage/kit/chunker";
import { KINDS, openQuietly } from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";

const content = seededBytes(99);

const SAMPLES: Record<string, string>[] = [
  { owner: "ada", "a&b=c": "?%41+ \n\0", "": "", ключ: "\ufeff✓😀" },
  JSON.parse('{"__proto__":"x","constructor":"y"}'),
  // The limit, in the characters that a reader counts and that grow most when escaped.
  ...["[", "{", ",", "\0"].map((mark) => ({ k: mark.repeat(8191) })),
  Object.fromEntries(
    Array.from(
      { length: 2730 },
      (_, i) => [String.fromCharCode(0x800 + i), ""],
    ),
  ),
];

for (const kind of ["plain", "encrypted"]) {
  test(`${kind}: metadata comes back as it was given, also from a copy`, async () => {
    const archive = await KINDS[kind](new MemoryStore());
    for (const [i, metadata] of SAMPLES.entries()) {
      const packed = await archive.pack(content, `f${i}`, { metadata });
      assert.deepEqual(packed.metadata, metadata);
    }
    const copy = await KINDS[kind](new MemoryStore());
    await archive.copyTo(copy);
    for (const each of [archive, copy]) {
      const { files } = await each.list();
      assert.deepEqual(files.map((file) => file.metadata), SAMPLES);
      assert.deepEqual((await each.manifest("f0")).metadata, SAMPLES[0]);
    }
  });
}

test("a version has only its own metadata", async () => {
  const archive = await openQuietly(new MemoryStore());
  for (const metadata of [SAMPLES[0], undefined, {}]) {
    await archive.pack(content, "db", { versioned: true, metadata });
  }
  const { files } = await archive.versions("db");
  assert.deepEqual(files.map((file) => "metadata" in file), [
    true,
    false,
    false,
  ]);
});

test("metadata that could not come back is refused before anything is stored", async () => {
  const store = new MemoryStore();
  const archive = await openQuietly(store);
  const refused = [
    [{ size: 1 }, /well-formed strings, got number for "size"/],
    [{ half: "\ud800" }, /well-formed strings/],
    [new Map([["a", "b"]]), /object of strings, got Map/],
    [["a"], /got Array/],
    ["a=b", /got string/],
    [null, /got null/],
    [{ k: "é".repeat(4096) }, /8192 bytes of keys and values, got 8193/],
  ];
  for (const [metadata, message] of refused) {
    await assert.rejects(
      archive.pack(content, "f", { metadata } as PackOptions),
      { message },
    );
  }
  assert.deepEqual(await collect(store.list()), []);
});
