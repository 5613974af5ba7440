/**
 * SSH public keys, as a `.pub` or `authorized_keys` file has them.
 * @module
 */

import { Buffer } from "node:buffer";
import { InvalidKeyError } from "../errors.ts";
import { damagedKey, encodeFields, WireReader } from "./wire.ts";

export interface Ed25519PublicKey {
  type: "ssh-ed25519";
  point: Uint8Array;
}

export interface RsaPublicKey {
  type: "ssh-rsa";
  e: bigint;
  n: bigint;
}

export type SshPublicKey = Ed25519PublicKey | RsaPublicKey;

/**
 * age's minimum, and OpenSSH's maximum. age counts whole bytes, so it takes a
 * "2048-bit" key that came out a little short.
 */
const RSA_BITS = { min: 2041, max: 16384 };

/** Options, the type, the key and a comment (sshd(8), "AUTHORIZED_KEYS FILE FORMAT"). */
const LINE =
  /^\s*(?:((?:[^\s"#]|"(?:\\.|[^"\\])*")+)[ \t]+)??((?:ssh|ecdsa|sk)-[\w.@-]{1,60})(?:[ \t]+(\S+)(.*))?$/s;

/** Whether `text` is meant as an SSH public key, of any type. */
export function isSshPublicKey(text: string): boolean {
  return LINE.test(text);
}

export function unsupportedType(subject: string, type: string): never {
  const name = /^[\w.@-]{1,64}$/.test(type) ? type : "unknown";
  throw new InvalidKeyError(
    `${subject} is an SSH key of type ${name}, and age takes only ssh-ed25519 and ssh-rsa`,
  );
}

/** Returns `key`, unless it is weak or malformed. */
export function checkKey<Key extends SshPublicKey>(
  key: Key,
  subject: string,
): Key {
  if (key.type === "ssh-ed25519") {
    return key.point.length === 32 ? key : damagedKey(subject);
  }
  const bits = key.n.toString(2).length;
  if (bits < RSA_BITS.min || bits > RSA_BITS.max) {
    throw new InvalidKeyError(
      `${subject} is an RSA key of ${bits} bits, which is too ${
        bits < RSA_BITS.min ? "weak" : "large"
      }: it must have 2048 to ${RSA_BITS.max}`,
    );
  }
  // An exponent of 1 would leave the file key unencrypted.
  return key.e >= 3n && key.e % 2n === 1n ? key : damagedKey(subject);
}

export function decodePublicKey(bytes: Buffer, subject: string): SshPublicKey {
  const reader = new WireReader(bytes, subject);
  const type = reader.bytes().toString("latin1");
  const key: SshPublicKey = type === "ssh-ed25519"
    ? { type, point: reader.bytes() }
    : type === "ssh-rsa"
    ? { type, e: reader.integer(), n: reader.integer() }
    : unsupportedType(subject, type);
  return reader.rest.length === 0
    ? checkKey(key, subject)
    : damagedKey(subject);
}

export function encodePublicKey(key: SshPublicKey): Buffer {
  return key.type === "ssh-rsa"
    ? encodeFields(key.type, key.e, key.n)
    : encodeFields(key.type, key.point);
}

/** @param line Known to pass {@linkcode isSshPublicKey}. */
export function parsePublicKey(line: string, subject: string): SshPublicKey {
  const [, options = "", type, base64 = "", comment = ""] = LINE.exec(line)!;
  if (/[\r\n]\s*\S/.test(comment)) {
    throw new InvalidKeyError(
      `${subject} has several lines, where one SSH key is needed: use readRecipients() for a file`,
    );
  }
  if (/(^|,)cert-authority(,|$)/i.test(options)) {
    throw new InvalidKeyError(
      `${subject} is the SSH key of a certificate authority, and not of those who log in by it`,
    );
  }
  if (type !== "ssh-ed25519" && type !== "ssh-rsa") {
    unsupportedType(subject, type);
  }
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(base64)) damagedKey(subject);
  const key = decodePublicKey(Buffer.from(base64, "base64"), subject);
  return key.type === type ? key : damagedKey(subject);
}

export function formatPublicKey(key: SshPublicKey): string {
  return `${key.type} ${encodePublicKey(key).toString("base64")}`;
}
