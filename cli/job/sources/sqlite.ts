/**
 * A SQLite database, as a copy of its pages: those stay in place from night to night.
 * The copy is made inside one read transaction, or a busy writer would restart it for ever.
 * @module
 */

import fs from "node:fs/promises";
import path from "node:path";
import process from "node:process";
import { sleep } from "../../../internal/async.ts";
import { pathText } from "../file/fields.ts";
import type { Host } from "../host/host.ts";
import { defineSource, type Dump, type SourceType } from "./source.ts";

/** How many milliseconds a writer may keep readers out. */
const LOCK_WAIT = 600_000;
const START_READING = "BEGIN; SELECT count(*) FROM sqlite_master";

/** For `sqlite3 DATABASE`. The snapshot loses its name before it is sent, and at any signal. */
const SNAPSHOT = `
  case $2 in /*) database=$2 ;; *) database=$PWD/$2 ;; esac
  trap 'rm -rf "$folder"' EXIT
  trap 'exit 1' HUP INT PIPE TERM
  folder=$(mktemp -d) && cd "$folder" &&
    "$1" -init /dev/null -bail -readonly "$database" ".timeout ${LOCK_WAIT}" "${START_READING}" ".backup snapshot" > /dev/null &&
    exec < snapshot && cd / && rm -rf "$folder" && cat`;

interface Database {
  exec(sql: string): void;
  prepare(sql: string): { get(): unknown };
  close(): void;
}

/** What we use of `node:sqlite`. */
interface BuiltIn {
  DatabaseSync: new (path: string, options?: { readOnly: true }) => Database;
  backup(from: Database, to: string, options: { rate: number }): unknown;
}

/** Node has `backup` from 22.16 on. Its warning of an experiment would break a quiet run's silence. */
function loadBuiltIn(): BuiltIn | undefined {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    const found = process.getBuiltinModule("node:sqlite") as unknown;
    return Object(found).backup ? found as BuiltIn : undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}

/** SQLite's own wait for a lock would block this thread, and with it the time limit. */
async function startReading(
  database: Database,
  signal: AbortSignal,
): Promise<void> {
  database.exec("PRAGMA busy_timeout = 0");
  const deadline = Date.now() + LOCK_WAIT;
  while (true) {
    try {
      return database.exec(START_READING);
    } catch (error) {
      const isBusy = /database is locked/.test(Object(error).message);
      if (!isBusy || Date.now() > deadline) throw error;
    }
    database.exec("ROLLBACK");
    await sleep(5, signal);
  }
}

async function inProcess(
  { DatabaseSync, backup }: BuiltIn,
  file: string,
  signal: AbortSignal,
): Promise<Dump> {
  // Of a missing file, SQLite would only say that it cannot open it.
  await fs.stat(file);
  const memory = new DatabaseSync(":memory:");
  const row = memory.prepare("SELECT sqlite_version() AS version").get();
  memory.close();
  return {
    suffix: "",
    metadata: { engine: "sqlite", serverVersion: Object(row).version },
    async content(scratch) {
      const snapshot = path.join(scratch, "snapshot");
      const database = new DatabaseSync(file, { readOnly: true });
      try {
        await startReading(database, signal);
        await backup(database, snapshot, { rate: 2 ** 31 - 1 });
      } finally {
        database.close();
      }
      return snapshot;
    },
  };
}

async function throughShell(host: Host, file: string): Promise<Dump> {
  const [serverVersion] = (await host.probe("sqlite3", "--version")).split(" ");
  return {
    suffix: "",
    metadata: { engine: "sqlite", serverVersion },
    content: () => host.output({ words: ["sqlite3", file], script: SNAPSHOT }),
  };
}

export const sqlite: SourceType = defineSource({
  fields: { sqlite: pathText },
  open: ({ sqlite: file }, { folder, via }) => ({
    suffixes: [""],
    async plan(host) {
      const builtIn = !via && loadBuiltIn();
      if (!builtIn) return [await throughShell(host, file!)];
      const { signal } = host.settings;
      return [await inProcess(builtIn, path.resolve(folder, file!), signal)];
    },
  }),
});
