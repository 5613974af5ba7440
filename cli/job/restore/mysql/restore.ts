/**
 * A restore: verify and outline the dump, load it beside the target, try its programs there, and swap.
 * @module
 */

import { UsageError } from "../../../errors.ts";
import {
  findClient,
  mysqlUrl,
  SYSTEM_DATABASES,
} from "../../sources/mysql_client.ts";
import type { Restore } from "../engine.ts";
import { reach } from "../server.ts";
import { type Contents, contentsOf, listPrograms } from "./catalog.ts";
import { type Choice, choose, namesIn, warningsFor } from "./choice.ts";
import { Client, DENIED, isError } from "./client.ts";
import { outlinesOf } from "./dump.ts";
import { loadTables, restOf } from "./load.ts";
import { creating, dropping, inOrder, ofKind } from "./programs.ts";
import { quoted, shown, toBytes, toText } from "./sql.ts";
import { Swap } from "./swap.ts";

import { prepareUsers } from "./users.ts";

/** The errors for a definer, or a function under binary logging, that needs a higher privilege. */
const NEEDS_ADMIN = [1227, 1419];
const LOCK_TIMEOUT = [1205];
/** The errors for dropping a table that a foreign key points at. */
const REFERENCED = [1217, 1451, 3730];

/** What the restore would take out of the target, which only `--replace` allows. */
async function displacedBy(
  choice: Choice,
  client: Client,
  target: string,
  replace: boolean,
): Promise<Contents & { isEmpty: boolean }> {
  const contents = await contentsOf(client, target);
  const names = namesIn(choice);
  const isDisplaced = (name: string): boolean =>
    choice.isWhole || names.includes(name);
  const programs = await listPrograms(client, target);
  const all = [...contents.tables, ...contents.views];
  const [first] = choice.isWhole
    ? [...all, ...programs.map(([, name]) => name)]
    : all.filter(isDisplaced);
  if (first !== undefined && !replace) {
    const fact = `The database ${shown(target)} already has ${shown(first)}`;
    throw new Error(`${fact}; name a new database, or add --replace`);
  }
  return {
    collation: contents.collation,
    tables: contents.tables.filter(isDisplaced),
    views: contents.views.filter(isDisplaced),
    isEmpty: all.length + programs.length === 0,
  };
}

/** Makes the programs in the staging database, so that one that cannot be made fails before the swap. */
async function rehearse(
  client: Client,
  choice: Choice,
  staging: string,
): Promise<void> {
  const enabled = /( ON COMPLETION (?:NOT )?PRESERVE) (?:EN|DIS)ABLE\b/;
  const programs = restOf(choice, staging).programs.flatMap((program) => {
    // A chosen view may read tables that only the target has.
    if (program.kind === "VIEW" && !choice.isWhole) return [];
    if (program.kind !== "EVENT") return [program];
    const sql = program.sql.replace(enabled, "$1 DISABLE");
    return enabled.test(sql) ? [{ ...program, sql }] : [];
  });
  await client.run([
    `USE ${quoted(staging)}`,
    ...creating(inOrder(programs), choice.collation),
    ...ofKind(programs, /TRIGGER/).flatMap(dropping),
  ]);
}

/** For a user who may make no database beside the target, which is empty. */
async function loadDirectly(
  client: Client,
  { backup }: Restore,
  choice: Choice,
  target: string,
  old: Contents,
): Promise<void> {
  const name = quoted(target);
  const { links, programs } = restOf(choice, target);
  await client.run([`CREATE DATABASE IF NOT EXISTS ${name}`]);
  try {
    await loadTables(client, backup, choice, target);
    await client.finish([
      `USE ${name}`,
      `ALTER DATABASE ${choice.collation}`,
      ...links,
      ...creating(inOrder(programs), choice.collation),
    ]);
  } catch (error) {
    await client.finish([
      `DROP DATABASE ${name}`,
      ...old.collation ? [`CREATE DATABASE ${name} ${old.collation}`] : [],
    ]);
    throw error;
  }
}

function hiddenKey(swap: Swap): string {
  const attic = shown(swap.attic);
  return `A foreign key that this user cannot see has followed the old tables into ${attic}; have it point at the new ones, and drop that database`;
}

