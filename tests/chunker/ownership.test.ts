/** Who can read and use the objects of a folder store. */

import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { openArchive } from "@stowage/kit/chunker";
import { needsPosix } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";

async function entriesAfterPack(store: string) {
  await (await openArchive(store)).pack(new Uint8Array(9), "a");
  return (fs.readdirSync(store, { recursive: true }) as string[])
    .map((name) => fs.statSync(`${store}/${name}`));
}

test("objects are private, unless the folder is set up for a group", {
  skip: needsPosix,
}, async (t) => {
  const { path } = scratch(t);
  const expected = {
    "700": ["600", "700"],
    "755": ["600", "700"],
    "775": ["600", "700"],
    "750": ["600", "700"],
    "770": ["600", "700"],
    "2755": ["600", "700"],
    "2750": ["2750", "640"],
    "2775": ["2770", "660"],
  };
  for (const [mode, modes] of Object.entries(expected)) {
    fs.mkdirSync(path(mode));
    fs.chmodSync(path(mode), parseInt(mode, 8));
    const found = (await entriesAfterPack(path(mode)))
      .map(({ mode }) => (mode & 0o7777).toString(8));
    assert.deepEqual([...new Set(found)].sort(), modes, mode);
  }
});

test("what root writes belongs to the store's owner", {
  skip: process.getuid?.() !== 0 && "needs root",
}, async (t) => {
  const store = scratch(t).path("store");
  fs.mkdirSync(store, 0o700);
  fs.chownSync(store, 1234, 5678);
  const owners = (await entriesAfterPack(store))
    .map(({ uid, gid }) => `${uid}:${gid}`);
  assert.deepEqual([...new Set(owners)], ["1234:5678"]);
});

test("a store's missing parent is not made", async (t) => {
  const { path, list } = scratch(t);
  const archive = await openArchive(path("usb", "backups"));
  await assert.rejects(archive.pack(new Uint8Array(9), "a"), {
    code: "ENOENT",
  });
  assert.deepEqual(list(), []);
});
