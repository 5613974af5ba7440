/**
 * What the catalog knows of one packed file.
 * @module
 */

import { DamagedObjectError, InvalidManifestError } from "../../errors.ts";
import type { Compact, NamedManifest, PackedFile } from "../../manifest.ts";
import { timeOf } from "../../versions.ts";

/** A manifest so damaged that its file cannot be read, or another damaged object. */
export interface UnreadableManifest {
  /** Its place in the store. */
  path: string;
  /** What is wrong with it. */
  error: Error;
  /** From `verify`: true if nothing is lost with it, and `repair` writes it again. */
  repairable?: boolean;
}

/** What a stored manifest says beside its file. */
export interface Notes {
  /** For a file that was packed after one with a later date: a time just after that one's place. */
  order?: number;
  /** By how many bytes the store grew. */
  added?: number;
}

/** A packed file, whose list of chunks may take another read. */
export interface CatalogEntry extends Notes {
  file: PackedFile;
  manifest(): Promise<Compact<NamedManifest>>;
  /** The ids of the file's objects in `chunk-lists/`. */
  lists: string[];
}

export function isDamage(error: unknown): error is Error {
  return error instanceof InvalidManifestError ||
    error instanceof DamagedObjectError;
}

/** For `catch`: turns an unreadable manifest or chunk list into `undefined`. */
export function ignoreUnreadable(error: unknown): undefined {
  if (!isDamage(error)) throw error;
}

/** A file's place among those of its name: its date, unless a clock was wrong. */
export function orderOf(
  { file, order }: Pick<CatalogEntry, "file" | "order">,
): number {
  return order ?? timeOf(file);
}

/** The notes in a stored manifest. A note that makes no sense is passed over. */
export function notesOf({ order, added }: Notes): Notes {
  return {
    ...Number.isSafeInteger(order) && { order },
    ...Number.isSafeInteger(added) && { added },
  };
}
