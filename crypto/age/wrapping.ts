/**
 * What all kinds of recipient have in common.
 * @module
 */

import { Buffer } from "node:buffer";
import { damaged } from "./header.ts";
import type { Identity, Stanza } from "./options.ts";
import { fromBase64, loadAead, TAG_SIZE } from "./primitives.ts";

/** Every file is encrypted under a random key of this many bytes. */
export const FILE_KEY_SIZE = 16;
const ZERO_NONCE = new Uint8Array(12);

/** An identity that has a public key. */
export interface KeyPair extends Identity {
  publicKey: Uint8Array;
}

/** Makes an `unwrapFileKey` that tries the stanzas of one type in turn. */
export function unwrapper(
  type: string,
  unwrap: (stanza: Stanza) => Promise<Uint8Array | undefined>,
): Identity["unwrapFileKey"] {
  return async (stanzas) => {
    for (const stanza of stanzas) {
      const fileKey = stanza.args[0] === type && await unwrap(stanza);
      if (fileKey) return fileKey;
    }
    return null;
  };
}

/** The file key by the first identity that fits, or `null`. */
export async function unwrapWithAny(
  identities: Identity[],
  stanzas: Stanza[],
): Promise<Uint8Array | null> {
  for (const identity of identities) {
    const fileKey = await identity.unwrapFileKey(stanzas);
    if (fileKey) return fileKey;
  }
  return null;
}

/** A stanza's body: the file key, encrypted under a key that is used only once. */
export async function sealBody(
  fileKey: Uint8Array,
  key: Uint8Array,
  nonce: Uint8Array = ZERO_NONCE,
): Promise<Buffer> {
  return Buffer.concat((await loadAead()).seal(key, nonce, fileKey));
}

/** The file key in a stanza's body, or `undefined` for another key's. */
export async function openBody(
  { body }: Stanza,
  key: Uint8Array,
  nonce: Uint8Array = ZERO_NONCE,
): Promise<Uint8Array | undefined> {
  return (await loadAead()).open(key, nonce, body);
}

/**
 * Checks a stanza's shape before any key touches it, and decodes its arguments.
 * @param sizes The bytes in each Base64 argument after the type.
 * @param count How many arguments follow the type, if there are others too.
 */
export function decodeArguments(
  { args: [type, ...args], body }: Stanza,
  sizes: number[],
  count: number = sizes.length,
): Buffer[] {
  const malformed = (): never => damaged(`its ${type} stanza is malformed`);
  if (args.length !== count || body.length !== FILE_KEY_SIZE + TAG_SIZE) {
    malformed();
  }
  return sizes.map((size, i) => {
    const bytes = fromBase64(args[i]);
    return bytes?.length === size ? bytes : malformed();
  });
}
