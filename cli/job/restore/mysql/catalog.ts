/**
 * Asking the server what a database holds.
 * @module
 */

import { type Client, DENIED, isError } from "./client.ts";
import { FOREIGN_KEY, inModeFor, type Program } from "./programs.ts";
import { accountOf, literal, qualified, quoted, shown } from "./sql.ts";

/** A condition on a column of `information_schema`, some of which ignore case. */
function isIn(column: string, database: string): string {
  const name = literal(database);
  return `${column} = ${name} AND (@@lower_case_table_names OR CAST(${column} AS BINARY) = ${name})`;
}

/** A database on the server. */
export interface Contents {
  /** As an option of CREATE DATABASE. Absent if the database is. */
  collation?: string;
  tables: string[];
  views: string[];
}

export async function contentsOf(
  client: Client,
  database: string,
): Promise<Contents> {
  const [schema, ...rows] = await client.query([
    `SELECT default_collation_name FROM information_schema.schemata
      WHERE ${isIn("schema_name", database)}`,
    `SELECT table_name, table_type = 'VIEW' FROM information_schema.tables
      WHERE ${isIn("table_schema", database)}`,
  ]);
  const named = (isView: string): string[] =>
    rows.filter((row) => row[1] === isView).map(([name]) => name);
  const collation = schema && `COLLATE ${schema[0]}`;
  return { collation, tables: named("0"), views: named("1") };
}

/** MariaDB's default is RESTRICT, which it changes if it is spelled out. It skips this comment. */
function ruleOf(event: string, action: string): string {
  const rule = `ON ${event} ${action}`;
  return action === "RESTRICT" ? `/*!80000 ${rule} */` : rule;
}

/** The foreign keys that point at `tables` from any other table on the server. */
async function foreignKeysTo(
  client: Client,
  database: string,
  tables: Set<string>,
): Promise<Program[]> {
  const columns = await client.query([
    `SELECT table_schema, table_name, constraint_name, referenced_table_name, column_name, referenced_column_name
      FROM information_schema.key_column_usage
      WHERE ${
      isIn("referenced_table_schema", database)
    } ORDER BY ordinal_position`,
  ]);
  const keys = new Map<string, string[][]>();
  for (const row of columns) {
    const [schema, child, name, parent] = row;
    const movesAlong = schema === database && tables.has(child);
    if (movesAlong || !tables.has(parent)) continue;
    const key = qualified(schema, name);
    keys.set(key, [...keys.get(key) ?? [], row]);
  }
  const programs: Program[] = [];
  for (const rows of keys.values()) {
    const [[schema, child, name, parent, firstColumn]] = rows;
    const [[onDelete, onUpdate], ...indexes] = await client.query([
      `SELECT delete_rule, update_rule FROM information_schema.referential_constraints
        WHERE ${isIn("constraint_schema", schema)} AND ${
        isIn("constraint_name", name)
      }`,
      `SHOW INDEX FROM ${qualified(schema, child)}
        WHERE Non_unique AND Seq_in_index = 1 AND Column_name = ${
        literal(firstColumn)
      }`,
    ]);
    const from = rows.map(([, , , , column]) => quoted(column));
    const to = rows.map(([, , , , , column]) => quoted(column));
    const changes = [
      // The server would replace an index that it has made for the key, unless the user has named it.
      ...indexes.map(([, , index]) =>
        `RENAME INDEX ${quoted(index)} TO ${quoted(index)}`
      ),
      `ADD CONSTRAINT ${quoted(name)} FOREIGN KEY (${from}) REFERENCES ${
        qualified(database, parent)
      } (${to})
        ${ruleOf("DELETE", onDelete)} ${ruleOf("UPDATE", onUpdate)}`,
    ];
    const table = qualified(schema, child);
    const sql = `ALTER TABLE ${table} ${changes.join(", ")}`;
    programs.push({ kind: FOREIGN_KEY, name, table, sql, settings: {} });
  }
  return programs;
}

/** The GRANT statements of each routine, if the user may read them. */
async function routineGrants(
  client: Client,
  database: string,
): Promise<(kind: string, name: string) => string[] | undefined> {
  const rows = await client.query([
    `SELECT routine_type, routine_name, proc_priv, user, host FROM mysql.procs_priv
      WHERE ${isIn("db", database)} AND proc_priv <> ''`,
  ]).catch((error) => {
    if (isError(error, DENIED)) return undefined;
    throw error;
  });
  return (kind, name) =>
    rows?.filter((row) =>
      row[0] === kind && row[1].toLowerCase() === name.toLowerCase()
    )
      .map(([, , rights, user, host]) => {
        const list = rights.replace("Grant", "GRANT OPTION");
        return `GRANT ${list} ON ${kind} ${quoted(name)} TO ${
          accountOf(user, host)
        }`;
      });
}

/** The kind, the name, and the table if it is a trigger, of a database's programs other than views. */
export function listPrograms(
  client: Client,
  database: string,
): Promise<string[][]> {
  return client.query([
    `SELECT 'TRIGGER', trigger_name, event_object_table FROM information_schema.triggers
      WHERE ${isIn("event_object_schema", database)} ORDER BY action_order`,
    `SELECT routine_type, routine_name FROM information_schema.routines
      WHERE ${isIn("routine_schema", database)} ORDER BY 1`,
    `SELECT 'EVENT', event_name FROM information_schema.events
      WHERE ${isIn("event_schema", database)}`,
  ]);
}

/**
 * What is attached to `tables` on the server.
 * @param isWhole Adds the database's routines and events.
 */
export async function programsIn(
  client: Client,
  database: string,
  tables: Set<string>,
  isWhole: boolean,
): Promise<Program[]> {
  const listed = (await listPrograms(client, database))
    .filter(([, , table]) => table ? tables.has(table) : isWhole);
  const rows = await client.query([
    "SET character_set_results = binary",
    ...listed.flatMap(([kind, name]) =>
      inModeFor(kind, `SHOW CREATE ${kind} ${qualified(database, name)}`)
    ),
  ]);
  const grantsOn = await routineGrants(client, database);
  const programs = listed.map(([kind, name, table], index): Program => {
    const [, mode, ...rest] = rows[index];
    const zone = kind === "EVENT" && { time_zone: literal(rest.shift()!) };
    const [sql, character_set_client, collation_connection, collation] = rest;
    if (sql === "NULL") {
      throw new Error(
        `The user may not read ${
          shown(name)
        }, so it could not put it back after a failure; restore as an administrator`,
      );
    }
    const sql_mode = literal(mode);
    const settings = {
      character_set_client,
      collation_connection,
      sql_mode,
      ...zone,
    };
    return {
      kind,
      name,
      table,
      sql,
      settings,
      collation: `COLLATE ${collation}`,
      grants: grantsOn(kind, name),
    };
  });
  return [...await foreignKeysTo(client, database, tables), ...programs];
}
