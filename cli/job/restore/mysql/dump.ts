/**
 * What a dump holds. It is read once for its outline, and again for its rows.
 * No statement that could reach another database is passed on.
 * @module
 */

import type { Buffer } from "node:buffer";
import { SYSTEM_DATABASES } from "../../sources/mysql_client.ts";
import type { Backup } from "../engine.ts";
import type { Program } from "./programs.ts";
import { NAME, shown, toBytes, unquoted, withoutVersions } from "./sql.ts";
import { CUT_OFF, statementsOf } from "./statements.ts";
import { isRemote, type Table } from "./tables.ts";

/** A database without its rows. */
export interface Outline {
  /** Empty if the dump does not say. */
  name: string;
  /** As an option of CREATE DATABASE, or empty. */
  collation: string;
  /** By name. MariaDB's sequences are among them. */
  tables: Map<string, Table>;
  programs: Program[];
  /** The bytes of the longest statement. */
  longest: number;
  /** What the last USE before its statements has named. */
  section: string;
}

const { raw } = String;

/** Makes a pattern for the start of a statement, in which a space stands for any white space. */
function starting(source: string): RegExp {
  return RegExp(`^(?:${source.replaceAll(" ", raw`\s+`)})`, "i");
}

const INSERT = starting(
  raw`(?:INSERT|REPLACE)(?: DELAYED| IGNORE)* INTO (${NAME}) (?:VALUES|(\())`,
);
const BESIDE_ROWS = starting(
  raw`ALTER TABLE (${NAME}) (?:DIS|EN)ABLE KEYS$|(?:DO|SELECT) SETVAL\((${NAME}),`,
);
const USE = starting(`USE (${NAME})$`);
const DATABASE = starting(
  `(CREATE|ALTER) DATABASE(?: IF NOT EXISTS)? (${NAME})(.*)`,
);
const TABLE = starting(
  `CREATE(?: OR REPLACE)? (?:TABLE|SEQUENCE)(?: IF NOT EXISTS)? (${NAME}) (?![.\\s])`,
);
const PROGRAM = starting(
  raw`CREATE(?: OR REPLACE)?(?: ALGORITHM=\w+)?` +
    raw`(?: DEFINER=(?<user>${NAME})(?:@(?<host>${NAME}))?)?` +
    raw`(?: SQL SECURITY \w+| AGGREGATE)?` +
    ` (?<kind>VIEW|TRIGGER|EVENT|PROCEDURE|FUNCTION|PACKAGE BODY|PACKAGE)` +
    raw`(?: IF NOT EXISTS)? (?:(?<database>${NAME})\s*\.\s*)?(?<name>${NAME})`,
);
const PROGRAM_SETTING = starting(
  raw`SET (character_set_client|collation_connection|sql_mode|time_zone)\s*=\s*(\S+)$`,
);
/** The settings that say how to read the rows. The others are the server's own, as its GTIDs are, or Stowage sets them. */
const ROW_SETTING = starting(
  raw`SET (?:NAMES \w+$|TIME_ZONE='\+00:00'$|@old_system_versioning)`,
);
/** In these, a byte of a character can look like a backslash. */
const UNSAFE_NAMES = starting("SET NAMES (?:big5|cp932|gbk|gb18030|sjis)");
const NEEDLESS = starting(
  "$|SET |DROP |(?:UN)?LOCK TABLES|COMMIT|FLUSH |CHANGE (?:MASTER|REPLICATION)|(?:START|STOP) |EXECUTE IMMEDIATE .*LOG_OUTPUT",
);
const HEADER = /^-- (MySQL|MariaDB) dump |^\/\*!\d+ SET @OLD_SQL_MODE=/;
const FOOTER = /^-- Dump completed|^\/\*!\d+ SET SQL_MODE=@OLD_SQL_MODE/;
/** Holds the place of a view until the view is made. */
const STAND_IN = /^\/\*!50001 CREATE (TABLE|VIEW) /;

interface Entry {
  sql: Buffer;
  section: string;
  /** The table whose rows it loads, or else the statement as `withoutVersions` gives it. */
  table?: string;
  code?: string;
  rows?: number;
}

async function* entriesOf(backup: Backup): AsyncGenerator<Entry> {
  let section = "";
  for await (const { sql, groups, isComment } of statementsOf(backup.read())) {
    const head = sql.toString("latin1", 0, 300);
    const [, into, columns] = INSERT.exec(head) ?? [];
    if (into) {
      const rows = columns ? groups - 1 : groups;
      yield { sql, section, table: unquoted(into), rows };
      continue;
    }
    const isIdle = isComment || STAND_IN.test(head);
    const code = isIdle ? "" : withoutVersions(sql.toString("latin1"));
    const [, used] = USE.exec(code) ?? [];
    const [, table, sequence] = BESIDE_ROWS.exec(code) ?? [];
    if (used) section = unquoted(used);
    else if (table || sequence) {
      yield { sql, section, table: unquoted(table ?? sequence) };
    } else yield { sql, section, code };
  }
}

