import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import {
  type CopyOptions,
  IncompleteCopyError,
  MemoryStore,
  openArchive,
} from "@stowage/kit/chunker";
import { contentOf, KINDS } from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";
import { dump } from "../support/dumps.ts";
import { newKeys } from "../support/keys.ts";

const brief = (
  { name, created, size, checksum }: {
    name: string;
    created: string;
    size: number;
    checksum: string;
  },
) => ({ name, created, size, checksum });
const namesOf = (files: { name: string }[]) => files.map(({ name }) => name);

for (const [kind, open] of Object.entries(KINDS)) {
  test(`${kind}: a copy keeps names and times, and sends only what is missing`, async () => {
    const source = await open(new MemoryStore());
    const nights = [0, 1].map((night) => dump(40_000, night));
    await source.pack(new Uint8Array(), "empty", { mode: 0o400 });
    await source.pack(nights[0], "shop", {
      versioned: true,
      created: "2020-01-01",
    });
    const store = new MemoryStore();
    const owner = await openArchive(store, {
      identities: (await newKeys()).identity,
    });
    const target = await openArchive(store, {
      identities: await owner.keys.writeOnly(),
    });
    const first = await source.copyTo(target);
    await source.pack(nights[1], "shop", { versioned: true });
    const second = await source.copyTo(target, { names: ["shop"] });
    assert.deepEqual([
      second.copied.length,
      second.skipped.length,
      second.failed,
    ], [1, 1, []]);
    assert.ok(second.copied[0].storedBytes! < first.copied[1].storedBytes! / 2);
    assert.deepEqual(
      (await target.list()).files.map(brief),
      (await source.list()).files.map(brief),
    );
    assert.deepEqual([
      await contentOf(owner, "shop"),
      (await owner.manifest("empty")).mode,
    ], [nights[1], 0o400]);
    await assert.rejects(source.copyTo(target, { names: ["typo"] }), {
      name: "UnknownNameError",
    });

    for (const key of await collect(store.list("packfiles"))) {
      await store.delete(key);
    }
    assert.equal((await source.copyTo(target)).copied.length, 2);
    assert.deepEqual(await contentOf(owner, "shop"), nights[1]);
  });
}

test("a damaged file or a taken name fails the copy, but does not stop the others", async () => {
  const [store, target] = [
    new MemoryStore(),
    await openArchive(new MemoryStore()),
  ];
  const source = await openArchive(store, { parity: false });
  await source.pack(seededBytes(999, "damaged"), "damaged");
  const [key] = await collect(store.list("packfiles"));
  await store.put(key, (await store.get(key))!.fill(0, 500, 501));
  for (const name of ["taken", "valid"]) {
    await source.pack(Buffer.from(name), name);
  }
  await target.pack(Buffer.from("theirs"), "taken");
  const incomplete = (options?: CopyOptions) =>
    source.copyTo(target, options).then(assert.fail as never, (error) => {
      assert.ok(error instanceof IncompleteCopyError);
      return error.result;
    });
  const { copied, failed } = await incomplete();
  assert.deepEqual([namesOf(copied), failed.map(({ error }) => error.name)], [[
    "valid",
  ], ["InvalidChecksumError", "AlreadyExistsError"]]);
  assert.deepEqual([
    namesOf((await target.list()).files),
    String(await contentOf(target, "taken")),
  ], [["taken", "valid"], "theirs"]);
  assert.deepEqual(
    namesOf((await incomplete({ overwrite: true })).copied),
    ["taken"],
  );
});

test("a copy mends a damaged target when asked, and decrypts into a plain one only when told", async () => {
  const source = await openArchive(new MemoryStore(), {
    identities: (await newKeys()).identity,
  });
  const store = new MemoryStore();
  const [target, content] = [await openArchive(store), seededBytes(9999)];
  await source.pack(content, "a");
  await assert.rejects(source.copyTo(target), /not encrypted/);
  await assert.rejects(
    source.copyTo(target, { allowPlain: true, dryRun: true } as never),
    /no option "dryRun"/,
  );
  await source.copyTo(target, { allowPlain: true });
  const [key] = await collect(store.list("packfiles"));
  await store.put(key, (await store.get(key))!.fill(0, 500, 509));
  await source.copyTo(target, { allowPlain: true, repair: true });
  assert.deepEqual(await contentOf(target, "a"), content);
});
