/**
 * Picking some tables out of a dump, with their parts and with what they need.
 * @module
 */

import type { Client } from "./client.ts";
import { type Dump, encodingOf, narrowed, sqlOf } from "./dump.ts";
import { isSetting, type Statement } from "./script.ts";
import {
  captured,
  dotted,
  literal,
  NAME,
  namesIn,
  type Qualified,
  qualified,
  showNames,
  subjectOf,
  toRaw,
} from "./sql.ts";

export interface Selection {
  dump: Dump;
  /** Those that the target has already. */
  taken: Qualified[];
  /** Statements for before and after the dump's, in one transaction with them. */
  before: string[];
  after: string[];
  /** The foreign keys that are left out, as their other table is not there. */
  looseKeys: string[];
}

const TABLE = /^CREATE (UNLOGGED )?TABLE /;
const NEEDED =
  /^CREATE (UNLOGGED )?(SCHEMA|SEQUENCE|TYPE|DOMAIN|FUNCTION|COLLATION|TEXT SEARCH) /;
const PART =
  /^((CREATE|ALTER|COMMENT ON) (UNLOGGED |UNIQUE )?(TABLE|COLUMN|INDEX|SEQUENCE|CONSTRAINT|TRIGGER|POLICY|RULE|STATISTICS|TYPE|DOMAIN|FUNCTION|COLLATION|TEXT SEARCH) |GRANT |REVOKE |COPY |INSERT |SELECT pg_catalog\.setval\()/;
const ON_SCHEMA = new RegExp(
  `^(?:CREATE|ALTER|COMMENT ON|(?:GRANT|REVOKE) [A-Z, ]+ ON) SCHEMA (${NAME})`,
);
const EXTENSION = new RegExp(`^CREATE EXTENSION .* WITH SCHEMA (${NAME})`);
const INDEX = new RegExp(
  String
    .raw`^(?:CREATE (?:UNIQUE )?INDEX|ALTER TABLE .*\n +ADD CONSTRAINT) (${NAME})`,
  "s",
);
const FOREIGN_KEY = /^ALTER TABLE .*\n +ADD CONSTRAINT .* FOREIGN KEY \(/s;
const OWNED_BY = /^ALTER SEQUENCE .* OWNED BY /s;
/** It comes before a grant that another role than the owner has made. */
const AS_GRANTOR = /^SET SESSION AUTHORIZATION (?!'|DEFAULT;)/;
const ATTACH = /^ALTER TABLE .* ATTACH PARTITION /s;

const PRESENT = `SELECT json_agg(json_build_array(nspname, name)) FROM (
    SELECT relnamespace, relname FROM pg_class
    UNION SELECT typnamespace, typname FROM pg_type
    UNION SELECT pronamespace, proname FROM pg_proc
    UNION SELECT collnamespace, collname FROM pg_collation
    UNION SELECT opcnamespace, opcname FROM pg_opclass
    UNION SELECT cfgnamespace, cfgname FROM pg_ts_config
    UNION SELECT dictnamespace, dictname FROM pg_ts_dict
    UNION SELECT oid, '' FROM pg_namespace
  ) AS objects (schema, name) JOIN pg_namespace ON oid = schema`;

/**
 * The target's default privileges would open a table to roles that the backup keeps out.
 * `stowage.undo` holds the statements that bring them back.
 */
const SUSPEND_DEFAULTS = `DO $$ DECLARE item record; undo text := ''; BEGIN
  FOR item IN
    SELECT 'ALTER DEFAULT PRIVILEGES' || coalesce(' IN SCHEMA ' || nullif(defaclnamespace, 0)::regnamespace, '') AS head,
      privilege_type || CASE defaclobjtype WHEN 'r' THEN ' ON TABLES' ELSE ' ON SEQUENCES' END AS privilege,
      coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC') AS grantee,
      CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END AS tail
    FROM pg_default_acl, aclexplode(defaclacl)
    WHERE pg_get_userbyid(defaclrole) = current_user AND defaclobjtype IN ('r', 'S') AND grantee <> defaclrole
  LOOP
    EXECUTE format('%s REVOKE %s FROM %s', item.head, item.privilege, item.grantee);
    undo := undo || format('%s GRANT %s TO %s %s;', item.head, item.privilege, item.grantee, item.tail);
  END LOOP;
  PERFORM set_config('stowage.undo', undo, true);
END $$;\n`;

/**
 * Drops tables. The views on them become empty for the moment, which keeps their
 * grants and the views on those, and other tables lose their foreign keys.
 * `stowage.undo` gains the statements that bring both back.
 */
const DROP =
  `CREATE FUNCTION pg_temp.drop_tables(named regclass[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  tables regclass[] := named || ARRAY(SELECT (pg_partition_tree(each)).relid FROM unnest(named) each);
  change record;
  undo text := current_setting('stowage.undo');
BEGIN
  FOR change IN
    SELECT format('CREATE OR REPLACE VIEW %1$s AS SELECT (NULL::%1$s).*', oid::regclass) AS now,
      format('CREATE OR REPLACE VIEW %s %s AS %s', oid::regclass,
        'WITH (' || array_to_string(reloptions, ', ') || ')', pg_get_viewdef(oid)) AS later
    FROM pg_class WHERE relkind = 'v' AND oid IN (
      SELECT ev_class FROM pg_rewrite JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = pg_rewrite.oid
      WHERE refobjid = ANY (tables))
    UNION ALL
    SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
      format('ALTER TABLE %1$s ADD CONSTRAINT %2$I %3$s; COMMENT ON CONSTRAINT %2$I ON %1$s IS %4$L;',
        conrelid::regclass, conname, pg_get_constraintdef(oid), obj_description(oid, 'pg_constraint'))
    FROM pg_constraint WHERE confrelid = ANY (tables) AND conrelid <> ALL (tables) AND conparentid = 0
    UNION ALL
    SELECT format('ALTER PUBLICATION %I DROP TABLE ONLY %s', pubname, prrelid::regclass), NULL
    FROM pg_publication_rel JOIN pg_publication ON pg_publication.oid = prpubid WHERE prrelid = ANY (tables)
  LOOP
    IF change.later IS NULL THEN
      RAISE 'The table would leave its publication; add it again afterwards, and first run: %;', change.now;
    END IF;
    EXECUTE change.now;
    undo := undo || change.later;
  END LOOP;
  EXECUTE 'DROP TABLE ' || array_to_string(named, ', ');
  PERFORM set_config('stowage.undo', undo, true);
EXCEPTION WHEN dependent_objects_still_exist THEN
  GET STACKED DIAGNOSTICS undo = PG_EXCEPTION_DETAIL;
  RAISE '%; drop that first, or restore into a new database', undo;
END $$;\n`;
const UNDO = `RESET SESSION AUTHORIZATION;
DO $$ BEGIN EXECUTE current_setting('stowage.undo'); END $$;\n`;

/** A schema's key is that of an empty name in it. */
function keyOfSchema(schema: string): string {
  return qualified(schema, "").sql;
}

/** The key of the object that a statement makes or completes. */
function keyOf(sql: string): string | undefined {
  const [schema] = captured([sql], ON_SCHEMA);
  if (schema) return keyOfSchema(schema);
  return PART.test(sql) ? subjectOf(sql)?.sql : undefined;
}

function findTable(given: string, tables: Qualified[]): Qualified {
  // The second form is right for a dump in LATIN1.
  const found = tables.filter((table) =>
    [table.name, dotted(table), table.sql]
      .some((form) => form === toRaw(given) || form === given)
  );
  if (found.length === 1) return found[0];
  const name = showNames([toRaw(given)]);
  if (found.length > 1) {
    const names = showNames(found.map(dotted));
    throw new Error(`${name} fits several tables; give one of ${names}`);
  }
  const some = showNames(tables.slice(0, 20).map(dotted)) || "none";
  const more = tables.length > 20 ? ", and more" : "";
  throw new Error(`The backup has no table ${name}; it has ${some}${more}`);
}

/** The object that a statement gives to a table: a partition, an index, a sequence or statistics. */
function partIn(sql: string): { table: string; part: string } | undefined {
  const names = [...namesIn(sql)];
  const [first, last] = [names[0]?.sql, names.at(-1)?.sql];
  if (!last) return;
  if (OWNED_BY.test(sql) || sql.startsWith("CREATE STATISTICS ")) {
    return { table: last, part: first };
  }
  if (ATTACH.test(sql) || /^ALTER TABLE .*\n +SEQUENCE NAME /s.test(sql)) {
    return { table: first, part: names[1].sql };
  }
  const [index] = captured([sql], INDEX);
  if (!index) return;
  return { table: first, part: qualified(names[0].schema, index).sql };
}

function append<T>(lists: Map<string, T[]>, key: string, value: T): void {
  if (lists.has(key)) lists.get(key)!.push(value);
  else lists.set(key, [value]);
}

/** The keys of the tables, of their parts, and of all that they need and the target lacks. */
function closureOf(
  tables: Qualified[],
  statements: string[],
  present: Set<string>,
): Set<string> {
  const parts = new Map<string, string[]>();
  const definitions = new Map<string, string[]>();
  const extensions = new Map<string, string[]>();
  for (const sql of statements) {
    const [key, owned] = [keyOf(sql), partIn(sql)];
    if (key) append(definitions, key, sql);
    if (owned) append(parts, owned.table, owned.part);
    for (const schema of captured([sql], EXTENSION)) {
      append(extensions, schema, sql);
    }
  }
  // A loop over a Set also visits what it adds.
  const keys = new Set(tables.map(({ sql }) => sql));
  for (const key of keys) parts.get(key)?.forEach((part) => keys.add(part));
  function need(key: string): void {
    const isNeeded = definitions.get(key)?.some((sql) => NEEDED.test(sql));
    if (isNeeded && !present.has(key)) keys.add(key);
  }
  for (const key of keys) {
    const own = definitions.get(key)?.filter((sql) => !FOREIGN_KEY.test(sql));
    for (const name of own?.flatMap((sql) => [...namesIn(sql)]) ?? []) {
      need(keyOfSchema(name.schema));
      need(name.sql);
      // What the dump does not define comes from an extension, whose statement is its key.
      if (present.has(name.sql) || definitions.has(name.sql)) continue;
      if (keys.has(name.sql)) continue;
      extensions.get(name.schema)?.forEach((sql) => keys.add(sql));
    }
  }
  return keys;
}

/** @param target The database, if it exists. */
export async function selectTables(
  dump: Dump,
  only: string[],
  target: Client | undefined,
): Promise<Selection> {
  const session = `SET client_encoding = '${
    encodingOf(dump.outline)
  }'; SET search_path = '';\n`;
  const pairs = await target?.json<[string, string][]>(session, PRESENT) ?? [];
  const present = new Set(pairs.map((pair) => qualified(...pair).sql));
  const statements = sqlOf(dump.outline, "content");
  const tables = statements.filter((sql) => TABLE.test(sql))
    .flatMap((sql) => subjectOf(sql) ?? []);
  const named = only.map((given) => findTable(given, tables));
  const keys = closureOf(named, statements, present);
  const isChosen = (sql: string): boolean => keys.has(keyOf(sql) ?? sql);
  const otherTable = (sql: string): string => [...namesIn(sql)][1]?.sql;

  const loose = statements.filter((sql) =>
    FOREIGN_KEY.test(sql) && isChosen(sql) &&
    !keys.has(otherTable(sql)) && !present.has(otherTable(sql))
  );
  // A partition joins the target's table last, or it would get that table's indexes twice.
  const attachments = statements.filter((sql) =>
    ATTACH.test(sql) && !isChosen(sql) &&
    keys.has(otherTable(sql)) && present.has(keyOf(sql)!)
  );
  // A sequence that the tables share with one that stays behind.
  const ownerships = statements.filter((sql) =>
    OWNED_BY.test(sql) && !keys.has(partIn(sql)!.table)
  );
  const leftOut = new Set([...loose, ...ownerships]);
  const grantors = statements.filter((sql, i) =>
    AS_GRANTOR.test(sql) && isChosen(statements[i + 1] ?? "")
  );
  function passes({ scope, sql }: Statement): boolean {
    if (scope !== "content") return true;
    if (AS_GRANTOR.test(sql)) return grantors.includes(sql);
    return isSetting(sql) || (isChosen(sql) && !leftOut.has(sql));
  }
  const taken = tables.filter(({ sql }) => keys.has(sql) && present.has(sql));
  const list = taken.map(({ sql }) => literal(sql)).join(", ");
  const drop = `SELECT pg_temp.drop_tables(ARRAY[${list}]::regclass[]);\n`;
  return {
    dump: narrowed(dump, passes),
    taken,
    before: [
      session,
      "SET lock_timeout = '1min';\n",
      SUSPEND_DEFAULTS,
      ...list ? [DROP, drop] : [],
    ],
    after: [...attachments, UNDO],
    looseKeys: captured(loose, INDEX),
  };
}
