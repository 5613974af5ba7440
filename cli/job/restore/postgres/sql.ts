/**
 * Names in PostgreSQL's SQL.
 *
 * A dump may be in any encoding. So in this folder, SQL and names are raw
 * strings, with one character for each byte, and reach the server unchanged.
 * @module
 */

import { Buffer } from "node:buffer";
import { describe } from "../../../../internal/checks.ts";

/** A pattern for an identifier, as `pg_dump` writes it. */
export const NAME = String.raw`(?:(?:"[^"]*")+|\w+)`;

const LITERAL_OR_NAME = new RegExp(
  String.raw`((?:'[^']*')+)|(${NAME})(?:\.(${NAME}))?`,
  "g",
);

export function toRaw(text: string): string {
  return Buffer.from(text).toString("latin1");
}

export function fromRaw(raw: string): string {
  return Buffer.from(raw, "latin1").toString();
}

/** Raw names, for a message. */
export function showNames(names: Iterable<string>): string {
  return [...names].map((name) => describe(fromRaw(name))).join(", ");
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function literal(text: string): string {
  return `E'${text.replace(/['\\]/g, "$&$&")}'`;
}

/** The content of an identifier or a literal, which may be bare. */
export function unquote(word: string): string {
  const [quote] = word;
  if (quote !== '"' && quote !== "'") return word;
  return word.slice(1, -1).replaceAll(quote + quote, quote);
}

/** A name in a schema. */
export interface Qualified {
  schema: string;
  name: string;
  /** Both, always quoted, so that it also serves as a key. */
  sql: string;
}

export function qualified(schema: string, name: string): Qualified {
  return { schema, name, sql: `${identifier(schema)}.${identifier(name)}` };
}

/** As a user would type it. */
export function dotted({ schema, name }: Qualified): string {
  return `${schema}.${name}`;
}

/** `pg_dump` qualifies every name, also in a literal such as a sequence's. PostgreSQL's own are left out. */
export function* namesIn(sql: string): Generator<Qualified, undefined> {
  for (const [, text, schema, name] of sql.matchAll(LITERAL_OR_NAME)) {
    if (text) yield* namesIn(unquote(text));
    else if (name && unquote(schema) !== "pg_catalog") {
      yield qualified(unquote(schema), unquote(name));
    }
  }
}

/** What a statement is about. For an index, a trigger or a policy, that is its table. */
export function subjectOf(sql: string): Qualified | undefined {
  return namesIn(sql).next().value;
}

/** The group that `pattern` captures, unquoted, in each statement that matches. */
export function captured(statements: string[], pattern: RegExp): string[] {
  return statements
    .flatMap((sql) => pattern.exec(sql)?.slice(1).find(Boolean) ?? [])
    .map(unquote);
}
