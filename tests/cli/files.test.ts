import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import {
  decryptBytes,
  encryptBytes,
  FileCrypto,
  inspectHeader,
} from "@stowage/kit/crypto";
import { runCommand } from "../support/child.ts";
import { stowageIn } from "../support/cli.ts";
import { seededBytes, sha256 } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { needsPosix } from "../support/runtime.ts";
import { savedForms, utf16Forms } from "../support/saved_text.ts";
import { scratch } from "../support/scratch.ts";

const data = seededBytes(300_000);

test("encrypt and decrypt take age's flags, with files and with pipes", async (t) => {
  const { dir, path, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  const [a, b, c] = [await newKeys(), await newKeys(), await newKeys(true)];
  write("plain", data);
  write("a.key", savedForms(`${a.identity}\n`).Notepad);
  write("team", `# the team\r\n${b.recipient}\r\n`);

  const { stderr } = await succeeds(
    `encrypt -i a.key -R team -r ${c.recipient} -o sealed plain`,
  );
  assert.match(stderr, /not post-quantum/);
  for (const keys of [a, b, c]) {
    assert.deepEqual(
      await decryptBytes(fs.readFileSync(path("sealed")), keys),
      data,
    );
  }
  await succeeds("decrypt -i a.key -o opened sealed");
  assert.deepEqual(fs.readFileSync(path("opened")), data);

  const armored = await succeeds(`encrypt -ar ${a.recipient}`, { input: data });
  assert.match(armored.stdout, /^-----BEGIN AGE/);
  assert.deepEqual(
    (await succeeds("decrypt -i a.key", { input: armored.stdout })).stdoutBytes,
    data,
  );

  write("cut", fs.readFileSync(path("sealed")).subarray(0, -1));
  await Promise.all([
    fails("decrypt -i a.key -o out cut", 1, /damaged or cut short/),
    fails("decrypt -i a.key plain", 1, /not an age file.*--gcm-key/),
    fails("decrypt sealed", 1, /needs an identity.*-i/),
    fails("decrypt -i team sealed", 1, /Line 2 of "team" is a public key/),
    fails("encrypt -i a.key absent", 1, /does not exist/),
    fails("encrypt -i a.key .", 1, /is a folder/),
    fails("encrypt -r ssh-ed25519 plain", 2, /after -r is an SSH key/),
    fails("encrypt plain", 2, /-r, -R, -i or -p/),
    fails("encrypt -p -R team plain", 2, /does not go/),
    fails("encrypt --passphrase-file team -R team plain", 2, /does not go/),
    fails("decrypt -i a.key -o ./a.key sealed", 2, /key file that is in use/),
    fails("encrypt --passphrase=secret plain", 2, /takes no value/),
  ]);
  assert.equal(fs.existsSync(path("out")), false);
});

test("a passphrase from a file opens a file, and a protected key", async (t) => {
  const { dir, write } = scratch(t);
  const { succeeds } = stowageIn(dir);
  write("pass", savedForms("sésame\n").Notepad);
  const { stdoutBytes } = await succeeds("encrypt -p --passphrase-file pass", {
    input: "text",
  });
  assert.deepEqual((await inspectHeader(stdoutBytes)).recipientTypes, [
    "scrypt",
  ]);

  const [keys, secret] = [await newKeys(), {
    passphrase: "sésame",
    workFactor: 2,
  }];
  write("locked.key", await encryptBytes(keys.identity, secret));
  for (
    const input of [
      await encryptBytes("text", secret),
      await encryptBytes("text", keys),
    ]
  ) {
    assert.equal(
      (await succeeds("decrypt -i locked.key --passphrase-file pass", {
        input,
      })).stdout,
      "text",
    );
  }
});

test("decrypt opens a protected key only if no other key fits", async (t) => {
  const { dir, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  const [plain, locked] = [await newKeys(), await newKeys()];
  const sealWith = (passphrase: string, content: string) =>
    encryptBytes(content, { passphrase, workFactor: 2 });
  write("plain", plain.identity);
  write("locked", await sealWith("sesame", locked.identity));
  write("other", "another passphrase");
  const opens = async (keys: string, input: Uint8Array) => {
    const line = `decrypt ${keys} --passphrase-file other`;
    const { stdout, stderr } = await succeeds(line, { input });
    assert.deepEqual([stdout, stderr], ["text", ""]);
  };

  await opens("-i plain -i locked", await encryptBytes("text", plain));
  await opens("-i locked -i plain", await encryptBytes("text", plain));
  await opens("-i locked", await sealWith("another passphrase", "text"));
  await fails(
    "decrypt -i plain -i locked --passphrase-file other",
    1,
    /passphrase is wrong/,
    { input: await encryptBytes("text", locked) },
  );
});

test("the AES-GCM format, by a key file with or without its line end", async (t) => {
  const { dir, path, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  const key = "k".repeat(32);
  write("key", `${key}\r\n`);
  await succeeds([
    "encrypt",
    "--gcm-key",
    "key",
    "-o",
    "sealed",
    write("plain", data),
  ]);
  await FileCrypto.createContext(key).newDecryptor(
    path("sealed"),
    path("opened"),
  ).write();
  assert.deepEqual(fs.readFileSync(path("opened")), data);
  for (const used of [key, `${key}\r\n`]) {
    await FileCrypto.createContext(used).newEncryptor(
      write("plain", used),
      path("sealed"),
    ).write();
    await succeeds("decrypt --gcm-key key -o opened sealed");
    assert.equal(fs.readFileSync(path("opened"), "utf8"), used);
  }
  write("spaced", `${key} \n`);
  await fails("encrypt --gcm-key spaced -o out plain", 1, /with a space/);
  write("wrong", seededBytes(32));
  await fails("decrypt --gcm-key wrong -o opened sealed", 1, /key is wrong/);
  await fails("decrypt --gcm-key key sealed", 2, /cannot be streamed/);
  await fails("encrypt --gcm-key key -a -o out plain", 2, /does not go with/);
});

test("an AES-GCM key in UTF-16 encrypts nothing, and locks nobody out", async (t) => {
  const { dir, path, write } = scratch(t);
  const { succeeds, fails } = stowageIn(dir);
  const key = "k".repeat(32);
  const [utf16] = utf16Forms(`${key}\n`);
  const encryptWith = (used: string | Uint8Array) =>
    FileCrypto.createContext(used)
      .newEncryptor(write("plain", "rows"), path("sealed")).write();
  write("key", utf16);

  await encryptWith(utf16);
  await succeeds("decrypt --gcm-key key -o opened sealed");
  await fails("encrypt --gcm-key key -o new plain", 1, /UTF-16/);

  await encryptWith(key);
  await fails("decrypt --gcm-key key -o new sealed", 1, /save it as UTF-8/);
  assert.equal(fs.existsSync(path("new")), false);
  write("key", utf16.toString("utf16le"));
  await succeeds("decrypt --gcm-key key -o new sealed");
  assert.equal(fs.readFileSync(path("new"), "utf8"), "rows");
});

test("sha256sum -c accepts the checksums, whatever the names", {
  skip: needsPosix,
}, async (t) => {
  const { dir, write } = scratch(t);
  const { run, succeeds, fails } = stowageIn(dir);
  const names = ["plain", " two  spaces", "back\\slash", "line\nbreak", "é"];
  for (const name of names) write(name, name);
  const { stdout } = await succeeds(["checksum", ...names]);
  const check = await runCommand("sha256sum", ["-c", "--strict"], {
    cwd: dir,
    input: stdout,
  });
  assert.deepEqual([check.code, check.stdout.match(/: OK/g)?.length], [0, 5]);

  const partly = await run("checksum absent -", { input: "piped" });
  assert.deepEqual([partly.code, partly.stdout], [
    1,
    `${sha256("piped")}  -\n`,
  ]);
  await fails("checksum --algorithm crc plain", 2, /Cannot hash with "crc"/);
});
