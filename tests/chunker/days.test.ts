/** Days and times as versions, and older versions that are brought in. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import * as kit from "@stowage/kit/chunker";
import { contentOf, identity, openQuietly } from "../support/archives.ts";
import { collect, seededBytes } from "../support/data.ts";
import { nights, packNight } from "../support/nights.ts";
import { root } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";

const TIMES = [
  "2026-12-09T12:00:00Z",
  "2026-12-11T00:00:00Z",
  "2026-12-11T15:00:07.250Z",
  "2026-12-12T00:00:00Z",
];
const OF_THE_DAY = "shop@2026-12-11T15:00:07Z";

/** Each version holds its own time. `keys` has their manifests. */
async function withVersions() {
  const store = new kit.MemoryStore();
  const archive = await openQuietly(store);
  const keys: string[] = [];
  for (const created of TIMES) {
    await archive.pack(Buffer.from(created), "shop", {
      versioned: true,
      created,
    });
    keys.push(
      (await collect(store.list("manifests"))).find((key) =>
        !keys.includes(key)
      )!,
    );
  }
  const textOf = async (name: string) => String(await contentOf(archive, name));
  return { store, archive, keys, textOf };
}

const namesOf = (files: { name: string }[]) => files.map(({ name }) => name);

test("a day is its newest version, and a time is found in any zone or form", async () => {
  const { archive, textOf } = await withVersions();
  const whens = [
    "2026-12-11Z",
    "2026-12-11T16:00:07+01:00",
    "2026-12-11 10:00:07-05",
    "2026-12-11T15:00Z",
    "2026-12-11T15:00:07.250Z",
    "2026-12-11T15:00:07.000Z",
  ];
  for (const when of whens) {
    assert.equal(await textOf(`shop@${when}`), TIMES[2], when);
  }

  const day = "shop@2026-12-11Z";
  const target = await openQuietly(new kit.MemoryStore());
  const found = [
    (await archive.versions(day)).files,
    [(await archive.stat(day))!],
    (await archive.verify(day)).files,
    (await archive.copyTo(target, { names: [day, OF_THE_DAY] })).copied,
    (await kit.archiveStatus(archive, { names: [day] })).names,
  ];
  for (const files of found) assert.deepEqual(namesOf(files), [OF_THE_DAY]);
});

test("a day or time without a version names the nearest", async () => {
  const { archive, textOf } = await withVersions();
  await assert.rejects(textOf("shop@2026-12-10Z"), {
    name: "UnknownNameError",
    message:
      /versions are "shop@2026-12-09T12:00:00Z" and "shop@2026-12-11T00:00:00Z"$/,
  });
  await assert.rejects(
    textOf("shop@2026-12-13Z"),
    /version is "shop@2026-12-12T00:00:00Z"$/,
  );
  await assert.rejects(
    textOf("blog@2026-12-11"),
    /no file named "blog@2026-12-11"$/,
  );
  const status = await kit.archiveStatus(archive, {
    names: ["shop@2026-12-10Z"],
  });
  assert.equal(status.names[0].state, "missing");

  // The name of a removed version never stands for another of that second.
  await archive.pack(Buffer.from("twin"), "shop", {
    versioned: true,
    created: TIMES[0],
  });
  await archive.remove(`shop@${TIMES[0]}`);
  await assert.rejects(
    textOf(`shop@${TIMES[0]}`),
    /is "shop@2026-12-09T12:00:00.001Z"$/,
  );
});

test("an earlier version never passes for a day's lost or unreadable one", async () => {
  for (const kind of ["MissingManifestsError", "InvalidManifestError"]) {
    const { store, keys, textOf } = await withVersions();
    for (const key of await collect(store.list("parity-manifests"))) {
      await store.delete(key);
    }
    if (kind === "MissingManifestsError") await store.delete(keys[2]);
    else await store.put(keys[2], seededBytes(100));
    await assert.rejects(textOf("shop@2026-12-11Z"), {
      name: kind,
      message: /newest readable one is "shop@2026-12-11T00:00:00Z"/,
    });
    assert.equal(await textOf("shop@2026-12-09Z"), TIMES[0]);
    assert.equal(await textOf("shop@2026-12-12Z"), TIMES[3]);
  }
});

