/** Restores into a real MariaDB, or MySQL. */

import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { seededBytes } from "../support/data.ts";
import { ruinData } from "./_restores.ts";
import { blog, mysqlFor, ODD, quoted, USERS } from "./_mysql.ts";

const adviceIn = (stderr: string) =>
  /(GRANT|SET GLOBAL|(CREATE|DROP) USER) .*?(?=; and restore|$)/m.exec(
    stderr,
  )![0];

test("a restore into MariaDB or MySQL", async (t) => {
  const server = await mysqlFor(
    t,
    "--event-scheduler=ON",
    "--default-time-zone=+03:00",
  );
  const { sql, url, stateOf, dump } = server;
  sql(USERS + blog(server.isMaria));
  for (const copy of ["é%", "empty_one", "plain", "named", "terse", "one"]) {
    sql(`grant all on ${quoted(copy)}.* to app@localhost`);
  }
  const original = stateOf("blog");
  const job = await server.backedUp(t);
  const into = (database: string, name = "blog", login = "root") =>
    `restore ${name} --into ${url(database, login)}`;
  /** The dump of a copy, as if it had the original's name. */
  const asBlog = (copy: string) =>
    stateOf(copy).replaceAll(quoted(copy), "`blog`");
  const unquoted = (state: string) => state.replaceAll("`blog`.", "blog.");
  function assertCopy(copy: string) {
    assert.equal(unquoted(asBlog(copy)), unquoted(original));
  }

  await t.test("a copy equals the original, and leaves it alone", async () => {
    const { stderr } = await job.succeeds(into("copy"));
    assert.throws(() => sql("select * from copy.a_title"));
    await job.succeeds(`${into("copy")} --replace`);
    sql(adviceIn(stderr));
    await job.succeeds(`${into("copy")} --replace`);
    assert.equal(sql("select * from copy.a_title"), "1\n");
    assertCopy("copy");
    sql("insert into copy.posts (body) values ('new')");
    assert.equal(
      sql(
        "select count(*) from copy.tags; select * from copy.seen; select copy.post_count()",
      ),
      "2\n3\n5\n",
    );
    await job.succeeds(into(ODD));
    // MariaDB's dump program stumbles over this name.
    const odd = quoted(ODD);
    assert.equal(
      sql(`select * from ${odd}.${odd}, ${odd}.seen; drop database ${odd}`),
      "7\t2\n",
    );
    const long = "é".repeat(20) + "x".repeat(44);
    await job.succeeds(into(long));
    assertCopy(long);
    assert.equal(stateOf("blog"), original);
    assert.doesNotMatch(server.databases(), /stowage/);
  });

  await t.test("only an empty database is filled without --replace", async () => {
    await job.fails(into("copy"), 1, /already has .* add --replace/);
    sql(
      "create database empty_one; create database code; create procedure code.p() do 1",
    );
    await job.fails(into("code"), 1, /already has "p"/);
    await job.succeeds(into("empty_one"));
    assertCopy("empty_one");
    await job.fails(into("mysql"), 2, /a database of your own/);
    await job.fails(into(""), 2, /a database of your own/);
    await job.fails(into("x", "blog:users"), 2, /is no database/);
  });

  await t.test("--replace keeps grants and foreign keys from outside", async () => {
    const grants = sql("show grants for writer");
    sql(`create database other;
      create table other.links (post int, foreign key (post) references blog.posts (id) on delete set null);
      use blog; create table newer (n int); create view broken as select * from newer;
      drop table newer; create table newest (n int); create procedure extra() do 1;
      delete from tags; drop trigger again; alter procedure slash comment 'changed';
      alter database blog collate latin1_bin`);
    const other = stateOf("other");
    await job.succeeds(`${into("blog")} --replace`);
    assert.equal(stateOf("blog"), original);
    assert.equal(stateOf("other"), other);
    assert.equal(sql("show grants for writer"), grants);
    assert.throws(() => sql("insert into other.links values (99)"));
    sql("insert into other.links values (1); drop database other");
  });

  await t.test("--only brings a table back with its triggers and keys", async () => {
    await job.fails(
      `${into("part")} --only post`,
      2,
      /no table or view "post"/,
    );
    assert.doesNotMatch(server.databases(), /part/);
    await job.succeeds(`${into("part")} --only tags`);
    assert.equal(
      sql("show tables from part; select name from part.tags"),
      "tags\none\n",
    );

    sql(
      "update blog.posts set body = ''; drop view blog.titles; update blog.blog set id = 5",
    );
    await job.fails(`${into("blog")} --only posts`, 1, /already has "posts"/);
    await job.succeeds(`${into("blog")} --only posts --only titles --replace`);
    sql("drop table blog.tags");
    await job.succeeds(`${into("blog")} --only tags`);
    assert.equal(
      sql("select id from blog.blog; update blog.blog set id = 1"),
      "5\n",
    );
    assert.equal(stateOf("blog"), original);
  });

  await t.test("dumps that name their database go where they are told", async () => {
    const flags = {
      plain: ["blog"],
      named: [
        "--add-drop-database",
        "--complete-insert",
        "--databases",
        "blog",
      ],
      terse: ["--skip-comments", "--skip-extended-insert", "--replace", "blog"],
    };
    for (const [name, args] of Object.entries(flags)) {
      await job.pack(name, dump(...args));
      await job.succeeds(into(name, name));
      assertCopy(name);
    }
    await job.pack("every", dump("--all-databases", "--add-drop-database"));
    sql("insert into blog.blog (id) values (9); create user later@localhost");
    await job.fails(
      into("one", "every"),
      2,
      /"blog", .* as with --only '.*\.\*'/,
    );
    await job.succeeds(`${into("one", "every")} --only blog.*`);
    assertCopy("one");
    await job.succeeds(`${into("two", "every")} --only blog.blog`);
    assert.equal(sql("show tables from two"), "blog\n");
    assert.equal(
      sql(
        "delete from blog.blog where id = 9; select row_count(); drop user later@localhost",
      ),
      "1\n",
    );
    assert.equal(stateOf("blog"), original);
  });

  await t.test("a dump that is cut off, or reaches further, changes nothing", async () => {
    const whole = dump("--hex-blob", "blog").toString();
    const before = server.databases();
    const ends = [
      "-- Host",
      "/*!40101",
      "USE other",
      "UNLOCK TABLES",
      "-- Final view",
    ];
    for (const [index, end] of ends.entries()) {
      await job.pack(`cut${index}`, whole.slice(0, whole.indexOf(end)));
      await job.fails(`${into("blog", `cut${index}`)} --replace`, 1, /cut off/);
    }
    await job.pack("system", dump("--databases", "mysql"));
    await job.fails(
      `${into("blog", "system")} --replace`,
      1,
      /only the server's own/,
    );
    const strays = [
      "INSERT INTO `blog`.`tags` VALUES (1, 'x');",
      "CREATE TABLE blog . more (n int);",
      "\\! touch gone\n;",
    ];
    for (const [index, stray] of strays.entries()) {
      await job.pack(`stray${index}`, `${whole}${stray}\n`);
      await job.fails(into("new", `stray${index}`), 1, /beyond its target/);
    }
    await job.succeeds(["restore", "stray0", "--into", job.path("stray.sql")]);
    assert.ok(fs.readFileSync(job.path("stray.sql"), "utf8").startsWith(whole));
    await job.pack("rows", dump("--no-create-info", "blog"));
    await job.fails(into("new", "rows"), 1, /not the table itself/);
    await job.pack("twice", whole + whole);
    await job.fails(into("new", "twice"), 1, /several dumps of the table/);
    await job.pack("bad", whole.replace("'one'", "'one', 2"));
    await job.fails(`${into("blog", "bad")} --replace`, 1, /Column count/);
    assert.equal(stateOf("blog"), original);
    assert.equal(server.databases(), before);
  });

  await t.test("a damaged backup changes nothing", async (t) => {
    const other = await server.backedUp(t);
    const rows = Array.from(
      { length: 40 },
      (_, index) =>
        `INSERT INTO t VALUES (0x${
          seededBytes(60_000, index).toString("hex")
        });\n`,
    );
    const header = "/*!40101 SET NAMES utf8 */;\nCREATE TABLE t (b blob);\n";
    await other.pack("large", header + rows.join(""));
    ruinData(other.path("store"));
    assert.equal(
      (await other.run(`${into("blog", "large")} --replace`)).code,
      1,
    );
    assert.equal(stateOf("blog"), original);
  });

  await t.test("a copy keeps out of the original's folder, and warns of strings", async () => {
    await job.pack(
      "placed",
      `${dump("blog")}
      CREATE TABLE placed (n int) ENGINE=MyISAM DATA DIRECTORY='/nowhere/';
      CREATE PROCEDURE dynamic() PREPARE s FROM 'delete from blog.tags';`,
    );
    const { stderr } = await job.succeeds(into("one_placed", "placed"));
    assert.match(
      stderr,
      /"placed" is in the server's own.*string in "dynamic"/s,
    );
  });

  await t.test("an event fires only in the target", async () => {
    sql(
      `create database log; create table log.fired (place text); create database timed;
      create event timed.tick on schedule every 1 second do insert into log.fired values (database())`,
    );
    await job.pack("timed", dump("timed"));
    // Each of the client's sessions ends late enough for an enabled event to fire.
    const slow = await server.backedUp(
      t,
      `via = ${
        JSON.stringify([
          "sh",
          "-c",
          '"$@" || exit; [ ! -e slow ] || sleep 0.1',
          "sh",
        ])
      }`,
    );
    await slow.pack(
      "blog/timed",
      dump("timed").toString().replace(/STARTS '.*?'/, ""),
    );
    slow.write("slow", "");
    await slow.succeeds(into("timed2", "blog/timed"));
    assert.equal(
      sql("select distinct place from log.fired order by 1"),
      "timed\ntimed2\n",
    );
    sql("drop database timed; drop database timed2");
  });

  await t.test("an owner fills an empty database, and is told what more needs", async () => {
    const password = ` a "$(b)" \\n #:@/%`;
    const owner = `owner:${encodeURIComponent(password)}`;
    sql(
      `create user owner@localhost identified by '${
        password.replace("\\", "\\\\")
      }';
      grant all on mine.* to owner@localhost; create database mine collate latin1_bin`,
    );
    const empty = stateOf("mine");
    await job.fails(
      into("mine", "blog", owner),
      1,
      /restore as an administrator/,
    );
    assert.equal(stateOf("mine"), empty);
    const tables = `${
      into("mine", "blog", owner)
    } --only tags --only blog --replace`;
    await job.succeeds(tables);
    sql("delete from mine.tags");
    const { code, stderr } = await job.run(tables);
    assert.equal(code, 1);
    sql(adviceIn(stderr));
    await job.succeeds(tables);
    assert.equal(sql("select name from mine.tags"), "one\n");

    sql(`create database hidden;
      create table mine.posts (id int primary key); drop table mine.tags;
      create table hidden.t (id int, foreign key (id) references mine.posts (id))`);
    await job.pack(
      "small",
      "/*!40101 SET NAMES utf8 */;\nCREATE TABLE posts (id int primary key);\n",
    );
    const small = `${into("mine", "small", owner)} --replace`;
    assert.match(
      (await job.succeeds(small)).stderr,
      /no closing line.*cannot see/s,
    );
    assert.match(
      (await job.run(small)).stderr,
      /cannot see.*"mine_stowage_old"/,
    );
    sql("drop database hidden; drop database mine_stowage_old");
    await job.succeeds(small);
  });

  await t.test("a row that is too long for the server says what to set", async () => {
    sql(
      "create database wide; create table wide.t select repeat('x', 2000000)",
    );
    await job.pack("wide", dump("wide"));
    sql("set global max_allowed_packet = 1048576");
    const { code, stderr } = await job.run(into("wide2", "wide"));
    assert.equal(code, 1);
    sql(adviceIn(stderr));
    await job.succeeds(into("wide2", "wide"));
    assert.equal(asBlog("wide2"), asBlog("wide"));
  });

  await t.test("a new server gets the missing users, and keeps its own", async (t) => {
    sql(
      `drop user app@localhost; create user app@localhost identified by 'secret';
      grant all on blog.* to app@localhost; grant writer to app@localhost;
      create user kept@localhost identified by 'old'; grant all on *.* to kept@localhost;
      create user partial@localhost; grant select on wide.t to partial@localhost;
      create user shadow@localhost; create user root@'%' identified by 'open'`,
    );
    await job.succeeds("run");
    // A copy on the live server must not bring back a user who has been dropped.
    sql("drop user kept@localhost, app@localhost");
    await job.succeeds(into("trial"));
    assert.throws(() => sql("show create user kept@localhost"));
    assert.equal(sql("select * from trial.a_title"), "1\n");
    sql("drop database trial; drop user app@localhost");
    await job.succeeds(`${into("blog")} --replace`);

    const fresh = await mysqlFor(t);
    fresh.sql(
      "create user kept@localhost identified by 'new'; create user shadow@'%'",
    );
    const accountOf = (name: string) =>
      `show create user ${name}@localhost; show grants for ${name}@localhost;`;
    const own = `${accountOf("kept")} ${accountOf("root")}
      select user, host from mysql.user where user in ('root', 'shadow') order by 1, 2`;
    const before = fresh.sql(own);
    const key = ["--from", job.path("store"), "-i", job.path("backup.key")];
    const first = await job.succeeds(
      ["restore", "blog", "--into", fresh.url("blog"), ...key],
      {
        env: { ...job.options.env, STOWAGE_JOB: "" },
      },
    );
    assert.equal(fresh.stateOf("blog"), original);
    assert.match(
      first.stderr,
      /grant is left out: Table 'wide.t' doesn't exist/,
    );
    const added = `${accountOf("app")} show grants for writer`;
    assert.equal(fresh.sql(added), sql(added));
    const withoutRole = (text: string) =>
      text.replace(/GRANT `writer` TO `root.*\n/, "");
    assert.equal(withoutRole(fresh.sql(own)), before);
    assert.equal(fresh.sql("select * from blog.a_title"), "1\n");

    // This dump has no users beside it.
    fresh.sql("drop database blog; drop user app@localhost");
    await job.succeeds(`restore plain --into ${fresh.url("blog")}`);
    assert.equal(fresh.sql("select * from blog.a_title"), "1\n");
    assert.match(fresh.sql("show create user app@localhost"), /ACCOUNT LOCK/);

    // The accounts that earlier restores have made stand in for the backup's.
    const again = async () =>
      (await job.succeeds(`restore blog --into ${fresh.url("blog")} --replace`))
        .stderr;
    fresh.sql(adviceIn(await again()));
    await again();
    assert.equal(fresh.sql(accountOf("app")), sql(accountOf("app")));
    fresh.sql("drop user app@localhost; create user app@localhost");
    fresh.sql(adviceIn(await again()));
    assert.equal(fresh.sql("select * from blog.a_title"), "1\n");

    fresh.sql(
      "drop database blog; drop user app@localhost; create user app@'%'",
    );
    const { stderr } = await job.succeeds(
      `restore plain --into ${fresh.url("blog")}`,
    );
    assert.throws(() => fresh.sql("show create user app@localhost"));
    fresh.sql(adviceIn(stderr));
    await job.succeeds(`restore plain --into ${fresh.url("blog")} --replace`);
    assert.equal(fresh.stateOf("blog"), original);
    assert.equal(fresh.sql("select * from blog.a_title"), "1\n");
  });
});
