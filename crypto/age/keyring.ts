/**
 * Turns a caller's keys into functions that write and open headers. Options
 * are checked at once, but for what needs a library to be loaded.
 * @module
 */

import type { Buffer } from "node:buffer";
import { abortable } from "../../internal/async.ts";
import {
  checkInteger,
  describeType,
  TRANSFER_OPTIONS,
} from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import { InvalidKeyError, NoMatchingKeyError } from "../errors.ts";
import {
  authenticateHeader,
  damaged,
  encodeHeader,
  type Header,
  MAX_STANZAS,
} from "./header.ts";
import { identityList, recipientList } from "./key_lists.ts";
import {
  passphraseIdentity,
  passphraseRecipient,
  SCRYPT,
} from "./passphrase.ts";
import type {
  DecryptOptions,
  EncryptOptions,
  Passphrase,
  Stanza,
} from "./options.ts";
import { unwrapWithAny } from "./wrapping.ts";

const HIGHEST_WORK_FACTOR = 22;

/** One object may hold the options of both directions, to encrypt and then decrypt. */
export const AGE_OPTIONS = [
  "recipients",
  "identities",
  "passphrase",
  "armor",
  "workFactor",
  "maxWorkFactor",
];

/** Writes the header that gives `fileKey` to the recipients. */
export type Lock = (fileKey: Uint8Array) => Promise<Buffer>;
/** Recovers the file key, and authenticates the header with it. */
export type Unlock = (header: Header) => Promise<Uint8Array>;

/** A passphrase vouches for a file's author only if nobody else can open the file. */
function mixesPassphrase(stanzas: Stanza[]): boolean {
  return stanzas.length > 1 && stanzas.some(({ args }) => args[0] === SCRYPT);
}

function checkPassphrase(passphrase: unknown): string {
  if (passphrase === "") throw new InvalidKeyError("The passphrase is empty");
  if (typeof passphrase === "string") return passphrase;
  throw new TypeError(
    `"passphrase" must be a string, got ${describeType(passphrase)}`,
  );
}

/** Checks a passphrase, and returns the function that gives it. */
export function askerFor(
  passphrase: Passphrase | undefined,
): (() => Promise<string>) | undefined {
  if (passphrase === undefined) return undefined;
  if (typeof passphrase === "function") {
    return async () => checkPassphrase(await passphrase());
  }
  checkPassphrase(passphrase);
  return () => Promise.resolve(passphrase);
}

/** Checks the options, and makes their {@linkcode Lock}. */
export function lockFor(options: EncryptOptions): Lock {
  checkOptions(options, [...AGE_OPTIONS, ...TRANSFER_OPTIONS]);
  const { recipients, passphrase, workFactor = 18, signal } = options ?? {};
  const load = recipientList(recipients);
  const ask = askerFor(passphrase);
  checkInteger("workFactor", workFactor, 1, HIGHEST_WORK_FACTOR);
  if (Boolean(recipients?.length) === Boolean(ask)) {
    throw new TypeError(
      'Cannot encrypt: give either "recipients" or a "passphrase"',
    );
  }
  checkInteger("recipients.length", recipients?.length ?? 0, 0, MAX_STANZAS);

  const lock: Lock = async (fileKey) => {
    const all = ask
      ? [passphraseRecipient(await ask(), workFactor)]
      : await load();
    const stanzas =
      (await Promise.all(all.map((each) => each.wrapFileKey(fileKey)))).flat();
    if (mixesPassphrase(stanzas)) {
      throw new TypeError(
        "Cannot encrypt: a passphrase must be a file's only recipient",
      );
    }
    return encodeHeader(stanzas, fileKey);
  };
  return (fileKey) => abortable(lock(fileKey), signal);
}

/** Checks the options, and makes their {@linkcode Unlock}. */
export function unlockFor(options: DecryptOptions): Unlock {
  checkOptions(options, [...AGE_OPTIONS, ...TRANSFER_OPTIONS]);
  const { identities, passphrase, maxWorkFactor = 20, signal } = options ?? {};
  const ask = askerFor(passphrase);
  const load = identityList(identities, ask);
  checkInteger("maxWorkFactor", maxWorkFactor, 1, HIGHEST_WORK_FACTOR);
  if (!identities?.length && !ask) {
    throw new TypeError('Cannot decrypt: give "identities" or a "passphrase"');
  }

  const unlock: Unlock = async (header) => {
    if (mixesPassphrase(header.stanzas)) {
      damaged("a passphrase must be a file's only recipient");
    }
    const all = await load();
    if (ask) all.push(passphraseIdentity(ask, maxWorkFactor));
    const fileKey = await unwrapWithAny(all, header.stanzas);
    if (fileKey) {
      authenticateHeader(header, fileKey);
      return fileKey;
    }
    throw new NoMatchingKeyError(
      header.stanzas[0].args[0] === SCRYPT
        ? ask
          ? "The passphrase is wrong"
          : "The file needs a passphrase, not an identity"
        : identities?.length
        ? "The file was not encrypted for any of these identities"
        : "The file needs an identity, not a passphrase",
    );
  };
  return (header) => abortable(unlock(header), signal);
}
