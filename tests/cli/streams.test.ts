/** What the shell can put on stdin and stdout. */

import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { runShell, stowageIn } from "../support/cli.ts";
import { seededBytes } from "../support/data.ts";
import { needsPosix } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";

const posix = { skip: needsPosix };

test(
  "files are read and written whole, and a folder is no empty input",
  posix,
  async (t) => {
    const { dir, write } = scratch(t);
    write("file", seededBytes(2_500_000));
    const { code, stdout, stderr } = await runShell(
      dir,
      `
    stowage pack - store --name a -q --create --allow-plain < file
    (printf x; stowage cat store a; printf y) > out
    (printf x; cat file; printf y) | cmp - out
    stowage pack - store --name a --force < . || echo "exit $?"
  `,
    );
    assert.deepEqual([code, stdout], [0, "exit 1\n"]);
    assert.match(stderr, /^stowage: "standard input" is a folder/m);
  },
);

test("a last write that falls short is a failure", posix, async (t) => {
  const { dir, write } = scratch(t);
  write("file", seededBytes(200_000));
  const { code, stderr } = await runShell(
    dir,
    `
    stowage pack file store -q --create --allow-plain
    trap '' XFSZ; ulimit -f 100; stowage cat store file > out
  `,
  );
  assert.equal(code, 1);
  assert.match(stderr, /too large/i);
});

test("a closed pipe does not hide a failure", posix, async (t) => {
  const { dir, path, write } = scratch(t);
  write("file", "content");
  await runShell(
    dir,
    `
    stowage pack file store --create --allow-plain; rm -r store/*packfiles
    { stowage verify store || echo $? >> codes; } | true
    { stowage checksum file absent || echo $? >> codes; } | true
  `,
  );
  assert.equal(fs.readFileSync(path("codes"), "utf8"), "1\n1\n");
});

test("a file that grows on standard input is not packed", posix, async (t) => {
  const { dir, write } = scratch(t);
  const { succeeds } = stowageIn(dir);
  await succeeds("init store --allow-plain");
  const file = write("file", seededBytes(24 << 20));
  const growing = setInterval(() => fs.appendFileSync(file, "row\n"), 1);
  const { code, stderr } = await runShell(
    dir,
    "stowage pack - store --name a --limit-upload 40M < file",
  ).finally(() => clearInterval(growing));
  assert.match(stderr, /standard input .*changed/);
  assert.deepEqual([code, (await succeeds("list store -q")).stdout], [1, ""]);
});
