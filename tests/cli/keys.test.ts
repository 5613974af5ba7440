import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { openArchive } from "@stowage/kit/chunker";
import { encryptBytes } from "@stowage/kit/crypto";
import { runShell, stowageIn } from "../support/cli.ts";
import { dump } from "../support/dumps.ts";
import { needsPosix } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";

test("readers are added, listed and removed, by key and by passphrase", async (t) => {
  const { dir, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("file", "rows");
  write("pass", "a passphrase\r\n");
  const recipient = (await succeeds("keygen -o key")).stdout.trim();
  write("key.pub", recipient);
  assert.match(
    (await succeeds("pack file store --passphrase-file pass --create")).stderr,
    /, encrypted, /,
  );
  await succeeds("key add store --new key --passphrase-file pass");
  const { stdout } = await succeeds("key list store -i key");
  const [, id] = RegExp(
    `^  ID +ADDED +READER\n  (\\w{8})  \\S+Z  passphrase\n\\* \\w{8}  \\S+Z  ${recipient}\n$`,
  ).exec(stdout)!;
  await Promise.all([
    fails("list store", 1, /encrypted.*--passphrase-file/),
    fails("list store --passphrase-file file", 1, /passphrase is wrong/),
    fails("key add store -i key --new key.pub", 1, /is a public key/),
    fails("key add store -i key", 2, /Give one of/),
    fails("key remove store -i key 00000000", 1, /No reader has/),
    fails("key store", 2, /key add, key list/),
  ]);
  await succeeds(`key remove store ${id} -i key`);
  await fails(`key remove store ${recipient} -i key`, 1, /last reader/);
  await fails(
    "cat store file --passphrase-file pass",
    1,
    /for a key, not a passphrase/,
  );
  assert.equal((await succeeds("cat store file -i key")).stdout, "rows");
});

test("a write-only key packs and lists, and every other command says that it cannot", async (t) => {
  const { dir, write, path } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("file", dump(9000));
  await succeeds("keygen -o key");
  await fails("key write-only store -i key -o server", 1, /There is no store/);
  await succeeds("init store -i key");
  await succeeds("key write-only store -i key -o server");
  if (!needsPosix) {
    assert.equal(fs.statSync(path("server")).mode & 0o777, 0o600);
  }
  const pack = async (line: string) =>
    JSON.parse(
      (await succeeds(`pack file store -i server --json ${line}`)).stdout,
    );
  const [first, second] = [
    await pack("--compression off"),
    await pack("--name b --compression 9"),
  ];
  assert.ok(first.storedBytes > first.size && second.newBytes === 0);
  assert.match((await succeeds("list store -i server")).stdout, / file\n/);
  await Promise.all([
    ...[
      "cat store b",
      "unpack store b -o out",
      "verify store",
      "remove store b",
      "prune store",
      "repair store",
      "key list store",
      "decrypt file",
    ]
      .map((line) => fails(`${line} -i server`, 1, /write-only/)),
    fails("key write-only store -i key -o server", 1, /never overwritten/),
    fails("pack file store -i key --compression 20", 2, /1 to 19/),
  ]);
  await succeeds("verify store -i key");
});

test("a passphrase file with a space at either end makes nothing new, and opens what it made", async (t) => {
  const { dir, path, write, list } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("file", "rows");
  write("trailing", "two words \r\n");
  write("leading", "\ttwo words\n");
  const sealWith = (passphrase: string) =>
    encryptBytes("rows", { passphrase, workFactor: 2 });
  const old = await openArchive(path("old"), { passphrase: "two words " });
  await old.pack(path("file"), "file");

  const before = list();
  const given = "--passphrase-file trailing";
  for (
    const line of [
      `encrypt file ${given}`,
      `encrypt file -o new ${given}`,
      `init new ${given}`,
      `key add old --new-passphrase-file trailing ${given}`,
    ]
  ) {
    await fails(line, 1, /trailing.* ends with a space.*remove the space/);
  }
  await fails("encrypt file --passphrase-file leading", 1, /starts with a/);
  assert.deepEqual(list(), before);

  await succeeds(`pack file old --name second ${given}`);
  const input = await sealWith("two words ");
  assert.equal((await succeeds(`decrypt ${given}`, { input })).stdout, "rows");

  await fails(`decrypt ${given}`, 1, /is wrong.*ends with a space/, {
    input: await sealWith("two words"),
  });
  await fails("list old --passphrase-file leading", 1, /starts with a space/);
});

test("a key that the shell redirects into a file is private", {
  skip: needsPosix,
}, async (t) => {
  const { dir, path } = scratch(t);
  await runShell(dir, "umask 022; stowage keygen > key");
  assert.match(fs.readFileSync(path("key"), "utf8"), /^AGE-SECRET-KEY-1/m);
  assert.equal(fs.statSync(path("key")).mode & 0o777, 0o600);
});
