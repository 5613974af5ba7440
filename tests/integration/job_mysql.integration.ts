/** Jobs on a real MariaDB, or MySQL. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { outcomeOf } from "../support/child.ts";
import { jobIn, processesWith, until } from "../support/jobs.ts";
import { freePort } from "../support/loopback.ts";
import { startMysql } from "./_databases.ts";

const PASSWORD = ` hunter2 "$(a)" \\n #:@/%`;
const ODD = "--all `é'\\\t;x";
const quoted = (name: string) => `\`${name.replaceAll("`", "``")}\``;
const toml = JSON.stringify;

test("a job backs up MariaDB or MySQL", async (t) => {
  const port = await freePort();
  const server = await startMysql(
    t,
    ...["--skip-networking=OFF", "--bind-address=127.0.0.1", `--port=${port}`],
    "--net-write-timeout=1",
    "--event-scheduler=OFF",
  );
  const sql = (input: string | Uint8Array, database = "mysql") =>
    String(execFileSync("mysql", [
      ...["--no-defaults", `--socket=${server.socket}`, "--user=root", "-N"],
      ...[
        "--binary-mode",
        "--default-character-set=utf8mb4",
        `--database=${database}`,
      ],
    ], { input, env: { ...process.env, PATH: server.PATH } }));
  sql(`
    create user backup@localhost identified by '${
    PASSWORD.replaceAll("\\", "\\\\")
  }';
    grant select, show view, trigger, event on *.* to backup@localhost;
    create user app@localhost identified by 'app-secret';
    create user ${quoted(ODD)}@localhost;
    create role writer;
    grant all on my_blog2.* to app@localhost;
    create database my_blog; create database ${quoted(ODD)};
    grant all on \`my\\_b%\`.* to app@localhost;
    grant insert on my_blog.* to writer; grant writer to app@localhost;
    set default role writer ${server.isMaria ? "for" : "to"} app@localhost;
    create table ${quoted(ODD)}.t select 'odd';
    use my_blog;
    create table posts (id int primary key, body text character set utf8mb4, picture longblob);
    insert into posts values (1, '😀', x'00ff0d0a27');
    create definer = app@localhost view titles as select body from posts;
    create definer = app@localhost procedure count_posts() select count(*) from posts;
    create definer = app@localhost trigger stamp before insert on posts for each row set new.id = new.id;
    create definer = app@localhost event tidy on schedule every 1 day do delete from posts where id = 0;`);
  const stateOf = (database: string) =>
    sql(
      `call count_posts(); select hex(body), hex(picture) from posts join titles using (body);
      select event_name from information_schema.events where event_schema = database();
      select trigger_name from information_schema.triggers where trigger_schema = database()`,
      database,
    );
  const urlOf = (login: string, database = "") =>
    `mysql = "mysql://${login}@localhost/${database}?socket=${server.socket}"`;
  const asBackup = `backup:${encodeURIComponent(PASSWORD)}`;
  const newJob = (t: test.TestContext) => jobIn(t, { PATH: server.PATH });

  await t.test("rows, routines, triggers, events and users come back", async (t) => {
    const job = newJob(t);
    job.write(
      "home/.my.cnf",
      "[client]\npassword = wrong\n[mysqldump]\nno-data\n",
    );
    const via = ["sh", "-c", 'echo "$@" >> arguments; exec "$@"', "sh"];
    await job.define(
      `[sources.blog]\nmysql = "mysql://${asBackup}@127.0.0.1:${port}/my_blog"\nvia = ${
        toml(via)
      }`,
    );
    assert.equal((await job.succeeds("run -q")).stderr, "");
    assert.doesNotMatch(
      fs.readFileSync(job.path("arguments"), "utf8"),
      /hunter2/,
    );
    const { packed } = await job.report();
    assert.deepEqual(packed.map(({ newBytes }: never) => newBytes), [0, 0]);
    assert.equal(
      packed[1].metadata.engine,
      server.isMaria ? "mariadb" : "mysql",
    );
    assert.equal(
      `${packed[1].metadata.serverVersion}\n`,
      sql("select version()"),
    );

    const accounts = () =>
      sql(
        ["app", quoted(ODD)].map((user) =>
          `show create user ${user}@localhost; show grants for ${user}@localhost;`
        ).join(""),
      );
    const before = accounts();
    sql(
      `drop user app@localhost, ${
        quoted(ODD)
      }@localhost; drop role writer; create database my_blog2`,
    );
    sql(await job.read("blog:users"));
    assert.equal(accounts(), before);
    sql(await job.read("blog"), "my_blog2");
    assert.equal(stateOf("my_blog2"), "1\nF09F9880\t00FF0D0A27\ntidy\nstamp\n");
    sql("drop database my_blog2");
  });

  await t.test("all databases, whatever their names, with the client's own login", async (t) => {
    const job = newJob(t);
    job.write("home/.my.cnf", server.options);
    sql("create database my_blog_stowage_new");
    await job.define(
      `[sources.all]\nmysql = "mysql://?socket=${server.socket}"\nexclude = ["test"]`,
    );
    await job.succeeds("run");
    assert.deepEqual(await job.names(), [
      `all/${ODD}`,
      "all/my_blog",
      "all:users",
    ]);
    assert.match(String(await job.read(`all/${ODD}`)), /\('odd'\)/);
  });

  await t.test("a database's owner may dump it, but a user who would miss objects may not", async (t) => {
    const job = newJob(t);
    const grants = {
      reader: "select, show view, event on *.*",
      local: "select, show view, trigger, event on my_blog.*",
      partial: "select on my_blog.posts",
    };
    for (const [user, grant] of Object.entries(grants)) {
      sql(`create user ${user}@localhost; grant ${grant} to ${user}@localhost`);
    }
    await job.define(
      [...Object.keys(grants), "app:app-secret"]
        .map((login) =>
          `[sources.${login.split(":")[0]}]\n${urlOf(login, "my_blog")}\n`
        ).join(""),
    );
    assert.match(
      (await job.report()).problems.join("\n"),
      /^reader: .*lacks TRIGGER;.*\nlocal: .*for the routines.*\npartial: .*lacks SELECT, TRIGGER, EVENT.*$/,
    );
    assert.equal((await job.report("--dry-run")).problems.length, 3);
    assert.match(String(await job.read("app")), /count_posts/);
    assert.match(
      String(await job.read("app:users")),
      /^CREATE USER IF NOT EXISTS `app`/,
    );

    sql("grant select, show view, trigger, event on *.* to partial@localhost");
    sql("create procedure my_blog.of_root() select 1");
    assert.match(
      (await job.report("app")).problems.join(),
      /insufficient privileges/,
    );
    await job.succeeds("run partial");
    assert.match(
      String(await job.read("partial")),
      /stamp.*tidy.*count_posts/s,
    );
  });

  await t.test("a hidden or mistyped database fails a dry run", async (t) => {
    const job = newJob(t);
    await job.define(`[sources.all]\n${urlOf("app:app-secret")}
      [sources.typo]\n${urlOf("root", "my_blgo")}`);
    assert.match(
      (await job.report("--dry-run")).problems.join("\n"),
      /^all: .*may not see all databases.*\ntypo: .*Unknown database/,
    );
  });

  await t.test("a table without transactions is warned of, until it is locked", async (t) => {
    const job = newJob(t);
    sql("create database old; create table old.log (n int) engine = MyISAM");
    const source = `[sources.old]\n${urlOf("root", "old")}\n`;
    await job.define(source);
    const { stderr } = await job.succeeds("run -q");
    assert.match(stderr, /warning: old: The table "log" has no transactions/);
    job.save(source + /args = .*/.exec(stderr)![0]);
    assert.equal((await job.succeeds("run -q")).stderr, "");
  });

  await t.test("a dump outlasts a store that takes nothing for longer than the server waits", async (t) => {
    const job = newJob(t);
    sql(`create database big; use big; create table digits (n int);
      insert into digits values (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
      create table t select random_bytes(1000) as body
        from digits a, digits b, digits c, digits d, digits e where e.n < 5`);
    // A packfile of 16 MiB then takes over three seconds, in which the pack reads nothing.
    await job.define(
      `limit_upload = "5M"\nconcurrency = 1\n[sources.big]\n${
        urlOf(asBackup, "big")
      }`,
    );
    const run = job.start("run");
    await until(() => processesWith("-- big").length > 0);
    run.kill("SIGKILL");
    await outcomeOf(run);
    await until(() => processesWith(server.socket).length === 1);

    await job.succeeds("run");
    const dump = String(await job.read("big"));
    assert.equal(dump.match(/\(0x[\dA-F]{2000}\)/g)!.length, 50_000);
    assert.ok(!job.list().includes(".stowage-cache"));
  });
});
