/** SSH keys as text. tests/integration has those of ssh-keygen, and the `age` command. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createPrivateKey, generateKeyPairSync } from "node:crypto";
import fs from "node:fs";
import test from "node:test";
import fc from "fast-check";
import { MemoryStore, openArchive, readKeys } from "@stowage/kit/chunker";
import * as kit from "@stowage/kit/crypto";
import { encodeFields } from "../../crypto/ssh/wire.ts";
import { stowageIn } from "../support/cli.ts";
import { seed } from "../support/data.ts";
import { newKeys } from "../support/keys.ts";
import { savedForms } from "../support/saved_text.ts";
import { scratch } from "../support/scratch.ts";

/** A new key without a passphrase, laid out as OpenSSH's PROTOCOL.key says. */
function ed25519Key() {
  const jwk = generateKeyPairSync("ed25519").privateKey.export({
    format: "jwk",
  });
  const [point, secret] = [jwk.x!, jwk.d!].map((text) =>
    Buffer.from(text, "base64url")
  );
  const blob = encodeFields("ssh-ed25519", point);
  const section = Buffer.concat([
    Buffer.alloc(8),
    blob,
    encodeFields(Buffer.concat([secret, point]), ""),
  ]);
  const bytes = Buffer.concat([
    Buffer.from("openssh-key-v1\0"),
    encodeFields("none", "none", ""),
    Buffer.of(0, 0, 0, 1),
    encodeFields(blob, section),
  ]);
  return { bytes, identity: armored(bytes), recipient: lineOf(blob) };
}

const armored = (bytes: Buffer) =>
  ["BEGIN", "END"].map((word) => `-----${word} OPENSSH PRIVATE KEY-----\n`)
    .join(bytes.toString("base64").replace(/.{1,70}/g, "$&\n"));
const lineOf = (blob: Buffer, type = "ssh-ed25519") =>
  `${type} ${blob.toString("base64")}`;
const opens = async (sealed: Uint8Array, identities: string[]) =>
  String(await kit.decryptBytes(sealed, { identities }));

const [ada, bob] = [ed25519Key(), ed25519Key()];
const rsa = String(
  generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({
    type: "pkcs1",
    format: "pem",
  }),
);

test("authorized_keys and private keys work however they were saved", async () => {
  const age = await newKeys();
  const authorized = [
    "# ssh-rsa is listed last",
    `${ada.recipient} Ada Lovelace #2 <ada@example.com>`,
    "",
    `no-pty,command="echo \\"a ssh-rsa b\\" # c"\t${bob.recipient}`,
    `${age.recipient} # ssh-agent is not needed`,
    `  ${await kit.identityToRecipient(rsa)}\n`,
  ].join("\n");
  for (const [form, file] of Object.entries(savedForms(authorized))) {
    const sealed = await kit.encryptBytes("hi", {
      recipients: await kit.readRecipients(file),
    });
    assert.deepEqual((await kit.inspectHeader(sealed)).recipientTypes, [
      "ssh-ed25519",
      "ssh-ed25519",
      "X25519",
      "ssh-rsa",
    ]);
    for (const key of [bob.identity, rsa]) {
      assert.equal(
        await opens(sealed, await kit.readIdentities(savedForms(key)[form])),
        "hi",
      );
    }
  }
  const sealed = await kit.encryptBytes("hi", { recipients: [ada.recipient] });
  await assert.rejects(
    opens(sealed, [bob.identity, rsa]),
    kit.NoMatchingKeyError,
  );
});

