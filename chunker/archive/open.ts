/**
 * The way to an archive that the docs lead with.
 * @module
 */

import { checkInteger, checkOptionNames } from "../../internal/checks.ts";
import { otherForms } from "../../internal/unicode.ts";
import { StoreFormatError } from "../errors.ts";
import type { NewStore } from "../repository/objects/config.ts";
import {
  FORMATS,
  type FormatVersion,
  NEWEST_VERSION,
} from "../repository/objects/formats.ts";
import { encryptedWith } from "../repository/splits/encrypted_store.ts";
import { findRepository, noStore } from "../repository/open.ts";
import { DirectoryStore } from "../stores/directory.ts";
import { RcloneStore } from "../stores/rclone/store.ts";
import type { ChunkStore, StoreOptions } from "../stores/store.ts";
import { Archive, NEW_STORE } from "./archive.ts";
import type { ArchiveOptions } from "./types.ts";

/** Options for {@linkcode openArchive}. With neither `identities` nor `passphrase`, the archive is not encrypted. */
export interface OpenArchiveOptions
  extends ArchiveOptions, Pick<StoreOptions, "signal"> {
  /** age secret keys or write-only keys, of which one must fit. The first becomes a new store's reader. */
  identities?: string | readonly string[];
  /** A reader's passphrase, or a function that asks for it when it is needed. */
  passphrase?: string | (() => string | Promise<string>);
  /** The format of a new store: 3, or 2 for one that an older release must read. Defaults to 3. */
  format?: number;
  /** False to make a new store without parity. Defaults to true in format 3. */
  parity?: boolean;
  /** False to throw `StoreFormatError` if there is no store, as when its disk is not mounted. Defaults to true. */
  create?: boolean;
}

type Passphrase = NonNullable<OpenArchiveOptions["passphrase"]>;

const OPTIONS = [
  "identities",
  "passphrase",
  "leaseTimeout",
  "onWarning",
  "onCreate",
  "signal",
  "format",
  "parity",
  "create",
];

function newStoreFor(
  { format = NEWEST_VERSION, parity }: OpenArchiveOptions,
): NewStore {
  const version = checkInteger(
    "format",
    format,
    2,
    NEWEST_VERSION,
  ) as FormatVersion;
  if (parity && !FORMATS[version].hasParity) {
    throw new RangeError(`Format ${version} has no parity`);
  }
  return {
    version,
    parity: parity === false && FORMATS[version].hasParity ? "none" : undefined,
  };
}

/**
 * Opens the archive in a folder, at `rclone:REMOTE:PATH` or in any other store, and checks the key. In an
 * empty store, the first pack makes one of the newest format.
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
 * assert.ok(storedBytes! < size / 100);
 * ```
 * @throws {StoreFormatError} If the store does not go with the key.
 */
export async function openArchive(
  store: ChunkStore | string,
  options: OpenArchiveOptions = {},
): Promise<Archive> {
  // A misspelt key option would otherwise store everything in the clear.
  checkOptionNames(options, OPTIONS);
  if (typeof store === "string" && /^[a-z][a-z0-9+]+:\/\//i.test(store)) {
    throw new TypeError(
      "A string is a folder's path: for a bucket, pass an S3Store",
    );
  }
  const { identities, passphrase, signal } = options;
  const plain: ChunkStore = typeof store === "string"
    ? new (/^rclone:/i.test(store) ? RcloneStore : DirectoryStore)(store)
    : store;
  const hasSecret = identities !== undefined || passphrase !== undefined;
  if (!hasSecret && ("identities" in options || "passphrase" in options)) {
    throw new TypeError(
      '"identities" or "passphrase" is undefined: leave both out for an archive that is not encrypted',
    );
  }
  if (hasSecret && plain.secrecy) {
    throw new TypeError(
      "The store has its key already: pass the one that it wraps",
    );
  }
  async function open(passphrase: Passphrase | undefined): Promise<Archive> {
    const archive = new Archive(
      hasSecret
        ? encryptedWith(plain, [identities ?? []].flat(), passphrase)
        : plain,
      { ...options, ...{ [NEW_STORE]: newStoreFor(options) } },
    );
    const found = await findRepository(archive.store, { signal });
    if (!found && options.create === false) throw noStore();
    return archive;
  }
  return await inAnyForm(passphrase, open);
}

/** Tries a wrong passphrase in its other Unicode forms too, without asking for it again. */
async function inAnyForm(
  passphrase: Passphrase | undefined,
  open: (passphrase: Passphrase | undefined) => Promise<Archive>,
): Promise<Archive> {
  let given = passphrase;
  const ifWrong = (error: unknown): undefined => {
    const isWrong = error instanceof StoreFormatError &&
      error.problem === "wrong-key";
    if (!isWrong) throw error;
  };
  try {
    return await open(
      typeof passphrase === "function"
        ? async () => given = await passphrase()
        : passphrase,
    );
  } catch (error) {
    ifWrong(error);
    for (const form of typeof given === "string" ? otherForms(given) : []) {
      const archive = await open(form).catch(ifWrong);
      if (archive) return archive;
    }
    throw error;
  }
}
