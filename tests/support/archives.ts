/** Every kind of archive, for the tests that hold with or without a key and parity. */

import { Buffer } from "node:buffer";
import {
  type Archive,
  type ChunkStore,
  DamagedObjectError,
  InvalidChecksumError,
  InvalidFinalChecksumError,
  InvalidManifestError,
  MissingChunkError,
  MissingDataError,
  openArchive,
  type OpenArchiveOptions,
  StoreFormatError,
} from "@stowage/kit/chunker";
import { collect } from "./data.ts";
import { newKeys } from "./keys.ts";

export const { identity } = await newKeys();

export type Open = (
  store: ChunkStore | string,
  options?: OpenArchiveOptions,
) => Promise<Archive>;

/** Opens an archive whose warnings go nowhere, unless the test asks for them. */
export const openQuietly: Open = (store, options) =>
  openArchive(store, { onWarning() {}, ...options });

export const openWithoutParity: Open = (store, options) =>
  openQuietly(store, { ...options, parity: false });

/** The kinds in which a little damage loses data. */
export const WITHOUT_PARITY: Record<string, Open> = {
  "plain, no parity": openWithoutParity,
  "encrypted, no parity": (store, options) =>
    openWithoutParity(store, { ...options, identities: identity }),
};

export const KINDS: Record<string, Open> = {
  plain: openQuietly,
  encrypted: (store, options) =>
    openQuietly(store, { ...options, identities: identity }),
  ...WITHOUT_PARITY,
};

/** The errors that damage to a store may cause. */
export const DAMAGE_ERRORS = [
  DamagedObjectError,
  InvalidManifestError,
  InvalidChecksumError,
  InvalidFinalChecksumError,
  MissingChunkError,
  MissingDataError,
  StoreFormatError,
];

export async function contentOf(
  archive: Archive,
  name: string,
): Promise<Buffer> {
  return Buffer.concat(await collect(archive.read(name)));
}
