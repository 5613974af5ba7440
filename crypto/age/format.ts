/**
 * A whole age file: armor, header, nonce and payload.
 * @module
 */

import type { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { Lookahead } from "../../internal/io/lookahead.ts";
import { NotAgeFileError } from "../errors.ts";
import { armor, dearmor } from "./armor.ts";
import { detectForm } from "./detect.ts";
import { damaged, type Header, readHeader } from "./header.ts";
import { lockFor, unlockFor } from "./keyring.ts";
import { NONCE_SIZE, payloadKey } from "./chunk_cipher.ts";
import { decryptPayload, encryptPayload } from "./payload.ts";
import { FILE_KEY_SIZE } from "./wrapping.ts";
import type { DecryptOptions, EncryptOptions } from "./options.ts";

/** Encrypts or decrypts a whole file. */
export type Transform = (
  blocks: AsyncGenerator<Buffer>,
) => AsyncGenerator<Uint8Array[]>;

/** An age file, read up to its first chunk. */
export interface Envelope {
  armored: boolean;
  header: Header;
  nonce: Buffer;
  chunks: AsyncGenerator<Buffer>;
}

/** Reads as far as is possible without a key. */
export async function readEnvelope(
  blocks: AsyncIterator<Buffer>,
): Promise<Envelope> {
  const outer = new Lookahead(blocks);
  const form = await detectForm(outer);
  if (!form) {
    throw new NotAgeFileError(
      "This is not an age file. If it is in the AES-GCM format, which has no " +
        "mark to tell it by, use FileCrypto.createContext(key).newDecryptor()",
    );
  }
  const armored = form === "armored";
  const input = armored ? new Lookahead(dearmor(outer)) : outer;
  const header = await readHeader(input);
  const nonce = await input.take(NONCE_SIZE);
  if (nonce.length < NONCE_SIZE) damaged("the file ends before its nonce");
  return { armored, header, nonce, chunks: input.rest() };
}

/** Checks the options now, and encrypts later. */
export function encryption(
  options: EncryptOptions,
): Transform {
  const lock = lockFor(options);
  const binary: Transform = async function* (blocks) {
    const fileKey = randomBytes(FILE_KEY_SIZE);
    const nonce = randomBytes(NONCE_SIZE);
    yield [await lock(fileKey), nonce];
    yield* encryptPayload(payloadKey(fileKey, nonce), blocks);
  };
  return options.armor ? (blocks) => armor(binary(blocks)) : binary;
}

/** Checks the options now, and decrypts later. */
export function decryption(
  options: DecryptOptions,
): Transform {
  const unlock = unlockFor(options);
  return async function* (blocks) {
    const { header, nonce, chunks } = await readEnvelope(blocks);
    yield* decryptPayload(payloadKey(await unlock(header), nonce), chunks);
  };
}
