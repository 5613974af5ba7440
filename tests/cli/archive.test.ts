import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { DirectoryStore } from "@stowage/kit/chunker";
import { sleep } from "../../internal/async.ts";
import { outcomeOf } from "../support/child.ts";
import { spawnStowage, stowageIn } from "../support/cli.ts";
import { collect, seededBytes, sha256 } from "../support/data.ts";
import { isDeno, needsPosix } from "../support/runtime.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

const data = seededBytes(6 << 20);

test("the main job, encrypted, from keygen to prune", async (t) => {
  const { dir, path, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  const edited = Buffer.concat([
    data.subarray(0, 3 << 20),
    Buffer.from("edit"),
    data.subarray(3 << 20),
  ]);
  write("dump.sql", data);

  assert.match((await succeeds("keygen -o key")).stdout, /^age1\w+\n$/);
  await fails("keygen -o key", 1, /never overwritten/);
  const first = await succeeds(
    "pack dump.sql store -i key --chunk-size 64K --create",
  );
  assert.match(
    first.stderr,
    /^stowage: Made a new store in store, encrypted\nPacked dump.sql: read 6.0 MiB in \d+ chunks, new 6.0 MiB in .*\/s\n$/,
  );
  assert.equal(first.stdout, "");
  const second = await succeeds(
    "-i key --json pack - store --name edited --chunk-size 64K",
    { input: edited },
  );
  const { newBytes, checksum } = JSON.parse(second.stdout);
  assert.ok(newBytes > 0 && newBytes < 2 << 20);
  assert.deepEqual([checksum, second.stderr], [sha256(edited), ""]);

  assert.match(
    (await succeeds("list store -i key")).stdout,
    /^CREATED +SIZE {2}NAME\n\S+Z +6.0 MiB {2}dump.sql\n.* edited\n2 files, 12.0 MiB in all, 6.\d MiB stored, encrypted\n$/,
  );
  assert.equal(
    (await succeeds("verify store -i key")).stdout,
    "ok       dump.sql\nok       edited\n",
  );
  const range = await succeeds([
    "cat",
    "store",
    "edited",
    "-ikey",
    "--offset",
    "3 MiB",
    "--length=1.5m",
  ]);
  assert.equal(
    sha256(range.stdoutBytes),
    sha256(edited.subarray(3 << 20, 4.5 * 2 ** 20)),
  );
  assert.equal(
    (await succeeds("cat store edited -i key --offset 6MB")).stdoutBytes.length,
    edited.length - 6e6,
  );
  assert.equal(
    (await succeeds("cat store edited -i key --offset 1T")).stdout,
    "",
  );

  await succeeds("remove store dump.sql -i key");
  const before = filesUnder(path("store"));
  assert.match(
    (await succeeds("prune store -i key --dry-run")).stderr,
    /^Would delete [1-9]/,
  );
  assert.deepEqual(filesUnder(path("store")), before);
  assert.match((await succeeds("prune store -i key")).stderr, /^Deleted [1-9]/);

  assert.equal(
    (await succeeds("unpack store edited -o out -i key -q")).stderr,
    "",
  );
  assert.equal(sha256(fs.readFileSync(path("out"))), sha256(edited));
  if (!needsPosix) assert.equal(fs.statSync(path("out")).mode & 0o777, 0o600);
  assert.equal(
    sha256((await succeeds("unpack store edited -o - -i key")).stdoutBytes),
    sha256(edited),
  );
});

test("a mistake gets one line with its remedy, and changes nothing", async (t) => {
  const { dir, path, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("file", "content");
  await Promise.all(
    [
      "keygen -o key",
      "keygen -o other",
      "pack file plain --create --allow-plain",
    ].map((line) => succeeds(line)),
  );
  await succeeds("pack file sealed -i key --create");
  const secret = fs.readFileSync(path("key"), "utf8").trim().split("\n")[2];
  const before = filesUnder(dir);
  const cases: [string, number, RegExp][] = [
    ["pack file plain", 1, /already has a file named "file".*--force/],
    ["unpack plain file -o file", 1, /already exists.*--force/],
    ["pack absent new --create --allow-plain", 1, /"absent" does not exist/],
    ["pack plain new --create --allow-plain", 1, /is a folder/],
    ["pack file file", 1, /where a folder is needed/],
    ["pack file sealed --name b", 1, /encrypted.*add -i/],
    ["pack file sealed --name b -i other", 1, /another key/],
    ["pack file plain --name b -i key", 1, /not encrypted.*leave out -i/],
    ["list sealed -i file", 1, /Line 1 of "file" is not an age identity/],
    [`list sealed -i ${secret}`, 1, /where the path of its file is needed/],
    [`checksum ${secret}`, 1, /"AGE-SECRET-KEY-1…" does not exist/],
    ["list typo", 1, /check its location/],
    ["cat plain typo", 1, /no file named "typo".*stowage list/],
    ["", 2, /Name a command/],
    ["pakc", 2, /no command "pakc" \(did you mean "pack"/],
    ["extract plain file", 2, /did you mean "unpack"/],
    ["ls plain", 2, /did you mean "list"/],
    ["list plain --password-file x", 2, /did you mean "--passphrase-file"/],
    ["prune plain --dryrun", 2, /did you mean "--dry-run"/],
    ["pack file", 2, /STORE is missing; see "stowage pack --help"/],
    ["pack - plain", 2, /--name/],
    [`pack file plain --name ${"n".repeat(1025)}`, 2, /A name is/],
    ["pack file plain --name --force", 2, /--name needs a value/],
    ["pack file plain --chunk-size 1G", 2, /--chunk-size/],
    ["list plain name extra", 2, /too many/],
    ["list plain --constructor", 2, /no option --constructor/],
    ["list https://example.test/bucket", 2, /AWS_ENDPOINT_URL/],
    ["unpack plain file", 2, /--output FILE is missing/],
    ["cat plain file --offset 4X", 2, /needs a size/],
    ["verify plain --concurrency 0", 2, /--concurrency/],
  ];
  await Promise.all(cases.map((each) => fails(...each)));
  assert.deepEqual(filesUnder(dir), before);
  await succeeds("pack key plain --name file --force");
  await succeeds("unpack plain file -o file --force");
  assert.deepEqual(fs.readFileSync(path("file")), fs.readFileSync(path("key")));
});

test("without parity, damage is named, stops an unpack and a prune, and is repaired", async (t) => {
  const { dir, path, write, list } = scratch(t);
  const { run, succeeds, fails } = stowageIn(dir);
  write("file", data.subarray(0, 1 << 20));
  await succeeds("init store --allow-plain --no-parity");
  await succeeds("pack file store");
  const [packfile] = filesUnder(path("store", "packfiles"));
  fs.writeFileSync(packfile, fs.readFileSync(packfile).fill(0, 1000, 1009));
  const { code, stdout } = await run("verify store");
  assert.match(
    `${code} ${stdout}`,
    /^1 DAMAGED {2}file \(corrupt chunks: [\d, …]+\)\n {2}bytes 0-\d+ \(.*\)\n$/,
  );
  await fails("unpack store file -o out", 1, /Chunk \d is .*--repair/);
  assert.deepEqual(list(), ["file", "store"]);
  await succeeds("pack file store --force --repair");
  assert.equal((await succeeds("verify store file -q")).stdout, "");

  fs.writeFileSync(filesUnder(path("store", "manifests"))[0], "{");
  await fails("prune store", 1, /Nothing was pruned/);
  await fails("list store", 1, /manifests\/\w+ is unreadable/);
});

test("odd names stay names, and cannot command the terminal", async (t) => {
  const { dir, list } = scratch(t);
  const { succeeds } = stowageIn(dir);
  await succeeds("init store --allow-plain");
  const names = ["-x", "../up", "a\nb\x1b[2J", "日本 😀"];
  for (const name of names) {
    const { stderr } = await succeeds([
      "pack",
      "-",
      "store",
      `--name=${name}`,
      "-v",
    ], { input: name });
    assert.match(stderr, /DEBUG \| put manifests/);
    assert.ok(!stderr.includes("\x1b"));
    assert.equal((await succeeds(["cat", "store", "--", name])).stdout, name);
  }
  const shown = (await succeeds("list store -q")).stdout.trimEnd().split("\n")
    .map(
      (line) => line.split(" B  ")[1],
    );
  assert.deepEqual(shown, ["-x", "../up", '"a\\nb\\u001b[2J"', "日本 😀"]);
  const { files } = JSON.parse((await succeeds("list store --json")).stdout);
  assert.deepEqual([files.map((file: { name: string }) => file.name), list()], [
    names,
    ["store"],
  ]);
});

test("a running pack holds off a prune, and Ctrl-C cleans up after it", {
  skip: needsPosix,
}, async (t) => {
  const { dir, path } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  const child = spawnStowage(
    "pack - store --name slow --create --allow-plain".split(" "),
    {
      cwd: dir,
    },
  );
  child.stdin.on("error", () => {}).write(seededBytes(20 << 20));
  const store = new DirectoryStore(path("store"));
  while ((await collect(store.list("index"))).length === 0) await sleep(10);
  await fails("prune store", 1, /A pack is running/);

  process.kill(child.pid!, "SIGINT");
  await new Promise((resolve) => child.stderr.once("readable", resolve));
  const { code, stderr } = await outcomeOf(child);
  assert.deepEqual([code, stderr], [
    130,
    "stowage: Made a new store in store, not encrypted\nstowage: Interrupted\n",
  ]);
  assert.deepEqual(
    filesUnder(path("store")).filter((file) =>
      !/(packfiles|index|unclaimed)\/\w{32}(-0)?$|parity-config/.test(file)
    ),
    [path("store", "stowage.json")],
  );
  assert.match(
    (await succeeds("prune store")).stderr,
    /^Deleted [1-9].*; 0 in use/,
  );
});

test("a closed pipe ends quietly", async (t) => {
  const { dir } = scratch(t);
  await stowageIn(dir).succeeds(
    "pack - store --name a --create --allow-plain",
    { input: data },
  );
  const child = spawnStowage(["cat", "store", "a"], { cwd: dir });
  child.stdout.once("data", () => child.stdout.destroy());
  const { code, stderr } = await outcomeOf(child);
  assert.deepEqual([code, stderr], [0, ""]);
});

test("every command has help with an example", async (t) => {
  const { succeeds } = stowageIn(scratch(t).dir, { permissions: [] });
  const names = (await succeeds("--help")).stdout.match(
    /(?<=^ {2})[a-z]+( [a-z-]+)?/gm,
  )!;
  assert.equal(
    names.join(" "),
    "setup run restore drill keygen init pack import unpack cat list status verify remove forget prune copy repair upgrade key add key list key remove key write-only encrypt decrypt checksum",
  );
  await Promise.all(names.map(async (name) => {
    assert.match(
      (await succeeds(`help ${name}`)).stdout,
      RegExp(`Examples:\n.*stowage ${name}`),
    );
  }));
});

test("Deno's permissions can be as narrow as the job", {
  skip: !isDeno && "only Deno has them",
}, async (t) => {
  const { dir, write, path } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("file", "content");
  fs.mkdirSync(path("out"));
  await succeeds("keygen -o key");
  await succeeds("pack file store -i key --create", {
    permissions: ["-R=file,key,store", "-W=store"],
  });
  await succeeds("verify store -i key", { permissions: ["-R=key,store"] });
  await succeeds("unpack store file -i key -o out/file", {
    permissions: ["-R=key,store,out", "-W=out"],
  });
  await fails("list store", 1, /--allow-read/, { permissions: [] });
});
