/**
 * Passphrase recipients, by scrypt on the runtime's thread pool.
 * @module
 */

import { Buffer } from "node:buffer";
import { randomBytes, scrypt } from "node:crypto";
import { promisify } from "node:util";
import { everyForm } from "../../internal/unicode.ts";
import { DamagedHeaderError } from "../errors.ts";
import { damaged } from "./header.ts";
import type { Identity, Recipient } from "./options.ts";
import { toBase64 } from "./primitives.ts";
import { decodeArguments, openBody, sealBody, unwrapper } from "./wrapping.ts";

/** The type of a passphrase's stanza. */
export const SCRYPT = "scrypt";
const LABEL = "age-encryption.org/v1/scrypt";
const SALT_SIZE = 16;

function stretch(
  passphrase: string,
  salt: Uint8Array,
  workFactor: number,
): Promise<Buffer> {
  const N = 2 ** workFactor;
  // It needs 1 KiB for each unit of N, which the default `maxmem` soon refuses.
  const cost = { N, r: 8, p: 1, maxmem: 1024 * N + 2 ** 20 };
  const labelled = Buffer.concat([Buffer.from(LABEL), salt]);
  const derive = promisify<string, Buffer, number, object, Buffer>(scrypt);
  return derive(passphrase, labelled, 32, cost);
}

export function passphraseRecipient(
  passphrase: string,
  workFactor: number,
): Recipient {
  return {
    async wrapFileKey(fileKey) {
      const salt = randomBytes(SALT_SIZE);
      const key = await stretch(passphrase, salt, workFactor);
      const body = await sealBody(fileKey, key);
      return [{ args: [SCRYPT, toBase64(salt), String(workFactor)], body }];
    },
  };
}

/** @param ask Called only for a file that a passphrase could open. */
export function passphraseIdentity(
  ask: () => Promise<string>,
  maxWorkFactor: number,
): Identity {
  return {
    unwrapFileKey: unwrapper(SCRYPT, async (stanza) => {
      const [salt] = decodeArguments(stanza, [SALT_SIZE], 2);
      if (!/^[1-9][0-9]{0,8}$/.test(stanza.args[2])) {
        damaged("its scrypt work factor is malformed");
      }
      const workFactor = Number(stanza.args[2]);
      if (workFactor > maxWorkFactor) {
        throw new DamagedHeaderError(
          `The file asks for scrypt work factor ${workFactor}, ` +
            `above the limit of ${maxWorkFactor}`,
        );
      }
      for (const passphrase of everyForm(await ask())) {
        const key = await stretch(passphrase, salt, workFactor);
        const fileKey = await openBody(stanza, key);
        if (fileKey) return fileKey;
      }
      return undefined;
    }),
  };
}
