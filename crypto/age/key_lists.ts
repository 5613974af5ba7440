/**
 * The `recipients` and `identities` of a call: age keys, SSH keys and objects of the caller's own.
 * @module
 */

import { describeType } from "../../internal/checks.ts";
import {
  isSshPrivateKey,
  openPrivateKey,
  parsePrivateKey,
} from "../ssh/private_key.ts";
import { isSshPublicKey, parsePublicKey } from "../ssh/public_key.ts";
import { areArguments } from "./header.ts";
import { hybridIdentity, hybridRecipient } from "./hybrid.ts";
import { checkKeyText, type DecodedKey, decodeKey } from "./key_text.ts";
import type { Identity, Recipient, Stanza } from "./options.ts";
import { mayBeFor, sshIdentity, sshRecipient } from "./ssh.ts";
import { FILE_KEY_SIZE, type KeyPair } from "./wrapping.ts";
import { x25519Identity, x25519Recipient } from "./x25519.ts";

/** Imports a key whose text has been checked as far as is possible without a library. */
type Import<T> = () => Promise<T>;

export function keyPairOf(
  { postQuantum, bytes }: DecodedKey,
): Promise<KeyPair> {
  return (postQuantum ? hybridIdentity : x25519Identity)(bytes);
}

/** @param subject What to call the key in an error. */
export function parseRecipient(
  text: string,
  subject: string,
): Import<Recipient> {
  if (isSshPublicKey(text)) {
    const key = parsePublicKey(text, subject);
    return () => sshRecipient(key, subject);
  }
  checkKeyText("recipient", text, subject);
  return async () => {
    const { postQuantum, bytes } = await decodeKey("recipient", text, subject);
    return (postQuantum ? hybridRecipient : x25519Recipient)(bytes);
  };
}

/** Keeps a caller's recipient from changing the file key, or from making a file that nobody can open. */
function ownRecipient(own: Recipient, subject: string): Recipient {
  checkMethod(own, "wrapFileKey", subject);
  return {
    async wrapFileKey(fileKey) {
      const stanzas = await own.wrapFileKey(new Uint8Array(fileKey));
      const areValid = Array.isArray(stanzas) && stanzas.length > 0 &&
        stanzas.every((each) => areArguments(each?.args) && isBytes(each.body));
      if (areValid) return stanzas;
      throw new TypeError(
        `${subject} must wrap the file key in at least one stanza, with bytes as its "body" and words of printable ASCII as its "args"`,
      );
    },
  };
}

function ownIdentity(own: Identity, subject: string): Identity {
  checkMethod(own, "unwrapFileKey", subject);
  return {
    async unwrapFileKey(stanzas) {
      const fileKey = await own.unwrapFileKey(
        stanzas.map(({ args, body }) => ({
          args: [...args],
          body: new Uint8Array(body),
        })),
      ) ?? null;
      if (
        fileKey === null ||
        (isBytes(fileKey) && fileKey.length === FILE_KEY_SIZE)
      ) return fileKey;
      throw new TypeError(
        `${subject} must give a file key of ${FILE_KEY_SIZE} bytes, or null`,
      );
    },
  };
}

/** Not `instanceof`, which fails across Jest's realms. */
function isBytes(value: unknown): boolean {
  return Object.prototype.toString.call(value) === "[object Uint8Array]";
}

function checkMethod<T>(
  key: T,
  method: keyof T & string,
  subject: string,
): void {
  if (typeof key?.[method] === "function") return;
  throw new TypeError(
    `${subject} must be a string, or an object with ${method}(), got ${
      describeType(key)
    }`,
  );
}

/**
 * Importing a key can cost more than using it, so the result is kept for as
 * long as the caller keeps the array.
 */
const imported = new WeakMap<object, Map<unknown, unknown>>();

/** Checks a list of keys, and returns the function that imports them. */
function keyList<Own, T>(
  option: string,
  list: readonly (string | Own)[] = [],
  parse: (text: string, subject: string) => Import<T>,
  adopt: (own: Own, subject: string) => T,
): Import<T[]> {
  if (!Array.isArray(list)) {
    throw new TypeError(
      `"${option}" must be an array, got ${describeType(list)}`,
    );
  }
  const entries = list.map((key, i): [unknown, () => T | Promise<T>] => {
    const subject = `${option}[${i}]`;
    if (typeof key === "string") {
      return [key.trim(), parse(key.trim(), subject)];
    }
    const own = adopt(key, subject);
    return [own, () => own];
  });
  return async () => {
    const before = imported.get(list);
    const now = new Map<unknown, T>();
    for (const [id, load] of entries) {
      now.set(id, before?.get(id) as T ?? await load());
    }
    imported.set(list, now);
    return [...now.values()];
  };
}

export function recipientList(
  list: readonly (string | Recipient)[] | undefined,
): Import<Recipient[]> {
  return keyList("recipients", list, parseRecipient, ownRecipient);
}

type Ask = (() => Promise<string>) | undefined;

/** An SSH key that has a passphrase. It outlives a call, so each call brings its own `ask`. */
interface LockedKey {
  unwrapWith(ask: Ask, stanzas: Stanza[]): Promise<Uint8Array | null>;
}

async function parseSshIdentity(
  text: string,
  subject: string,
): Promise<Identity | LockedKey> {
  const stored = parsePrivateKey(text, subject);
  if (!stored.hasPassphrase) return sshIdentity(await openPrivateKey(stored));
  let unlocked: Identity | undefined;
  return {
    async unwrapWith(ask, stanzas) {
      if (!stanzas.some((stanza) => mayBeFor(stored, stanza))) return null;
      unlocked ??= await sshIdentity(await openPrivateKey(stored, ask));
      return unlocked.unwrapFileKey(stanzas);
    },
  };
}

function parseIdentity(
  text: string,
  subject: string,
): Import<Identity | LockedKey> {
  if (isSshPrivateKey(text)) return () => parseSshIdentity(text, subject);
  checkKeyText("identity", text, subject);
  return async () => keyPairOf(await decodeKey("identity", text, subject));
}

/**
 * Keys that have a passphrase come last, so that none is asked for needlessly.
 * @param ask Gives the passphrase of an SSH key.
 */
export function identityList(
  list: readonly (string | Identity)[] | undefined,
  ask: Ask,
): Import<Identity[]> {
  const load = keyList("identities", list, parseIdentity, ownIdentity);
  return async () => {
    const ready: Identity[] = [];
    const locked: Identity[] = [];
    for (const key of await load()) {
      if ("unwrapFileKey" in key) ready.push(key);
      else locked.push({ unwrapFileKey: (all) => key.unwrapWith(ask, all) });
    }
    return [...ready, ...locked];
  };
}
