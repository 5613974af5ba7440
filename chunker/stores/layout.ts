/**
 * Which keys exist and where their objects lie. A folder and a bucket have the
 * same layout, so a store can be copied from one to the other.
 * @module
 */

import { MIB } from "../../internal/bytes.ts";
import { describe } from "../../internal/checks.ts";
import { AlreadyExistsError } from "../../internal/errors.ts";
import { MAX_CHUNK_SIZE } from "../chunking/rules.ts";
import { damagedObject } from "../errors.ts";

/** The key of the record that tells a store's format. */
export const FORMAT_KEY = "stowage.json";
export const MANIFESTS = "manifests";
export const DAMAGE = "damage";
const CHUNKS = "chunks";
/** The largest chunk or manifest, with room for encryption and padding. */
export const MAX_OBJECT_SIZE = MAX_CHUNK_SIZE + 16 * MIB;

/** An unfinished file that has not changed for this long has lost its writer. */
export const ABANDONED_AFTER = 60 * 60 * 1000;

// No dot, no capital and no second slash: nothing that a file system could reinterpret.
const CHUNK_KEY = /^[0-9a-f]{64}$/;
const RECORD_KEY = /^(?!chunks\/)[a-z0-9-]{1,64}\/[a-z0-9-]{1,128}$/;

export function isChunkKey(key: string): boolean {
  return CHUNK_KEY.test(key);
}

/** Whether `key` is a lease or its heartbeat. */
export function isLeaseKey(key: string): boolean {
  return /^(\w+-leases|heartbeats)\//.test(key);
}

function isKey(key: string): boolean {
  return isChunkKey(key) || RECORD_KEY.test(key) || key === FORMAT_KEY;
}

/** An object's place in a store. It throws for anything but a key, so that none can escape. */
export function pathOf(key: string): string {
  if (typeof key !== "string" || !isKey(key)) {
    throw new TypeError(
      `A key is a checksum or "folder/name" in a-z, 0-9 and "-", got ${
        describe(key)
      }`,
    );
  }
  return isChunkKey(key) ? `${CHUNKS}/${key.slice(0, 2)}/${key}` : key;
}

/** The place of the records in `folder`, or of the chunks. */
export function folderPathOf(folder: string | undefined): string {
  if (folder === undefined) return CHUNKS;
  if (RECORD_KEY.test(`${folder}/name`)) return folder;
  throw new TypeError(`${describe(folder)} cannot be a folder of records`);
}

/** How the paths in a listing start. Chunks lie in subfolders, so a prefix is of no use for them. */
export function listingStart(
  folder: string | undefined,
  prefix: string,
): string {
  return `${folderPathOf(folder)}/${folder ? prefix : ""}`;
}

/** The key of the object at `path`, or `undefined` for a file that is not ours. */
export function keyAt(path: string): string | undefined {
  const key = path.startsWith(`${CHUNKS}/`) ? path.slice(-64) : path;
  return isKey(key) && pathOf(key) === path ? key : undefined;
}

/** Throws for a stored object that is too large to be ours, before it is read. */
export function checkObjectSize(path: string, size: number): void {
  if (size <= MAX_OBJECT_SIZE) return;
  throw damagedObject(path, `is above the limit of ${MAX_OBJECT_SIZE} bytes`);
}

export function alreadyStored(key: string): AlreadyExistsError {
  return new AlreadyExistsError(`The store already has ${pathOf(key)}`);
}
