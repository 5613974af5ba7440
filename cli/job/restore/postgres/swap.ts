/**
 * Building a database beside its target, and giving it the target's name in one transaction.
 * @module
 */

import { createHash, randomBytes } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { explain } from "../../../errors.ts";
import type { Work } from "../engine.ts";
import type { Client } from "./client.ts";
import { identifier, literal, showNames } from "./sql.ts";
import type { Server } from "./target.ts";

/** A subscription keeps its database from being dropped. Its slot on the other server is left alone. */
const DROP_SUBSCRIPTIONS = `DO $$ DECLARE name text; BEGIN
  FOR name IN SELECT subname FROM pg_subscription
    WHERE subdbid = (SELECT oid FROM pg_database WHERE datname = current_database())
  LOOP
    EXECUTE format('ALTER SUBSCRIPTION %1$I DISABLE;
      ALTER SUBSCRIPTION %1$I SET (slot_name = NONE); DROP SUBSCRIPTION %1$I', name);
  END LOOP;
END $$`;

/**
 * Runs statements that need databases to themselves. While they wait for the
 * sessions to end, for five seconds, the server lets no new one in: a pool cannot come back.
 * @returns How many sessions it ended.
 */
async function runAlone(
  client: Client,
  databases: string[],
  ...statements: string[]
): Promise<number> {
  const done = client.run(...statements).then(() => true);
  let ended = 0;
  const pause = (): Promise<boolean> => setTimeout(200, false, { ref: false });
  while (!await Promise.race([done, pause()])) {
    const count = client.run(
      `SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity
      WHERE datname IN (${databases.map(literal)}) AND usesysid IS NOT NULL`,
    );
    // Without the right to end a session, the statements fail and name the cause.
    ended += Number(await count.catch(() => 0));
  }
  return ended;
}

async function dropAll(client: Client, prefix: string): Promise<void> {
  const found = await client.json<[string, boolean][]>(
    `SELECT to_json(ARRAY(
      SELECT json_build_array(datname, oid IN (SELECT subdbid FROM pg_subscription))
      FROM pg_database WHERE datname ~ '^${prefix}'))`,
  );
  for (const [name, subscribes] of found) {
    if (subscribes) {
      await client.on(name)
        .run("SET default_transaction_read_only = off", DROP_SUBSCRIPTIONS);
    }
    const plain = `ALTER DATABASE ${name} IS_TEMPLATE false`;
    await runAlone(client, [name], plain, `DROP DATABASE ${name}`);
  }
}

/**
 * @param client Connected to another database than `target`.
 * @param build Creates and fills a database of the given name.
 */
export async function buildBeside(
  client: Client,
  server: Server,
  target: string,
  { note, warn }: Work,
  build: (name: string) => Promise<void>,
): Promise<void> {
  // The prefix lets the next try find what this one leaves. The rest keeps
  // two tries at once from putting each other's half in place.
  const hash = createHash("sha256").update(target).digest("hex");
  const prefix = `stowage_restore_${hash.slice(0, 16)}_`;
  const fresh = prefix + randomBytes(4).toString("hex");
  const name = identifier(target);
  if (server.databases.some((each) => each.startsWith(prefix))) {
    await dropAll(client, prefix);
  }
  const replaces = server.databases.includes(target);
  const takeName = `ALTER DATABASE ${fresh} RENAME TO ${name}`;
  try {
    await build(fresh);
    if (!replaces) {
      await runAlone(client, [fresh], takeName);
      return;
    }
    const giveWay = `ALTER DATABASE ${name} RENAME TO ${fresh}_old`;
    const swap = ["BEGIN", giveWay, takeName, "COMMIT"];
    if (await runAlone(client, [target, fresh], ...swap) > 0) {
      note(`Ended the sessions on the old ${showNames([target])}`);
    }
  } finally {
    await dropAll(client.forCleanUp(), fresh).catch((error) =>
      warn(
        `A database ${fresh}* may be left, until the next restore to this target: ${
          explain(error)
        }`,
      )
    );
  }
}
