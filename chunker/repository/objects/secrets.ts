/**
 * The secrets of a store with packfiles. `data` encrypts packfiles and `meta` all
 * other objects, so whoever has only `meta` can pack and list, but not read.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHmac, randomBytes } from "node:crypto";
import { decodeKey, encodeKey } from "../../../crypto/age/key_text.ts";
import {
  deriveKey,
  generateIdentity,
  identityToRecipient,
} from "../../../crypto/age/keys.ts";
import { InvalidKeyError } from "../../../crypto/errors.ts";
import { WriteOnlyKeyError } from "../../errors.ts";

/** The arrays are never replaced, since age caches an imported key by its array. */
export interface PackedKeys {
  id: string;
  /** `identities` is empty for a write-only key. */
  data: { identities: string[]; recipients: string[] };
  meta: { identities: string[]; recipients: string[] };
  macKey: Uint8Array;
  nameKey: Uint8Array;
  seed: bigint;
}

const WRITE_ONLY = "STOWAGE-WRITE-ONLY";
/** The HMAC key of a store that has no secret. */
export const PLAIN_KEY = "stowage/v2/plain";

/** A name for a store or an object that no other has. */
export function randomId(): string {
  return randomBytes(16).toString("hex");
}

/** A name for `content` that tells nothing of it without the store's keys. */
export function hiddenName(
  keys: PackedKeys | undefined,
  content: string | Uint8Array,
): string {
  const hmac = createHmac("sha256", keys?.nameKey ?? PLAIN_KEY);
  return hmac.update(content).digest("hex").slice(0, 32);
}

export function isPostQuantum(identity: string): boolean {
  return identity.startsWith("AGE-SECRET-KEY-PQ-");
}

async function keysOf(
  id: string,
  meta: string,
  data: PackedKeys["data"],
): Promise<PackedKeys> {
  const derive = (purpose: string): Promise<Uint8Array> =>
    deriveKey(meta, `stowage/v2/${purpose}`);
  return {
    id,
    data,
    meta: { identities: [meta], recipients: [await identityToRecipient(meta)] },
    macKey: await derive("mac"),
    nameKey: await derive("name"),
    seed: Buffer.from(await derive("seed")).readBigUInt64BE(),
  };
}

/** Derives all other keys from the `data` identity. */
export async function fullKeys(id: string, data: string): Promise<PackedKeys> {
  const bytes = await deriveKey(data, "stowage/v2/meta");
  const meta = await encodeKey("identity", {
    postQuantum: isPostQuantum(data),
    bytes,
  });
  return keysOf(id, meta, {
    identities: [data],
    recipients: [await identityToRecipient(data)],
  });
}

export async function generateKeys(postQuantum: boolean): Promise<PackedKeys> {
  return fullKeys(randomId(), await generateIdentity({ postQuantum }));
}

export function isWriteOnlyKey(key: unknown): boolean {
  return typeof key === "string" && key.trim().startsWith(WRITE_ONLY);
}

export function canRead(keys: PackedKeys | undefined): boolean {
  return !keys || keys.data.identities.length > 0;
}

export function writeOnlyRefusal(): WriteOnlyKeyError {
  return new WriteOnlyKeyError(
    "This key is write-only: it can pack and list, and nothing else",
  );
}

export function checkNotWriteOnly(keys: PackedKeys | undefined): void {
  if (!canRead(keys)) throw writeOnlyRefusal();
}

export function formatWriteOnlyKey({ id, meta, data }: PackedKeys): string {
  return [WRITE_ONLY, id, data.recipients[0], meta.identities[0]].join(":");
}

/** @param subject What to call the key in an error. */
export async function parseWriteOnlyKey(
  key: string,
  subject = "The write-only key",
): Promise<PackedKeys> {
  const [prefix, id, recipient, meta, ...rest] = key.trim().split(":");
  if (
    prefix !== WRITE_ONLY || !/^[0-9a-f]{32}$/.test(id) || !meta ||
    rest.length > 0
  ) {
    throw new InvalidKeyError(`${subject} is mistyped or incomplete`);
  }
  await decodeKey("recipient", recipient, subject);
  await decodeKey("identity", meta, subject);
  return keysOf(id, meta, { identities: [], recipients: [recipient] });
}
