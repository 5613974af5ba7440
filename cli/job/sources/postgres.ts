/**
 * PostgreSQL: each database in `pg_restore`'s format, and the server's roles as SQL.
 * @module
 */

import { UsageError } from "../../errors.ts";
import { type Host, type Program, withSecret } from "../host/host.ts";
import {
  databaseIn,
  openServer,
  type Server,
  SERVER_FIELDS,
  type ServerUrl,
  serverUrl,
} from "./server.ts";
import { defineSource, type SourceType } from "./source.ts";

/** `-Z0`, since compression would hide what two nights share. */
const DUMP_FLAGS = ["-Fc", "-Z0", "--lock-wait-timeout=600000"];

const FACTS = `SELECT json_build_object(
  'version', split_part(current_setting('server_version'), ' ', 1),
  'readsPasswords', has_table_privilege('pg_catalog.pg_authid', 'SELECT'),
  'databases', ARRAY(
    SELECT datname FROM pg_catalog.pg_database
    WHERE datallowconn AND datconnlimit <> -2 AND datname <> 'template1'
      AND datname !~ '^stowage_restore_[0-9a-f]{16}_' ORDER BY 1),
  'closed', ARRAY(
    SELECT datname FROM pg_catalog.pg_database
    WHERE NOT datallowconn AND datname NOT IN ('template0', 'template1') ORDER BY 1))`;

export const SCHEMES = ["postgresql", "postgres"];
/** The names of libpq's parameters, and any with an underscore, as its newer ones have. */
const PARAMETER =
  /^(host|hostaddr|port|user|passfile|options|replication|krbsrvname|keepalives|(ssl|gss|service|require)[a-z]*|[a-z]+(_[a-z]+)+)$/;

interface Facts {
  version: string;
  readsPasswords: boolean;
  databases: string[];
  closed: string[];
}

export function postgresUrl(value: unknown, key: string): ServerUrl {
  const url = serverUrl(value, key, SCHEMES);
  // It may be the rest of a password, which psql's error would show.
  if (![...url.parameters.keys()].every((name) => PARAMETER.test(name))) {
    throw new UsageError(
      `${key} has a parameter that libpq does not know; in a password, write & as %26`,
    );
  }
  const secret = [...url.parameters.keys()].find((name) =>
    /^(sslpassword|oauth_client_secret|scram_\w+_key)$/.test(name)
  );
  if (!secret) return url;
  throw new UsageError(
    `${key} has ${secret}, which the list of processes would show; put it in a service file`,
  );
}

/** The URL of one database, without the password. A bare name would be misread if it had a `=`. */
export function urlOf(
  { user, hosts, parameters }: ServerUrl,
  database: string,
  ...more: [string, string][]
): string {
  const all = new Map([["connect_timeout", "60"], ...parameters, ...more]);
  const query = [...all].map((pair) => pair.map(encodeURIComponent).join("="));
  const login = user && `${encodeURIComponent(user)}@`;
  const path = encodeURIComponent(database);
  return `postgresql://${login}${hosts}/${path}?${query.join("&")}`;
}

export function majorOf(version: string): string | undefined {
  return /\b(9\.\d|\d+)/.exec(version)?.[0];
}

/** Where a program may be. Debian and Red Hat keep several versions side by side. */
export function programsOf(name: string, major: string): string[] {
  return ["", `/usr/lib/postgresql/${major}/bin/`, `/usr/pgsql-${major}/bin/`]
    .map((folder) => folder + name);
}

/** Finds a program of the server's major version. */
export function findProgram(
  host: Host,
  name: string,
  serverVersion: string,
  where = "on PATH or through via",
): Promise<string> {
  const major = majorOf(serverVersion)!;
  return host.find(
    programsOf(name, major),
    `the ${name} of PostgreSQL ${major} ${where}`,
    (version) => majorOf(version) === major,
  );
}

/** Makes programs that log in with the URL's password, and never ask for one. */
export function clientOf(
  { password }: ServerUrl,
): (program: string, ...words: string[]) => Program {
  const login = password &&
    withSecret(password, 'export PGPASSWORD="$secret"; exec "$@"');
  return (program, ...words) => ({
    words: [program, "--no-password", ...words],
    ...login || {},
  });
}

async function connect(
  host: Host,
  url: ServerUrl,
  args: string[],
): Promise<Server> {
  const client = clientOf(url);
  const first = url.database || "postgres";
  const inUtf8 = urlOf(url, first, ["client_encoding", "UTF8"]);
  const facts: Facts = JSON.parse(
    await host.text(client("psql", "-XAtq", "-d", inUtf8, "-c", FACTS)),
  );
  // An older `pg_dump` refuses the server, and a newer one's dump does not load into it.
  const pgDump = await findProgram(host, "pg_dump", facts.version);
  const rolesFlags = [
    "--globals-only",
    ...facts.readsPasswords ? [] : ["--no-role-passwords"],
    // pg_dumpall takes the server from the first, and the database from the second.
    `--dbname=${urlOf(url, first)}`,
    `--database=${urlOf(url, first)}`,
  ];
  return {
    metadata: { engine: "postgres", serverVersion: facts.version },
    databases: facts.databases,
    closed: facts.closed,
    dumpAccounts: () => host.output(client(`${pgDump}all`, ...rolesFlags)),
    dumpDatabase: (name) => ({
      metadata: {},
      content: () =>
        host.output(
          client(pgDump, ...DUMP_FLAGS, ...args, "-d", urlOf(url, name)),
        ),
    }),
  };
}

export const postgres: SourceType = defineSource({
  fields: { postgres: postgresUrl, ...SERVER_FIELDS },
  nameFor: databaseIn(SCHEMES),
  open: (values) =>
    openServer({ accounts: "roles", connect }, values.postgres!, values),
});
