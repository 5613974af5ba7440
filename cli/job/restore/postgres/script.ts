/**
 * Reading the SQL of `pg_dump`, `pg_dumpall` and `pg_restore`, a statement at a time.
 * @module
 */

import type { Buffer } from "node:buffer";
import { NEWLINE, wholeLines } from "../lines.ts";
import { NAME, showNames, unquote } from "./sql.ts";

/** A statement, a comment's line or a command of psql. */
interface Piece {
  sql: string;
  /** After a `COPY`, further pieces with the same `sql` bring its lines. */
  data?: Uint8Array;
  /** How many rows it adds to its table. */
  rows?: number;
}

export interface Statement extends Piece {
  /** What it changes: roles and tablespaces, the database as an object, or what is in the database. */
  scope: "server" | "database" | "content";
  /** The database that it was meant for, if the script says so. */
  database?: string;
}

/** The words before a database's name, and the name. */
export const ON_DATABASE: RegExp = new RegExp(
  `^((?:CREATE|ALTER|COMMENT ON|SECURITY LABEL FOR ${NAME} ON|(?:GRANT|REVOKE) [A-Z, ]+ ON|ALTER ROLE ${NAME} IN) DATABASE )(${NAME})`,
);
const ON_SERVER =
  /^\s*(CREATE|ALTER|DROP)\s+(DATABASE|ROLE|USER(?! MAPPING)|GROUP|TABLESPACE|SYSTEM)\b/i;
const MARK = /^-- PostgreSQL database (cluster )?dump( complete)?\s*$/;
const TOKEN = /['"();\\]|--|\$(?:[a-z_]\w*)?\$/gi;
const BACKSLASH = 92;

/** Takes the lines of a `COPY`, up to and with its last one, `\.`. */
function takeRows(
  lines: Buffer,
): { data: Buffer; rows: number; isLast: boolean } {
  let rows = 0;
  for (let start = 0; start < lines.length; rows++) {
    const end = lines.indexOf(NEWLINE, start) + 1;
    const isLast = lines[start] === BACKSLASH &&
      lines.toString("latin1", start, start + 2) === "\\.";
    if (isLast) return { data: lines.subarray(0, end), rows, isLast };
    start = end;
  }
  return { data: lines, rows, isLast: false };
}

function foreignCommand(line: string): Error {
  const command = showNames([line.trim()]);
  return new Error(
    `The dump has a command that pg_dump does not write, and that could act outside the target: ${command}; restore it --into a file, and load that with psql if you trust it`,
  );
}

/** Joins lines into statements. */
class Lexer {
  #sql = "";
  /** What ends the open string, name or body. */
  #quote = "";
  #depth = 0;
  /** The rows of an `INSERT` that has one on each line. */
  #rows = 0;

  get isIdle(): boolean {
    return this.#sql === "";
  }

  /** Gives the piece that this line completes. */
  add(line: string): Piece | undefined {
    if (this.isIdle && /^(--|\\|\s*$)/.test(line)) return { sql: line };
    this.#sql += line;
    if (!this.#quote) {
      if (line.startsWith("\t(")) this.#rows++;
      if (/^ +BEGIN ATOMIC\s*$/.test(line)) this.#depth++;
      if (line.startsWith("END;") && this.#depth > 0) this.#depth--;
    }
    if (this.#lastToken(line) !== ";" || this.#depth > 0) return;
    const sql = this.#sql;
    const rows = sql.startsWith("INSERT INTO ") ? this.#rows || 1 : undefined;
    [this.#sql, this.#rows] = ["", 0];
    return { sql, rows };
  }

  /** `pg_dump` doubles a quote in a string, and never escapes it with a backslash. */
  #lastToken(line: string): string | undefined {
    let last: string | undefined;
    for (let at = 0;;) {
      if (this.#quote) {
        const end = line.indexOf(this.#quote, at);
        if (end < 0) return last;
        at = end + this.#quote.length;
        this.#quote = "";
      }
      TOKEN.lastIndex = at;
      const token = TOKEN.exec(line)?.[0];
      if (!token || token === "--") return last;
      [last, at] = [token, TOKEN.lastIndex];
      if (token === "\\") throw foreignCommand(line);
      if (token === "(") this.#depth++;
      else if (token === ")") this.#depth--;
      else if (token !== ";") this.#quote = token;
    }
  }
}

function cutOff(): Error {
  return new Error(
    "The dump is cut off, as it lacks pg_dump's last line; choose an older one with --at",
  );
}

async function* piecesOf(
  blocks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Piece> {
  const lexer = new Lexer();
  let copy: string | undefined;
  for await (const lines of wholeLines(blocks)) {
    for (let start = 0; start < lines.length;) {
      if (copy) {
        const { data, rows, isLast } = takeRows(lines.subarray(start));
        yield { sql: copy, data, rows };
        start += data.length;
        if (isLast) copy = undefined;
        continue;
      }
      const end = lines.indexOf(NEWLINE, start) + 1;
      const piece = lexer.add(lines.toString("latin1", start, end));
      start = end;
      if (!piece) continue;
      yield piece;
      if (/^COPY .* FROM stdin;\s*$/s.test(piece.sql)) copy = piece.sql;
    }
  }
  if (copy || !lexer.isIdle) throw cutOff();
}

/** An odd name comes as `"dbname='NAME'"`. */
function databaseOfConnect(line: string): string {
  const word = unquote(line.replace(/^\S+ (-reuse\S+ )?|\r?\n$/g, ""));
  return /^dbname='(.*)'$/.exec(word)?.[1].replace(/\\(.)/g, "$1") ?? word;
}

/**
 * Yields a script's statements, without psql's commands and the drops of `--clean`.
 * It ends well only if the script is whole.
 */
export async function* readScript(
  blocks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Statement> {
  /** The scope of each dump that has begun and not ended. Those of databases lie within that of `pg_dumpall`. */
  const open: Statement["scope"][] = [];
  let hasEnded = false;
  let isBeforeObjects = false;
  let database: string | undefined;
  for await (const piece of piecesOf(blocks)) {
    const { sql } = piece;
    const [mark, isCluster, isEnd] = MARK.exec(sql) ?? [];
    if (mark) {
      if (isEnd) open.pop();
      else open.push(isCluster ? "server" : "content");
      hasEnded = open.length === 0;
      isBeforeObjects = !isEnd && !isCluster;
    }
    if (/^-- (Data for |Statistics for )?Name: /.test(sql)) {
      isBeforeObjects = false;
    }
    if (/^(--|\s*$|\\(restrict|unrestrict|encoding) )/.test(sql)) continue;
    if (sql.startsWith("\\connect ")) {
      database = databaseOfConnect(sql);
      continue;
    }
    if (sql.startsWith("\\")) throw foreignCommand(sql);
    if (isBeforeObjects && !isSetting(sql)) continue;
    const named = ON_DATABASE.exec(sql)?.[2];
    if (named) {
      yield { sql, scope: "database", database: unquote(named) };
      continue;
    }
    const scope = open.at(-1) ?? "content";
    if (scope === "content" && ON_SERVER.test(sql)) throw foreignCommand(sql);
    yield { ...piece, scope, database };
  }
  if (!hasEnded) throw cutOff();
}

/** Whether the statement only prepares the session for those that follow. */
export function isSetting(sql: string): boolean {
  return /^((RE)?SET |SELECT pg_catalog\.set_config\()/.test(sql);
}
