/**
 * A SQLite database, as a copy of its pages: those stay in place from night to night.
 * The copy is made inside one read transaction, or a busy writer would restart it for ever.
 * @module
 */

import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import { SQLITE_MAGIC } from "../../../chunker/sqlite.ts";
import { sleep } from "../../../internal/async.ts";
import { describe } from "../../../internal/checks.ts";
import { pathText, sqlText } from "../file/fields.ts";
import type { Host } from "../host/host.ts";
import { defineSource, type Dump, type SourceType } from "./source.ts";

/** How many milliseconds a writer may keep readers out. */
const LOCK_WAIT = 600_000;
const START_READING = "BEGIN; SELECT count(*) FROM sqlite_master";

/** Without the NUL, which a shell cannot hold. */
const MAGIC = SQLITE_MAGIC.slice(0, -1);
/** A row that breaks a CHECK is no damage, and a CHECK may call the application's own functions. */
export const IGNORE_CHECKS = "PRAGMA ignore_check_constraints = ON";
const QUICK_CHECK = "PRAGMA quick_check(1)";
const DAMAGED = "The database is damaged";
/** For a database that needs a collation, function or module of its application. */
export const UNCHECKED = "SQLite cannot check this database for damage";
export const NEEDS_APPLICATION = /no such |unknown function/;

/** For `sqlite3 DATABASE`. Prints what is wrong, if anything. The header's byte 18 is 2 in WAL mode. */
const INSPECT = `
  if [ ! -f "$2" ] || [ ! -r "$2" ]; then echo unreadable
  elif [ "$(head -c 15 "$2")" != "${MAGIC}" ]; then echo other
  elif [ ! -O "$2" ] && [ "$(id -u)" != 0 ] && [ $(od -An -j18 -N1 -tu1 "$2") = 2 ]; then
    ls -lL "$2" | { read -r _ _ owner _; echo "foreign $owner"; }
  fi`;

/** For `sqlite3 DATABASE`. The snapshot loses its name before it is sent, and at any signal. */
const SNAPSHOT = `
  case $2 in /*) database=$2 ;; *) database=$PWD/$2 ;; esac
  trap 'rm -rf "$folder"' EXIT
  trap 'exit 1' HUP INT PIPE TERM
  folder=$(mktemp -d) && cd "$folder" &&
    "$1" -init /dev/null -bail -readonly "$database" ".timeout ${LOCK_WAIT}" "${START_READING}" ".backup snapshot" > /dev/null || exit
  verdict=$("$1" -batch -init /dev/null -bail snapshot "${IGNORE_CHECKS}" "${QUICK_CHECK}" 2>&1)
  case $verdict in
    ok) ;;
    *"no such "* | *"unknown function"*) printf '${UNCHECKED}: %s' "$verdict" >&2 ;;
    *) printf '${DAMAGED}: %s' "$verdict" >&2; exit 1 ;;
  esac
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
export function loadBuiltIn(): BuiltIn | undefined {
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

function isSqlite(file: string): boolean {
  if (!fs.existsSync(file) || !fs.statSync(file).isFile()) return false;
  const start = new Uint8Array(MAGIC.length);
  const descriptor = fs.openSync(file, "r");
  fs.readSync(descriptor, start);
  fs.closeSync(descriptor);
  return new TextDecoder().decode(start) === MAGIC;
}

/** SQLite would take an empty file for a database, and leave a reader's `-shm` and `-wal` files beside one in WAL mode. */
async function checkFile(host: Host, file: string): Promise<void> {
  const answer = await host.text({ words: ["sqlite3", file], script: INSPECT });
  const [problem, owner] = answer.trim().split(" ");
  if (!problem) return;
  const reasons: Record<string, string> = {
    unreadable:
      "is no file that this user can read; check the path, and that its disk is mounted",
    other: "is no SQLite database",
    foreign:
      "is in WAL mode, where another user's read can stop its owner's writes; " +
      `read it as the owner, with via = ["sudo", "-u", "${owner}"]`,
  };
  throw new Error(`${describe(file)} ${reasons[problem] ?? answer}`);
}

/** Gives "ok", or the first thing that is wrong. */
function verdictOn(database: Database): string {
  try {
    database.exec(IGNORE_CHECKS);
    return Object(database.prepare(QUICK_CHECK).get()).quick_check;
  } catch (error) {
    return Object(error).message;
  } finally {
    database.close();
  }
}

function inProcess(
  { DatabaseSync, backup }: BuiltIn,
  file: string,
  { settings: { signal, onRemark } }: Host,
): Dump {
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
      const verdict = verdictOn(new DatabaseSync(snapshot));
      if (NEEDS_APPLICATION.test(verdict)) {
        onRemark?.(`${UNCHECKED}: ${verdict}`);
      } else if (verdict !== "ok") {
        throw new Error(`${DAMAGED}: ${verdict.replaceAll("\n", " ")}`);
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
  fields: { sqlite: pathText, check: sqlText },
  nameFor: (given) => isSqlite(given) ? path.parse(given).name : undefined,
  open: ({ sqlite: file }, { folder, via }) => ({
    suffixes: [""],
    async plan(host) {
      await checkFile(host, file!);
      const builtIn = !via && loadBuiltIn();
      if (!builtIn) return [await throughShell(host, file!)];
      return [inProcess(builtIn, path.resolve(folder, file!), host)];
    },
  }),
});
