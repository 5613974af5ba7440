/** No store comes into being, plain or readable by others, by accident. */

import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { runShell, stowageIn } from "../support/cli.ts";
import { newKeys } from "../support/keys.ts";
import { needsPosix } from "../support/runtime.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

const [main, spare] = [await newKeys(), await newKeys()];

test("a new store needs --create, a parent, and a key or --allow-plain", async (t) => {
  const { dir, write, list } = scratch(t);
  const { succeeds, fails } = stowageIn(dir, {
    env: { STOWAGE_IDENTITY: "" },
    permissions: ["-RW", "--allow-env=STOWAGE_IDENTITY"],
  });
  write("key", main.identity);
  write("file", "rows");
  await succeeds("pack file plain --create --allow-plain");
  const before = list();
  const cases: [string, number, RegExp][] = [
    ["pack file new -i key", 1, /There is no store.*--create/],
    ["copy plain new --to-identity key", 1, /There is no store.*--create/],
    ["init new", 2, /needs -i KEYFILE.*--allow-plain/],
    ["pack file new --create", 2, /needs -i KEYFILE.*--allow-plain/],
    ["copy plain new --create", 2, /needs -i KEYFILE.*--allow-plain/],
    ["pack file new --allow-plain", 2, /--allow-plain needs --create/],
    ["pack file new --create --no-create -i key", 2, /does not go with/],
    ["init usb/backups -i key", 1, /usb.*does not exist/],
    ["pack file usb/backups --create -i key", 1, /usb.*does not exist/],
    ["copy plain usb/backups --create --allow-plain", 1, /usb.*does not exist/],
  ];
  for (const each of cases) await fails(...each);
  assert.deepEqual(list(), before);
});

test("making a store is said, also with --quiet, and only then", async (t) => {
  const { dir, write } = scratch(t);
  const { succeeds } = stowageIn(dir);
  write("file", "rows");
  const line = "pack file store --create --allow-plain -q -f";
  assert.equal(
    (await succeeds(line)).stderr,
    "stowage: Made a new store in store, not encrypted\n",
  );
  assert.equal((await succeeds(line)).stderr, "");
});

test("every key that makes a store can read it, and is listed", async (t) => {
  const { dir, write, list } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("file", "rows");
  write("key", main.identity);
  write("spare", spare.identity);
  write("quantum", (await newKeys(true)).identity);
  await fails("pack file store --create -i key -i quantum", 1, /post-quantum/);
  assert.ok(!list().includes("store"));

  const made = await succeeds("pack file store --create -q -i key -i spare");
  assert.equal(
    made.stderr,
    `stowage: Made a new store in store, encrypted, for the readers ${main.recipient}, ${spare.recipient}\n`,
  );
  for (const key of ["key", "spare"]) {
    assert.equal((await succeeds(`cat store file -i ${key}`)).stdout, "rows");
  }
  const listed = await succeeds("key list store -i spare");
  assert.deepEqual(
    listed.stdout.match(/age1\w+/g)!.sort(),
    [main.recipient, spare.recipient].sort(),
  );
});

test("a plain store in place of one with a passphrase is refused", async (t) => {
  const { dir, write, list } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("pass", "a passphrase");
  await succeeds("pack - store --name file --create --allow-plain", {
    input: "forged",
  });
  const lines = [
    "unpack store file -o out",
    "cat store file",
    "verify store",
    "status store",
    "pack pass store",
  ];
  for (const line of lines) {
    await fails(`${line} --passphrase-file pass`, 1, /not encrypted.*replaced/);
  }
  assert.deepEqual(list(), ["pass", "store"]);
});

test("a store in a folder from mkdir keeps its objects private", {
  skip: needsPosix,
}, async (t) => {
  const { dir, path } = scratch(t);
  await runShell(
    dir,
    "umask 022; mkdir store; echo rows > file; stowage pack file store --create --allow-plain",
  );
  const modes = filesUnder(path("store"))
    .map((file) => fs.statSync(file).mode & 0o777);
  assert.deepEqual(new Set(modes), new Set([0o600]));
});

test("a spare key is not taken for a reader of a store that exists already", async (t) => {
  const { dir, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("key", main.identity);
  write("spare", (await newKeys()).identity);
  await succeeds("init store -i key");
  for (const command of ["init store", "pack key store --create"]) {
    await fails(`${command} -i key -i spare`, 1, /key number 2.*key add/);
  }
  await succeeds("pack key store -i key -i spare");
});

test("an empty file is packed, but replaces another only with --allow-empty", async (t) => {
  const { dir, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("dump", "");
  await succeeds("pack dump store --create --allow-plain");
  write("dump", "rows");
  await succeeds("pack dump store --force");
  write("dump", "");
  await fails("pack dump store --force", 1, /--allow-empty/);
  await succeeds("pack dump store --force --allow-empty");
});

test("a copy with --create makes its store, though there is nothing to copy", async (t) => {
  const { succeeds } = stowageIn(scratch(t).dir);
  await succeeds("init empty --allow-plain");
  await succeeds("copy empty new --create --allow-plain");
  await succeeds("list new");
});
