/**
 * Loading a dump's tables into an empty database, and fitting its programs to that database's name.
 * @module
 */

import type { Backup } from "../engine.ts";
import { type Client, SETTINGS } from "./client.ts";
import { type Outline, rowsOf } from "./dump.ts";
import type { Program } from "./programs.ts";
import { quoted, relocated } from "./sql.ts";
import { columnsOf, definitionOf } from "./tables.ts";

export async function loadTables(
  client: Client,
  backup: Backup,
  outline: Outline,
  database: string,
): Promise<void> {
  const { tables } = outline;
  await client.run([
    `USE ${quoted(database)}`,
    ...[...tables.values()].flatMap((each) =>
      definitionOf(each, tables).create
    ),
    SETTINGS,
  ], rowsOf(backup, outline));
}

/** What is left to do after `loadTables`, once the tables are in `database`. */
export function restOf(
  { name, tables, programs }: Outline,
  database: string,
): { links: string[]; programs: Program[] } {
  const objects = new Set(programs.map((program) => program.name));
  for (const table of tables.keys()) objects.add(table);
  const columns = new Set(columnsOf(tables.get(name)));
  const moved = (sql: string): string =>
    relocated(sql, name, database, { objects, columns });
  return {
    links: [...tables.values()]
      .flatMap((table) => definitionOf(table, tables).links).map(moved),
    programs: programs.map((each) => ({ ...each, sql: moved(each.sql) })),
  };
}