test("a key that is unfit, or in the wrong place, is named", async () => {
  const to = (key: string) => () => kit.encryptBytes("", { recipients: [key] });
  const point = (first: number) =>
    lineOf(encodeFields("ssh-ed25519", Buffer.alloc(32).fill(first, 0, 1)));
  const rsaLine = (e: bigint, bits: bigint) =>
    lineOf(encodeFields("ssh-rsa", e, 2n ** bits - 1n), "ssh-rsa");
  for (
    const [attempt, message] of [
      [to(ada.identity), /is an SSH private key, where its public/],
      [to(`${ada.recipient}\n${bob.recipient}`), /several lines/],
      [to("~/.ssh/id_ed25519.pub"), /is a file's name/],
      [to(`cert-authority ${ada.recipient}`), /certificate authority/],
      [
        to("sk-ssh-ed25519@openssh.com AAAA"),
        /of type sk-ssh-ed25519@openssh.com/,
      ],
      [to("---- BEGIN SSH2 PUBLIC KEY ----"), /another format/],
      [to(ada.recipient.slice(0, -4)), /damaged/],
      [to(ada.recipient.replace("ed25519", "rsa")), /damaged/],
      [to(point(1)), /damaged/],
      [to(point(0)), /damaged/],
      [to(rsaLine(65537n, 2040n)), /2040 bits, which is too weak/],
      [to(rsaLine(65537n, 20_000n)), /too large/],
      [to(rsaLine(1n, 2048n)), /damaged/],
      [
        () => kit.readRecipients(Buffer.alloc(1 << 20, 'a"')),
        /not an age recipient/,
      ],
      [
        () => kit.readIdentities(Buffer.from(ada.recipient)),
        /is an SSH public key/,
      ],
      [
        () => kit.readIdentities(Buffer.from(ada.identity + rsa)),
        /a file of its own/,
      ],
      [() => kit.readIdentities(ada.identity), /where the path/],
      [() => kit.formatIdentity(ada.identity), /make an age key/],
      [() => readKeys(Buffer.from(ada.identity)), /make an age key/],
      [
        () => openArchive(new MemoryStore(), { identities: [rsa] }),
        /make an age key/,
      ],
    ] as const
  ) {
    await assert.rejects(async () => await attempt(), {
      name: "InvalidKeyError",
      message,
    });
  }
});

test("an SSH key's passphrase is asked for only if no other key fits, in either Unicode form", async () => {
  const locked = String(
    createPrivateKey(rsa).export({
      type: "pkcs8",
      format: "pem",
      cipher: "aes-128-cbc",
      passphrase: "sésame".normalize("NFC"),
    }),
  );
  const age = await newKeys();
  const rsaRecipient = await kit.identityToRecipient(rsa);
  const identities = [locked, ada.identity];
  const open = async (recipients: string[], passphrase: kit.Passphrase) => {
    const sealed = await kit.encryptBytes("hi", { recipients });
    return String(await kit.decryptBytes(sealed, { identities, passphrase }));
  };
  const unasked = () => assert.fail("asked needlessly");
  assert.equal(await open([rsaRecipient, ada.recipient], unasked), "hi");
  await assert.rejects(open([age.recipient], unasked), kit.NoMatchingKeyError);
  await assert.rejects(open([rsaRecipient], "sesame"), /passphrase is wrong/);
  assert.equal(await open([rsaRecipient], "sésame".normalize("NFD")), "hi");
});

test("a mutated private key is refused, or is still the same key", async () => {
  const sealed = await kit.encryptBytes("hi", { recipients: [ada.recipient] });
  await fc.assert(
    fc.asyncProperty(
      fc.nat(ada.bytes.length - 1),
      fc.nat(8),
      async (at, bit) => {
        const bytes = Buffer.from(
          ada.bytes.subarray(0, bit === 8 ? at : undefined),
        );
        bytes[at] ^= 1 << bit;
        const identities = await kit.readIdentities(Buffer.from(armored(bytes)))
          .catch((error) =>
            assert.ok(error instanceof kit.InvalidKeyError, error)
          );
        if (identities) assert.equal(await opens(sealed, identities), "hi");
      },
    ),
    { seed, numRuns: 150, unbiased: true },
  );
});

test("encrypt and decrypt take SSH keys", async (t) => {
  const { dir, path, write } = scratch(t);
  const { succeeds } = stowageIn(dir);
  write("plain", "hi");
  write("id_ed25519", ada.identity);
  write("id_ed25519.pub", `${ada.recipient} ada\n`);
  write("id_rsa", rsa);
  await succeeds("encrypt -R id_ed25519.pub -i id_rsa -o sealed plain");
  for (const key of ["id_ed25519", "id_rsa"]) {
    await succeeds(`decrypt -i ${key} -o ${key}.out sealed`);
    assert.equal(fs.readFileSync(path(`${key}.out`), "utf8"), "hi");
  }
});
