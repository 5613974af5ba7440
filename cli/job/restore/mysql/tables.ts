/**
 * Making a dump's tables in a database from which they will move.
 * @module
 */

import {
  BACKTICKED,
  quoted,
  replaceCode,
  setting,
  STRING,
  unquoted,
} from "./sql.ts";

export interface Table {
  name: string;
  /** Its CREATE statement, which has a line for each column and constraint. */
  sql: string;
  /** The session's variables for that, as SQL. */
  settings: Record<string, string>;
  /** How many rows the dump has. */
  rows: number;
}

const { raw } = String;

/** The options of a table whose rows are on another server, or in a file of its own choice. */
const REMOTE = /\n\) ENGINE=(FEDERATED|CONNECT|SPIDER|SPHINX|OQGRAPH)\b[^]*/i;
const DIRECTORY = `(?:DATA|INDEX) DIRECTORY ?= ?${STRING}`;
const LINE = `(?:${BACKTICKED}|${STRING}|[^\n\`'])*?(?=,?\r?\n)`;
const FOREIGN_KEY = raw`,\s+(CONSTRAINT ${BACKTICKED} FOREIGN KEY \(${LINE})`;
const PARENT = RegExp(raw`\) REFERENCES (${BACKTICKED})(\.)?`);
const COLUMN = `\n  (${BACKTICKED} ${LINE})`;
const SEQUENCE_CALL =
  raw`(?:next|last)val\((?:${BACKTICKED}\.)?${BACKTICKED}\)`;

export function columnsOf(table: Table | undefined): string[] {
  const lines = table?.sql.matchAll(RegExp(`\n  (${BACKTICKED})`, "g")) ?? [];
  return [...lines].map(([, name]) => unquoted(name));
}

export function isRemote({ sql }: Table): boolean {
  return REMOTE.test(sql);
}

/** An empty table with the columns of a remote one. */
export function disconnected(table: Table): Table {
  return { ...table, sql: table.sql.replace(REMOTE, "\n)") };
}

export function hasDirectory({ sql }: Table): boolean {
  return withoutDirectory(sql) !== sql;
}

/** The folder may hold the live table's files. */
function withoutDirectory(sql: string): string {
  return replaceCode(sql, DIRECTORY, () => "");
}

/**
 * Splits a table's definition. What `links` adds would keep pointing at the first database
 * after a move: a default from a sequence, or a foreign key to a table that does not move along.
 */
export function definitionOf(
  { name, sql, settings }: Table,
  moving: Map<string, Table>,
): { create: string[]; links: string[] } {
  const changes: string[] = [];
  let create = replaceCode(withoutDirectory(sql), FOREIGN_KEY, (all, key) => {
    const [, parent, isElsewhere] = PARENT.exec(key)!;
    if (!isElsewhere && moving.has(unquoted(parent))) return all;
    changes.push(`ADD ${key}`);
    return "";
  });
  create = replaceCode(create, COLUMN, (line, column) => {
    const unlinked = replaceCode(line, SEQUENCE_CALL, () => "0");
    if (unlinked !== line) changes.push(`MODIFY ${column}`);
    return unlinked;
  });
  return {
    create: [...setting(settings), create],
    links: changes.map((change) => `ALTER TABLE ${quoted(name)} ${change}`),
  };
}
