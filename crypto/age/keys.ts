/**
 * Making age keys.
 * @module
 */

import { randomBytes } from "node:crypto";
import { checkOptions } from "../../internal/options.ts";
import {
  isSshPrivateKey,
  openPrivateKey,
  parsePrivateKey,
} from "../ssh/private_key.ts";
import { formatPublicKey } from "../ssh/public_key.ts";
import { keyPairOf, parseRecipient } from "./key_lists.ts";
import { checkKeyText, decodeKey, encodeKey } from "./key_text.ts";
import { hkdf } from "./primitives.ts";

/** Options for {@linkcode generateIdentity}. */
export interface GenerateOptions {
  /** Make a hybrid ML-KEM-768 and X25519 key, which needs age 1.3 to read. Defaults to false. */
  postQuantum?: boolean;
}

/**
 * Makes a secret key, `AGE-SECRET-KEY-1…`.
 *
 * @example
 * ```ts
 * import { generateIdentity, identityToRecipient } from "@stowage/kit/crypto";
 * import assert from "node:assert/strict";
 *
 * const identity = await generateIdentity();
 * assert.match(await identityToRecipient(identity), /^age1/);
 * ```
 */
export async function generateIdentity(
  options: GenerateOptions = {},
): Promise<string> {
  checkOptions(options, ["postQuantum"]);
  const postQuantum = Boolean(options.postQuantum);
  return await encodeKey("identity", { postQuantum, bytes: randomBytes(32) });
}

/**
 * The public key, `age1…` or `ssh-…`, that belongs to a secret one.
 * @throws {InvalidKeyError} If `identity` is no usable secret key.
 */
export async function identityToRecipient(identity: string): Promise<string> {
  if (isSshPrivateKey(identity)) {
    const stored = parsePrivateKey(identity, "The identity");
    return formatPublicKey(await openPrivateKey(stored));
  }
  const secret = await decodeKey("identity", identity, "The identity");
  const { publicKey } = await keyPairOf(secret);
  return encodeKey("recipient", { ...secret, bytes: publicKey });
}

/** Returns the identity, and throws at once for text that is plainly no age identity. */
export function checkIdentity(identity: string): string {
  checkKeyText("identity", identity, "The identity");
  return identity.trim();
}

/** The same for an age or SSH public key, which the error calls `subject`. */
export function checkRecipient(recipient: string, subject: string): string {
  parseRecipient(recipient.trim(), subject);
  return recipient.trim();
}

/** A 32-byte secret for one `purpose`, by HKDF-SHA-256 of the identity's bytes with no salt. */
export async function deriveKey(
  identity: string,
  purpose: string,
): Promise<Uint8Array> {
  const { bytes } = await decodeKey("identity", identity, "The identity");
  return hkdf(bytes, "", purpose);
}
