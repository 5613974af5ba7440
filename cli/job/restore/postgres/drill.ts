/**
 * Loading a dump into a server of its own, and comparing the two.
 * @module
 */

import { explain } from "../../../errors.ts";
import { type Sandbox, withSandbox } from "../../drill/sandbox.ts";
import type { Host } from "../../host/host.ts";
import { findProgram, programsOf } from "../../sources/postgres.ts";
import { CannotDrill, type Findings, type Work } from "../engine.ts";
import { Client } from "./client.ts";
import {
  databasesIn,
  type Dump,
  encodingOf,
  oneDatabase,
  openDump,
  sqlOf,
  versionsIn,
} from "./dump.ts";
import { contentOf, REFRESH } from "./load.ts";
import { createRoles, definitionsOf, missingRoles } from "./roles.ts";
import type { Statement } from "./script.ts";
import {
  captured,
  dotted,
  fromRaw,
  literal,
  NAME,
  type Qualified,
  showNames,
  subjectOf,
  toRaw,
} from "./sql.ts";
import {
  creationOf,
  describeServer,
  propertiesOf,
  type Server,
  settingsOf,
} from "./target.ts";

const USER = "stowage_drill";

const SETTINGS = [
  "listen_addresses=",
  "max_logical_replication_workers=0",
  "max_wal_senders=0",
  "wal_level=minimal",
  "fsync=off",
  "full_page_writes=off",
  "autovacuum=off",
];

/** These beat what the backup sets for its database. */
const OPTIONS = [
  "role=none",
  "statement_timeout=0",
  "default_transaction_read_only=off",
  "client_min_messages=error",
].map((setting) => `-c ${setting}`).join(" ");

/** After SIGTERM the server would wait for its sessions. SIGQUIT ends them. */
const QUIT_WHEN_STOPPED = `"$@" & trap 'kill -QUIT $!; wait' TERM; wait $!`;

const REFUSAL = "A drill does not reach outside its server";

/**
 * Makes whatever could reach another server or a file fail with SQLSTATE 55000: foreign tables,
 * and the functions of dblink and its like, in an untrusted language, or that run COPY.
 * An index may need an immutable function, which promises to look at nothing but its arguments.
 */
const CUT_OFF = `RESET SESSION AUTHORIZATION;
UPDATE pg_catalog.pg_foreign_data_wrapper SET fdwhandler = 0;
UPDATE pg_catalog.pg_proc SET probin = NULL,
  prolang = (SELECT oid FROM pg_catalog.pg_language WHERE lanname = 'plpgsql'),
  prosrc = 'BEGIN RAISE ''${REFUSAL}'' USING ERRCODE = ''55000''; END'
WHERE oid >= 16384 AND provolatile <> 'i' AND (
  probin ~ '/(dblink|http|pg_net|plproxy|adminpack)$'
  OR prolang IN (SELECT oid FROM pg_catalog.pg_language WHERE lanispl AND NOT lanpltrusted)
  OR prosrc ~* '[[:<:]]copy[[:>:]].*[[:<:]](to|from)[[:space:]]+(program|''|%L)');\n`;

/** Statements that can call the backup's functions. */
const RUNS_CODE = /^(COPY|INSERT|CREATE EVENT TRIGGER) /;
const SUBSCRIPTION = /^(CREATE|ALTER|COMMENT ON) SUBSCRIPTION /;
const EXTENSION = new RegExp(`^CREATE EXTENSION IF NOT EXISTS (${NAME})`);

/** Gives `skipped` for what is cut off, and `unset` for a view that needs a setting of its application. */
const TRY =
  `CREATE FUNCTION pg_temp.try(statement text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE statement;
  RETURN 'read';
EXCEPTION
  WHEN SQLSTATE '55000' THEN RETURN 'skipped';
  WHEN undefined_object THEN
    IF SQLERRM LIKE 'unrecognized configuration parameter%' THEN RETURN 'unset'; END IF;
    RAISE;
END $$`;

interface Count {
  table: Qualified;
  rows: number;
}

