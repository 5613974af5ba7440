/**
 * One line for every failure: its cause, and what to do about it.
 * @module
 */

import {
  AlreadyExistsError,
  DamagedIndexError,
  EmptyInputError,
  InvalidChecksumError,
  InvalidFinalChecksumError,
  InvalidManifestError,
  MissingChunkError,
  MissingDataError,
  MissingManifestsError,
  StoreFormatError,
  type StoreProblem,
  UnknownNameError,
  WriteOnlyKeyError,
} from "../chunker/mod.ts";
import {
  DamagedArmorError,
  DamagedHeaderError,
  DamagedPayloadError,
  InvalidKeyError,
  NoMatchingKeyError,
  NotAgeFileError,
  WrongFormatError,
} from "../crypto/mod.ts";
import { otherForms } from "../internal/unicode.ts";
import { showName } from "./terminal.ts";

/** The command line is wrong, which is exit code 2. */
export class UsageError extends Error {}

/** Runs `check`, whose complaints are about what the user typed. */
export function asUsage<T>(check: () => T): T {
  try {
    return check();
  } catch (error) {
    const isComplaint = error instanceof TypeError ||
      error instanceof RangeError || error instanceof InvalidKeyError;
    throw isComplaint ? new UsageError(error.message) : error;
  }
}

type ByClass = [text: string, ...classes: (new (...args: never) => Error)[]][];

export const MEND_DATA =
  'mend it with "copy --repair" from another store or by packing the same data again, or save the rest with "unpack --keep-going"';

const OTHER_FORM =
  "its accents were written in another Unicode form (composed or decomposed)";

const REMEDIES: ByClass = [
  ["choose another name, or add --force to replace it", AlreadyExistsError],
  ['"stowage list" shows the names', UnknownNameError],
  [
    MEND_DATA,
    MissingChunkError,
    InvalidChecksumError,
    InvalidFinalChecksumError,
  ],
  [
    "get an undamaged copy of the file",
    DamagedHeaderError,
    DamagedPayloadError,
    DamagedArmorError,
  ],
  ["add --allow-empty if that is right", EmptyInputError],
  [
    'finish the copy, or give up those files with "stowage prune --allow-missing"',
    MissingManifestsError,
  ],
  [
    'if a copy is under way, let it finish. Otherwise "stowage verify" names the files to mend or remove',
    MissingDataError,
  ],
  ['"stowage verify" says how to mend or remove it', InvalidManifestError],
  [
    'run "stowage repair"; if that does not help, "stowage verify" names the files to remove',
    DamagedIndexError,
  ],
  ["give -i a key that can read", WriteOnlyKeyError],
  ["check -i or the passphrase", NoMatchingKeyError],
];

/** Errors whose own words speak to a programmer. */
const REPLACEMENTS: ByClass = [
  [
    "This is not an age file; if it is in the AES-GCM format, add --gcm-key KEYFILE",
    NotAgeFileError,
  ],
  [
    "This is an age file, not an AES-GCM one; leave out --gcm-key",
    WrongFormatError,
  ],
];

function lookUp(table: ByClass, error: unknown): string | undefined {
  return table.find(([, ...classes]) =>
    classes.some((type) => error instanceof type)
  )?.[0];
}

const STORE_REMEDIES: Record<StoreProblem, string> = {
  "no-store":
    'check its location, and that its disk is mounted; "stowage init" or --create makes one',
  "unknown-format": 'see "stowage repair --help", or update Stowage',
  "key-needed": "add -i KEYFILE, or --passphrase-file if it has a passphrase",
  "wrong-key": "give a key or passphrase of one of its readers",
  "not-encrypted":
    "if it should be, someone has replaced it. Otherwise leave out -i and the passphrase, and unset STOWAGE_IDENTITY",
  "read-only-format": '"stowage copy STORE NEW-STORE --create" does that',
  "needs-upgrade": 'run "stowage upgrade" with a key that can read',
};

const SYSTEM: Record<string, string> = {
  ENOENT:
    "does not exist, or its folder does not; check the path, and that its disk is mounted",
  ENOTDIR: "leads through a file where a folder is needed; check the path",
  EISDIR: "is a folder; name a file (tar can make one of a folder)",
  EACCES: "is not open to you; check its permissions",
  EPERM: "is not open to you; check its permissions",
  EROFS: "is on a read-only disk; choose another place",
  ENOSPC: "does not fit on the disk; free some space and run the command again",
  EIO:
    "met an input/output error; its disk may be failing, or the disk behind it full",
  EDQUOT:
    "does not fit in your quota; free some space and run the command again",
};

/**
 * The line to print for an error.
 * @param store What to call the store, since one job may use several.
 */
export function explain(error: unknown, store?: string): string {
  if (error instanceof StoreFormatError && store) {
    return `${showName(store)}: ${explain(error)}`;
  }
  const { message, code, path } = Object(error) as NodeJS.ErrnoException;
  const unknown = error instanceof UnknownNameError
    ? error.fileName
    : code === "ENOENT" && path;
  const hint = unknown && otherForms(String(unknown)).length > 0
    ? `. If it seems to be there, ${OTHER_FORM}: copy it from the list`
    : "";
  if (code && SYSTEM[code]) {
    return `${path ? `"${path}"` : "The file"} ${SYSTEM[code]}${hint}`;
  }
  const remedy = error instanceof StoreFormatError
    ? STORE_REMEDIES[error.problem]
    : lookUp(REMEDIES, error);
  return lookUp(REPLACEMENTS, error) ??
    [message ?? String(error), remedy].filter(Boolean).join("; ") + hint;
}

/** For `catch`, where --force would be the wrong advice. */
export function keepKeyFile(error: Error): never {
  if (!(error instanceof AlreadyExistsError)) throw error;
  throw new Error(
    `${error.message}, and a key is never overwritten; choose another name`,
  );
}