test("remove takes no day, and gives the name that it does take", async () => {
  const { archive } = await withVersions();
  await assert.rejects(archive.remove("shop@2026-12-11Z"), {
    message: new RegExp(`only by its exact name.* is "${OF_THE_DAY}"$`),
  });
  assert.equal((await archive.list()).files.length, 4);
  await archive.remove(OF_THE_DAY);
  assert.equal((await archive.list()).files.length, 3);
});

test("a name with a day or a zone starts no second series", async () => {
  const { archive } = await withVersions();
  const pack = (name: string, options?: kit.PackOptions) =>
    archive.pack(Buffer.from("x"), name, options);
  for (
    const when of [
      "2026-12-13",
      "2026-12-13T03:00:00+01:00",
      "2026-12-13_0300",
      "2026-02-30T00:00:00Z",
    ]
  ) {
    await assert.rejects(pack(`shop@${when}`), /reads as a version of "shop"/);
  }
  await assert.rejects(
    archive.packMany([{ name: "shop@2026-12-13", source: Buffer.from("x") }]),
    TypeError,
  );
  await assert.rejects(pack(OF_THE_DAY, { versioned: true }), TypeError);
  for (const created of ["2026-02-30", "11/12/2026"]) {
    await assert.rejects(
      pack("shop", { versioned: true, created }),
      RangeError,
    );
  }
  for (
    const name of [
      "logo@2x.png",
      "ada@example.com",
      "shop@2026-12-13T03:00:00Z",
    ]
  ) await pack(name);
  assert.equal((await archive.versions("shop")).files.length, 5);
});

test("a file that really has a day in its name is read, copied and removed", async (t) => {
  const { path } = scratch(t);
  fs.cpSync(`${root}/tests/fixtures/stored/dated-names`, path("old"), {
    recursive: true,
  });
  const archive = await openQuietly(new kit.MemoryStore());
  await (await kit.openArchive(path("old"))).copyTo(archive, {
    names: ["shop", "shop@2026-12-11", "shop@2026-12-12"],
  });
  assert.equal(String(await contentOf(archive, "shop@2026-12-11")), "real\n");
  assert.equal(String(await contentOf(archive, "shop@2026-12-12")), "series\n");
  await archive.remove("shop@2026-12-11");
  assert.equal(
    String(await contentOf(archive, "shop@2026-12-11Z")),
    "version\n",
  );
});

test("an older version rests on the nearest date", async () => {
  const [old, nextToOld] = nights(2);
  const archive = await openQuietly(new kit.MemoryStore());
  await packNight(archive, old, 10);
  await packNight(archive, seededBytes(old.length), 100);
  for (const night of [9, 12]) {
    const content = Buffer.from(
      String(nextToOld).replaceAll("00\t", `0${night}\t`),
    );
    const { deltaBytes, newBytes } = await packNight(archive, content, night);
    assert.ok(deltaBytes > 0.9 * newBytes, `night ${night}`);
  }
});

test("older versions get deltas from the cache, and leave the newest in it", async (t) => {
  const cache = scratch(t).path("cache");
  const store = new kit.MemoryStore();
  const owner = await kit.openArchive(store, { identities: identity });
  await kit.initArchive(owner);
  const archive = await kit.openArchive(store, {
    identities: await owner.keys.writeOnly(),
  });
  const recent = nights(2);
  const old = recent.map((night) => Buffer.from(night).reverse());
  const deltaShareOf = async (content: Buffer, night: number) => {
    const { deltaBytes, newBytes } = await packNight(archive, content, night, {
      cache,
    });
    return deltaBytes / newBytes;
  };
  await deltaShareOf(recent[0], 100);
  await deltaShareOf(old[0], 1);
  assert.ok(await deltaShareOf(old[1], 2) > 0.9);
  assert.ok(await deltaShareOf(recent[1], 101) > 0.9);
});

test("an older version is judged by its own neighbours", async () => {
  const archive = await openQuietly(new kit.MemoryStore());
  const markOf = async (
    night: number,
    size: number,
    options?: kit.PackOptions,
  ) => (await packNight(archive, seededBytes(size), night, options)).shrunkFrom;
  await markOf(100, 9000);
  assert.equal(await markOf(10, 1000), undefined);
  assert.equal(await markOf(20, 900), undefined);
  assert.equal(await markOf(15, 100), 1000);
  assert.equal(await markOf(16, 100), 1000);
  assert.equal(await markOf(30, 100, { acceptShrink: true }), undefined);
  assert.equal(await markOf(25, 100), undefined);
  assert.equal(await markOf(101, 4000), 9000);
});
