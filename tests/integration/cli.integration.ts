/** The command on a real terminal, and its stores in the hands of other tools. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import { dirname } from "node:path";
import test from "node:test";
import { openArchive } from "@stowage/kit/chunker";
import { decryptBytes, encryptBytes } from "@stowage/kit/crypto";
import { runCommand, spawnCommand } from "../support/child.ts";
import { stowageIn, stowageLine } from "../support/cli.ts";
import { seededBytes, sha256 } from "../support/data.ts";
import { shellBlocksOf } from "../support/docs.ts";
import { dump } from "../support/dumps.ts";
import { nights } from "../support/nights.ts";
import { scratch } from "../support/scratch.ts";
import { copyOfStore, identity, splits } from "../support/stored_history.ts";

/** Runs a shell line under a pseudo-terminal, typing each answer when a prompt asks for it. */
async function onTerminal(
  cwd: string,
  line: string,
  answers: string[] = [],
  permissions?: string[],
  pasted = "",
) {
  const command = stowageLine(permissions);
  const env = { TERM: "xterm", SHELL: "/bin/sh" };
  const child = spawnCommand("script", [
    "-qec",
    line.replace("stowage", command),
    "/dev/null",
  ], { cwd, env });
  child.stdin.write(pasted);
  let screen = "";
  child.stdout.setEncoding("utf8").on("data", (text) => {
    screen += text;
    if (/(Passphrase|store|Again): $/.test(screen)) {
      child.stdin.write(answers.shift()!);
    }
  });
  const code = await new Promise((resolve) => child.on("close", resolve));
  return { code, screen };
}

test("a passphrase is asked for twice, and never shown", async (t) => {
  const { dir, path, write } = scratch(t);
  write("plain", "text");
  const typed = await onTerminal(dir, "stowage encrypt -p -o sealed plain", [
    "sésamx\x7fe\r",
    "sésame\r",
  ]);
  assert.equal(typed.code, 0, typed.screen);
  assert.doesNotMatch(typed.screen, /sésam/);
  assert.equal(
    String(
      await decryptBytes(fs.readFileSync(path("sealed")), {
        passphrase: "sésame",
      }),
    ),
    "text",
  );

  const piped = await onTerminal(dir, "cat sealed | stowage decrypt", [
    "sésame\r",
  ], ["-A"]);
  assert.deepEqual(piped, { code: 0, screen: "Passphrase: \r\ntext" });
  const differing = await onTerminal(dir, "stowage encrypt -p -o other plain", [
    "a\r",
    "b\r",
  ]);
  assert.match(differing.screen, /passphrases differ/);
  const stopped = await onTerminal(dir, "stowage encrypt -p -o other plain", [
    "a\x03",
  ]);
  assert.deepEqual([stopped.code, fs.readdirSync(dir).sort()], [130, [
    "plain",
    "sealed",
  ]]);
});

test("armor that is pasted at a terminal is read to its end, and only then is the passphrase asked for", async (t) => {
  const armor = await encryptBytes("the text", {
    passphrase: "sésame",
    workFactor: 2,
    armor: true,
  });
  const { code, screen } = await onTerminal(
    scratch(t).dir,
    "stowage decrypt",
    ["sésame\r"],
    undefined,
    String(armor),
  );
  assert.deepEqual([code, screen.split("-----").at(-1)], [
    0,
    "\r\nPassphrase: \r\nthe text",
  ]);
});

test("a terminal gets progress, but no ciphertext", async (t) => {
  const { dir, write } = scratch(t);
  write("file", seededBytes(40 << 20));
  await stowageIn(dir).succeeds("keygen -o key");
  const { screen } = await onTerminal(
    dir,
    "stowage pack file store -i key --create",
  );
  assert.match(screen, /Packing file.*Packed file: read 40.0 MiB/s);
  assert.ok(screen.lastIndexOf("\x1b[?25h") > screen.lastIndexOf("\x1b[?25l"));
  const refused = await onTerminal(dir, "stowage encrypt -i key file");
  assert.match(
    `${refused.code} ${refused.screen}`,
    /^2 stowage: Ciphertext would garble[^\n]*\n$/,
  );
});

/** Runs a recipe of the manual in `cwd`, and gives the checksum of the file that it has restored. */
async function restoreByRecipe(cwd: string, format: number, name: string) {
  const recipe = shellBlocksOf("docs/formats.md")[format === 1 ? 1 : 0];
  const { code, stdout, stderr } = await runCommand("sh", [
    "-ec",
    recipe.replaceAll("dump.sql", name),
  ], { cwd });
  assert.deepEqual([code, stdout + stderr], [0, "restored: OK\n"]);
  return sha256(fs.readFileSync(`${cwd}/restored`));
}

for (const format of [1, 2]) {
  test(`the manual's recipe restores format ${format} with stock tools`, async (t) => {
    const cwd = dirname(
      copyOfStore(t, { name: `splits/format${format}-key`, keys: {} }),
    );
    fs.writeFileSync(`${cwd}/backup.key`, identity);
    const { name, content } = splits.versions.at(-1)!;
    assert.equal(
      await restoreByRecipe(cwd, format, name),
      sha256(content),
    );
  });
}

test("the manual's recipe restores format 3 with stock tools", async (t) => {
  const store = copyOfStore(t, { name: "splits/format2-key", keys: {} });
  const cwd = dirname(store);
  const { succeeds } = stowageIn(cwd);
  fs.writeFileSync(`${cwd}/first.key`, identity);
  await succeeds("keygen -o backup.key");
  await succeeds("key add store -i first.key --new backup.key");
  // It ends on a chain of deltas, on chunks in packfiles of format 2, and on more than one new packfile.
  const unchanged = Buffer.concat([
    splits.versions[0].content,
    dump(50_000, 1),
    seededBytes(17 << 20),
    Buffer.alloc(1 << 20),
  ]);
  const archive = await openArchive(store, { identities: identity });
  const versions = nights(12).map((rows) => Buffer.concat([rows, unchanged]));
  for (const version of versions) {
    await archive.pack(version, "dump.sql", { overwrite: true });
  }
  assert.equal(
    await restoreByRecipe(cwd, 3, "dump.sql"),
    sha256(versions.at(-1)!),
  );
});

test("a store's passphrase is asked for on a terminal", async (t) => {
  const { dir, write } = scratch(t);
  write("pass", "sésame");
  await stowageIn(dir).succeeds(
    "pack pass store --passphrase-file pass --create",
  );
  const { code, screen } = await onTerminal(dir, "stowage cat store pass", [
    "sésame\r",
  ]);
  assert.deepEqual([code, screen], [0, "Passphrase for the store: \r\nsésame"]);
});
