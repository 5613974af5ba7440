/**
 * Restoring a dump: beside its target, or into an existing database in one transaction.
 * @module
 */

import { Buffer } from "node:buffer";
import { explain, UsageError } from "../../../errors.ts";
import { findProgram, postgresUrl } from "../../sources/postgres.ts";
import type { Restore } from "../engine.ts";
import { reach } from "../server.ts";
import { Client } from "./client.ts";
import {
  databasesIn,
  type Dump,
  oneDatabase,
  openDump,
  outlineOf,
  sqlOf,
} from "./dump.ts";
import { contentOf, fill, fillViews } from "./load.ts";
import {
  checkRoles,
  createRoles,
  definitionsOf,
  missingRoles,
  onlyNeeded,
} from "./roles.ts";
import { dotted, fromRaw, identifier, showNames, toRaw } from "./sql.ts";
import { buildBeside } from "./swap.ts";
import { type Selection, selectTables } from "./tables.ts";
import {
  creationOf,
  describeServer,
  missingTablespaces,
  type Properties,
  propertiesOf,
  type Server,
  settingsOf,
} from "./target.ts";

/** The server cuts a longer name short, and so would take another database. */
const MAX_NAME_BYTES = 63;

interface Target {
  /** Connected to the target if it can be, and otherwise to `postgres`. */
  client: Client;
  server: Server;
  name: string;
  exists: boolean;
}

/** What `--only` leaves of a backup. */
interface Choice extends Partial<Pick<Selection, "before" | "after">> {
  all: Dump;
  dump: Dump;
  /** Whether it is a whole database. */
  isWhole: boolean;
}

/** A session on the target would keep it from being renamed. */
function lobbyFor(client: Client, name: string): Client {
  return client.on(name === "postgres" ? "template1" : "postgres");
}

async function connect(restore: Restore): Promise<Target> {
  const given = postgresUrl(restore.target, "--into");
  if (!given.database || Buffer.byteLength(given.database) > MAX_NAME_BYTES) {
    throw new UsageError(
      `--into must end in a database's name of at most ${MAX_NAME_BYTES} bytes, as in postgresql://USER@HOST/DATABASE`,
    );
  }
  const { url, host } = await reach(given, restore);
  const name = toRaw(url.database);
  const client = new Client(host, url, name);
  try {
    return { client, server: await describeServer(client), name, exists: true };
  } catch (error) {
    const lobby = lobbyFor(client, name);
    const server = { ...await describeServer(lobby), isEmpty: false };
    const exists = server.databases.includes(name);
    // A database that lets nobody in can only be replaced whole.
    if (exists && (!restore.replace || restore.only.length > 0)) throw error;
    return { client: lobby, server, name, exists };
  }
}

/** Throws unless the user may do it. A database that is to stay is loaded in place. */
function goesBeside(
  { server, name, exists }: Target,
  { replace }: Restore,
): boolean {
  const [database, user] = [name, server.user].map(identifier).map(fromRaw);
  const mayReplace = server.createsDatabases &&
    server.ownDatabases.includes(name);
  if (!exists) {
    if (server.createsDatabases) return true;
    throw new Error(
      `This user cannot create a database; have a superuser run: CREATE DATABASE ${database} OWNER ${user};`,
    );
  }
  if (replace && mayReplace) return true;
  if (server.isEmpty) return false;
  throw new Error(
    replace
      ? `This user cannot replace ${database}; have a superuser run: ALTER ROLE ${user} CREATEDB; ALTER DATABASE ${database} OWNER TO ${user};`
      : `The database ${database} exists, and is not empty; name another, or pass --replace`,
  );
}

/** In a dump of several databases, the first `--only` names a database. */
function chooseDatabase(
  dump: Dump,
  only: string[],
): { dump: Dump; tables: string[] } {
  const databases = databasesIn(dump);
  if (!databases) return { dump, tables: only };
  const [database = "", ...tables] = only;
  if (databases.includes(toRaw(database))) {
    return { dump: oneDatabase(dump, toRaw(database)), tables };
  }
  throw new UsageError(
    databases.length > 0
      ? `The backup has the databases ${
        showNames(databases)
      }; choose one with --only DATABASE`
      : "The backup has only roles, which come with the restore of a database",
  );
}

async function choose(
  all: Dump,
  { client, exists }: Target,
  { only, replace, warn }: Restore,
): Promise<Choice> {
  const { dump, tables } = chooseDatabase(all, only);
  if (tables.length === 0) return { all, dump, isWhole: true };
  const { taken, looseKeys, ...selection } = await selectTables(
    dump,
    tables,
    exists ? client : undefined,
  );
  if (taken.length > 0 && !replace) {
    const names = showNames(taken.map(dotted));
    throw new Error(
      `The database has ${names} already; name another database, or pass --replace`,
    );
  }
  if (looseKeys.length > 0) {
    const names = showNames(looseKeys);
    warn(
      `These foreign keys are left out, as their other table is not there: ${names}`,
    );
  }
  return { ...selection, all, isWhole: false };
}

