import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { openArchive } from "@stowage/kit/chunker";
import { identity } from "../support/archives.ts";
import { stowageIn } from "../support/cli.ts";
import { seededBytes } from "../support/data.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

test("forget shows its reasons, follows the time zone, and frees the space", async (t) => {
  const { dir, path } = scratch(t);
  const { succeeds, fails } = stowageIn(dir, { env: { TZ: "UTC" } });
  const archive = await openArchive(path("store"), { parity: false });
  for (
    const created of [
      "2020-01-01T10:00Z",
      "2020-01-01T20:00Z",
      "2020-01-02T10:00Z",
    ]
  ) {
    await archive.pack(seededBytes(200_000, created), "shop", {
      versioned: true,
      created,
    });
  }
  await Promise.all([
    fails("forget store shop", 2, /Say what to keep/),
    fails("forget store shop --keep-last 0", 2, /Say what to keep/),
    fails("forget store shop --keep-daily week", 2, /is a number/),
    fails(
      "forget store shop --keep-within 7",
      2,
      /years, months, days and hours/,
    ),
    fails(
      "pack - store --name a --versioned -f",
      2,
      /--versioned does not go with --force/,
    ),
  ]);
  const before = filesUnder(dir);
  const preview = await succeeds(
    "forget store shop --keep-last 1 --keep-daily 2 -n --prune",
  );
  assert.equal(
    preview.stdout,
    "remove  shop@2020-01-01T10:00:00Z\nkeep    shop@2020-01-01T20:00:00Z  (daily)\nkeep    shop@2020-01-02T10:00:00Z  (last, daily)\n",
  );
  assert.match(
    preview.stderr,
    /^Would remove 1 version, 2 kept, by the time zone UTC\nWould delete \d+ chunks; \d+ in use; 19\d.\d KiB to free/,
  );
  assert.deepEqual(filesUnder(dir), before);
  const unnamed = await succeeds("forget store shop --keep-daily 7 -n", {
    env: { TZ: "CET-1" },
  });
  assert.match(unnamed.stderr, /time zone GMT\+0100\n/);
  const { removed, pruned } = JSON.parse(
    (await succeeds("forget store shop --keep-daily 2 --prune --json", {
      env: { TZ: "Asia/Tokyo" },
    })).stdout,
  );
  assert.deepEqual([
    removed[0].name,
    Math.round(pruned.freedBytes / 1e4),
    Math.round(pruned.storedBytes / 1e4),
  ], ["shop@2020-01-01T20:00:00Z", 20, 40]);
  assert.match(
    (await succeeds("unpack store shop -o out")).stderr,
    /^Unpacked shop@2020-01-02T10:00:00Z/,
  );
});

test("copy keeps the key, or moves the files to a new one", async (t) => {
  const { dir, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("file", "rows");
  write("key", identity);
  await succeeds("pack file old --create -i key");
  await succeeds("keygen -o other");
  assert.match(
    (await succeeds("copy old new -i - --create", { input: identity })).stderr,
    /^stowage: Made a new store in new, encrypted\nCopied 1 file, 0 already there; stored .*, encrypted\n$/,
  );
  assert.match(
    (await succeeds("copy old new -i key")).stderr,
    /^Copied 0 files, 1 already there; stored 0 B/,
  );
  await succeeds("copy new third -i key --to-identity other --create");
  const { format, files } = JSON.parse(
    (await succeeds("list third -i other --json")).stdout,
  );
  assert.deepEqual([format, files], [
    3,
    JSON.parse((await succeeds("list old -i key --json")).stdout).files,
  ]);
  await succeeds("pack file plain --create --allow-plain");
  await Promise.all([
    fails("copy old plain -i key", 1, /not encrypted/),
    fails("copy plain fourth -i key", 1, /TO's key as --to-identity/),
    fails("copy typo fourth", 1, /check its location/),
    fails("copy old third -i key", 1, /another key/),
  ]);
});

test("copy --repair replaces an unreadable manifest, but no other content", async (t) => {
  const { dir, path, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("key", identity);
  write("file", "rows");
  await succeeds("pack file good -i key --create");
  await succeeds("copy good bad -i key --create");
  const [manifest] = filesUnder(path("bad/manifests"));
  fs.truncateSync(manifest, fs.statSync(manifest).size - 1);
  await succeeds("copy good bad --repair -i key");
  assert.equal((await succeeds("cat bad file -i key")).stdout, "rows");
  write("file", "other rows");
  await succeeds("pack file bad --force -i key");
  await fails("copy good bad --repair -q -i key", 1, /bad has other content/);
});

test("verify gives the damaged ranges, and unpack --keep-going the rest of the file", async (t) => {
  const { dir, path, write } = scratch(t);
  const { run, succeeds, fails } = stowageIn(dir);
  const content = seededBytes(1 << 20);
  write("file", content);
  await (await openArchive(path("store"), { parity: false })).pack(
    content,
    "file",
  );
  assert.match(
    (await succeeds("verify store --sample 25%")).stderr,
    /^Checked 1 file: a sample of .* from 1.0 MiB\n$/,
  );
  await fails("verify store --sample 10", 2, /percent sign/);
  const [packfile] = filesUnder(path("store", "packfiles"));
  fs.writeFileSync(
    packfile,
    fs.readFileSync(packfile).fill(0, 500_000, 500_009),
  );

  const verified = await run("verify store");
  const [line, first, last] = / {2}bytes (\d+)-(\d+) .*\n/.exec(
    verified.stdout,
  )!;
  const rescued = await run("unpack store file -o out --keep-going");
  const printed = await run("unpack store file -o - --keep-going");
  assert.deepEqual([
    verified.code,
    rescued.code,
    printed.code,
    rescued.stderr.endsWith(line),
  ], [1, 1, 1, true]);
  content.fill(0, Number(first), Number(last) + 1);
  assert.ok(
    fs.readFileSync(path("out")).equals(content) &&
      printed.stdoutBytes.equals(content),
  );
  await fails(
    "unpack store file -o file -f --keep-going",
    1,
    /was not replaced/,
  );
  await succeeds("pack file store --name again --repair");
  assert.equal(
    (await succeeds("verify store")).stderr,
    "Checked 2 files: 2.0 MiB\n",
  );
});
