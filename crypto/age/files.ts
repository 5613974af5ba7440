/**
 * age encryption into a file or into memory.
 * @module
 */

import { Buffer } from "node:buffer";
import { free } from "../../internal/buffers.ts";
import fs from "node:fs/promises";
import { gather } from "../../internal/bytes.ts";
import { ignoreMissing } from "../../internal/errors.ts";
import { withSource } from "../../internal/io/source.ts";
import { writeTarget } from "../../internal/io/target.ts";
import type { Source, TransferOptions } from "../../internal/types.ts";
import { decryption, encryption, type Transform } from "./format.ts";
import type { DecryptOptions, EncryptOptions } from "./options.ts";

/**
 * Encrypts into an age file. The target changes only on success, and may be the source.
 * @throws {InvalidKeyError} If a recipient is not a usable public key.
 */
export function encryptFile(
  source: Source,
  target: string,
  options: EncryptOptions,
): Promise<void> {
  return intoFile(source, target, encryption, options);
}

/**
 * Decrypts an age file, armored or not, into a file of mode 0600. The target
 * changes only once everything is authenticated, and may be the source.
 * @throws {DecryptionError} One of its subclasses, which tells why.
 */
export function decryptFile(
  source: Source,
  target: string,
  options: DecryptOptions,
): Promise<void> {
  return intoFile(source, target, decryption, options, 0o600);
}

/** A generator that has been read looks empty, so an empty one replaces no file. */
async function* unlessUsedUp(
  blocks: AsyncIterable<Buffer>,
  target: string,
): AsyncGenerator<Buffer, void> {
  let isEmpty = true;
  for await (const block of blocks) {
    isEmpty = false;
    yield block;
  }
  const old = isEmpty ? await fs.stat(target).catch(ignoreMissing) : undefined;
  if (!old?.isFile()) return;
  throw new TypeError(
    `"${target}" was not replaced, since the generator gave nothing: it may have been read before`,
  );
}

function intoFile<Options extends TransferOptions>(
  source: Source,
  target: string,
  prepare: (options: Options) => Transform,
  options: Options,
  mode?: number,
): Promise<void> {
  return withSource(source, options, ({ blocks }) => {
    const isGenerator = Object(source)[Symbol.toStringTag] === "AsyncGenerator";
    const input = isGenerator ? unlessUsedUp(blocks, target) : blocks;
    const output = prepare(options)(input);
    return writeTarget(target, output, { mode, signal: options.signal });
  });
}

/**
 * Encrypts a value in memory. A string is the content itself, as UTF-8.
 *
 * @example
 * ```ts
 * import { decryptBytes, encryptBytes } from "@stowage/kit/crypto";
 * import { generateIdentity, identityToRecipient } from "@stowage/kit/crypto";
 * import assert from "node:assert/strict";
 *
 * const identity = await generateIdentity();
 * const recipients = [await identityToRecipient(identity)];
 * const ciphertext = await encryptBytes("a token", { recipients });
 * const opened = await decryptBytes(ciphertext, { identities: [identity] });
 * assert.equal(new TextDecoder().decode(opened), "a token");
 * ```
 */
export async function encryptBytes(
  content: Uint8Array | string,
  options: EncryptOptions,
): Promise<Uint8Array<ArrayBuffer>> {
  return await inMemory(content, encryption(options), options);
}

/** Decrypts a value in memory. A string is an armored file's text. */
export async function decryptBytes(
  sealed: Uint8Array | string,
  options: DecryptOptions,
): Promise<Uint8Array<ArrayBuffer>> {
  return await inMemory(sealed, decryption(options), options);
}

function inMemory(
  data: Uint8Array | string,
  transform: Transform,
  options: TransferOptions,
): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = typeof data === "string" ? Buffer.from(data) : data;
  return withSource(bytes, options, async ({ blocks }) => {
    const parts: Uint8Array[] = [];
    for await (const batch of transform(blocks)) {
      parts.push(gather(batch));
    }
    const whole = gather(parts);
    parts.forEach(free);
    return whole;
  });
}
