/**
 * The users of MySQL and MariaDB, and what the job's own user may see.
 * @module
 */

import { Buffer } from "node:buffer";
import { describe } from "../../../internal/checks.ts";

/** Gives the rows of all the statements. */
export type Query = (sql: string) => Promise<string[][]>;

/** A line of `SHOW GRANTS` for all databases, or for those that a pattern names. */
const GRANT = /^(GRANT|REVOKE) ([A-Z_, ]+) ON (?:\*|([`"])(.+?)\3)\.\* /s;

/** Without one of these, a dump leaves tables, triggers or events out, and succeeds. */
const NEEDS = ["SELECT", "TRIGGER", "EVENT"];
const SHOWS_ROUTINES = [
  "SHOW_ROUTINE",
  "SHOW CREATE ROUTINE",
  "EXECUTE",
  "ALTER ROUTINE",
];

/** In a grant, `_` and `%` are wildcards unless a backslash is before them. */
function matches(pattern: string, database: string): boolean {
  const wildcards: Record<string, string> = { _: ".", "%": ".*" };
  const source = pattern.replace(
    /\\?(.)/gsu,
    (whole, mark) =>
      wildcards[whole] ?? `\\u{${mark.codePointAt(0).toString(16)}}`,
  );
  return pattern === database || RegExp(`^${source}$`, "su").test(database);
}

/** Whether the grants give a privilege on the whole of a database. */
export function has(
  grants: string[],
  database: string,
  privilege: string,
): boolean {
  const verbs = grants.flatMap((line) => {
    const [, verb, list, quote, quoted] = GRANT.exec(line) ?? [];
    if (!verb) return [];
    const pattern = quoted?.replaceAll(quote + quote, quote) ?? "%";
    const isNamed = list === "ALL PRIVILEGES" ||
      list.split(/, ?/).includes(privilege);
    return isNamed && matches(pattern, database) ? [verb] : [];
  });
  return verbs.includes("GRANT") && !verbs.includes("REVOKE");
}

export function checkGrants(grants: string[], database: string): void {
  const holds = (privilege: string): boolean =>
    has(grants, database, privilege);
  const lacking = NEEDS.filter((privilege) => !holds(privilege));
  const readsProcTable = grants.some((line) =>
    /^GRANT SELECT\b.* ON .mysql.\..proc. /.test(line)
  );
  const seesRoutines = SHOWS_ROUTINES.some(holds) || readsProcTable ||
    has(grants, "mysql", "SELECT");
  if (!seesRoutines) lacking.push("SELECT on *.*, for the routines");
  if (lacking.length === 0) return;
  throw new Error(
    `The dump of ${describe(database)} would be incomplete, as the user lacks ${
      lacking.join(", ")
    }; GRANT SELECT, SHOW VIEW, TRIGGER, EVENT ON *.* to it`,
  );
}

/** The server lists only the databases that a user has a grant for, and says nothing of the others. */
export function checkSeesAll(grants: string[]): void {
  const seesAll = grants.some((line) => {
    const [, verb, list, , database] = GRANT.exec(line) ?? [];
    return verb === "GRANT" && database === undefined &&
      /\b(ALL PRIVILEGES|SELECT|SHOW DATABASES)\b/.test(list);
  });
  if (seesAll) return;
  throw new Error(
    "The user may not see all databases; name one in the URL, or GRANT SELECT, SHOW VIEW, TRIGGER, EVENT ON *.* to the user",
  );
}

export function quoted(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}

/** Roles are locked accounts, and come first since a user may name one. */
const ACCOUNTS = `SELECT user, host FROM mysql.user
  WHERE user NOT LIKE 'mysql.%' ORDER BY account_locked = 'N', 1, 2`;

/**
 * SQL that makes the users which are missing, and gives them their grants.
 * A user who may not see the others gets only its own account.
 * @param mariaDump Runs MariaDB's dump program, which knows its roles.
 */
export async function* dumpUsers(
  query: Query,
  grants: string[],
  mariaDump?: (...words: string[]) => AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const seesAll = has(grants, "mysql", "SELECT");
  if (seesAll && mariaDump) {
    return yield* mariaDump(
      "--system=users",
      "--insert-ignore",
      "--skip-dump-date",
    );
  }
  const accounts = seesAll
    ? (await query(ACCOUNTS)).map((account) => account.map(quoted).join("@"))
    : ["CURRENT_USER"];
  const rows = await query(
    [
      // A password's hash is binary.
      ...mariaDump ? [] : ["/*!80017 SET print_identified_with_as_hex = ON */"],
      ...accounts.map((account) => `SHOW CREATE USER ${account}`),
      ...accounts.map((account) => `SHOW GRANTS FOR ${account}`),
    ].join(";"),
  );
  for (const [statement] of rows) {
    yield Buffer.from(
      `${statement.replace(/^CREATE USER/, "$& IF NOT EXISTS")};\n`,
    );
  }
}