/** @param initdb The server and psql lie beside it. */
async function startServer(
  { host, folder, sockets }: Sandbox,
  initdb: string,
): Promise<Client> {
  const beside = (name: string): string => initdb.replace(/initdb$/, name);
  const data = `--pgdata=${folder}/data`;
  const parameters = new Map([["host", sockets], ["options", OPTIONS]]);
  const url = { user: USER, password: "", hosts: "", database: "", parameters };
  const client = new Client(host, url, "postgres", beside("psql"));
  await host.text({
    words: [initdb, data, "-U", USER, "-A", "trust", "-E", "UTF8", "-N"],
  });
  const words = [
    beside("postgres"),
    ...["-D", `${folder}/data`, "-k", sockets],
    ...SETTINGS.map((setting) => `--${setting}`),
  ];
  await host.serve({ words, script: QUIT_WHEN_STOPPED }, () => client.run());
  return client;
}

async function checkExtensions(client: Client, dump: Dump): Promise<void> {
  const installed = await client.json<string[]>(
    "SELECT json_agg(name) FROM pg_available_extensions",
  );
  const missing = captured(sqlOf(dump.outline, "content"), EXTENSION)
    .filter((name) => !installed.includes(name));
  if (missing.length === 0) return;
  throw new CannotDrill(
    `It needs these extensions of PostgreSQL installed: ${showNames(missing)}`,
  );
}

/** The dump's statements, cut off from the outside before any of its code runs. On the way it counts the rows. */
async function* isolated(
  dump: Dump,
  counts: Map<string, Count>,
): AsyncGenerator<Statement> {
  const cutOff: Statement = { sql: CUT_OFF, scope: "content" };
  let isCutOff = false;
  for await (const statement of dump.statements()) {
    const { sql, rows } = statement;
    if (!isCutOff && RUNS_CODE.test(sql)) {
      isCutOff = true;
      yield cutOff;
    }
    const table = rows === undefined ? undefined : subjectOf(sql);
    if (table) {
      const before = counts.get(table.sql)?.rows ?? 0;
      counts.set(table.sql, { table, rows: before + rows! });
    }
    if (!SUBSCRIPTION.test(sql)) yield statement;
  }
  yield cutOff;
}

function subjectsOf(dump: Dump, pattern: RegExp): Qualified[] {
  return sqlOf(dump.outline, "content").filter((sql) => pattern.test(sql))
    .flatMap((sql) => subjectOf(sql) ?? []);
}

async function compareRows(
  client: Client,
  dump: Dump,
  counts: Count[],
): Promise<void> {
  // Rows that a dump gives to a partitioned table lie in its partitions.
  const queries = counts.map(({ table: { sql } }) =>
    `SELECT count(*) FROM ${sql} WHERE tableoid = ${literal(sql)}::regclass
      OR (SELECT relkind = 'p' FROM pg_class WHERE oid = ${
      literal(sql)
    }::regclass)`
  );
  const encoding = `SET client_encoding = '${encodingOf(dump.outline)}'`;
  const found = (await client.run(encoding, ...queries)).split("\n").map(
    Number,
  );
  const own = new Set(
    subjectsOf(dump, /^CREATE (UNLOGGED )?TABLE /).map(({ sql }) => sql),
  );
  for (const [i, { table, rows }] of counts.entries()) {
    // An extension's table also has rows of its own.
    if (own.has(table.sql) ? found[i] === rows : found[i] >= rows) continue;
    const name = showNames([dotted(table)]);
    throw new Error(`${name} has ${found[i]} rows, but ${rows} in the dump`);
  }
}

/** Fills the materialized views as a restore would, without a search path, and then reads the others. */
async function readViews(
  client: Client,
  dump: Dump,
  { note }: Work,
): Promise<{ views: number; skippedViews: string[] }> {
  const filled = subjectsOf(dump, REFRESH);
  const plain = subjectsOf(dump, /^CREATE VIEW /);
  const attempt = (sql: string): string =>
    `SELECT pg_temp.try(${literal(sql)})`;
  const output = await client.run(
    `SET client_encoding = '${encodingOf(dump.outline)}'`,
    // An event trigger may forbid new functions.
    "SET session_replication_role = replica",
    TRY,
    "SET search_path = ''",
    ...filled.map(({ sql }) => attempt(`REFRESH MATERIALIZED VIEW ${sql}`)),
    "RESET search_path",
    ...plain.map(({ sql }) =>
      attempt(`SELECT count(ROW(v.*)::text) FROM ${sql} v`)
    ),
  );
  const outcomes = output.split("\n");
  const namesWith = (outcome: string): string[] =>
    [...filled, ...plain].filter((_, i) => outcomes[i] === outcome).map(dotted);
  const unset = showNames(namesWith("unset"));
  if (unset) note(`These views need a setting, and were not read: ${unset}`);
  return {
    views: namesWith("read").length,
    skippedViews: namesWith("skipped").map(fromRaw),
  };
}

