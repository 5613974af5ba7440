/**
 * Reading the tables and values of a job file. No error repeats a value that may be a secret.
 * @module
 */

import { describe } from "../../../internal/checks.ts";
import { UsageError } from "../../errors.ts";
import { suggest } from "../../suggest.ts";

/**
 * Turns a value of the file into what the job uses, or throws `UsageError`.
 * @param key The value's full key, such as `sources.shop.timeout`.
 */
export type Field<Value> = (value: unknown, key: string) => Value;

export type Fields = Record<string, Field<unknown>>;

export type ValuesOf<Declared extends Fields> = {
  [Name in keyof Declared]?: ReturnType<Declared[Name]>;
};

export function asTable(value: unknown, key: string): Record<string, unknown> {
  const isTable = typeof value === "object" && !Array.isArray(value) &&
    !(value instanceof Date);
  if (isTable) return value as Record<string, unknown>;
  throw new UsageError(`${key} must be a table, as under [${key}]`);
}

/** A table with these keys, or some of them. The top of the file has the key "". */
export function table<Declared extends Fields>(
  fields: Declared,
  adviceFor: (unknownKey: string) => string = () => "",
): Field<ValuesOf<Declared>> {
  return (value, key) => {
    const known = Object.keys(fields);
    const entries = Object.entries(asTable(value, key)).map(([name, each]) => {
      const fullKey = key ? `${key}.${name}` : name;
      if (known.includes(name)) return [name, fields[name](each, fullKey)];
      const advice = adviceFor(name) || suggest(name, known) ||
        ` (the keys there are ${known.join(", ")})`;
      throw new UsageError(`There is no key ${describe(fullKey)}${advice}`);
    });
    return Object.fromEntries(entries);
  };
}

export function text(value: unknown, key: string): string {
  if (typeof value !== "string" || value === "") {
    throw new UsageError(`${key} must be text in quotes, and not empty`);
  }
  // In double quotes, TOML reads the \t of "C:\temp" as a tab.
  if (/\p{Cc}/u.test(value)) {
    throw new UsageError(
      `${key} has a control character; write a backslash as \\\\, or use single quotes`,
    );
  }
  return value;
}

/** A query, which may have several lines. It comes without a last semicolon. */
export function sqlText(value: unknown, key: string): string {
  const sql = typeof value === "string" && value.trim().replace(/\s*;$/, "");
  if (sql && !sql.includes("\0")) return sql;
  throw new UsageError(`${key} must be a query in quotes`);
}

/** A path as typed. Unless it is absolute, it starts with a dot, so that no program takes it for an option. */
export function pathText(value: unknown, key: string): string {
  const path = text(value, key);
  if (path.startsWith("~/")) {
    throw new UsageError(`${key} cannot start with ~; write the full path`);
  }
  return /^\.{0,2}\//.test(path) ? path : `./${path}`;
}

/** Arguments for a program, which may be empty or have several lines. */
export function words(value: unknown, key: string): string[] {
  const areWords = Array.isArray(value) &&
    value.every((word) => typeof word === "string" && !word.includes("\0"));
  if (areWords) return value;
  throw new UsageError(`${key} must be a list of texts, as in ["a", "b"]`);
}

export function commandWords(value: unknown, key: string): string[] {
  const command = words(value, key);
  if (/^[^-]/.test(command[0] ?? "")) return command;
  throw new UsageError(`${key} must start with a program`);
}

/** A value that is written as the command's option is, or as a bare number. */
export function likeOption<Value>(
  parse: (text: string, flag: string) => Value,
): Field<Value> {
  return (value, key) =>
    parse(typeof value === "number" ? String(value) : text(value, key), key);
}

/** Decodes a part of a URL. */
export function decodeUrlPart(part: string, key: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw new UsageError(
      `${key} has a % that starts no escape; write it as %25`,
    );
  }
}
