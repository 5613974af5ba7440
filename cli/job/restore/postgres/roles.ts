/**
 * Creating the roles that a server lacks. One that it has is never changed.
 * @module
 */

import type { Work } from "../engine.ts";
import type { Client } from "./client.ts";
import { type Dump, outlineOf, sqlOf } from "./dump.ts";
import {
  captured,
  fromRaw,
  identifier,
  NAME,
  showNames,
  unquote,
} from "./sql.ts";
import type { Server } from "./target.ts";

/** A statement of `pg_dumpall`, and the role that it changes. A membership changes the member. */
const DEFINITION = new RegExp(
  `^(?:(?:CREATE|ALTER|COMMENT ON|SECURITY LABEL FOR ${NAME} ON) ROLE|GRANT (?:${NAME}|[A-Z, ]+ ON PARAMETER ${NAME}) TO) (${NAME})`,
);
const MEMBERSHIP = new RegExp(`^GRANT (${NAME}) TO (${NAME})`);
/** Since PostgreSQL 16 a grantor needs rights that the first user of the old server had without a grant. */
const GRANTOR = new RegExp(String.raw` GRANTED BY ${NAME}(?=;\s*$)`);

const OWNER = anyOf(
  String.raw`ALTER .* OWNER TO (${NAME});\s*$`,
  `ALTER DEFAULT PRIVILEGES FOR ROLE (${NAME})`,
  `SET SESSION AUTHORIZATION ((?:'[^']*')+)`,
);
const GRANTEES = anyOf(
  String
    .raw`(?:GRANT|REVOKE|ALTER DEFAULT) .* (?:TO|FROM) (${NAME})[A-Z ]*;\s*$`,
  `CREATE POLICY ${NAME} ON ${NAME}[.]${NAME}[A-Z ]* TO (${NAME}(?:, ${NAME})*)`,
  `(?:CREATE USER MAPPING FOR|ALTER ROLE) (${NAME})`,
);

function anyOf(...patterns: string[]): RegExp {
  return new RegExp(`^(?:${patterns.join("|")})`, "s");
}

function granteesIn(sql: string): string[] {
  const list = GRANTEES.exec(sql)?.slice(1).join("") ?? "";
  const names = list.match(new RegExp(NAME, "g")) ?? [];
  return names.map(unquote).filter((name) => !/^(PUBLIC|public)$/.test(name));
}

/** The roles of the backup's server: from the job's own version of them, or from a `pg_dumpall`. */
export async function definitionsOf(
  dump: Dump,
  { accounts }: Work,
): Promise<string[]> {
  const outline = accounts ? await outlineOf(accounts.read()) : dump.outline;
  return sqlOf(outline, "server");
}

/**
 * The definitions of the needed roles, and of their members and groups that the server lacks too.
 * On a server that is in use, any other role that is missing may have been dropped on purpose.
 */
export function onlyNeeded(
  definitions: string[],
  needed: string[],
  server: Server,
): string[] {
  const memberships = definitions
    .map((sql) => MEMBERSHIP.exec(sql)?.slice(1).map(unquote) ?? [])
    .map((pair) => pair.filter((role) => !server.roles.includes(role)));
  // A loop over a Set also visits what it adds.
  const roles = new Set(needed);
  for (const role of roles) {
    const related = memberships.filter((pair) => pair.includes(role)).flat();
    for (const other of related) roles.add(other);
  }
  return definitions.filter((sql) => roles.has(captured([sql], DEFINITION)[0]));
}

/** The roles that the statements name, and that the server lacks. */
export function missingRoles(statements: string[], server: Server): string[] {
  const named = [
    ...captured(statements, OWNER),
    ...statements.flatMap(granteesIn),
  ];
  return [...new Set(named)].filter((role) => !server.roles.includes(role));
}

/** Anyone but a superuser needs the roles to be there, and must be a member of the owners. */
export function checkRoles(statements: string[], server: Server): void {
  const owners = [...new Set(captured(statements, OWNER))]
    .filter((role) => !server.ownRoles.includes(role) && !/^pg_/.test(role));
  const remedy = [
    ...missingRoles(statements, server).map((role) =>
      `CREATE ROLE ${identifier(role)};`
    ),
    ...owners.map((role) =>
      `GRANT ${identifier(role)} TO ${identifier(server.user)};`
    ),
  ].join(" ");
  if (!remedy) return;
  throw new Error(
    `This user cannot give the backup its owners and grants; restore as a superuser, or first run: ${
      fromRaw(remedy)
    }`,
  );
}

/**
 * Creates them all, or none.
 * @param needed Roles that must exist afterwards.
 * @param attributes Those of a needed role that has no definition.
 * @returns What to tell the user.
 */
export async function createRoles(
  client: Client,
  server: Server,
  definitions: string[],
  needed: string[],
  attributes: "NOLOGIN" | "SUPERUSER",
): Promise<string | undefined> {
  const isMissing = (role: string): boolean => !server.roles.includes(role);
  const wanted = definitions
    .filter((sql) => captured([sql], DEFINITION).some(isMissing));
  const defined = new Set(captured(wanted, DEFINITION));
  const bare = needed.filter((role) => !defined.has(role));
  if (defined.size + bare.length === 0) return;
  await client.load([
    "BEGIN;\n",
    ...bare.map((role) => `CREATE ROLE ${identifier(role)} ${attributes};\n`),
    ...wanted.map((sql) => sql.replace(GRANTOR, "")),
    "COMMIT;\n",
  ]);
  const caveat = bare.length > 0
    ? `. The backup has only the names of ${
      showNames(bare)
    }, which cannot log in`
    : "";
  return `Created the roles ${showNames([...defined, ...bare])}${caveat}`;
}
