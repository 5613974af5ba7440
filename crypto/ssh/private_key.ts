/**
 * SSH private keys as ssh-keygen writes them: in OpenSSH's format, or in the older PEM ones.
 * @module
 */

import { Buffer } from "node:buffer";
import { createPrivateKey, type KeyObject } from "node:crypto";
import { everyForm } from "../../internal/unicode.ts";
import { attempt } from "../age/primitives.ts";
import { InvalidKeyError, NoMatchingKeyError } from "../errors.ts";
import { sectionDecryptor } from "./key_cipher.ts";
import {
  checkKey,
  decodePublicKey,
  type Ed25519PublicKey,
  encodePublicKey,
  type RsaPublicKey,
  type SshPublicKey,
  unsupportedType,
} from "./public_key.ts";
import { damagedKey, toBytes, toInteger, WireReader } from "./wire.ts";

export type RsaPrivateKey =
  & RsaPublicKey
  & Record<"d" | "p" | "q" | "qi", bigint>;
export type Ed25519PrivateKey = Ed25519PublicKey & { seed: Uint8Array };
export type SshPrivateKey = RsaPrivateKey | Ed25519PrivateKey;

/** A private key's text, read as far as is possible without a passphrase. */
export interface StoredKey {
  /** What to call the key in an error. */
  subject: string;
  hasPassphrase: boolean;
  /** OpenSSH's format has it in the clear, and PEM does not. */
  publicKey?: SshPublicKey;
  /** Gives `undefined` if the passphrase is wrong or the key is damaged. */
  open(passphrase: string): Promise<SshPrivateKey | undefined>;
}

const MAGIC = "openssh-key-v1\0";

/** Whether `text` is meant as an SSH private key, of any type. */
export function isSshPrivateKey(text: unknown): boolean {
  return typeof text === "string" &&
    /^\s*-----BEGIN [A-Z ]*PRIVATE KEY-----/.test(text);
}

/** OpenSSH's PROTOCOL.key. */
function parseOpenSsh(base64: string, subject: string): StoredKey {
  const bytes = attempt(() => Buffer.from(base64.replace(/\s/g, ""), "base64"));
  const outer = new WireReader(bytes ?? damagedKey(subject), subject);
  if (String(outer.take(MAGIC.length)) !== MAGIC) damagedKey(subject);
  const [cipher, _kdf, kdfOptions] = [
    String(outer.bytes()),
    outer.bytes(),
    outer.bytes(),
  ];
  if (outer.uint32() !== 1) damagedKey(subject);
  const publicKey = decodePublicKey(outer.bytes(), subject);
  const stored = outer.bytes();
  const protection = { cipher, kdfOptions, tag: outer.rest };
  const decrypt = cipher === "none"
    ? undefined
    : sectionDecryptor(stored, protection, subject);
  return {
    subject,
    hasPassphrase: decrypt !== undefined,
    publicKey,
    async open(passphrase) {
      const section = decrypt ? await decrypt(passphrase) : stored;
      return section && decodeSection(section, publicKey, subject);
    },
  };
}

/** The key in a private section, or `undefined` if its two check numbers differ. */
function decodeSection(
  section: Buffer,
  publicKey: SshPublicKey,
  subject: string,
): SshPrivateKey | undefined {
  const reader = new WireReader(section, subject);
  if (reader.uint32() !== reader.uint32()) return undefined;
  if (String(reader.bytes()) !== publicKey.type) damagedKey(subject);
  let key: SshPrivateKey;
  if (publicKey.type === "ssh-rsa") {
    const [n, e, d, qi, p, q] = Array.from(
      { length: 6 },
      () => reader.integer(),
    );
    key = { type: "ssh-rsa", n, e, d, qi, p, q };
  } else {
    key = {
      type: "ssh-ed25519",
      point: reader.bytes(),
      seed: reader.bytes().subarray(0, 32),
    };
  }
  return encodePublicKey(key).equals(encodePublicKey(publicKey))
    ? key
    : damagedKey(subject);
}

/** PKCS #1 and PKCS #8, which the runtime reads. */
function parsePem(pem: string, subject: string): StoredKey {
  const [, otherType] = /^-----BEGIN (EC|DSA) /.exec(pem) ?? [];
  if (otherType) unsupportedType(subject, otherType);
  const hasPassphrase = /ENCRYPTED( PRIVATE|$)/m.test(pem);
  return {
    subject,
    hasPassphrase,
    open(passphrase) {
      const input = hasPassphrase ? { key: pem, passphrase } : pem;
      const object = attempt(() => createPrivateKey(input));
      return Promise.resolve(object && fromKeyObject(object, subject));
    },
  };
}

