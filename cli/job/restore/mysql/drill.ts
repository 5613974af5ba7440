/**
 * A drill on a MariaDB or MySQL server of its own.
 * @module
 */

import path from "node:path";
import { type Sandbox, withSandbox } from "../../drill/sandbox.ts";
import type { Host } from "../../host/host.ts";
import { findClient, mysqlUrl } from "../../sources/mysql_client.ts";
import {
  type Backup,
  CannotDrill,
  type Findings,
  type Work,
} from "../engine.ts";
import { Client, isError } from "./client.ts";
import { type Outline, outlinesOf } from "./dump.ts";
import { loadTables, restOf } from "./load.ts";
import {
  altering,
  creating,
  inOrder,
  type Program,
  sourcesOf,
  viewsInOrder,
  withoutDefiner,
} from "./programs.ts";
import { qualified, quoted, shown, toBytes, toText } from "./sql.ts";
import { disconnected, isRemote } from "./tables.ts";
import { prepareUsers } from "./users.ts";

const SERVER_FLAGS = [
  "--skip-networking",
  "--loose-mysqlx=OFF",
  "--skip-log-bin",
  // DISABLED would reject the events.
  "--event-scheduler=OFF",
  "--max-allowed-packet=1G",
  "--innodb-flush-log-at-trx-commit=0",
  "--innodb-doublewrite=OFF",
];

/** The errors for a database, table or function that is not there. */
const ABSENT = [1049, 1146, 1305];
/** Those for a collation or a storage engine that the server lacks. */
const UNSUPPORTED = [1273, 1286];

/** Gives the server's program and the client's. Without `isMaria`, either make will do. */
export async function findPrograms(
  host: Host,
  isMaria?: boolean,
): Promise<string[]> {
  const names = isMaria === false ? ["mysqld"] : ["mariadbd", "mysqld"];
  const make = isMaria === undefined ? "a" : isMaria ? "MariaDB's" : "MySQL's";
  try {
    const server = await host.find(
      ["", "/usr/sbin/", "/usr/libexec/"]
        .flatMap((folder) => names.map((name) => folder + name)),
      `${make} server on this machine`,
      (version) =>
        isMaria === undefined || version.includes("MariaDB") === isMaria,
    );
    return [server, await findClient(host)];
  } catch (error) {
    host.settings.signal.throwIfAborted();
    throw new CannotDrill((error as Error).message);
  }
}

function isOfMaria({ metadata, head }: Backup): boolean {
  if (metadata?.engine) return metadata.engine === "mariadb";
  const start = head.toString("latin1", 0, 1000);
  const [version] = /^-- Server version.*/m.exec(start) ?? [start];
  return /MariaDB|\/\*M!/.test(version);
}

async function startServer(
  { folder, sockets, host }: Sandbox,
  backup: Backup,
): Promise<Client> {
  const isMaria = isOfMaria(backup);
  const [server, program] = await findPrograms(host, isMaria);
  const socket = path.join(sockets, "socket");
  // Temporary files follow the sandbox's TMPDIR. MariaDB's installer would split --tmpdir at a space.
  const common = ["--no-defaults", `--datadir=${folder}/data`];
  const [installer, ...installFlags] = isMaria
    ? [
      "mariadb-install-db",
      "--auth-root-authentication-method=normal",
      "--skip-test-db",
    ]
    : [server, "--initialize-insecure"];
  const clientAs = (user: string): Client =>
    new Client({
      url: mysqlUrl(`mysql://${user}@?socket=${socket}`, "The socket"),
      program: [program, "--no-defaults"],
      settings: host.settings,
      database: "",
    });
  try {
    await host.text({ words: [installer, ...common, ...installFlags] });
    const own = [`--socket=${socket}`, `--secure-file-priv=${sockets}`];
    await host.serve(
      { words: [server, ...common, ...own, ...SERVER_FLAGS] },
      () => clientAs("root").run([]),
    );
  } catch (error) {
    host.settings.signal.throwIfAborted();
    throw new CannotDrill(
      `Its server does not start: ${(error as Error).message}`,
    );
  }
  // The backup's own root can then be made as it was, and locks nobody out.
  await clientAs("root").run([
    "RENAME USER root@localhost TO stowage_drill@localhost",
    "DELETE FROM mysql.user WHERE user = 'root'",
    "FLUSH PRIVILEGES",
  ]);
  return clientAs("stowage_drill");
}

