/**
 * Reading and rewriting MySQL's SQL. A dump may mix character sets, so in this
 * folder a string of SQL, and each name in it, has one character for each byte.
 * @module
 */

import { Buffer } from "node:buffer";
import { describe } from "../../../../internal/checks.ts";
import { quoted } from "../../sources/mysql_accounts.ts";

export { quoted };

const { raw } = String;

export const BACKTICKED = "`(?:[^`]|``)*`";
export const STRING = raw`'(?:[^'\\]|\\[^]|'')*'`;
/** A name, bare or in any quotes. */
export const NAME =
  raw`(?:${BACKTICKED}|"(?:[^"]|"")*"|${STRING}|[\w$\x80-\xff]+)`;
const COMMENT = raw`(?:--\s|#).*|/\*(?!M?!)[^]*?\*/`;

export function toBytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}

export function toText(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString();
}

/** A name for a message. */
export function shown(name: string): string {
  return describe(toText(name));
}

export function unquoted(name: string): string {
  const [quote] = name;
  if (!"`\"'".includes(quote)) return name;
  return name.slice(1, -1).replaceAll(quote + quote, quote);
}

export function qualified(database: string, name: string): string {
  return `${quoted(database)}.${quoted(name)}`;
}

/** A role of MariaDB has no host. */
export function accountOf(user: string, host?: string): string {
  return host ? `${quoted(user)}@${quoted(host)}` : quoted(user);
}

export function literal(text: string): string {
  return `'${text.replace(/['\\]/g, "$&$&")}'`;
}

export function setting(variables: Record<string, string>): string[] {
  return Object.entries(variables).map((pair) => `SET ${pair.join(" = ")}`);
}

/** Replaces what `pattern` matches outside strings, comments and quoted names. */
export function replaceCode(
  sql: string,
  pattern: string,
  replacement: (match: string, ...groups: string[]) => string,
): string {
  const tokens = RegExp(`${COMMENT}|(${pattern})|${NAME}`, "g");
  return sql.replace(
    tokens,
    (token, match, ...groups) => match ? replacement(match, ...groups) : token,
  );
}

/** A statement as a server of any version would read it. */
export function withoutVersions(sql: string): string {
  return replaceCode(sql, raw`/\*M?!\d*|\*/`, () => "").trim();
}

/** What a database's name could be mistaken for. */
export interface Namesakes {
  /** All that is in the database. */
  objects: Set<string>;
  /** Those of a table that is named like the database. */
  columns: Set<string>;
}

const DOTTED = raw`(?!')${NAME}(?:\s*\.\s*${NAME})*`;
/** A dotted name, and any words around it which show that it names no column. */
const REFERENCE =
  raw`((?:from|join|into|update|table|call)\s+\(*(?!\w+\s))?(${DOTTED})(?=(\(|\s+for\s+each\b)?)`;

/** Points the names that begin with the database `from` at the database `to`. */
export function relocated(
  sql: string,
  from: string,
  to: string,
  { objects, columns }: Namesakes,
): string {
  if (from === to) return sql;
  const partsOf = (name: string): string[] => name.match(RegExp(NAME, "g"))!;
  // Where a table or an alias has the database's name, `from.x` may be a column.
  let isAlsoTable = /^(new|old)$/i.test(from);
  replaceCode(sql.replace(/DEFINER=\S+/, ""), DOTTED, (name) => {
    isAlsoTable ||= unquoted(partsOf(name).at(-1)!) === from;
    return name;
  });
  return replaceCode(sql, REFERENCE, (all, before = "", name, after) => {
    const [first, second, third] = partsOf(name);
    if (!second || unquoted(first) !== from) return all;
    const isObject = objects.has(unquoted(second)) &&
      (before || after || !columns.has(unquoted(second)));
    if (isAlsoTable && !third && !isObject) return all;
    return before + quoted(to) + name.slice(first.length);
  });
}
