/**
 * Runs a job on a SQLite database for a week of nights, and restores the last one: `deno task demo [FILE]`.
 * With FILE, each night adds a line to a copy of that file instead. Nothing is left behind.
 * @module
 */

import assert from "node:assert/strict";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { createLog, FileCrypto } from "@stowage/kit";
import { main } from "@stowage/kit/cli";
import { explain } from "../cli/errors.ts";
import { realLines } from "./bench/real_text.ts";

const NIGHTS = 7;
const log = createLog();
const stop = new AbortController();

/** What the job backs up, under the name `shop`. */
interface Subject {
  /** Makes the data and the job. */
  setUp(): Promise<void>;
  change(night: number): void;
  live: string;
  /** Tells whether two files have the same content. */
  digest(file: string): unknown;
}

async function stowage(line: string): Promise<void> {
  console.log(`\n$ stowage ${line}`);
  const code = await main(line.split(" "), stop.signal);
  if (code !== 0) throw new Error("The demo has stopped");
}

function withDatabase<T>(file: string, use: (database: DatabaseSync) => T): T {
  using database = new DatabaseSync(file);
  return use(database);
}

/** The rows are lines of the system's headers and manuals, and of this checkout. */
const SHOP: Subject = {
  live: "shop.db",
  setUp() {
    const checkout = path.dirname(import.meta.dirname!);
    const lines = realLines(
      [checkout, "/usr/include", "/usr/share"],
      20 * 2 ** 20,
    );
    log.info(
      "Backing up %d rows of real text, 1%% of which change each night",
      lines.length,
    );
    withDatabase(this.live, (database) => {
      database.exec("CREATE TABLE notes (body TEXT, revised INT); BEGIN");
      const insert = database.prepare("INSERT INTO notes VALUES (?, 100)");
      for (const line of lines) insert.run(line);
      database.exec("COMMIT");
    });
    return stowage("setup store shop.db");
  },
  change(night) {
    const update =
      "UPDATE notes SET revised = revised + ? WHERE random() % 100 = 0";
    withDatabase(this.live, (database) => database.prepare(update).run(night));
  },
  digest: (file) =>
    withDatabase(
      file,
      (database) =>
        JSON.stringify(database.prepare("SELECT * FROM notes").all()),
    ),
};

function copyOf(file: string): Subject {
  return {
    live: "copy",
    async setUp() {
      log.info("Backing up %s, with one more line each night", file);
      fs.copyFileSync(file, this.live);
      fs.chmodSync(this.live, 0o600);
      await stowage("setup store");
      fs.appendFileSync(
        "stowage.toml",
        '\n[sources.shop]\ncommand = ["cat", "copy"]\n',
      );
    },
    change(night) {
      fs.appendFileSync(this.live, `night ${night}\n`);
    },
    digest: async (file) =>
      (await FileCrypto.calculateChecksum(file, "sha256")).hex(),
  };
}

async function demo(subject: Subject): Promise<void> {
  await subject.setUp();
  // All the nights are on one day, of which the usual rules would keep one version.
  const job = fs.readFileSync("stowage.toml", "utf8")
    .replace(/^keep = .*/m, `keep = { last = ${NIGHTS} }`);
  fs.writeFileSync("stowage.toml", job);
  console.log(`\n$ cat stowage.toml\n${job.trimEnd()}`);
  for (let night = 1; night <= NIGHTS; night++) {
    subject.change(night);
    await stowage("run");
  }
  await stowage("status");
  await stowage("list");
  await stowage("restore shop --into restored");
  assert.ok(
    await subject.digest("restored") === await subject.digest(subject.live),
    "The restored data differs",
  );
  log.info("The restored data matches the last night's");
}

// `deno task` runs in the checkout, and tells where it was called.
const file = process.argv[2] &&
  path.resolve(process.env.INIT_CWD ?? ".", process.argv[2]);
const folder = fs.mkdtempSync(path.join(os.tmpdir(), "stowage-demo-"));
process.chdir(folder);
// The demo must never run a job of the user's.
delete process.env.STOWAGE_JOB;
process.once("SIGINT", () => stop.abort(new Error("Interrupted")));
try {
  await demo(file ? copyOf(file) : SHOP);
} catch (error) {
  log.error("%s", explain(error));
  process.exitCode = 1;
} finally {
  fs.rmSync(folder, { recursive: true, force: true });
}