function fromKeyObject(object: KeyObject, subject: string): SshPrivateKey {
  const type = String(object.asymmetricKeyType);
  if (type !== "rsa" && type !== "ed25519") unsupportedType(subject, type);
  const jwk = object.export({ format: "jwk" }) as Record<string, string>;
  const field = (name: string): Buffer => Buffer.from(jwk[name], "base64url");
  if (type === "ed25519") {
    return { type: "ssh-ed25519", point: field("x"), seed: field("d") };
  }
  const [n, e, d, qi, p, q] = ["n", "e", "d", "qi", "p", "q"].map(field).map(
    toInteger,
  );
  return checkKey({ type: "ssh-rsa", n, e, d, qi, p, q }, subject);
}

/** Whether the secret half belongs to the public one. Otherwise a file could be made that no key opens. */
async function isConsistent(key: SshPrivateKey): Promise<boolean> {
  if (key.type === "ssh-rsa") {
    const { n, e, d, p, q, qi } = key;
    return p > 1n && q > 1n && p * q === n && q * qi % p === 1n &&
      e * d % (p - 1n) === 1n && e * d % (q - 1n) === 1n;
  }
  const { ed25519 } = await import("@noble/curves/ed25519.js");
  return key.seed.length === 32 &&
    Buffer.compare(ed25519.getPublicKey(key.seed), key.point) === 0;
}

/** @param subject What to call the key in an error. */
export function parsePrivateKey(text: string, subject: string): StoredKey {
  const pem = `${text.trim().split(/\s*[\r\n]\s*/).join("\n")}\n`
    // The headers of an encrypted PEM key end in an empty line.
    .replace(/^DEK-Info:.*\n/m, "$&\n");
  if (pem.split("-----BEGIN ").length > 2) {
    throw new InvalidKeyError(
      `${subject} is followed by another: give each SSH key a file of its own`,
    );
  }
  const [, base64] = /^-----BEGIN OPENSSH PRIVATE KEY-----([^-]*)/.exec(pem) ??
    [];
  return base64 === undefined
    ? parsePem(pem, subject)
    : parseOpenSsh(base64, subject);
}

/** @param ask Called only if the key has a passphrase. */
export async function openPrivateKey(
  { subject, hasPassphrase, open }: StoredKey,
  ask?: () => Promise<string>,
): Promise<SshPrivateKey> {
  if (hasPassphrase && !ask) {
    throw new InvalidKeyError(
      `${subject} cannot be read without its passphrase: it is encrypted`,
    );
  }
  const given = hasPassphrase ? await ask!() : "";
  for (const passphrase of everyForm(given)) {
    const key = await open(passphrase);
    if (key) return await isConsistent(key) ? key : damagedKey(subject);
  }
  if (!hasPassphrase) damagedKey(subject);
  throw new NoMatchingKeyError(
    `${subject} does not open: the passphrase is wrong`,
  );
}

/** The key as JSON Web Key (RFC 7518, section 6.3, and RFC 8037). */
export function toJwk(
  key: SshPrivateKey | RsaPublicKey,
): Record<string, string> {
  const encode = (
    fields: Record<string, bigint | Uint8Array>,
  ): Record<string, string> =>
    Object.fromEntries(
      Object.entries(fields).map(([name, value]) => [
        name,
        Buffer.from(typeof value === "bigint" ? toBytes(value) : value)
          .toString("base64url"),
      ]),
    );
  if (key.type === "ssh-ed25519") {
    return {
      kty: "OKP",
      crv: "Ed25519",
      ...encode({ x: key.point, d: key.seed }),
    };
  }
  if (!("d" in key)) return { kty: "RSA", ...encode({ n: key.n, e: key.e }) };
  const { n, e, d, p, q, qi } = key;
  return {
    kty: "RSA",
    ...encode({ n, e, d, p, q, qi, dp: d % (p - 1n), dq: d % (q - 1n) }),
  };
}

/** The key as text that needs no passphrase. */
export function formatPrivateKey(key: SshPrivateKey): string {
  const object = createPrivateKey({ key: toJwk(key), format: "jwk" });
  return String(object.export({ type: "pkcs8", format: "pem" })).trim();
}
