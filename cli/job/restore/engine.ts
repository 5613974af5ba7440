/**
 * What `restore` and `drill` need from a type of backup, and what they give it.
 * @module
 */

import type { Buffer } from "node:buffer";
import type { PackedFile } from "../../../chunker/mod.ts";
import type { Host } from "../host/host.ts";
import type { Source } from "../sources/source.ts";

/** One version in a store. What `pack` or `import` has stored may have no `metadata`. */
export interface Backup extends PackedFile {
  /** Its first 64 KiB. */
  head: Buffer;
  /** Its content, as often as needed. The iteration ends well only once all of it is verified. */
  read(): AsyncIterable<Uint8Array>;
  /** Writes it, verified, to a file that must not exist. Without a path, it gives a new file in the scratch folder. */
  unpack(path?: string): Promise<string>;
}

/** What a restore and a drill share. */
export interface Work {
  backup: Backup;
  /** The server's roles or users, as of that backup. */
  accounts: Backup | undefined;
  /** The job's source that made the backup. */
  source: Source | undefined;
  /** This machine, with the work's signal. Its programs are stopped afterwards. */
  host: Host;
  /** A private folder, which is removed however Stowage ends. */
  scratch: string;
  note(text: string): void;
  warn(text: string): void;
}

export interface Restore extends Work {
  /** An absolute path, or a URL with one of the engine's `schemes`. It may have a password: never show it. */
  target: string;
  /** The tables or paths to restore. Empty for all. */
  only: string[];
  replace: boolean;
}

/** What a drill that passed has looked at. */
export interface Findings {
  tables?: number;
  rows?: number;
  views?: number;
  /** The views that were not read, as they would connect to another server. */
  skippedViews?: string[];
  /** The entries of a folder, of any type. */
  files?: number;
}

/** This machine lacks something that a drill needs, so the backup is neither proven nor known to be bad. */
export class CannotDrill extends Error {}

export interface Engine {
  /** What its backups are, as in "a PostgreSQL dump". */
  title: string;
  /** The keys of its sources, and the values of `engine` in its backups' metadata. */
  kinds: string[];
  /** Those of a server's URL. An engine without them restores into a path. */
  schemes?: string[];
  /** What follows the colon in the name of a server's accounts. */
  accounts?: string;
  /** Whether a backup without metadata is of this type. */
  recognizes(head: Buffer): boolean;
  /**
   * Commits nothing until the backup is verified, and leaves the target as it was if it throws.
   * If the store was at fault, it is called again with the next store's copy.
   */
  restore(restore: Restore): Promise<void>;
  /** Runs the source's `check` too. Throws `CannotDrill`, or any other error if the backup fails. */
  drill(work: Work): Promise<Findings>;
  /** For `setup`, before there is a backup: throws, with the reason, if this machine cannot run a drill. */
  checkCanDrill(host: Host): Promise<void>;
}
