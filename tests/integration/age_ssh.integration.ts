/** Keys from ssh-keygen, and files that cross both ways with the `age` command. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import test from "node:test";
import * as kit from "@stowage/kit/crypto";
import { stowageIn } from "../support/cli.ts";
import { type Scratch, scratch } from "../support/scratch.ts";

const passphrase = "pässphrase";

function keygen(folder: Scratch, flags: string, secret = "") {
  const file = folder.path(`key${folder.list().length}`);
  const args = ["-q", "-N", secret, "-C", "ada #1", "-f", file];
  execFileSync("ssh-keygen", [...args, ...flags.split(" ")]);
  return file;
}

test("files cross both ways with age, for each type, size and format", async (t) => {
  const folder = scratch(t);
  for (
    const flags of [
      "-t ed25519",
      "-t rsa",
      "-t rsa -b 2047",
      "-t rsa -b 2041 -m PEM",
      "-t rsa -b 2048 -m PEM",
      "-t rsa -b 2048 -m PKCS8",
    ]
  ) {
    const file = keygen(folder, flags);
    const recipients = await kit.readRecipients(`${file}.pub`);
    const identities = await kit.readIdentities(file);
    assert.equal(
      `${await kit.identityToRecipient(identities[0])} ada #1`,
      recipients[0],
    );
    const ours = await kit.encryptBytes("to age", { recipients });
    assert.equal(
      String(execFileSync("age", ["-d", "-i", file], { input: ours })),
      "to age",
    );
    const theirs = execFileSync("age", ["-R", `${file}.pub`], {
      input: "to us",
    });
    assert.equal(
      String(await kit.decryptBytes(theirs, { identities })),
      "to us",
    );
  }
});

test("a key with a passphrase opens what age made for it", async (t) => {
  const folder = scratch(t);
  for (
    const flags of [
      "-t ed25519",
      "-t rsa -b 2048 -a 2",
      "-t rsa -b 2048 -m PEM",
      "-t rsa -b 2048 -m PKCS8",
      ...["aes128-ctr", "aes256-cbc", "aes256-gcm@openssh.com"].map((cipher) =>
        `-t ed25519 -a 2 -Z ${cipher}`
      ),
    ]
  ) {
    await t.test(flags, async () => {
      const file = keygen(folder, flags, passphrase);
      const sealed = execFileSync("age", ["-R", `${file}.pub`], {
        input: "hi",
      });
      for (
        const keys of [
          { identities: await kit.readIdentities(file, { passphrase }) },
          { identities: [fs.readFileSync(file, "utf8")], passphrase },
        ]
      ) assert.equal(String(await kit.decryptBytes(sealed, keys)), "hi");
      await assert.rejects(kit.readIdentities(file), /without its passphrase/);
      await assert.rejects(
        kit.readIdentities(file, { passphrase: "wrong" }),
        /passphrase is wrong/,
      );
    });
  }
});

test("decrypt asks for a key's passphrase only if the file is for that key", async (t) => {
  const folder = scratch(t);
  const { succeeds, fails } = stowageIn(folder.dir);
  const [mine, other] = [passphrase, "another"].map((secret) =>
    keygen(folder, "-t ed25519 -a 2", secret)
  );
  const input = execFileSync("age", ["-R", `${mine}.pub`], { input: "hi" });
  const file = folder.write("pass", passphrase.normalize("NFD"));
  const line = ["decrypt", "--passphrase-file", file, "-i", other];
  assert.equal((await succeeds([...line, "-i", mine], { input })).stdout, "hi");
  await fails(line, 1, /not encrypted for any of these/, { input });

  const identities = [other, mine].map((key) => fs.readFileSync(key, "utf8"));
  const opened = await kit.decryptBytes(input, { identities, passphrase });
  assert.equal(String(opened), "hi");
});

test("other types, weak keys and other ciphers are named", async (t) => {
  const folder = scratch(t);
  for (
    const [flags, message] of [
      ["-t ecdsa", /of type ecdsa-sha2-nistp256/],
      ["-t ecdsa -m PEM", /of type (EC|ecdsa)/],
      ["-t rsa -b 2040", /2040 bits, which is too weak/],
      ["-t rsa -b 1024 -m PEM", /1024 bits, which is too weak/],
    ] as const
  ) {
    const file = keygen(folder, flags);
    const error = { name: "InvalidKeyError", message };
    await assert.rejects(kit.readIdentities(file), error);
    await assert.rejects(kit.readRecipients(`${file}.pub`), error);
  }
  const file = keygen(
    folder,
    "-t ed25519 -a 1 -Z chacha20-poly1305@openssh.com",
    passphrase,
  );
  await assert.rejects(
    kit.readIdentities(file, { passphrase }),
    /ssh-keygen -p -Z aes256-ctr/,
  );
  execFileSync("ssh-keygen", [
    "-p",
    "-Z",
    "aes256-ctr",
    "-a",
    "1",
    "-P",
    passphrase,
    "-N",
    passphrase,
    "-f",
    file,
  ]);
  assert.equal((await kit.readIdentities(file, { passphrase })).length, 1);
});