/** The properties of a database that is made for the dump. */
async function propertiesFor(
  dump: Dump,
  { client, server, name, exists }: Target,
  { warn }: Restore,
): Promise<Properties> {
  const own = propertiesOf(dump.outline);
  if (own.creation || !exists) return own;
  // The dump says nothing of its database, so the one that it replaces passes on its own.
  try {
    const pgDump = await findProgram(client.host, "pg_dump", server.version);
    const program = client.on(name).program(pgDump, "-sC", "-N", "*");
    return propertiesOf(await outlineOf(client.host.output(program)));
  } catch (error) {
    const reason = explain(error);
    warn(`The old database's owner and settings cannot be read: ${reason}`);
    return own;
  }
}

/** Whether the server has no database of its own, other than an empty target. */
function isNewServer({ server, name }: Target): boolean {
  return server.databases.every((each) =>
    each === name
      ? server.isEmpty
      : /^(postgres|template[01]|stowage_restore_\w+)$/.test(each)
  );
}

/** Makes sure of the roles, and tells of the tablespaces. Single tables bring roles only if they need one. */
async function prepareServer(
  target: Target,
  { all, dump, isWhole }: Choice,
  { ownership = "", settings }: Properties,
  restore: Restore,
): Promise<void> {
  const { client, server } = target;
  const content = sqlOf(dump.outline, "content");
  const statements = [...content, ownership, ...settings];
  const needed = missingRoles(statements, server);
  if (!server.isSuperuser) checkRoles(statements, server);
  else if (needed.length > 0 || isWhole) {
    const definitions = await definitionsOf(all, restore);
    const report = await createRoles(
      client,
      server,
      isNewServer(target)
        ? definitions
        : onlyNeeded(definitions, needed, server),
      needed,
      "NOLOGIN",
    );
    if (report) restore.note(report);
  }
  const tablespaces = showNames(missingTablespaces(dump, server));
  if (!tablespaces) return;
  restore.warn(
    `The server lacks the tablespaces ${tablespaces}, so their data goes to the default one`,
  );
}

async function loadBeside(
  target: Target,
  choice: Choice,
  restore: Restore,
): Promise<void> {
  const { client, server, name } = target;
  const properties = await propertiesFor(choice.dump, target, restore);
  await prepareServer(target, choice, properties, restore);
  const lobby = lobbyFor(client, name);
  await buildBeside(lobby, server, name, restore, async (fresh) => {
    await lobby.run(...creationOf(properties, fresh, server)).catch((error) => {
      const reason = explain(error);
      throw new Error(
        `The database cannot be made as it was; create an empty one with createdb, and restore into that: ${reason}`,
      );
    });
    await fill(client.on(fresh), server, choice.dump, restore);
    await fillViews(client.on(fresh), choice.dump, restore);
    await client.on(fresh).load(settingsOf(properties, fresh));
  });
}

/** The database keeps its owner. It takes the settings only with a whole dump, and from a user who may set them. */
async function loadInPlace(
  target: Target,
  choice: Choice,
  restore: Restore,
): Promise<void> {
  const { client, server, name } = target;
  const { dump, before = [], after = [], isWhole } = choice;
  const { settings, encoding } = propertiesOf(dump.outline);
  const takesSettings = isWhole && server.ownDatabases.includes(name);
  const properties = { encoding, settings: takesSettings ? settings : [] };
  await prepareServer(target, choice, properties, restore);

  async function* transaction(): AsyncGenerator<string | Uint8Array> {
    yield* ["BEGIN;\n", ...before];
    for await (const part of contentOf(dump.statements(), server)) {
      // Large objects come with a transaction of their own, which would end this one.
      const isOwn = typeof part === "string" && /^(BEGIN|COMMIT);/.test(part);
      if (!isOwn) yield part;
    }
    yield* [...after, ...settingsOf(properties, name), "COMMIT;\n"];
  }
  await client.load(transaction());
  await fillViews(client, dump, restore);
}

export async function restorePostgres(restore: Restore): Promise<void> {
  const target = await connect(restore);
  // A refusal need not wait for the backup.
  if (restore.only.length === 0) goesBeside(target, restore);
  const { client, server, exists } = target;
  const all = await openDump(restore, client.host, server.version);
  const choice = await choose(all, target, restore);
  const isBeside = (choice.isWhole || !exists) && goesBeside(target, restore);
  await (isBeside ? loadBeside : loadInPlace)(target, choice, restore);
}
