/**
 * The errors of chunking, storing and joining.
 * @module
 */

/** An entry given to `FileJoiner` is malformed, or repeats an index. */
export class InvalidChunkError extends Error {
  /** The name of the class. */
  override name = "InvalidChunkError";
}

/** Which chunk an error is about. */
export interface ChunkErrorOptions extends ErrorOptions {
  /** The chunk's place in its file. */
  index?: number;
  /** The checksum that the chunk should have. */
  checksum?: string;
}

/** A chunk is not there. */
export class MissingChunkError extends Error {
  /** The name of the class. */
  override name = "MissingChunkError";
  /** The chunk's place in its file. */
  readonly index?: number;
  /** The chunk's checksum. */
  readonly checksum?: string;

  /** Makes the error for one chunk. */
  constructor(message?: string, options?: ChunkErrorOptions) {
    super(message, options);
    this.index = options?.index;
    this.checksum = options?.checksum;
  }
}

/** A prune has deleted nothing, because a packed file needs data that is not in the store. */
export class MissingDataError extends Error {
  /** The name of the class. */
  override name = "MissingDataError";
}

/** A chunk's content does not match its checksum. */
export class InvalidChecksumError extends Error {
  /** The name of the class. */
  override name = "InvalidChecksumError";
  /** The chunk's place in its file. */
  readonly index?: number;
  /** The checksum that the chunk should have. */
  readonly checksum?: string;

  /** Makes the error for one chunk. */
  constructor(message?: string, options?: ChunkErrorOptions) {
    super(message, options);
    this.index = options?.index;
    this.checksum = options?.checksum;
  }
}

/** Each chunk matched its checksum, but together they are not the file. */
export class InvalidFinalChecksumError extends Error {
  /** The name of the class. */
  override name = "InvalidFinalChecksumError";
}

/** A manifest is malformed, past a limit, or of an unknown version. */
export class InvalidManifestError extends Error {
  /** The name of the class. */
  override name = "InvalidManifestError";
}

/** Manifests are gone from a store, although their files were never removed. */
export class MissingManifestsError extends InvalidManifestError {
  /** The name of the class. */
  override name = "MissingManifestsError";
}

/** A store holds an object that cannot be what was put there. */
export class DamagedObjectError extends Error {
  /** The name of the class. */
  override name = "DamagedObjectError";
  /** The object's place in the store. */
  readonly path?: string;
  /** The packed file that it belongs to, if it is one file's alone. */
  readonly fileName?: string;

  /** Makes the error for one object. */
  constructor(
    message?: string,
    options?: ErrorOptions & { path?: string; fileName?: string },
  ) {
    super(message, options);
    this.path = options?.path;
    this.fileName = options?.fileName;
  }
}

/** The error for the object at `path`, whose message goes on with `what`. */
export function damagedObject(
  path: string,
  what: string,
  options?: ErrorOptions,
): DamagedObjectError {
  return new DamagedObjectError(`${path} ${what}`, { ...options, path });
}

/** A store's index is unreadable or incomplete. `Archive.repair` rebuilds it. */
export class DamagedIndexError extends DamagedObjectError {
  /** The name of the class. */
  override name = "DamagedIndexError";
}

/** A write-only key was used for something other than packing and listing. */
export class WriteOnlyKeyError extends Error {
  /** The name of the class. */
  override name = "WriteOnlyKeyError";
}

/** What is wrong between a store and the way it was opened. */
export type StoreProblem =
  | "no-store"
  | "unknown-format"
  | "key-needed"
  | "wrong-key"
  | "not-encrypted"
  | "read-only-format"
  | "needs-upgrade";

/** A store is absent, of a format that cannot be used so, or does not go with the key. */
export class StoreFormatError extends Error {
  /** The name of the class. */
  override name = "StoreFormatError";
  /** Which of these it is. */
  readonly problem: StoreProblem;

  /** Makes the error for one problem. */
  constructor(problem: StoreProblem, message: string) {
    super(message);
    this.problem = problem;
  }
}

/** A pack and a prune got in each other's way. Trying again later is safe. */
export class StoreBusyError extends Error {
  /** The name of the class. */
  override name = "StoreBusyError";
}

/** An archive has nothing under this name. */
export class UnknownNameError extends Error {
  /** The name of the class. */
  override name = "UnknownNameError";
  /** The name that was asked for. */
  readonly fileName?: string;

  /** Makes the error for one name. */
  constructor(
    message?: string,
    options?: ErrorOptions & { fileName?: string },
  ) {
    super(message, options);
    this.fileName = options?.fileName;
  }
}

/** A pack got no data, and was not allowed to store an empty file. */
export class EmptyInputError extends Error {
  /** The name of the class. */
  override name = "EmptyInputError";
}

/** A pack got more than `maxBytes`, and stored no name. */
export class InputTooLargeError extends Error {
  /** The name of the class. */
  override name = "InputTooLargeError";
}

/** A pack got another size or checksum than `expect` says, and stored no name. */
export class UnexpectedInputError extends Error {
  /** The name of the class. */
  override name = "UnexpectedInputError";
}

/** The command whose output was to be packed could not start, or did not exit with 0. */
export class CommandFailedError extends Error {
  /** The name of the class. */
  override name = "CommandFailedError";
  /** Its exit code, or `null` if it has none. */
  readonly exitCode: number | null;
  /** The signal that ended it, or `null`. */
  readonly signal: string | null;

  /** Makes the error for one run. */
  constructor(
    message: string,
    exitCode: number | null,
    signal: string | null,
    options?: ErrorOptions,
  ) {
    super(message, options);
    this.exitCode = exitCode;
    this.signal = signal;
  }
}