/** Clears away what an earlier restore has left, and makes the working databases. Gives false if the user may not. */
async function prepare(
  client: Client,
  swap: Swap,
  { replace, warn }: Restore,
): Promise<boolean> {
  if (await swap.isHalfDone()) {
    const fact = "An earlier restore into this database stopped halfway";
    if (!replace) throw new Error(`${fact}; add --replace to undo it first`);
    await swap.settle().catch(({ message }) => {
      const attic = shown(swap.attic);
      throw new Error(
        `${fact}, and cannot be undone: ${message}. Save what you need of the database ${attic}, and drop it`,
      );
    });
    warn(`${fact}, and is undone`);
  }
  try {
    await swap.settle();
    await client.run(
      [swap.staging, swap.attic].map((name) =>
        `CREATE DATABASE ${quoted(name)}`
      ),
    );
    return true;
  } catch (error) {
    if (isError(error, DENIED)) return false;
    throw isError(error, REFERENCED) ? new Error(hiddenKey(swap)) : error;
  }
}

async function load(
  client: Client,
  restore: Restore,
  choice: Choice,
  target: string,
): Promise<void> {
  const { backup, replace } = restore;
  const [[user, serverCollation, maxPacket]] = await client.query([
    "SELECT current_user(), @@collation_server, @@max_allowed_packet",
  ]);
  if (choice.longest + 1024 > Number(maxPacket)) {
    throw new Error(
      "The dump has a row that is too long for the server; first SET GLOBAL max_allowed_packet = 1073741824",
    );
  }
  const swap = new Swap(client, target);
  const canSwap = await prepare(client, swap, restore);
  try {
    const old = await displacedBy(choice, client, target, replace);
    const recorded = choice.isWhole || !old.collation ? choice.collation : "";
    choice.collation = recorded || old.collation ||
      `COLLATE ${serverCollation}`;
    if (!canSwap) {
      if (old.isEmpty) {
        return await loadDirectly(client, restore, choice, target, old);
      }
      const pattern = quoted(swap.staging.replace(/new$/, "%"));
      const account = user.split(/@(?!.*@)/).map(quoted).join("@");
      throw new Error(toText(
        `The dump is loaded beside the database first; restore into an empty one, or GRANT ALL ON ${pattern}.* TO ${account}`,
      ));
    }
    await client.run([
      `ALTER DATABASE ${quoted(swap.staging)} ${choice.collation}`,
    ]);
    await loadTables(client, backup, choice, swap.staging);
    await rehearse(client, choice, swap.staging);
    // The target may have changed during the load.
    const displaced = await displacedBy(choice, client, target, replace);
    await swap.run(choice, displaced, choice.isWhole);
  } catch (error) {
    if (isError(error, REFERENCED)) return restore.warn(hiddenKey(swap));
    const { message } = error as Error;
    const isDone = canSwap && await swap.settle().catch((second) => {
      throw new Error(
        `${message}. Cleaning up failed too: ${second.message}. Restore again with --replace, which first undoes this try`,
      );
    });
    if (!isDone) throw error;
  }
}

function withAdvice(error: Error): never {
  if (isError(error, NEEDS_ADMIN)) {
    error.message += "; restore as an administrator";
  } else if (isError(error, LOCK_TIMEOUT)) {
    error.message +=
      "; stop the programs that use the database, and restore again";
  }
  throw error;
}

export async function restoreMysql(restore: Restore): Promise<void> {
  const { backup, only, scratch, warn } = restore;
  const given = mysqlUrl(restore.target, "--into");
  if (!given.database || SYSTEM_DATABASES.test(given.database)) {
    throw new UsageError(
      "--into must name a database of your own, as in mysql://USER@HOST/DATABASE",
    );
  }
  if (backup.metadata?.engine && !backup.metadata.database) {
    throw new UsageError(
      "This backup is no database; restore one, and the missing users come along",
    );
  }
  const { url, host } = await reach(given, restore);
  const target = toBytes(url.database);
  const program = [await findClient(host)];
  const { settings } = host;
  const client = new Client({
    url,
    program,
    settings,
    scratch,
    database: target,
  });
  await client.whileLocked(async () => {
    const choice = choose(await outlinesOf(backup, warn), only.map(toBytes));
    const addUsers = await prepareUsers(
      client.steadfast(),
      restore,
      choice,
      target,
    );
    await load(client, restore, choice, target).catch(withAdvice);
    for (const warning of warningsFor(choice, target)) warn(warning);
    await addUsers();
  });
}
