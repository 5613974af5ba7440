/**
 * Sending what is in a dump to a database.
 * @module
 */

import fs from "node:fs/promises";
import os from "node:os";
import { explain } from "../../../errors.ts";
import type { Program } from "../../host/host.ts";
import type { Work } from "../engine.ts";
import type { Client } from "./client.ts";
import { type Dump, encodingOf, fedWhole, sqlOf } from "./dump.ts";
import type { Statement } from "./script.ts";
import { dotted, showNames, subjectOf } from "./sql.ts";
import { fitted, type Server } from "./target.ts";

const MAX_JOBS = 4;

export const REFRESH = /^REFRESH MATERIALIZED VIEW /;

/** What is in the dump's database, as this server takes it. Materialized views stay empty. */
export async function* contentOf(
  statements: AsyncIterable<Statement>,
  server: Server,
): AsyncGenerator<string | Uint8Array> {
  for await (const { scope, sql, data } of statements) {
    if (scope !== "content" || REFRESH.test(sql)) continue;
    yield data ?? fitted(sql, server);
  }
}

/** Loads a new database. `pg_restore` builds indexes side by side if it has a file, but cannot change a statement. */
export async function fill(
  client: Client,
  server: Server,
  dump: Dump,
  { backup, scratch }: Work,
): Promise<void> {
  const { host } = client;
  const fits = sqlOf(dump.outline, "content")
    .every((sql) => fitted(sql, server) === sql);
  if (!dump.archive || host.settings.via || !fits) {
    return await client.load(contentOf(dump.statements(), server));
  }
  const { restorer, contents } = dump.archive;
  const pgRestore = (...args: string[]): Program =>
    client.program(restorer, "--exit-on-error", ...args);
  const rows = pgRestore("--section=pre-data", "--section=data");
  await host.text(fedWhole(rows, backup));

  const entries = await host.text({ words: [restorer, "--list", contents] });
  const list = `${scratch}/list`;
  const refreshes = /^\d+; \d+ \d+ MATERIALIZED VIEW DATA .*/gm;
  await fs.writeFile(list, entries.replace(refreshes, ""));
  const jobs = `--jobs=${Math.min(os.availableParallelism(), MAX_JOBS)}`;
  await host.text(pgRestore("--section=post-data", jobs, "-L", list, contents));
}

/** A view may read another server. If that is down too, the tables must still come back. */
export async function fillViews(
  client: Client,
  { outline }: Dump,
  { warn }: Work,
): Promise<void> {
  const session = `SET client_encoding = '${encodingOf(outline)}';\n`;
  for (const sql of sqlOf(outline, "content")) {
    if (!REFRESH.test(sql)) continue;
    await client.load([session, "SET search_path = '';\n", sql]).catch(
      (error) => {
        client.host.settings.signal.throwIfAborted();
        const name = showNames([dotted(subjectOf(sql)!)]);
        warn(
          `The materialized view ${name} is empty until you refresh it: ${
            explain(error)
          }`,
        );
      },
    );
  }
}