/** Loads all but the views, and compares each table's rows with the dump's. */
async function loadAndCount(
  client: Client,
  backup: Backup,
  outline: Outline,
): Promise<void> {
  const { name: database, collation } = outline;
  const tables = [...outline.tables.values()];
  const local = new Map(tables.map((each) => [each.name, disconnected(each)]));
  const { links, programs } = restOf(outline, database);
  // This server has no names of time zones.
  for (const { settings } of programs) delete settings.time_zone;
  await client.run([`CREATE DATABASE ${quoted(database)} ${collation}`]);
  await loadTables(client, backup, { ...outline, tables: local }, database);
  const counted = tables.filter(({ sql }) =>
    !/^CREATE SEQUENCE|\n\) ENGINE=MRG_MyISAM/i.test(sql)
  );
  const counts = await client.query([
    `USE ${quoted(database)}`,
    ...links,
    ...creating(
      inOrder(programs.filter(({ kind }) => kind !== "VIEW")),
      collation,
    ),
    ...counted.map(({ name, sql }) => {
      const hasHistory = /\n\) .* WITH SYSTEM VERSIONING/.test(sql);
      const period = hasHistory ? "FOR SYSTEM_TIME ALL" : "";
      return `SELECT count(*) FROM ${quoted(name)} ${period}`;
    }),
  ]);
  for (const [index, { name, rows }] of counted.entries()) {
    const [count] = counts[index];
    if (Number(count) === rows) continue;
    throw new Error(
      `The table ${shown(name)} has ${count} rows, but the dump has ${rows}`,
    );
  }
}

/** Makes and reads the views. Gives those that need another server, or a database that the dump lacks. */
async function readViews(
  client: Client,
  { name: database, collation, tables, programs }: Outline,
): Promise<string[]> {
  const make = (views: Program[]): Promise<void> =>
    client.run([`USE ${quoted(database)}`, ...creating(views, collation)]);
  const remote = [...tables.values()].filter(isRemote).map(({ name }) => name);
  const skipped: string[] = [];
  const made: Program[] = [];

  /** Gives whether the step went well. */
  async function attempt(
    { name }: Program,
    step: Promise<void>,
  ): Promise<boolean> {
    try {
      await step;
      return true;
    } catch (error) {
      const { message } = error as Error;
      const isHere = [" ", "'"].some((mark) =>
        message.includes(`${mark}${toText(database)}.`)
      );
      if (isHere || !isError(error, ABSENT)) {
        throw new Error(`The view ${shown(name)} fails: ${message}`);
      }
      skipped.push(name);
      return false;
    }
  }
  for (const view of viewsInOrder(programs)) {
    const isOutOfReach = sourcesOf(view)
      .some((name) => remote.includes(name) || skipped.includes(name));
    if (isOutOfReach) skipped.push(view.name);
    else if (await attempt(view, make([withoutDefiner(view)]))) made.push(view);
  }
  await make(made.toReversed().map(altering));
  for (const view of made) {
    await attempt(
      view,
      client.run([`SELECT * FROM ${qualified(database, view.name)}`]),
    );
  }
  return skipped;
}

async function runCheck(
  client: Client,
  database: string,
  check: string,
): Promise<void> {
  const rows = await client.query([
    `USE ${quoted(database)}`,
    "SET sql_mode = DEFAULT",
    toBytes(check).replace(/[;\s]+$/, ""),
  ]).catch((error) => {
    throw new Error(`The check fails: ${error.message}`);
  });
  if (rows.length > 0 && rows.every(([value]) => Number(value))) return;
  throw new Error("The check is not true");
}

export async function drillMysql(work: Work): Promise<Findings> {
  const { backup, source } = work;
  const outlines = await outlinesOf(backup, work.warn);
  return withSandbox(work.host, async (sandbox) => {
    const client = await startServer(sandbox, backup);
    const quiet = { ...work, note() {}, warn() {} };
    const skippedViews: string[] = [];
    for (const outline of outlines) {
      outline.name ||= "drill";
      await loadAndCount(client, backup, outline).catch((error) => {
        if (!isError(error, UNSUPPORTED)) throw error;
        throw new CannotDrill(
          `This machine's server lacks something: ${error.message}`,
        );
      });
    }
    for (const outline of outlines) {
      const addUsers = await prepareUsers(
        client,
        quiet,
        outline,
        outline.name,
        "*",
      );
      await addUsers();
      skippedViews.push(...(await readViews(client, outline)).map(toText));
      if (source?.check) await runCheck(client, outline.name, source.check);
    }
    const tables = outlines.flatMap(({ tables }) => [...tables.values()]);
    const views = outlines.flatMap(({ programs }) => viewsInOrder(programs));
    return {
      tables: tables.length,
      rows: tables.reduce((sum, { rows }) => sum + rows, 0),
      views: views.length - skippedViews.length,
      skippedViews,
    };
  });
}
