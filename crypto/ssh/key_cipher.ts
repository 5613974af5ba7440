/**
 * The passphrase protection of an OpenSSH private key (OpenSSH's PROTOCOL.key).
 * @module
 */

import { Buffer } from "node:buffer";
import { createDecipheriv, type DecipherGCM } from "node:crypto";
import { attempt } from "../age/primitives.ts";
import { InvalidKeyError } from "../errors.ts";
import { damagedKey, WireReader } from "./wire.ts";

/** ssh-keygen's default is 16 or 24, and each takes about 15 ms of this thread. */
const MAX_ROUNDS = 2048;

export interface Protection {
  cipher: string;
  /** bcrypt's salt and rounds. */
  kdfOptions: Buffer;
  /** Empty but for AES-GCM. */
  tag: Buffer;
}

async function stretch(
  passphrase: string,
  salt: Buffer,
  rounds: number,
  size: number,
): Promise<Buffer> {
  const { default: bcrypt } = await import("bcrypt-pbkdf");
  const [secret, key] = [Buffer.from(passphrase), Buffer.alloc(size)];
  bcrypt.pbkdf(secret, secret.length, salt, salt.length, key, size, rounds);
  return key;
}

/**
 * Checks the protection now, and returns the function that decrypts the section.
 * A wrong passphrase makes that give `undefined` or garbage.
 */
export function sectionDecryptor(
  section: Buffer,
  { cipher, kdfOptions, tag }: Protection,
  subject: string,
): (passphrase: string) => Promise<Buffer | undefined> {
  const [, bits, mode] =
    /^aes(128|192|256)-(ctr|cbc|gcm)(@openssh\.com)?$/.exec(cipher) ?? [];
  if (!mode) {
    throw new InvalidKeyError(
      `${subject} is an SSH key whose cipher is not AES: change it with ssh-keygen -p -Z aes256-ctr`,
    );
  }
  const reader = new WireReader(kdfOptions, subject);
  const [salt, rounds] = [reader.bytes(), reader.uint32()];
  if (salt.length === 0 || rounds === 0) damagedKey(subject);
  if (rounds > MAX_ROUNDS) {
    throw new InvalidKeyError(
      `${subject} is an SSH key with ${rounds} bcrypt rounds, above the limit of ${MAX_ROUNDS}`,
    );
  }
  const [keySize, ivSize] = [Number(bits) / 8, mode === "gcm" ? 12 : 16];
  return async (passphrase) => {
    const secret = await stretch(passphrase, salt, rounds, keySize + ivSize);
    const decipher = createDecipheriv(
      `aes-${bits}-${mode}`,
      secret.subarray(0, keySize),
      secret.subarray(keySize),
    );
    return attempt(() => {
      if (mode === "gcm") (decipher as DecipherGCM).setAuthTag(tag);
      if (mode === "cbc") decipher.setAutoPadding(false);
      return Buffer.concat([decipher.update(section), decipher.final()]);
    });
  };
}
