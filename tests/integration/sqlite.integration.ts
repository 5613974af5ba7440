/** Packing and restoring the files of a real SQLite database. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import test, { type TestContext } from "node:test";
import { MemoryStore, openArchive } from "@stowage/kit/chunker";
import { spawnCommand } from "../support/child.ts";
import { runShell, stowageIn } from "../support/cli.ts";
import { scratch } from "../support/scratch.ts";

const FILL =
  "insert into t select randomblob(2000) from generate_series(1, 100);";

/** A database with a table, and a program that keeps it open. */
async function openDatabase(t: TestContext, journal: string) {
  const { path } = scratch(t);
  const file = path("app.db");
  const child = spawnCommand("sqlite3", ["-bail", file]);
  t.after(() => void child.kill());
  async function run(sql: string) {
    child.stdin.write(`.output /dev/null\n${sql}\n.output\nselect 1;\n`);
    await once(child.stdout, "data");
  }
  await run(`pragma journal_mode = ${journal}; create table t(x);`);
  return { file, path, run, archive: await openArchive(new MemoryStore()) };
}

test("a database with commits in its log is refused, and an idle one is not", async (t) => {
  const { file, path, run, archive } = await openDatabase(t, "wal");
  await run(FILL);
  fs.symlinkSync(file, path("link.db"));
  for (const source of [file, path("link.db"), fs.createReadStream(file)]) {
    await assert.rejects(archive.pack(source, "a"), /-wal".*VACUUM INTO/);
  }
  const { code, stderr } = await runShell(
    path(),
    "stowage pack - store --name a --create --allow-plain < app.db",
  );
  assert.deepEqual([code, /give its path/.test(stderr)], [1, true]);
  await run("pragma wal_checkpoint(truncate);");
  await archive.pack(file, "a");
  await archive.unpack("a", path("copy.db"));
  const rows = execFileSync("sqlite3", [
    path("copy.db"),
    "select count(*) from t",
  ]);
  assert.equal(String(rows), "100\n");
});

test("half a transaction is refused, and a zeroed journal is not", async (t) => {
  const { file, run, archive } = await openDatabase(t, "persist");
  await run(`pragma cache_size = 1; begin; ${FILL}`);
  await assert.rejects(archive.pack(file, "a"), /-journal".*VACUUM INTO/);
  await run("commit;");
  assert.ok(fs.statSync(`${file}-journal`).size > 0);
  await archive.pack(file, "a");
  await archive.unpack("a", file, { overwrite: true });
});

test("nothing is restored beside a log, be it empty or without its database", async (t) => {
  const { file, run, archive } = await openDatabase(t, "wal");
  await run("pragma wal_checkpoint(truncate);");
  await archive.pack(file, "a");
  const refused = () =>
    assert.rejects(
      archive.unpack("a", file, { overwrite: true }),
      /stop the program.*app\.db-wal" and ".*app\.db-shm"/,
    );
  await refused();
  await run(FILL);
  await refused();
  fs.rmSync(file);
  await refused();
  assert.equal(fs.existsSync(file), false);
});

test("the command refuses a live database both ways, with --force too", async (t) => {
  const { path, run } = await openDatabase(t, "wal");
  const { succeeds, fails } = stowageIn(path());
  await run("pragma wal_checkpoint(truncate);");
  await succeeds("pack app.db store --create --allow-plain");
  await run(FILL);
  await fails("pack app.db store --force", 1, /-wal".*VACUUM INTO/);
  await fails(
    "unpack store app.db -o app.db --force",
    1,
    /^(?!.*--force).*stop the program/,
  );
});