async function runCheck(client: Client, check: string): Promise<void> {
  const answer = await client.run("SET client_encoding = 'UTF8'", toRaw(check));
  if (answer.split("\n").every((row) => row === "t")) return;
  throw new Error(`Its check is not true: ${check}`);
}

async function drillDatabase(
  lobby: Client,
  server: Server,
  dump: Dump,
  work: Work,
): Promise<
  Required<Pick<Findings, "tables" | "rows" | "views" | "skippedViews">>
> {
  const client = lobby.on(USER);
  const properties = propertiesOf(dump.outline);
  await lobby.run(`DROP DATABASE IF EXISTS ${USER}`);
  await lobby.run(...creationOf(properties, USER, server)).catch(() => {
    work.note("This machine lacks the backup's locale, so the drill uses C");
    const plain = { ...properties, creation: undefined };
    return lobby.run(...creationOf(plain, USER, server));
  });
  const counted = new Map<string, Count>();
  await client.load(contentOf(isolated(dump, counted), server)).catch(
    (error) => {
      // A constraint may call a function that is cut off, which says nothing about the backup.
      throw error.message.includes(REFUSAL)
        ? new CannotDrill(error.message)
        : error;
    },
  );
  await client.load(settingsOf(properties, USER));
  await lobby.run(`ALTER DATABASE ${USER} IS_TEMPLATE false`);

  const counts = [...counted.values()];
  await compareRows(client, dump, counts);
  const views = await readViews(client, dump, work);
  if (work.source?.check) await runCheck(client, work.source.check);
  const rows = counts.reduce((sum, count) => sum + count.rows, 0);
  return { tables: counts.length, rows, ...views };
}

async function drillIn(sandbox: Sandbox, work: Work): Promise<Findings> {
  const { backup, host } = work;
  const version = backup.metadata?.serverVersion ??
    versionsIn(backup.head).server;
  if (!version) {
    throw new CannotDrill("The dump does not say which PostgreSQL it is from");
  }
  function cannot(error: unknown): never {
    throw new CannotDrill(explain(error));
  }
  const client = await findProgram(sandbox.host, "initdb", version, "on PATH")
    .then((initdb) => startServer(sandbox, initdb)).catch(cannot);
  const server = await describeServer(client);
  const dump = await openDump(work, host, version);
  await checkExtensions(client, dump);
  const statements = dump.outline.filter(({ scope }) => scope !== "server");
  const needed = missingRoles(statements.map(({ sql }) => sql), server);
  const definitions = await definitionsOf(dump, work);
  // A role of which only the name is known may have had any right.
  await createRoles(client, server, definitions, needed, "SUPERUSER");

  const total = { tables: 0, rows: 0, views: 0, skippedViews: [] as string[] };
  const parts = databasesIn(dump)?.map((name) => oneDatabase(dump, name));
  for (const part of parts ?? [dump]) {
    const found = await drillDatabase(client, server, part, work);
    total.tables += found.tables;
    total.rows += found.rows;
    total.views += found.views;
    total.skippedViews.push(...found.skippedViews);
  }
  return total;
}

export function drillPostgres(work: Work): Promise<Findings> {
  return withSandbox(work.host, (sandbox) => drillIn(sandbox, work));
}

/** Which version a drill needs is known only from a backup. */
export async function checkCanDrill(host: Host): Promise<void> {
  const script =
    'for program in $@; do command -v "$program" && exit; done; exit 1';
  await host.text({ words: programsOf("initdb", "*"), script }).catch(() => {
    throw new CannotDrill("It needs PostgreSQL's server, with initdb on PATH");
  });
}
