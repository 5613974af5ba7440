/** A pack that succeeds can be restored, a restore is never stale, and retention spares the good version. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test, { type TestContext } from "node:test";
import { gzipSync } from "node:zlib";
import { openArchive } from "@stowage/kit/chunker";
import { stowageIn } from "../support/cli.ts";
import { seededBytes, sha256 } from "../support/data.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

/** A folder with an empty plain store. */
async function scene(t: TestContext) {
  const folder = scratch(t);
  const stowage = stowageIn(folder.dir);
  await stowage.succeeds("init store --allow-plain");
  const packVersion = (input: string | Uint8Array, options = "") =>
    stowage.succeeds(`pack - store --name db --versioned ${options}`, {
      input,
    });
  return { ...folder, ...stowage, packVersion };
}

/** What `seq STEP STEP LAST` prints. */
function numbers(step: number, last: number) {
  return Array.from({ length: last / step }, (_, i) => `${step * (i + 1)}\n`)
    .join("");
}

for (const options of ["", "--cache cache"]) {
  test(
    `nothing is built on a packfile that is wiped ${options}`.trim(),
    async (t) => {
      const { path, write, run, succeeds } = await scene(t);
      const second = numbers(1, 1_000_000);
      const third = second.replace("\n500000\n", "\nchanged\n");
      write("d0", numbers(5, 500_000));
      write("d1", second);
      write("d2", third);
      const target = `store --name db --versioned ${options}`;
      await succeeds(`pack d0 ${target}`);
      await succeeds(`pack d1 ${target}`);
      const [largest] = filesUnder(path("store", "packfiles"))
        .sort((a, b) => fs.statSync(b).size - fs.statSync(a).size);
      fs.writeFileSync(largest, Buffer.alloc(fs.statSync(largest).size));

      const restored = async () =>
        sha256((await succeeds("cat store db")).stdoutBytes);
      const { stderr } = await succeeds(`pack d2 ${target}`);
      assert.match(
        stderr,
        /older data is damaged, though this version is whole/,
      );
      assert.equal(await restored(), sha256(third));
      await succeeds(`pack d2 ${target}`);
      const forgotten = await run("forget store db --keep-last 1 --prune");
      assert.match(forgotten.stderr, /Removed 3 versions, 1 kept/);
      assert.equal(await restored(), sha256(third));
    },
  );
}

test("the newest of a plain file and its versions is restored, and the plain one stays", async (t) => {
  const { succeeds, packVersion } = await scene(t);
  const first = await succeeds("pack - store --name db --json", {
    input: "first",
  });
  await packVersion("second");
  await packVersion("third");
  await succeeds("forget store db --keep-last 1 --prune");
  assert.equal((await succeeds("cat store db")).stdout, "third");
  const { created } = JSON.parse(first.stdout);
  assert.equal((await succeeds(`cat store db@${created}`)).stdout, "first");

  await succeeds("pack - store --name db --force", { input: "fourth" });
  assert.equal((await succeeds("cat store db")).stdout, "fourth");
});

test("a lost newest manifest fails a restore, and the version before is named", async (t) => {
  const { dir, list, succeeds, fails, packVersion } = await scene(t);
  const { name } = JSON.parse((await packVersion("monday", "--json")).stdout);
  const before = filesUnder(dir);
  await packVersion("tuesday");
  for (const file of filesUnder(dir)) {
    if (/manifests\//.test(file) && !before.includes(file)) fs.rmSync(file);
  }
  await fails("unpack store db -o out", 1, RegExp(name));
  await fails("cat store db", 1, RegExp(name));
  assert.deepEqual(list(), ["store"]);
  assert.equal((await succeeds(`cat store ${name}`)).stdout, "monday");
});

test("a version that has shrunk is suspect, until a pack accepts the size", async (t) => {
  const { run, succeeds, packVersion } = await scene(t);
  await packVersion(seededBytes(10_000));
  assert.match(
    (await packVersion("emptied")).stderr,
    /warning: .* is suspect: it has 7 B.*--accept-shrink/s,
  );
  assert.match((await packVersion("emptied", "-q")).stderr, /is suspect/);
  const status = await run("status store");
  assert.equal(status.code, 1);
  assert.match(status.stdout, /^SUSPECT .* db$/m);
  assert.match(status.stderr, /has 7 B, where .* 9.8 KiB.*--accept-shrink/);
  assert.match(
    (await succeeds("status store --prometheus")).stdout,
    /^stowage_backup_suspect\{store="store",name="db"\} 1$/m,
  );
  const forget = "forget store db --keep-last 1";
  assert.match(
    (await succeeds(forget)).stdout,
    /^keep +\S+ +\(last\)\nremove +\S+\nkeep +\S+ +\(last, suspect\)\n$/,
  );

  assert.equal((await packVersion("emptied", "--accept-shrink -q")).stderr, "");
  await succeeds("status store");
  assert.match((await succeeds(forget)).stderr, /^Removed 2 versions, 1 kept/);
});

test("the oldest version stays while a rule is not filled", async (t) => {
  const { path, succeeds } = await scene(t);
  const archive = await openArchive(path("store"));
  for (const day of [10, 11, 12]) {
    const created = `2020-01-${day}T12:00Z`;
    await archive.pack(seededBytes(9), "db", { versioned: true, created });
  }
  assert.match(
    (await succeeds("forget store db --keep-monthly unlimited")).stdout,
    /^keep .*10T.*\(oldest\)\nremove .*11T.*\nkeep .*12T.*\(monthly\)\n$/,
  );
});

test("a copy that lacks a file fails, after it has copied the rest", async (t) => {
  const { path, run, succeeds } = await scene(t);
  await succeeds("pack - store --name lost", { input: seededBytes(9000) });
  for (const folder of ["packfiles", "parity-packfiles"]) {
    fs.rmSync(path("store", folder), { recursive: true });
  }
  const copy = "copy store other --create --allow-plain";
  const nothing = await run(copy);
  assert.equal(nothing.code, 1);
  assert.match(nothing.stderr, /Copied 0 files.*lost was not copied/s);

  await succeeds("pack - store --name sound", { input: "rows" });
  const { code, stdout } = await run(`${copy} --json`);
  const { copied, failed } = JSON.parse(stdout);
  assert.deepEqual([code, copied.length, failed[0].name], [1, 1, "lost"]);
  assert.equal((await succeeds("cat other sound")).stdout, "rows");
});

test("a compressed input gets a hint, if more versions are to come", async (t) => {
  const { succeeds, packVersion } = await scene(t);
  const input = gzipSync("rows");
  assert.match(
    (await packVersion(input)).stderr,
    /compressed by gzip.*give Stowage the data uncompressed/,
  );
  const once = await succeeds("pack - store --name once", { input });
  const plain = await packVersion("rows that are not in any such format");
  assert.doesNotMatch(once.stderr + plain.stderr, /compressed/);
});
