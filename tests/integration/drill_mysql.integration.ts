/** Drills of a real MariaDB's, or MySQL's, backups. */

import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { processesWith } from "../support/jobs.ts";
import { blog, mysqlFor, USERS } from "./_mysql.ts";

test("a drill of MariaDB or MySQL", async (t) => {
  const server = await mysqlFor(t);
  const { sql, dump } = server;
  sql(`${USERS} ${blog(server.isMaria)}
    create database other; create table other.t (n int); insert into other.t values (1);
    create view afar as select n from other.t; create view over_afar as select * from afar;`);
  const check = (query: string) => `check = "${query}"`;
  const job = await server.backedUp(
    t,
    check("select count(*) = 4 from posts;"),
  );
  // The drill's own user must get to it.
  fs.chmodSync(job.path("."), 0o755);
  async function drill(name: string, env = {}) {
    const { stdout, stderr } = await job.run(["drill", name, "--json"], {
      env: { ...job.options.env, ...env },
    });
    assert.ok(stdout, stderr);
    return JSON.parse(stdout).drills[0];
  }

  await t.test("counts the rows, reads the views, and leaves nothing", async () => {
    const { state, reason, tables, rows, views, skippedViews } = await drill(
      "blog",
    );
    assert.equal(state, "passed", reason);
    assert.deepEqual(
      { tables, rows, views, skippedViews },
      {
        tables: server.isMaria ? 6 : 4,
        rows: server.isMaria ? 8 : 7,
        views: 3,
        skippedViews: ["afar", "over_afar"],
      },
    );
    assert.deepEqual(processesWith(job.path("tmp")), []);
    assert.deepEqual(fs.readdirSync(job.path("tmp")), []);
  });

  await t.test("fails for lost rows, a broken view, and a false check", async () => {
    const whole = dump("--hex-blob", "--insert-ignore", "blog").toString();
    await job.pack("lossy", whole.replace("(2,'", "(1,'"));
    assert.match(
      (await drill("lossy")).reason,
      /"posts" has 3 rows, but the dump has 4/,
    );
    await job.pack(
      "broken",
      whole.replace("`blog`.`posts` AS", "(select id from posts) AS"),
    );
    assert.match(
      (await drill("broken")).reason,
      /view "seen" fails: Subquery returns/,
    );
    await job.pack("cut", whole.slice(0, whole.indexOf("UNLOCK")));
    assert.match((await drill("cut")).reason, /cut off/);
    sql("delete from blog.posts where id = 4");
    await job.succeeds("run");
    assert.match((await drill("blog")).reason, /check is not true/);
  });

  await t.test("loads all of a server's databases, and reaches nothing outside", async () => {
    const outside = fs.mkdtempSync("/tmp/stowage-outside-");
    t.after(() => fs.rmSync(outside, { recursive: true }));
    fs.chmodSync(outside, 0o777);
    await job.pack(
      "every",
      `${dump("--all-databases")}
USE \`other\`;
CREATE TABLE \`placed\` (\n  \`n\` int\n) ENGINE=MyISAM DATA DIRECTORY='${outside}/' INDEX DIRECTORY='${outside}/';
CREATE TABLE \`remote\` (\n  \`n\` int\n) ENGINE=FEDERATED CONNECTION='mysql://root@127.0.0.1:1/other/t';
CREATE VIEW \`over_remote\` AS select \`n\` from \`remote\`;\n`,
    );
    const { state, reason, views, skippedViews } = await drill("every");
    assert.equal(state, "passed", reason);
    assert.deepEqual([views, skippedViews], [5, ["over_remote"]]);
    assert.deepEqual(fs.readdirSync(outside), []);
  });

  await t.test("says why it cannot run without a server of the dump's make", async (t) => {
    if (!server.isMaria) return t.skip("Debian's MariaDB is installed too");
    await job.pack(
      "theirs",
      "-- MySQL dump 10.13\n-- Server version\t8.4.0\n-- Dump completed\n",
    );
    const { state, reason } = await drill("theirs");
    assert.equal(state, "cannot run");
    assert.match(
      reason,
      /needs MySQL's server on this machine, but "mysqld" is .*MariaDB/,
    );
  });
});
