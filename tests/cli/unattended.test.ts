import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { openArchive } from "@stowage/kit/chunker";
import { encryptBytes } from "@stowage/kit/crypto";
import { identity } from "../support/archives.ts";
import { runShell, stowageIn } from "../support/cli.ts";
import { newKeys } from "../support/keys.ts";
import { isDeno, needsPosix } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";

const permissions = ["-RWE", "--allow-run"];
const [COMPOSED, DECOMPOSED] = ["b\u00e4r", "ba\u0308r"];

test("init makes a store once, and no other command does unasked", async (t) => {
  const { dir, path, write, list } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write("key", identity);
  await fails("pack key store --no-create -i key", 1, /disk is mounted/);
  await fails("pack key store -i key", 1, /disk is mounted.*--create/);
  assert.deepEqual(list(), ["key"]);
  assert.match(
    (await succeeds("init store -i key")).stderr,
    /^stowage: Made a new store in store, encrypted\n$/,
  );
  assert.match((await succeeds("init store -i key")).stderr, /already/);
  await fails("init store -i key --no-parity", 1, /only for a new one/);
  await fails("init store", 1, /add -i/);
  await succeeds("verify store -i key");
  await succeeds("pack key store --no-create -i key");
  await fails(
    "copy store other -i key",
    1,
    /other: There is no store/,
  );
  await fails(
    "pack key other -i key",
    1,
    /other: There is no store/,
  );
  await fails("prune other -i key", 1, /other: There is no store/);
  assert.deepEqual(list(), ["key", "store"]);

  assert.deepEqual(
    JSON.parse((await succeeds("init plain --allow-plain --json")).stdout),
    { format: 3, encrypted: false, isNew: true },
  );
  await succeeds("init bare --no-parity --allow-plain");
  await succeeds("pack key bare");
  const hasParity = (store: string) =>
    fs.readdirSync(path(store)).some((name) => /parity.*packfiles/.test(name));
  assert.deepEqual(["store", "bare"].map(hasParity), [true, false]);

  const archive = await openArchive(path("bare"), { create: false });
  fs.rmSync(path("bare"), { recursive: true });
  await assert.rejects(archive.pack(path("key"), "a"), { problem: "no-store" });
});

test("--allow-exit keeps the output of those exit codes alone", {
  skip: needsPosix,
}, async (t) => {
  const { succeeds, fails } = stowageIn(scratch(t).dir, { permissions });
  const pack = (codes: string, script: string) => [
    ..."pack --exec store --name a -f -q --create --allow-plain --allow-exit"
      .split(" "),
    ...[codes, "--", "sh", "-c", script],
  ];
  assert.match(
    (await succeeds(pack("1,3", "echo kept; exit 1"))).stderr,
    /warning: "sh" ended with exit code 1/,
  );
  await fails(pack("1", "echo lost; exit 2"), 1, /exit code 2/);
  await fails(pack("1,137", "echo lost; kill -9 $$"), 1, /SIGKILL/);
  await fails(pack("one", "true"), 2, /exit codes/);
  await fails("pack - store --name a --allow-exit 1", 2, /--exec/);
  assert.equal((await succeeds("cat store a")).stdout, "kept\n");
});

test("STOWAGE_IDENTITY stands for a missing -i", async (t) => {
  const { dir, write } = scratch(t);
  const env = { STOWAGE_IDENTITY: write("key", identity) };
  const { succeeds, fails } = stowageIn(dir, {
    env,
    permissions: ["-RW", "--allow-env=STOWAGE_IDENTITY"],
  });
  const other = await newKeys();
  write("other", other.identity);
  assert.match(
    (await succeeds("pack key store --create")).stderr,
    /store, encrypted/,
  );
  await fails("list store -i other", 1, /another key/);
  await fails(`key add store --new ${other.recipient}`, 2, /a public key/);
  await succeeds("encrypt key -o mine");
  assert.equal((await succeeds("decrypt mine")).stdout, identity);
  await succeeds(`encrypt key -o theirs -r ${other.recipient}`);
  await fails("decrypt theirs", 1, /check -i/);
  if (isDeno) await fails("list store", 1, /add -i/, { permissions: ["-R"] });
});

test("--passphrase-command gives the passphrase, in either Unicode form", {
  skip: needsPosix,
}, async (t) => {
  const { dir, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir, { permissions });
  const using = (
    command: string,
    line: string,
  ) => [...line.split(" "), "--passphrase-command", command];
  const composed = `cat; echo ${COMPOSED}`;
  write("decomposed", DECOMPOSED);
  await succeeds(using(composed, "pack - store --name a --create"), {
    input: "rows",
  });
  assert.equal(
    (await succeeds("cat store a --passphrase-file decomposed")).stdout,
    "rows",
  );
  await fails(using(`${composed}; exit 3`, "list store"), 1, /exit code 3\n/);
  await fails(using("true", "list store"), 1, /one line/);
  await fails(
    using("true", "list store --passphrase-file decomposed"),
    2,
    /does not go/,
  );
  write(
    "file",
    await encryptBytes("rows", { passphrase: COMPOSED, workFactor: 10 }),
  );
  await succeeds(using(composed, "decrypt file"));
  await succeeds("decrypt file --passphrase-file decomposed");
});

test("list takes a name, and names that look alike are found or told apart", async (t) => {
  const { dir, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  write(COMPOSED, "rows");
  await succeeds(`pack ${COMPOSED} store --versioned --create --allow-plain`);
  await succeeds(`pack ${COMPOSED} store --name ${COMPOSED}s`);
  assert.match(
    (await succeeds(`list store ${DECOMPOSED} -q`)).stdout,
    /^.* bär@\S+\n$/,
  );
  await fails("list store b", 1, /no file named "b"/);
  assert.equal((await succeeds(`cat store ${DECOMPOSED}`)).stdout, "rows");
  await succeeds(`status store ${DECOMPOSED} --max-age 1h`);
  await fails(`forget store ${DECOMPOSED} --keep-last 1`, 1, /Unicode form/);
  assert.match(
    (await succeeds(`pack - store --name ${DECOMPOSED} --versioned`, {
      input: "other",
    })).stderr,
    /warning: .*looks like/,
  );
  assert.equal((await succeeds(`cat store ${DECOMPOSED}`)).stdout, "other");
});

test(
  "a file name in Latin-1 is named as the cause",
  { skip: needsPosix },
  async (t) => {
    const { stderr } = await runShell(
      scratch(t).dir,
      `name=$(printf 'b\\344r'); echo rows > "$name"
    stowage init store --allow-plain
    stowage pack "$name" store || stowage pack - store --name bear < "$name"`,
    );
    assert.match(stderr, /not UTF-8.*Latin-1.*does not exist.*Packed bear/s);
  },
);
