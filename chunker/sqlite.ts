/**
 * SQLite keeps part of a database in a log beside it. Without that log, a copy of
 * the file lacks commits or has half a transaction. With an old log, a restored
 * file is changed back or corrupted. See https://sqlite.org/howtocorrupt.html.
 * @module
 */

import { Buffer } from "node:buffer";
import fs from "node:fs/promises";
import { ignoreMissing, SourceChangedError } from "../internal/errors.ts";
import { readFully } from "../internal/io/files.ts";

export const SQLITE_MAGIC = "SQLite format 3\0";
/** The fourth byte tells the byte order, and so varies. */
const WAL_MAGIC = "\x37\x7f\x06";
/** SQLite writes this before it touches the database, and zeroes it after a commit. */
const JOURNAL_MAGIC = "\xd9\xd5\x05\xf9\x20\xa1\x63\xd7";

/** The first bytes of a regular file, or `undefined` if there is no such file. */
async function startOf(path: string): Promise<string | undefined> {
  const stats = await fs.stat(path).catch(ignoreMissing);
  const file = stats?.isFile() && await fs.open(path).catch(ignoreMissing);
  if (!file) return undefined;
  try {
    const buffer = Buffer.alloc(SQLITE_MAGIC.length);
    return (await readFully(file, buffer, 0)).toString("latin1");
  } finally {
    await file.close();
  }
}

/** The log that holds changes to the database at `path`, if there is one. */
async function activeLogOf(path: string): Promise<string | undefined> {
  const [wal, journal] = [`${path}-wal`, `${path}-journal`];
  if ((await startOf(wal))?.startsWith(WAL_MAGIC)) return wal;
  if ((await startOf(journal))?.startsWith(JOURNAL_MAGIC)) return journal;
}

/** SQLite puts its logs beside the file that a link leads to. */
async function withoutLink(path: string): Promise<string> {
  const stats = await fs.lstat(path).catch(ignoreMissing);
  if (!stats?.isSymbolicLink()) return path;
  return await fs.realpath(path).catch(ignoreMissing) ?? path;
}

/** Throws if the file is a SQLite database that is not complete by itself. */
export async function checkNotLiveDatabase(path: string): Promise<void> {
  if (await startOf(path) !== SQLITE_MAGIC) return;
  const log = await activeLogOf(await withoutLink(path));
  if (!log) return;
  throw new SourceChangedError(
    `"${path}" is a SQLite database in use, and part of it is in "${log}": ` +
      `take a snapshot with sqlite3's "VACUUM INTO 'snapshot.db'", and store that`,
  );
}

/** Throws if SQLite would apply an old log to a file that is written at `path`. */
export async function checkNoDatabaseLog(path: string): Promise<void> {
  const database = await withoutLink(path);
  // An idle program has an empty log, and would fill it with pages of the old file.
  const isOpen = await startOf(`${database}-wal`) === "";
  const log = isOpen ? `${database}-wal` : await activeLogOf(database);
  if (!log) return;
  const others = log.endsWith("-wal") ? ` and "${database}-shm"` : "";
  throw new Error(
    `"${path}" was not written, because SQLite would apply "${log}" to it: ` +
      `stop the program that uses the database, and move it away with "${log}"${others}`,
  );
}
