/**
 * What does not move along with a table: triggers, views, routines, events, and other tables' foreign keys.
 * @module
 */

import { SETTINGS, SQL_MODE } from "./client.ts";
import { BACKTICKED, NAME, quoted, setting, unquoted } from "./sql.ts";

export interface Program {
  /** The word for it in a DROP. */
  kind: string;
  name: string;
  /** The statement that makes it. */
  sql: string;
  /** The session's variables that it keeps, as SQL. */
  settings: Record<string, string>;
  /** The database's when it was made, as an option of ALTER DATABASE. Empty if that has not changed. */
  collation?: string;
  definer?: [user: string, host: string];
  /** A trigger's table, or the quoted database and table of a foreign key. */
  table?: string;
  /** The GRANT statements of a routine, which loses its grants when it is dropped. Absent if the user may not read them. */
  grants?: string[];
}

export const FOREIGN_KEY = "FOREIGN KEY";

const DEFINER = RegExp(`DEFINER=${NAME}(?:@${NAME})?( SQL SECURITY \\w+)?`);
/** The server writes a view's tables in one way. */
const VIEW_SOURCE = RegExp(
  `(?:from|join) \\(*(?:${BACKTICKED}\\.)?(${BACKTICKED})`,
  "g",
);

export function ofKind(programs: Program[], kind: RegExp): Program[] {
  return programs.filter((program) => kind.test(program.kind));
}

/** MariaDB before 11.4 knows the word PACKAGE only in Oracle mode. */
export function inModeFor(kind: string, statement: string): string[] {
  if (!kind.startsWith("PACKAGE")) return [statement];
  return ["SET sql_mode = ORACLE", statement, `SET ${SQL_MODE}`];
}

export function dropping({ kind, name, table }: Program): string[] {
  return kind === FOREIGN_KEY
    ? [`ALTER TABLE ${table} DROP FOREIGN KEY ${quoted(name)}`]
    : inModeFor(kind, `DROP ${kind} IF EXISTS ${quoted(name)}`);
}

/** @param usual The collation of the database, to which it returns. */
export function creating(programs: Program[], usual: string): string[] {
  return programs.flatMap(({ sql, settings, collation, grants = [] }) => {
    const statements = [
      ...setting(settings),
      sql,
      ...grants,
      SETTINGS,
    ];
    if (!collation || collation === usual) return statements;
    const alter = (option: string): string => `ALTER DATABASE ${option}`;
    return [alter(collation), ...statements, alter(usual)];
  });
}

/** The tables and views that a view reads. */
export function sourcesOf(view: Program): string[] {
  return [...view.sql.matchAll(VIEW_SOURCE)].map(([, name]) => unquoted(name));
}

/** The views, each after those that it reads. */
export function viewsInOrder(programs: Program[]): Program[] {
  const waiting = new Map(
    ofKind(programs, /VIEW/).map((view) => [view.name, view]),
  );
  function take(name: string): Program[] {
    const view = waiting.get(name);
    waiting.delete(name);
    return view ? [...sourcesOf(view).flatMap(take), view] : [];
  }
  return [...waiting.keys()].flatMap(take);
}

/** The functions that views call. */
export function calledByViews(programs: Program[]): Program[] {
  const views = ofKind(programs, /VIEW/).map(({ sql }) => sql.toLowerCase());
  return ofKind(programs, /FUNCTION/).filter(({ name }) =>
    views.some((sql) => sql.includes(`${quoted(name).toLowerCase()}(`))
  );
}

/**
 * No view can be made over a view or function whose definer is missing, or lacks a right in
 * the database, as in a copy. So those are made without definers first.
 */
export function withoutDefiner(program: Program): Program {
  const sql = program.sql.replace(
    DEFINER,
    (_, security) => security ? "SQL SECURITY INVOKER" : "",
  );
  return { ...program, sql, grants: [] };
}

/** Defines a view anew, if it exists. */
export function altering(view: Program): Program {
  return { ...view, sql: view.sql.replace(/CREATE( OR REPLACE)?/, "ALTER") };
}

/** A dump's programs in an order in which they can be made. Triggers guard the tables, so they come first, and events may fire, so they come last. */
export function inOrder(programs: Program[]): Program[] {
  const views = viewsInOrder(programs);
  const called = calledByViews(programs);
  return [
    ...ofKind(programs, /TRIGGER/),
    ...[...called, ...views].map(withoutDefiner),
    ...views.toReversed().map(altering),
    ...called.map((each) => ({ ...each, sql: dropping(each)[0], grants: [] })),
    ...ofKind(programs, /PROCEDURE|FUNCTION|PACKAGE/),
    ...ofKind(programs, /EVENT/),
  ];
}

/** Those of `programs` that `others` does not have just so. */
export function lackingIn(others: Program[], programs: Program[]): Program[] {
  const identity = ({ sql, settings }: Program): string =>
    `${settings.sql_mode} ${sql}`;
  const known = new Set(others.map(identity));
  return programs.filter((program) => !known.has(identity(program)));
}
