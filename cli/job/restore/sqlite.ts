/**
 * Restoring and drilling a SQLite database.
 * @module
 */

import { existsSync } from "node:fs";
import { SQLITE_MAGIC } from "../../../chunker/sqlite.ts";
import { describe } from "../../../internal/checks.ts";
import { UsageError } from "../../errors.ts";
import type { Host } from "../host/host.ts";
import {
  IGNORE_CHECKS,
  loadBuiltIn,
  NEEDS_APPLICATION,
  UNCHECKED,
} from "../sources/sqlite.ts";
import { type Backup, CannotDrill, type Engine } from "./engine.ts";
import { restoreFile } from "./file.ts";

/** Runs `setting`, and gives the first value of `query` as text. */
type Ask = (file: string, setting: string, query: string) => Promise<string>;

/** An idle program holds no lock, unless the database is in WAL mode. Linux shows its open files. */
const FIND_USER = `
  for file in /proc/[0-9]*/fd/*; do
    if [ "$file" -ef "$2" ]; then file=\${file#/proc/}; echo " by process \${file%%/*}"; exit; fi
  done`;

/** The program comes first, since it can be stopped. Before 3.37, it would take a STRICT table for damage. */
async function askerOn(host: Host): Promise<Ask> {
  const builtIn = loadBuiltIn();
  const version = await host.probe("sqlite3", "--version").catch(() => "");
  if (version && (!builtIn || Number(version.split(".")[1]) >= 37)) {
    const shell = ["sqlite3", "-batch", "-init", "/dev/null", "-bail"];
    return (file, setting, query) => host.probe(...shell, file, setting, query);
  }
  if (!builtIn) {
    throw new CannotDrill(
      "It needs the program sqlite3, or Node 22.16 or later",
    );
  }
  // deno-lint-ignore require-await
  return async (file, setting, query) => {
    const database = new builtIn.DatabaseSync(file);
    try {
      database.exec(setting);
      const [value] = Object.values(database.prepare(query).get() ?? {});
      return String(value ?? "");
    } finally {
      database.close();
    }
  };
}

function damaged(cause: string): Error {
  return new Error(
    `The database was damaged when it was stored: ${cause}. ` +
      'An older version may be sound, and "stowage unpack" gives this one as it is',
  );
}

/** SQLite fills a page that is cut off with zeros, and its checks may then find no fault. */
function checkWholePages({ head, size }: Backup): void {
  // The header has 1 for the largest page size.
  const field = head[16] * 256 + head[17];
  const pageSize = field === 1 ? 65_536 : field;
  if (size % pageSize > 0) throw damaged("it ends in the middle of a page");
}

async function checkIntegrity(
  file: string,
  pragma: "quick_check" | "integrity_check",
  host: Host,
): Promise<void> {
  const ask = await askerOn(host);
  const verdict = await ask(file, IGNORE_CHECKS, `PRAGMA ${pragma}(1)`)
    .catch((error) => error.message);
  host.settings.signal.throwIfAborted();
  if (verdict === "ok") return;
  if (NEEDS_APPLICATION.test(verdict)) {
    throw new CannotDrill(`${UNCHECKED}: ${verdict}`);
  }
  throw damaged(verdict.replaceAll("\n", " "));
}

/** A program that has the old file open would go on with that one, and write its logs beside the new one. */
async function checkUnused(file: string, host: Host): Promise<void> {
  if (!existsSync(file)) return;
  const user = await host.text({ words: ["find", file], script: FIND_USER });
  const isUsed = user !== "" || await askerOn(host)
    .then((ask) =>
      ask(file, "PRAGMA locking_mode = EXCLUSIVE", "BEGIN EXCLUSIVE")
    )
    .then(() => false, (error) => /database is locked/.test(error.message));
  if (!isUsed) return;
  throw new Error(
    `${
      describe(file)
    } is in use${user.trimEnd()}; stop that program, and restore again`,
  );
}

export const sqlite: Engine = {
  title: "a SQLite database",
  kinds: ["sqlite"],
  recognizes: (head) =>
    head.toString("latin1", 0, SQLITE_MAGIC.length) === SQLITE_MAGIC,

  async restore(restore) {
    const { target, only, host, warn } = restore;
    if (only.length > 0) {
      throw new UsageError(
        "A SQLite database is restored whole; restore it into a new file without --only, and ATTACH that to copy the table",
      );
    }
    checkWholePages(restore.backup);
    await restoreFile(restore, async (staged) => {
      await checkIntegrity(staged, "quick_check", host).catch((error) => {
        if (!(error instanceof CannotDrill)) throw error;
        warn(`Only its bytes are verified. ${error.message}`);
      });
      if (restore.replace) await checkUnused(target, host);
    });
  },

  async drill({ backup, source, host }) {
    checkWholePages(backup);
    const ask = await askerOn(host);
    const file = await backup.unpack();
    await checkIntegrity(file, "integrity_check", host);
    const read = (query: string): Promise<string> =>
      ask(file, "PRAGMA query_only = ON", query);
    if (source?.check) {
      const holds = await read(
        `WITH result(value) AS (${source.check}\n) SELECT min(value IS TRUE) FROM result`,
      );
      if (holds !== "1") {
        throw new Error(`Its check is not true: ${source.check}`);
      }
    }
    const tables = await read(
      "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*'",
    );
    return { tables: Number(tables) };
  },

  async checkCanDrill(host) {
    await askerOn(host);
  },
};
