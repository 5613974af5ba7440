import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { generateKeyPairSync } from "node:crypto";
import fs from "node:fs";
import test from "node:test";
import { inspect } from "node:util";
import {
  AlreadyExistsError,
  decryptBytes,
  encryptBytes,
  formatIdentity,
  identityToRecipient,
  InvalidKeyError,
  readGcmKey,
  readIdentities,
  readPassphrase,
  readRecipients,
  writeIdentity,
} from "@stowage/kit/crypto";
import { seededBytes } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { needsPosix } from "../support/runtime.ts";
import { savedForms, utf16Forms } from "../support/saved_text.ts";
import { scratch } from "../support/scratch.ts";

const [one, two] = [await newKeys(), await newKeys(true)];
const listOf = (a: string, b: string) =>
  `# Zoë's keys\n\n  ${a}\t\n\u00a0${b} # laptop\n`;

test("key files read alike however they were saved", async () => {
  for (
    const bytes of Object.values(savedForms(listOf(one.identity, two.identity)))
  ) {
    assert.deepEqual(await readIdentities(bytes), [one.identity, two.identity]);
  }
  for (
    const bytes of Object.values(
      savedForms(listOf(one.recipient, two.recipient)),
    )
  ) {
    assert.deepEqual(await readRecipients(bytes), [
      one.recipient,
      two.recipient,
    ]);
  }
  const legacy = Buffer.from(`# Zoë\r${one.identity}\r`, "latin1");
  assert.deepEqual(await readIdentities(legacy), [one.identity]);
});

test("an identity file may have a passphrase, and armor saved in any form", async () => {
  const secret = { passphrase: "sesame", workFactor: 2 };
  const armored = String(
    await encryptBytes(one.identity, { ...secret, armor: true }),
  );
  const forms = [
    await encryptBytes(one.identity, secret),
    ...Object.values(savedForms(armored)),
  ];
  for (const bytes of forms) {
    assert.deepEqual(await readIdentities(bytes, { passphrase: "sesame" }), [
      one.identity,
    ]);
    await assert.rejects(readIdentities(bytes), /without its passphrase/);
  }
  const unasked = { passphrase: () => assert.fail("asked needlessly") };
  assert.deepEqual(await readIdentities(Buffer.from(one.identity), unasked), [
    one.identity,
  ]);
});

test("a plugin's identity beside a usable one is passed over", async () => {
  const file = Buffer.from(
    `# token\nAGE-PLUGIN-YUBIKEY-1QQQQ\n${one.identity}\n`,
  );
  assert.deepEqual(await readIdentities(file), [one.identity]);
});

test("the wrong kind of key is named, and never repeated", async () => {
  const typo = one.identity.slice(0, -1) +
    (one.identity.endsWith("Q") ? "P" : "Q");
  const identities = (text: string) =>
    readIdentities(Buffer.from(`# c\n${text}`));
  const recipients = (text: string) => readRecipients(Buffer.from(text));
  const cases: [() => Promise<unknown>, RegExp][] = [
    [() => identities(one.recipient), /Line 2 of the key file is a public key/],
    [() => identities("-----BEGIN OPENSSH PRIVATE KEY-----"), /SSH key/],
    [() => identities("AGE-PLUGIN-YUBIKEY-1QQQQ"), /plugin/],
    [() => identities(one.identity.toLowerCase()), /upper case/],
    [() => identities(typo), /mistyped/],
    [() => identities("hunter2"), /not an age identity/],
    [() => identities(""), /no identity/],
    [() => identities("#".repeat(1 << 20)), /above 1 MiB/],
    [() => recipients("ssh-ed25519 AAAAC3Nza user@example.com"), /SSH key/],
    [() => recipients(one.identity), /is a secret key/],
    [
      () => encryptBytes("", { recipients: [one.identity] }),
      /recipients\[0\] is a secret key/,
    ],
    [
      () => decryptBytes("", { identities: [two.recipient] }),
      /identities\[0\] is a public key/,
    ],
    [() => identityToRecipient(typo), /mistyped/],
    [() => readIdentities(one.identity), /where the path/],
  ];
  for (const [attempt, expected] of cases) {
    const error = await attempt().catch((error) => error);
    assert.ok(error instanceof InvalidKeyError);
    assert.match(error.message, expected);
    assert.doesNotMatch(
      inspect(error),
      new RegExp(`${one.identity.slice(20, 40)}|hunter2`, "i"),
    );
  }
});

