/**
 * Errors that the chunker and the encryption module share.
 * @module
 */

/** A file was written to while it was being read, so the result would be a mix of two versions. */
export class SourceChangedError extends Error {
  /** The name of the class. */
  override name = "SourceChangedError";
}

/** The body of a request or a response is not the whole file: it is partial, encoded, or broke off. */
export class InvalidBodyError extends Error {
  /** The name of the class. */
  override name = "InvalidBodyError";
}

/** A file, object or name exists, and replacing it was not allowed. */
export class AlreadyExistsError extends Error {
  /** The name of the class. */
  override name = "AlreadyExistsError";
  /** The system's code for the same condition. */
  readonly code = "EEXIST";
}

/** Whether `error` is a system error with one of these codes. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as { code?: string } | null)?.code ?? "");
}

/** For `catch`: turns "no such file" into `undefined`. */
export function ignoreMissing(error: unknown): undefined {
  if (!hasCode(error, "ENOENT")) throw error;
}

/** The error for a folder in a file's place. The system's own would not name it. */
export function folderError(path: string): Error {
  const error = new Error(`EISDIR: "${path}" is a folder, not a file`);
  return Object.assign(error, { code: "EISDIR", path });
}

/** Whether `error` says that a disk or a quota is full. */
export function isDiskFull(error: unknown): boolean {
  return hasCode(error, "ENOSPC", "EDQUOT");
}

/** For `catch`: names `path` in a system error that names no file, as those of writes and syncs do not. */
export function blame(path: string): (error: unknown) => never {
  return (error) => {
    const known = error as NodeJS.ErrnoException;
    if (hasCode(error, "ENOSPC", "EDQUOT", "EIO") && !known.path) {
      known.path = path;
    }
    throw error;
  };
}
