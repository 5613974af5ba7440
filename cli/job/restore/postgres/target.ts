/**
 * What a server has and allows, and fitting a dump to that.
 * @module
 */

import type { Client } from "./client.ts";
import { type Dump, encodingOf, sqlOf } from "./dump.ts";
import { ON_DATABASE, type Statement } from "./script.ts";
import { captured, identifier, NAME, unquote } from "./sql.ts";

export interface Server {
  version: string;
  user: string;
  isSuperuser: boolean;
  createsDatabases: boolean;
  /** That of a new database. */
  encoding: string;
  databases: string[];
  /** Those that the user may rename and drop. */
  ownDatabases: string[];
  roles: string[];
  /** Those that the user may make the owner of something. */
  ownRoles: string[];
  tablespaces: string[];
  /** Whether the database of the connection has nothing but what PostgreSQL put there. */
  isEmpty: boolean;
}

/** PostgreSQL's own objects have numbers below 16384. */
const FACTS = `SELECT json_build_object(
  'version', current_setting('server_version'),
  'user', rolname,
  'isSuperuser', rolsuper,
  'createsDatabases', rolsuper OR rolcreatedb,
  'encoding', (SELECT pg_encoding_to_char(encoding) FROM pg_database WHERE datname = 'template0'),
  'databases', ARRAY(SELECT datname FROM pg_database),
  'ownDatabases', ARRAY(SELECT datname FROM pg_database WHERE pg_has_role(datdba, 'USAGE')),
  'roles', ARRAY(SELECT rolname FROM pg_roles),
  'ownRoles', ARRAY(SELECT rolname FROM pg_roles WHERE pg_has_role(oid, 'MEMBER')),
  'tablespaces', ARRAY(SELECT spcname FROM pg_tablespace),
  'isEmpty', NOT EXISTS (
    SELECT FROM pg_depend WHERE objid >= 16384
    UNION ALL SELECT FROM pg_largeobject_metadata
    UNION ALL SELECT FROM pg_namespace WHERE nspname !~ '^(pg_.*|public|information_schema)$'))
  FROM pg_roles WHERE rolname = current_user`;

const IN_TABLESPACE = new RegExp(
  `^(?:SET default_tablespace|CREATE DATABASE .* TABLESPACE) = (${NAME})`,
  "s",
);
const OWNERSHIP = new RegExp(`^ALTER DATABASE ${NAME} OWNER TO `);
const CREATOR = /^SET SESSION AUTHORIZATION ('.*')/s;

export function describeServer(client: Client): Promise<Server> {
  return client.json("SET search_path = pg_catalog", FACTS);
}

export function missingTablespaces(dump: Dump, server: Server): Set<string> {
  const used = captured(dump.outline.map(({ sql }) => sql), IN_TABLESPACE);
  return new Set(used.filter((name) => !server.tablespaces.includes(name)));
}

/** The statement as this server takes it. It is empty if the server has no use for it. */
export function fitted(sql: string, server: Server): string {
  const isUseless = /^CREATE SCHEMA "?public"?;/.test(sql) ||
    (sql.startsWith("SET transaction_timeout") &&
      parseInt(server.version) < 17) ||
    // The extension brings the same comment, and only a superuser may set it.
    (sql.startsWith("COMMENT ON EXTENSION") && !server.isSuperuser);
  if (isUseless) return "";
  const [clause, name] = IN_TABLESPACE.exec(sql) ?? [];
  if (!clause || server.tablespaces.includes(unquote(name))) return sql;
  const none = sql.startsWith("SET") ? "''" : "DEFAULT";
  return clause.slice(0, -name.length) + none + sql.slice(clause.length);
}

/** What a dump says of its database as an object. Plain SQL says it only with `--create`. */
export interface Properties {
  creation?: string;
  /** The statement that gives it its owner. */
  ownership?: string;
  /** Those of its comment, grants and settings. */
  settings: string[];
  encoding: string;
}

/** With `--use-set-session-authorization`, the owner is whoever creates the database. */
function ownershipByCreator(outline: Statement[]): string | undefined {
  const at = outline.findIndex(({ scope }) => scope === "database");
  const [owner] = captured([outline[at - 1]?.sql ?? ""], CREATOR);
  return owner && `ALTER DATABASE renamed OWNER TO ${identifier(owner)};\n`;
}

export function propertiesOf(outline: Statement[]): Properties {
  const all = sqlOf(outline, "database");
  const creation = all.find((sql) => sql.startsWith("CREATE"));
  const ownership = all.find((sql) => OWNERSHIP.test(sql));
  return {
    creation,
    ownership: ownership ?? ownershipByCreator(outline),
    settings: all.filter((sql) => sql !== creation && sql !== ownership),
    encoding: encodingOf(outline),
  };
}

function renamed(sql: string, database: string): string {
  return sql.replace(ON_DATABASE, (_, words) => words + identifier(database));
}

/** The owner comes before the load, since the owner's rights in the schema `public` follow from it. */
export function creationOf(
  { creation, ownership = "", encoding }: Properties,
  database: string,
  server: Server,
): string[] {
  // Only the C locale goes with every encoding.
  const options = encoding === server.encoding
    ? ""
    : `ENCODING '${encoding}' LC_COLLATE 'C' LC_CTYPE 'C'`;
  const plain = `CREATE DATABASE renamed TEMPLATE template0 ${options}`;
  return [fitted(creation ?? plain, server), ownership]
    .map((sql) => renamed(sql, database));
}

/** These come after the load, since a setting or a limit on connections could hinder it. */
export function settingsOf(
  { settings, encoding }: Properties,
  database: string,
): string[] {
  return [
    `RESET SESSION AUTHORIZATION; SET client_encoding = '${encoding}';\n`,
    ...settings.map((sql) => renamed(sql, database)),
  ];
}
