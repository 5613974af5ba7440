/**
 * The `ssh-ed25519` and `ssh-rsa` recipients, as Go's age defines them in its package agessh.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import {
  type RsaPrivateKey,
  type SshPrivateKey,
  type StoredKey,
  toJwk,
} from "../ssh/private_key.ts";
import {
  type Ed25519PublicKey,
  encodePublicKey,
  type RsaPublicKey,
  type SshPublicKey,
} from "../ssh/public_key.ts";
import { damagedKey } from "../ssh/wire.ts";
import { CURVE_KEY_SIZE, loadCurve } from "./curve.ts";
import { damaged } from "./header.ts";
import type { Identity, Recipient, Stanza } from "./options.ts";
import { attempt, hkdf, toBase64 } from "./primitives.ts";
import {
  decodeArguments,
  FILE_KEY_SIZE,
  openBody,
  sealBody,
  unwrapper,
} from "./wrapping.ts";

const ED25519_LABEL = "age-encryption.org/v1/ssh-ed25519";
const OAEP = {
  name: "RSA-OAEP",
  hash: "SHA-256",
  label: Buffer.from("age-encryption.org/v1/ssh-rsa"),
};
const TAG_SIZE = 4;

/** Tells whom a stanza is for. */
function tagOf(key: SshPublicKey): string {
  const digest = createHash("sha256").update(encodePublicKey(key)).digest();
  return toBase64(digest.subarray(0, TAG_SIZE));
}

/** The key that wraps the file key. The tweak binds it to this SSH key and to age. */
async function wrappingKey(
  key: Ed25519PublicKey,
  shared: Uint8Array,
  salt: Uint8Array[],
): Promise<Buffer> {
  const tweak = hkdf(new Uint8Array(), encodePublicKey(key), ED25519_LABEL);
  const tweaked = (await loadCurve())(tweak).exchange(shared)!;
  return hkdf(tweaked, Buffer.concat(salt), ED25519_LABEL);
}

async function ed25519Recipient(
  key: Ed25519PublicKey,
  subject: string,
): Promise<Recipient> {
  const { ed25519 } = await import("@noble/curves/ed25519.js");
  const publicKey = attempt(() => ed25519.utils.toMontgomery(key.point)) ??
    damagedKey(subject);
  return {
    async wrapFileKey(fileKey) {
      const { publicKey: share, exchange } = (await loadCurve())();
      const shared = exchange(publicKey) ?? damagedKey(subject);
      const body = await sealBody(
        fileKey,
        await wrappingKey(key, shared, [share, publicKey]),
      );
      return [{ args: [key.type, tagOf(key), toBase64(share)], body }];
    },
  };
}

async function ed25519Identity(
  key: Ed25519PublicKey,
  seed: Uint8Array,
): Promise<Identity> {
  const secret = createHash("sha512").update(seed).digest().subarray(
    0,
    CURVE_KEY_SIZE,
  );
  const { publicKey, exchange } = (await loadCurve())(secret);
  return {
    unwrapFileKey: unwrapper(key.type, async (stanza) => {
      const [, share] = decodeArguments(stanza, [TAG_SIZE, CURVE_KEY_SIZE]);
      if (stanza.args[1] !== tagOf(key)) return undefined;
      const shared = exchange(share) ??
        damaged("its X25519 share has low order");
      return openBody(
        stanza,
        await wrappingKey(key, shared, [share, publicKey]),
      );
    }),
  };
}

/** WebCrypto has OAEP with a label on every runtime. */
function importRsa(
  key: RsaPublicKey,
  use: "encrypt" | "decrypt",
): Promise<CryptoKey> {
  return crypto.subtle.importKey("jwk", toJwk(key), OAEP, false, [use]);
}

async function rsaRecipient(
  key: RsaPublicKey,
  subject: string,
): Promise<Recipient> {
  const publicKey = await importRsa(key, "encrypt").catch(() =>
    damagedKey(subject)
  );
  return {
    async wrapFileKey(fileKey) {
      const body = await crypto.subtle.encrypt(
        OAEP,
        publicKey,
        new Uint8Array(fileKey),
      );
      return [{ args: [key.type, tagOf(key)], body: new Uint8Array(body) }];
    },
  };
}

async function rsaIdentity(key: RsaPrivateKey): Promise<Identity> {
  const privateKey = await importRsa(key, "decrypt");
  return {
    unwrapFileKey: unwrapper(key.type, async ({ args, body }) => {
      if (args.length !== 2) damaged("its ssh-rsa stanza is malformed");
      if (args[1] !== tagOf(key)) return undefined;
      // Two keys may share a tag, so a failure is only a mismatch.
      const fileKey = await crypto.subtle.decrypt(
        OAEP,
        privateKey,
        new Uint8Array(body),
      ).catch(() => undefined);
      return fileKey?.byteLength === FILE_KEY_SIZE
        ? new Uint8Array(fileKey)
        : undefined;
    }),
  };
}

/** @param subject What to call the key in an error. */
export function sshRecipient(
  key: SshPublicKey,
  subject: string,
): Promise<Recipient> {
  return key.type === "ssh-rsa"
    ? rsaRecipient(key, subject)
    : ed25519Recipient(key, subject);
}

export function sshIdentity(key: SshPrivateKey): Promise<Identity> {
  return key.type === "ssh-rsa"
    ? rsaIdentity(key)
    : ed25519Identity(key, key.seed);
}

/** Whether a stanza may be for this key, as far as can be told without its passphrase. */
export function mayBeFor({ publicKey }: StoredKey, { args }: Stanza): boolean {
  const [type, tag] = args;
  if (!publicKey) return type.startsWith("ssh-");
  return type === publicKey.type && tag === tagOf(publicKey);
}
