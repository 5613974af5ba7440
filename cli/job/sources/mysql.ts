/**
 * MySQL and MariaDB: each database as SQL that names no database, and the server's users.
 * @module
 */

import path from "node:path";
import { describe } from "../../../internal/checks.ts";
import type { Host } from "../host/host.ts";
import { spooled } from "../host/spool.ts";
import {
  checkGrants,
  checkSeesAll,
  dumpUsers,
  type Query,
  quoted,
} from "./mysql_accounts.ts";
import {
  BATCH,
  clientOf,
  findClient,
  mysqlUrl,
  rowsOf,
  SCHEMES,
  SYSTEM_DATABASES,
} from "./mysql_client.ts";
import {
  databaseIn,
  openServer,
  type Server,
  SERVER_FIELDS,
  type ServerUrl,
} from "./server.ts";
import { defineSource, type SourceType } from "./source.ts";

const DUMP_FLAGS = [
  "--single-transaction",
  "--routines",
  "--events",
  "--triggers",
  "--hex-blob",
  "--no-tablespaces",
  "--skip-dump-date",
  "--max-allowed-packet=1G",
];

/** Each database, with its collation and the first of its tables that no transaction covers. */
const DATABASES =
  `SELECT schema_name, default_collation_name, coalesce(unsafe, '')
  FROM information_schema.schemata LEFT JOIN (
    SELECT CAST(table_schema AS BINARY) AS owner, min(table_name) AS unsafe
    FROM information_schema.tables JOIN information_schema.engines USING (engine)
    WHERE table_type = 'BASE TABLE' AND transactions <> 'YES' GROUP BY 1
  ) AS found ON owner = CAST(schema_name AS BINARY) ORDER BY 1`;

async function queriesOf(host: Host, url: ServerUrl): Promise<Query> {
  const program = await findClient(host);
  return async (sql) =>
    rowsOf(await host.text(clientOf(url, program, [...BATCH, "-e", sql])));
}

async function connect(
  host: Host,
  url: ServerUrl,
  args: string[],
): Promise<Server> {
  const query = await queriesOf(host, url);
  const [[serverVersion, writeTimeout]] = await query(
    "SELECT version(), @@net_write_timeout",
  );
  const isMaria = serverVersion.includes("MariaDB");
  const dumper = await host.find(
    isMaria ? ["mariadb-dump", "mysqldump"] : ["mysqldump"],
    `${isMaria ? "MariaDB" : "MySQL"}'s own dump program`,
    (version) => version.includes("MariaDB") === isMaria,
  );
  const dump = (...words: string[]): AsyncGenerator<Uint8Array> =>
    host.output(clientOf(url, dumper, words));
  const grants = (await query("SHOW GRANTS")).flat();
  if (!url.database) checkSeesAll(grants);
  const rows = await query(DATABASES);
  const flags = [...DUMP_FLAGS, ...isMaria ? [] : ["--set-gtid-purged=OFF"]];
  const locksTables = args.some((word) => /^--lock-(all-)?tables$/.test(word));
  // The server drops a dump that is not read for that many seconds, and its socket holds many blocks.
  const patience = Number(writeTimeout) * 1000 / 60;
  return {
    metadata: { engine: isMaria ? "mariadb" : "mysql", serverVersion },
    databases: rows.map(([name]) => name)
      .filter((name) => !SYSTEM_DATABASES.test(name)),
    dumpAccounts: () => dumpUsers(query, grants, isMaria ? dump : undefined),
    dumpDatabase(name) {
      const [, collation = "", unsafeTable] =
        rows.find(([each]) => each === name) ?? [];
      return {
        metadata: { collation },
        warning: unsafeTable && !locksTables
          ? `The table ${
            describe(unsafeTable)
          } has no transactions, so it may change during the dump; ` +
            'convert it to InnoDB, or stop writes with args = ["--skip-single-transaction", "--lock-tables"]'
          : undefined,
        async rehearse() {
          checkGrants(grants, name);
          await query(`SHOW CREATE DATABASE ${quoted(name)}`);
        },
        content(scratch) {
          checkGrants(grants, name);
          const output = dump(...flags, ...args, "--", name);
          return spooled(output, patience, path.join(scratch, "spool"));
        },
      };
    },
  };
}

export const mysql: SourceType = defineSource({
  fields: { mysql: mysqlUrl, ...SERVER_FIELDS },
  nameFor: databaseIn(SCHEMES),
  open: (values) =>
    openServer({ accounts: "users", connect }, values.mysql!, values),
});
