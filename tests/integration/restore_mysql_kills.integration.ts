/** A `--replace` on a real MariaDB or MySQL that fails, or is killed, at every step. */

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { outcomeOf } from "../support/child.ts";
import { processesWith, until } from "../support/jobs.ts";
import { mysqlFor } from "./_mysql.ts";

const SHOP = `
  create database blog; use blog;
  create table posts (id int primary key); insert into posts values (1);
  create trigger stamp before insert on posts for each row set new.id = 2;
  create view titles as select id from posts;
  create procedure tidy() do 1;
  create event daily on schedule every 1 day starts '2037-01-01' do do 1;
  create database other;
  create table other.links (post int, foreign key (post) references blog.posts (id));`;
const LATER = `
  use blog; alter database collate latin1_bin;
  create trigger again before insert on posts for each row set new.id = 3;
  insert into posts values (0); create table newer (n int);
  create or replace view titles as select id, 1 from posts;
  drop procedure tidy; create procedure tidy() do 2;
  grant execute on procedure tidy to app@localhost;
  alter event daily disable;`;

/**
 * Stands before the client, and obeys files in the job's folder.
 * `kill`: in so many sessions, send Stowage the `signal` as the session starts.
 * `cut`: end the swap after so many changes, as if its input broke off, and with `crash` kill Stowage too.
 * `pause`: kill Stowage in the middle of the swap, which then takes its time.
 */
const SABOTEUR = String.raw`
  case "$*" in *--unbuffered*) ;; *) exec "$@";; esac
  if [ -e kill ]; then
    left=$(cat kill); echo $((left - 1)) > kill
    [ "$left" != 0 ] || kill -"$(cat signal)" "$(cat pid)"
  fi
  if [ -e cut ] && [ -f /dev/stdin ] && grep -q LONGBLOB /dev/stdin; then
    awk -v left="$(cat cut)" 'BEGIN { RS = ORS = ";;\n" }
      !/^(SET|USE|DO|DELIMITER|COMMIT|(UN)?LOCK)/ && left-- == 0 { exit } { print }' | "$@"
    [ ! -e crash ] || kill -KILL "$(cat pid)"
    exit 0
  fi
  if [ -e pause ] && [ -f /dev/stdin ] && grep -q LONGBLOB /dev/stdin; then
    awk '/^DROP EVENT/ { fflush(); system("sleep 0.3; kill -KILL $(cat pid); sleep 1.5") } { print }' | "$@"
    exit
  fi
  exec "$@"`;

test("a --replace in MariaDB or MySQL leaves the old database or the new", async (t) => {
  const server = await mysqlFor(t, "--innodb-flush-log-at-trx-commit=0");
  const { sql } = server;
  sql(`create user app@localhost; ${SHOP}`);
  const state = () => server.stateOf("blog") + server.stateOf("other");
  const restored = state();
  const via = JSON.stringify(["sh", "-c", SABOTEUR, "sh"]);
  const job = await server.backedUp(t, `via = ${via}`);
  sql(LATER);
  const old = state();
  const grants = sql("show grants for app@localhost");
  const databases = server.databases();
  const words = ["restore", "blog", "--into", server.url("blog")];
  const replace = [...words, "--replace"];

  function start() {
    const child = job.start(...replace);
    job.write("pid", String(child.pid));
    return child;
  }
  const sessions = (where = "1") =>
    Number(sql(`select count(*) from information_schema.processlist
      where user = 'root' and id <> connection_id() and ${where}`));
  function assertAsItWas() {
    assert.equal(state(), old);
    assert.equal(sql("show grants for app@localhost"), grants);
    assert.equal(server.databases(), databases);
  }

  await t.test("when a statement of the swap fails", async () => {
    let changes = 0;
    for (;; changes++) {
      job.write("cut", String(changes));
      if ((await job.run(replace)).code === 0) break;
      assertAsItWas();
    }
    assert.ok(changes > 15);
    assert.equal(state(), restored);
    assert.equal(server.databases(), databases);
    assert.equal(sql("show grants for app@localhost"), grants);
    fs.rmSync(job.path("cut"));
    sql(LATER);
  });

  await t.test("when the client dies with Stowage, after the next try", async () => {
    for (const changes of ["6", "14"]) {
      job.write("cut", changes);
      job.write("crash", "");
      assert.equal((await outcomeOf(start())).code, null);
      assert.notEqual(state(), old);
      fs.rmSync(job.path("crash"));
      const { stderr } = await job.run(words);
      assert.match(stderr, /stopped halfway; add --replace/);
      job.write("cut", "0");
      assert.match((await job.run(replace)).stderr, /is undone/);
      assertAsItWas();
    }
    // A crash of an old server, or with MyISAM, can stop a RENAME halfway.
    job.write("cut", "2");
    job.write("crash", "");
    await outcomeOf(start());
    for (const name of ["cut", "crash"]) fs.rmSync(job.path(name));
    sql("rename table blog.newer to blog_stowage_old.newer");
    assert.match(
      (await job.run(replace)).stderr,
      /cannot be undone.*"blog_stowage_old"/,
    );
    sql(
      "rename table blog_stowage_old.newer to blog.newer; drop database blog_stowage_old",
    );
    await job.succeeds(replace);
    sql(LATER);
  });

  await t.test("when a transaction holds a table, or another restore runs", async () => {
    const holder = spawn("mysql", [
      ...["--no-defaults", `--socket=${server.socket}`, "--user=root"],
    ], { env: { ...process.env, PATH: server.PATH } });
    const held = outcomeOf(
      holder,
      "begin; select * from blog.posts; do sleep(600)",
    );
    await until(() => sessions("info like 'do sleep%'"));
    sql("set global lock_wait_timeout = 4");
    const first = outcomeOf(start());
    await until(() => sessions("state like 'Waiting for table%'"));
    assert.match(
      (await job.run(replace)).stderr,
      /Another restore .* is running/,
    );
    assert.match(
      (await first).stderr,
      /stop the programs that use the database/,
    );
    sql(
      `kill ${
        sql(
          "select id from information_schema.processlist where info like 'do sleep%'",
        )
      }`,
    );
    await held;
    assertAsItWas();
  });

  await t.test("after Ctrl-C, or a kill in the middle of the swap", async () => {
    job.write("signal", "INT");
    job.write("kill", "10");
    assert.equal((await outcomeOf(start())).code, 130);
    assertAsItWas();
    job.write("pause", "");
    assert.equal((await outcomeOf(start())).code, null);
    await until(() => processesWith(server.socket).length === 1);
    assert.equal(state(), restored);
    fs.rmSync(job.path("pause"));
    sql(LATER);
  });

  await t.test("when Stowage is killed at any step", async () => {
    job.write("signal", "KILL");
    let steps = 0;
    for (; state() === old; steps++) {
      job.write("kill", String(steps));
      assert.equal((await outcomeOf(start())).code, null);
      await until(() => processesWith(server.socket).length === 1);
    }
    assert.ok(steps > 10);
    assert.equal(state(), restored);
    assert.equal(server.databases(), databases);
  });
});
