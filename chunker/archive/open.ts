/**
 * The way to an archive.
 * @module
 */

import { checkInteger } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import { Credentials, findRepository, noStore } from "../repository/mod.ts";
import { DirectoryStore } from "../stores/directory.ts";
import { RcloneStore } from "../stores/rclone/store.ts";
import type { ChunkStore } from "../stores/store.ts";
import { cacheFor } from "../transfer/open.ts";
import { Archive } from "./archive.ts";
import { ArchiveContext } from "./context.ts";
import type { OpenArchiveOptions } from "./types.ts";

const OPTIONS = [
  "identities",
  "passphrase",
  "create",
  "parity",
  "leaseTimeout",
  "cacheBytes",
  "onWarning",
  "onCreate",
  "signal",
];

/**
 * Opens the archive in a folder, at `rclone:REMOTE:PATH` or in any other store, and checks the key. In an
 * empty store, the first pack makes the archive. It makes a folder too, but no missing parent.
 *
 * @example
 * ```ts
 * import { MemoryStore, openArchive } from "@stowage/kit/chunker";
 * import { generateIdentity } from "@stowage/kit/crypto";
 * import assert from "node:assert/strict";
 *
 * const identities = [await generateIdentity()];
 * const archive = await openArchive(new MemoryStore(), { identities });
 * const { size, storedBytes } = await archive.pack(new Uint8Array(1e6), "zeros");
 * assert.ok(storedBytes < size / 100);
 * ```
 * @throws {StoreFormatError} If the store does not go with the key.
 */
export async function openArchive(
  store: ChunkStore | string,
  options: OpenArchiveOptions = {},
): Promise<Archive> {
  checkOptions(options, OPTIONS);
  const { leaseTimeout, create, signal } = options;
  if (leaseTimeout !== undefined) {
    checkInteger("leaseTimeout", leaseTimeout, 60, 86_400_000);
  }
  const cache = cacheFor(options);
  const context = new ArchiveContext(
    storeAt(store),
    credentialsOf(options),
    options,
  );
  // Each call opens the store again, and then tells of what it had to heal.
  const found = await findRepository(
    { ...context.access, healsQuietly: true },
    signal,
  );
  if (!found && create === false) throw noStore();
  context.wasMade = found !== undefined;
  return new Archive(context, cache);
}

function storeAt(store: ChunkStore | string): ChunkStore {
  if (typeof store !== "string") {
    if (!store.secrecy) return store;
    throw new TypeError(
      'An archive does its own encryption: pass the store that the EncryptedStore wraps, and the key as "identities"',
    );
  }
  if (/^[a-z][a-z0-9+]+:\/\//i.test(store)) {
    throw new TypeError(
      "A string is a folder's path: for a bucket, pass an S3Store",
    );
  }
  return /^rclone:/i.test(store)
    ? new RcloneStore(store)
    : new DirectoryStore(store);
}

function credentialsOf(options: OpenArchiveOptions): Credentials | undefined {
  const { identities, passphrase } = options;
  if (identities !== undefined || passphrase !== undefined) {
    return new Credentials([identities ?? []].flat(), passphrase);
  }
  // A variable that is not set, or a misspelt option, would otherwise store everything in the clear.
  const unset = Object.keys(options).find((name) =>
    name === "identities" || name === "passphrase" || !OPTIONS.includes(name)
  );
  if (unset === undefined) return undefined;
  throw new TypeError(
    `"${unset}" is undefined, and no key is given: leave it out if the archive is not to be encrypted`,
  );
}