test("files that were joined, or pasted as one line, are named as such", async () => {
  const secret = { passphrase: "sesame", workFactor: 2 };
  const plain = await formatIdentity(one.identity);
  const binary = await encryptBytes(two.identity, secret);
  const armored = String(
    await encryptBytes(two.identity, { ...secret, armor: true }),
  );
  const pem = String(
    generateKeyPairSync("ed25519").privateKey
      .export({ type: "pkcs8", format: "pem" }),
  );
  const sshLine = `${await identityToRecipient(pem)} ada\n`;
  const unasked = { passphrase: () => assert.fail("asked needlessly") };
  const refuses = (bytes: Uint8Array, message: RegExp) =>
    assert.rejects(readIdentities(bytes, unasked), {
      name: "InvalidKeyError",
      message,
    });

  for (const block of [binary, armored, pem]) {
    for (const parts of [[plain, block], [block, plain], [block, block]]) {
      const joined = Buffer.concat(parts.map((part) => Buffer.from(part)));
      await refuses(joined, /several keys.*a file of its own/);
    }
  }
  await refuses(Buffer.from(`# laptop\n${armored}`), /text before/);

  for (const lineBreak of [" ", "", "\\n"]) {
    const pasted = (text: string) =>
      Buffer.from(`${text.replaceAll("\n", lineBreak)}\n`);
    const twoKeys = `${one.identity} # old\n${two.identity}`;
    for (const text of [plain, twoKeys, armored, pem]) {
      await refuses(pasted(text), /on one line/);
    }
    for (
      const text of [
        `${one.recipient} # Ada\n${two.recipient}`,
        `# Ada\n${sshLine}`,
        sshLine + sshLine,
      ]
    ) {
      await assert.rejects(readRecipients(pasted(text)), /on one line/);
    }
  }
});

test(
  "a saved key is private, and is never overwritten",
  { skip: needsPosix },
  async (t) => {
    const file = scratch(t).path("key.txt");
    await writeIdentity(file, one.identity);
    await assert.rejects(writeIdentity(file, two.identity), AlreadyExistsError);
    assert.deepEqual(await readIdentities(file), [one.identity]);
    assert.equal(fs.statSync(file).mode & 0o777, 0o600);
    assert.ok(
      fs.readFileSync(file, "utf8").includes(
        `# public key: ${one.recipient}\n`,
      ),
    );
  },
);

test("a passphrase or a text key reads alike however it was saved", async () => {
  for (const bytes of Object.values(savedForms(" pâss  phrase\n \n"))) {
    assert.deepEqual(
      [await readPassphrase(bytes), await readGcmKey(bytes)],
      Array(2).fill(" pâss  phrase"),
    );
  }
  for (
    const bytes of [
      Buffer.from("pâss", "latin1"),
      Buffer.from("one\ntwo"),
    ]
  ) {
    await assert.rejects(readPassphrase(bytes), /one line of UTF-8/);
  }
  await assert.rejects(readPassphrase(Buffer.from("\n")), /it is empty/);
  assert.equal(await readPassphrase(Buffer.from("\ufeff\ufeffpâss")), "pâss");
});

test("a file in UTF-16 is refused as such, and never becomes another key", async () => {
  const armored = String(await encryptBytes("", { ...one, armor: true }));
  const cases: [(bytes: Buffer) => Promise<unknown>, string][] = [
    [readIdentities, listOf(one.identity, two.identity)],
    [readIdentities, armored],
    [readRecipients, listOf(one.recipient, two.recipient)],
    [readPassphrase, "pâss phrase\n"],
    [readGcmKey, "k".repeat(32)],
    [readGcmKey, "鍵".repeat(16) + "k".repeat(17)],
    [(bytes) => decryptBytes(bytes, one), armored],
  ];
  for (const [read, text] of cases) {
    for (const bytes of utf16Forms(text)) {
      await assert.rejects(read(bytes), /UTF-16.*save it as UTF-8/);
    }
  }
});

test("a binary key is taken byte for byte, however it starts or ends", async () => {
  for (
    const start of [[], [0xff, 0xfe], [0xfe, 0xff], [0x41, 0], [
      0xef,
      0xbb,
      0xbf,
    ]]
  ) {
    for (let i = 0; i < 20; i++) {
      const key = Buffer.concat([
        Buffer.from(start),
        seededBytes(31 - start.length, i),
        Buffer.from("\n"),
      ]);
      assert.deepEqual(await readGcmKey(key), key);
    }
  }
});

test("armor with spaces or without line feeds is refused by its cause", async () => {
  const armored = String(await encryptBytes("", { ...one, armor: true }));
  for (const lineEnd of [" \n", "\r", " "]) {
    await assert.rejects(
      decryptBytes(armored.replaceAll("\n", lineEnd), one),
      /spaces and lost line breaks/,
    );
  }
});
