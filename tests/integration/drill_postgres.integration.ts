/** Drills of PostgreSQL's dumps, beside a live server that they must not touch. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import test from "node:test";
import { outcomeOf } from "../support/child.ts";
import { spawnStowage } from "../support/cli.ts";
import { processesWith, until } from "../support/jobs.ts";
import { jobFor, postgresFor } from "./_postgres.ts";

test("a drill loads a PostgreSQL dump", async (t) => {
  const server = await postgresFor(t);
  const { sql, dump, urlOf, variables } = server;
  server.makeShop();
  const job = await jobFor(t, server, "shop");
  // The drill's user must be able to enter TMPDIR.
  fs.chmodSync(job.path("."), 0o755);
  const source = `[sources.shop]\npostgres = "${urlOf("shop")}"\n`;
  async function drill(name: string, env?: Record<string, string>) {
    const options = env && { env: { ...job.options.env, ...env } };
    const { stdout, stderr, code } = await job.run(
      ["drill", name, "--json"],
      options,
    );
    assert.ok(stdout, stderr);
    const [result] = JSON.parse(stdout).drills;
    assert.equal(code === 0, result.state === "passed");
    assert.deepEqual(fs.readdirSync(job.path("tmp")), []);
    assert.deepEqual(processesWith(job.path("tmp")), []);
    return result;
  }
  async function assertPasses(name: string, findings: object) {
    const result = await drill(name);
    assert.deepEqual(result, { ...result, state: "passed", ...findings });
  }
  async function assertEnds(name: string, state: string, reason: RegExp) {
    const result = await drill(name);
    assert.match(result.reason ?? "", reason);
    assert.equal(result.state, state);
  }
  sql("postgres", "create database small");
  sql("small", "create table t as select 1 as n");
  const small = String(dump("small", "--create"));
  /** Stores the small dump with more statements before its data. */
  const addSmall = (name: string, statements: string) =>
    job.add(
      name,
      Buffer.from(small.replace("COPY ", () => `${statements}\nCOPY `)),
    );

  await t.test("and counts its rows, reads its views and runs the check", async () => {
    const findings = { rows: 1009, views: 3, skippedViews: [] };
    job.save(`${source}check = 'select count(*) = 1 from "é ""t.1"'`);
    await assertPasses("shop", { ...findings, tables: 7 });
    job.save(`${source}check = "select count(*) > 5000 from orders"`);
    await assertEnds("shop", "failed", /check is not true/);
    await job.add("tar", dump("small", "-Ft"));
    await assertPasses("tar", { tables: 1, rows: 1 });
    const flags = ["--rows-per-insert=9", "--load-via-partition-root"];
    await job.add("all", server.tool("pg_dumpall", flags));
    await assertPasses("all", { ...findings, rows: 1010 });
  });

  await t.test("and fails if it is cut off, loses rows or has a broken view", async () => {
    await job.add("cut", Buffer.from(small.slice(0, small.indexOf("\\."))));
    await assertEnds("cut", "failed", /cut off/);
    await addSmall(
      "lossy",
      `CREATE FUNCTION public.f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
CREATE TRIGGER f BEFORE INSERT ON public.t FOR EACH ROW EXECUTE FUNCTION public.f();`,
    );
    await assertEnds("lossy", "failed", /"public.t" has 0 rows, but 1 in/);
    await addSmall(
      "view",
      "CREATE VIEW public.v AS SELECT 1 / (n - 1) AS v FROM public.t;",
    );
    await assertEnds("view", "failed", /division by zero/);
  });

  await t.test("or says what this machine lacks", async () => {
    await addSmall("gis", "CREATE EXTENSION IF NOT EXISTS absent;");
    await assertEnds("gis", "cannot run", /extensions .*: "absent"/);
    await addSmall(
      "outside",
      `CREATE FUNCTION public.f() RETURNS bool LANGUAGE plpgsql AS $$ BEGIN COPY (SELECT) TO PROGRAM 'true'; RETURN true; END $$;
ALTER TABLE public.t ADD CHECK (public.f());`,
    );
    await assertEnds("outside", "cannot run", /does not reach outside/);
    const newer = small.replace(/database version \d+/, "database version 99");
    await job.add("newer", Buffer.from(newer));
    await assertEnds("newer", "cannot run", /initdb of PostgreSQL 99/);
    const foreign = small.replace(/LOCALE = '.*'/, "LOCALE = 'xx_XX'");
    await job.add("foreign", Buffer.from(foreign));
    await assertPasses("foreign", { rows: 1 });
  });

  await t.test("and never connects to the live server", async () => {
    const address = `host=127.0.0.1 port=${variables.PGPORT}`;
    const live = `${address} dbname=small user=app password=app-secret`;
    sql("small", "grant all on t to app");
    sql("postgres", "create database linked");
    sql(
      "linked",
      `create extension postgres_fdw; create extension dblink;
      create server live foreign data wrapper postgres_fdw
        options (host '127.0.0.1', port '${variables.PGPORT}', dbname 'small');
      create user mapping for public server live options (user 'app', password 'app-secret');
      create foreign table t (n int) server live;
      create view direct as table t;
      create materialized view kept as table t;
      create view over_kept as table kept;
      create view linked as select * from dblink('${live}', 'table t') as t (n int);
      create function shell() returns int language plpgsql
        as $$ begin copy (select) to program 'true'; return 1; end $$;
      create view shelled as select shell();
      create view tenant as select current_setting('app.tenant');
      create view sound as select 1;
      create function forbid() returns event_trigger language plpgsql as 'begin raise division_by_zero; end';
      create event trigger forbid on ddl_command_start when tag in ('CREATE FUNCTION') execute function forbid();
      create subscription feed connection '${live}' publication p with (connect = false);
      alter database linked set default_transaction_read_only = on`,
    );
    await job.add("linked", dump("linked", "-Fc"));
    sql("postgres", "alter system set log_connections = on");
    sql("postgres", "select pg_reload_conf(), pg_sleep(0.2)");
    const log = () => fs.readFileSync(`${variables.PGHOST}/log`, "utf8");
    const before = log();
    job.write("home/.psqlrc", `\\connect '${live}'`);
    const result = await drill("linked", {
      ...variables,
      PGHOSTADDR: "127.0.0.1",
      PGDATA: `${variables.PGHOST}/data`,
    });
    assert.equal(result.state, "passed", result.reason);
    assert.equal(result.views, 1);
    assert.deepEqual(
      result.skippedViews.sort(),
      ["direct", "kept", "linked", "over_kept", "shelled"]
        .map((name) => `public.${name}`),
    );
    assert.doesNotMatch(log().slice(before.length), /connection/);
    sql("small", "select");
    assert.match(log().slice(before.length), /connection/);
  });

  await t.test("and leaves nothing after Ctrl-C or a kill", async () => {
    await addSmall(
      "slow",
      "CREATE VIEW public.v AS SELECT pg_catalog.pg_sleep(600)::text;",
    );
    const isBusy = () =>
      processesWith("stowage_drill stowage_drill [local] SELECT").length > 0;
    for (const signal of ["SIGINT", "SIGKILL"] as const) {
      const child = spawnStowage(["drill", "slow"], job.options);
      await until(() => processesWith(job.path("tmp")).length && isBusy());
      child.kill(signal);
      await outcomeOf(child);
      await until(() => fs.readdirSync(job.path("tmp")).length === 0);
      assert.deepEqual(processesWith(job.path("tmp")), []);
    }
  });
});