function unknown(sql: Buffer): Error {
  // The rest of a statement may be a password.
  const [start] = /[^'"\n]{0,40}/.exec(sql.toString("latin1", 0, 40))!;
  return new Error(
    `The dump has a statement that may reach beyond its target, ${
      shown(start)
    }; restore it into a file, and load that with the client`,
  );
}

class Survey {
  readonly outlines = new Map<string, Outline>();
  #settings: Record<string, string> = {};
  /** The collation that the database had when the next program was made. */
  #collation = "";

  add({ sql, section, table, code = "", rows = 0 }: Entry): void {
    if (SYSTEM_DATABASES.test(section) && !DATABASE.test(code)) {
      this.outlineOf(section);
      return;
    }
    if (table !== undefined) {
      const outline = this.outlineOf(section);
      const known = outline.tables.get(table);
      if (!known) {
        throw new Error(
          `The dump has rows for ${
            shown(table)
          }, but not the table itself; restore it into a file, and load that with the client`,
        );
      }
      known.rows += rows;
      outline.longest = Math.max(outline.longest, sql.length);
      return;
    }
    const [, setting, value] = PROGRAM_SETTING.exec(code) ?? [];
    if (setting) {
      if (value.startsWith("@")) delete this.#settings[setting.toLowerCase()];
      else this.#settings[setting.toLowerCase()] = value;
    } else if (DATABASE.test(code)) this.#addDatabase(code, section);
    else if (PROGRAM.test(code)) this.#addProgram(sql, code, section);
    else if (TABLE.test(code)) this.#addTable(sql, code, section);
    else if (!NEEDLESS.test(code) || UNSAFE_NAMES.test(code)) {
      throw unknown(sql);
    }
  }

  outlineOf(section: string): Outline {
    const outline = this.outlines.get(section) ?? {
      name: section,
      collation: "",
      tables: new Map(),
      programs: [],
      longest: 0,
      section,
    };
    this.outlines.set(section, outline);
    return outline;
  }

  /** An ALTER stands before a program that is older than the database's collation, and another after it. */
  #addDatabase(code: string, section: string): void {
    const [, verb, name, options] = DATABASE.exec(code)!;
    const [collation = ""] = /CHARACTER SET \w+( COLLATE \w+)?/.exec(options) ??
      [];
    const isAlter = verb === "ALTER";
    const outline = this.outlineOf(isAlter ? section : unquoted(name));
    outline.name ||= unquoted(name);
    outline.collation = collation;
    this.#collation = isAlter && !this.#collation ? collation : "";
  }

  #addTable(sql: Buffer, code: string, section: string): void {
    const { tables } = this.outlineOf(section);
    const name = unquoted(TABLE.exec(code)![1]);
    // The rows of both would end up in one table.
    if (tables.get(name)?.rows) {
      throw new Error(
        `The file has several dumps of the table ${
          shown(name)
        }; restore it into a file, and split that`,
      );
    }
    const settings = { ...this.#settings };
    tables.set(name, { name, sql: sql.toString("latin1"), settings, rows: 0 });
  }

  #addProgram(sql: Buffer, code: string, section: string): void {
    const { user, host, kind, database, name } = PROGRAM.exec(code)!.groups!;
    const outline = this.outlineOf(section);
    if (database) {
      outline.name ||= unquoted(database);
      // MariaDB keeps a trigger as it was typed, and would make it in the database that it names.
      if (unquoted(database) !== outline.name) throw unknown(sql);
    }
    outline.programs.push({
      kind: kind.toUpperCase(),
      name: unquoted(name),
      sql: sql.toString("latin1").trim(),
      settings: { ...this.#settings },
      collation: this.#collation,
      definer: host ? [unquoted(user), unquoted(host)] : undefined,
      // A dump has each trigger after its table.
      table: /trigger/i.test(kind)
        ? [...outline.tables.keys()].at(-1)
        : undefined,
    });
  }
}

/** Reads and verifies the whole dump, and gives its databases, without the server's own. */
export async function outlinesOf(
  backup: Backup,
  warn: (text: string) => void,
): Promise<Outline[]> {
  const survey = new Survey();
  let ending: "unknown" | "awaited" | "seen" = "unknown";
  for await (const entry of entriesOf(backup)) {
    const head = entry.code === undefined
      ? ""
      : entry.sql.toString("latin1", 0, 60);
    if (HEADER.test(head)) ending = "awaited";
    else if (FOOTER.test(head)) ending = "seen";
    survey.add(entry);
  }
  const { database, collation } = backup.metadata ?? {};
  const isBlank = survey.outlines.size === 0;
  if (ending === "awaited" || (ending === "unknown" && isBlank)) {
    throw new Error(CUT_OFF);
  }
  if (isBlank) survey.outlineOf("");
  if (ending === "unknown" && !database) {
    warn("The dump has no closing line, so it may have been cut off unnoticed");
  }
  const named = /^-- Host: .* {4}Database: (.*?)\r?$/m
    .exec(backup.head.toString("latin1", 0, 1000))?.[1];
  const outlines = [...survey.outlines.values()]
    .filter(({ section }) => !SYSTEM_DATABASES.test(section));
  if (outlines.length === 0) {
    throw new Error("The dump has only the server's own databases");
  }
  for (const outline of outlines) {
    outline.name ||= database ? toBytes(database) : named ?? "";
    if (/^\w+$/.test(collation ?? "")) {
      outline.collation = `COLLATE ${collation}`;
    }
  }
  return outlines;
}

/** The statements that fill the outline's tables. */
export async function* rowsOf(
  backup: Backup,
  outline: Outline,
): AsyncGenerator<Uint8Array | string> {
  const local = [...outline.tables.values()].filter((each) => !isRemote(each));
  const names = new Set<string | undefined>(local.map(({ name }) => name));
  for await (const { sql, section, table, code = "" } of entriesOf(backup)) {
    const isWanted = section === outline.section && names.has(table);
    if (!isWanted && !ROW_SETTING.test(code)) continue;
    yield sql;
    yield ";\n";
  }
}
