/** Jobs on a real PostgreSQL, which asks for passwords on loopback. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { outcomeOf, spawnCommand } from "../support/child.ts";
import { jobIn, processesWith, until } from "../support/jobs.ts";
import { startPostgres } from "./_databases.ts";

const PASSWORD = ` hunter2 "$(a)" \\ #:@/%é`;
const ODD = `-d host=x/y?é 'q' %41\n@2026-01-01T00:00:00Z`;
const toml = JSON.stringify;

test("a job backs up PostgreSQL", async (t) => {
  const server = await startPostgres(t);
  const env = { ...process.env, ...server };
  const tool = (name: string, args: string[], input?: Uint8Array) =>
    String(execFileSync(name, args, { env, input }));
  const urlOf = (database: string) =>
    `postgresql:///${encodeURIComponent(database)}`;
  const sql = (database: string, ...statements: string[]) =>
    tool("psql", [
      "-XAtq",
      urlOf(database),
      ...statements.flatMap((each) => ["-c", each]),
    ]);
  sql(
    "postgres",
    `create role backup login bypassrls password '${PASSWORD}' in role pg_read_all_data`,
    "create role app login password 'app-secret'",
    "create database shop owner app",
    `create database "${ODD}"`,
    "create database scratch",
  );
  sql(
    "shop",
    "set role app",
    "create table notes as select n, md5(n::text) || 'é' as note from generate_series(1, 20000) n",
  );
  sql(ODD, "create table notes as select 1 as n, 'odd' as note");
  const digestOf = (database: string) =>
    sql(
      database,
      "select count(*), md5(string_agg(note, '' order by n)) from notes",
    );
  function restoredDigest(dump: Uint8Array) {
    sql("postgres", "create database copy");
    tool("pg_restore", ["--exit-on-error", "-d", "copy"], dump);
    const digest = digestOf("copy");
    sql("postgres", "drop database copy");
    return digest;
  }
  const address = `127.0.0.1:${server.PGPORT}`;
  const newJob = (t: test.TestContext) =>
    jobIn(t, { PATH: server.PATH, SHOP_PASSWORD: PASSWORD });

  await t.test("one database and its roles, with the password from anywhere and in no argument", async (t) => {
    const job = newJob(t);
    job.write("password", `${PASSWORD}\r\n`);
    const encoded = encodeURIComponent(PASSWORD);
    // Like docker and sudo, this passes on no variable.
    const via = [
      "sh",
      "-c",
      'echo "$@" >> arguments; exec env -i PATH="$PATH" "$@"',
      "sh",
    ];
    const sources = {
      file:
        `postgres = "postgresql://backup@${address}/shop"\npassword_file = "password"`,
      env:
        `postgres = "postgres://${address},${address}?dbname=shop&user=backup"\npassword_env = "SHOP_PASSWORD"`,
      url: `postgres = "postgresql://backup:${encoded}@${address}/shop"`,
      query:
        `postgres = "postgresql://backup@${address}/shop?password=${encoded}"`,
    };
    await job.define(
      Object.entries(sources)
        .map(([name, keys]) =>
          `[sources.${name}]\n${keys}\nvia = ${toml(via)}\n`
        ).join(""),
    );
    const { stderr } = await job.succeeds("run --verbose");
    const seen = fs.readFileSync(job.path("arguments"), "utf8");
    assert.match(seen, /pg_dump --no-password -Fc -Z0/);
    assert.doesNotMatch(stderr + seen, /hunter2/);
    assert.equal((await job.names()).length, 8);
    assert.equal(restoredDigest(await job.read("env")), digestOf("shop"));
    assert.match(
      String(await job.read("url:roles")),
      /ROLE app .* PASSWORD 'SCRAM/,
    );
    assert.deepEqual((await (await job.open()).manifest("file")).metadata, {
      engine: "postgres",
      serverVersion: sql("shop", "show server_version").split(/\s/)[0],
      database: "shop",
    });
  });

  await t.test("a user without privileges gets the roles without passwords, and no half a table", async (t) => {
    const job = newJob(t);
    await job.define(
      `[sources.shop]\npostgres = "postgresql://app:app-secret@${address}/shop"`,
    );
    assert.equal((await job.succeeds("run -q")).stderr, "");
    const roles = String(await job.read("shop:roles"));
    assert.match(roles, /CREATE ROLE backup/);
    assert.doesNotMatch(roles, /SCRAM/);
    sql(
      "shop",
      "alter table notes enable row level security, force row level security",
    );
    assert.match(
      (await job.report()).problems.join(),
      /^shop: .*row-level security/,
    );
    sql("shop", "alter table notes disable row level security");
  });

  await t.test("all databases, whatever their names, and status forgets a dropped one", async (t) => {
    const job = newJob(t);
    await job.define(
      `keep = { last = 1 }\n[sources.all]\nexclude = ["postgres"]
      postgres = "postgresql://postgres@?host=${server.PGHOST}&port=${server.PGPORT}"`,
      ["store", "offsite"],
    );
    await job.succeeds("run");
    sql(
      "postgres",
      "drop database scratch",
      "create database shut allow_connections false",
    );
    assert.match((await job.succeeds("run")).stderr, /have no backup: "shut";/);
    assert.deepEqual(await job.names("offsite"), [
      `all/${ODD.replace("@", "%40")}`,
      "all/scratch",
      "all/shop",
      "all:roles",
    ]);
    const { files } = await (await job.open("offsite")).list();
    assert.equal(
      restoredDigest(await job.read(files[0].name, "offsite")),
      digestOf(ODD),
    );
    const { stores } = JSON.parse((await job.succeeds("status --json")).stdout);
    assert.deepEqual(stores[1].names.map(({ name }: never) => name), [
      `all/${ODD.replace("@", "%40")}`,
      "all/shop",
      "all:roles",
    ]);

    job.save("");
    assert.doesNotMatch((await job.succeeds("status")).stdout, /scratch/);

    job.save(
      `[sources.odd]\npostgres = "postgresql://backup@${address}/${
        encodeURIComponent(ODD)
      }"
      password_env = "SHOP_PASSWORD"`,
    );
    await job.succeeds("run");
    assert.equal(restoredDigest(await job.read("odd")), digestOf(ODD));
  });

  await t.test("a locked table, a wrong password and a wrong client each cost one source", async (t) => {
    const job = newJob(t);
    const locker = spawnCommand("psql", ["-XAtq", "shop"], { env: server });
    locker.stdin.write("begin; lock table notes; select 1;\n");
    await once(locker.stdout, "data");
    const shop = `postgres = "postgresql://app:app-secret@${address}/shop"`;
    const via = (script: string) => `via = ${toml(["sh", "-c", script, "sh"])}`;
    await job.define(
      `[sources.locked]\n${shop}\ntimeout = "4s"\nargs = ["-T", "mark${server.PGPORT}"]
      [sources.wrong]\npostgres = "postgresql://app:hunter2@${address}/shop"
      [sources.newer]\n${shop}\n${
        via('[ "$2" = --version ] && echo "pg_dump (PostgreSQL) 99.1" || "$@"')
      }
      [sources.deaf]\n${shop}\n${via('"$@" < /dev/null')}
      [sources.loud]\n${shop}\n${via("cat >&2; false")}
      [sources.fine]\n${shop}\nargs = ["-T", "notes"]`,
    );
    const { problems } = await job.report();
    assert.deepEqual(processesWith(`mark${server.PGPORT}`), []);
    const expected = [
      /^locked: It timed out/,
      /^wrong: .*password authentication failed/,
      /^newer: It needs the pg_dump of PostgreSQL \d+ .* 99\.1$/,
      /^deaf: .*via must pass on standard input/,
      /^loud: "psql" failed with exit code 1: \*\*\*$/,
    ];
    assert.equal(problems.length, expected.length);
    expected.forEach((message, i) => assert.match(problems[i], message));
    assert.deepEqual(await job.names(), ["fine", "fine:roles", "locked:roles"]);

    sql("postgres", "create database tail");
    job.save(
      `[sources.all]\ntimeout = "4s"\nexclude = ["postgres", ${toml(ODD)}]
      postgres = "postgresql://postgres@?host=${server.PGHOST}&port=${server.PGPORT}"`,
    );
    assert.match(
      (await job.report()).problems.join("\n"),
      /^all.shop: It timed out.*\nall.tail: It was not dumped/,
    );

    job.save(
      `[sources.locked]\n${shop}\nargs = ["-T", "mark${server.PGPORT}"]`,
    );
    const run = job.start("run");
    await until(() => processesWith(`mark${server.PGPORT}`).length > 0);
    run.kill("SIGKILL");
    await outcomeOf(run);
    await until(() => processesWith(`mark${server.PGPORT}`).length === 0);
    await outcomeOf(locker);
    await job.succeeds("run");
  });
});
