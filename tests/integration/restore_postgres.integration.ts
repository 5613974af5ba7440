/** Restores of whole databases, on real PostgreSQL servers. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import test from "node:test";
import { stowageIn } from "../support/cli.ts";
import { jobFor, postgresFor } from "./_postgres.ts";

test("a PostgreSQL database is restored", async (t) => {
  const server = await postgresFor(t);
  const { sql, urlOf, dump, textOf, tool } = server;
  server.makeShop();
  const job = await jobFor(t, server, "shop");
  const original = textOf("shop", "--create");
  const content = textOf("shop");

  /** Under the original's name, its dump must be the same to the letter. */
  function assertIsShop(database: string) {
    const name = `"${database.replaceAll('"', '""')}"`;
    sql(
      "postgres",
      `alter database shop rename to aside; alter database ${name} rename to shop`,
    );
    const restored = textOf("shop", "--create");
    sql("postgres", "drop database shop; alter database aside rename to shop");
    assert.equal(restored, original);
  }

  await t.test("under any name, with its owner, grants and settings", async () => {
    const odd = `host=x 'q' "é" \\ $& /?`.padEnd(62, "x");
    await job.restores("shop", urlOf(odd));
    assertIsShop(odd);
    await job.refuses(/at most 63 bytes/, "shop", urlOf(`${odd}x`));
    await job.refuses(/must end in a database's name/, "shop", urlOf(""));
    await job.refuses(/not empty; .* pass --replace/, "shop", urlOf("shop"));
    assert.deepEqual(server.databases(), ["shop"]);
  });

  await t.test("on a new server, with only the store and the key", async (t) => {
    const place = `${server.variables.PGHOST}/fast`;
    fs.mkdirSync(place);
    const { uid, gid } = fs.statSync(server.variables.PGHOST);
    fs.chownSync(place, uid, gid);
    sql(
      "postgres",
      `create tablespace fast location '${place}';
      create database latin tablespace fast template template0 locale 'C' encoding 'LATIN1';
      \\connect latin
      create table "é" tablespace fast as select 'ü' as u`,
    );
    await job.add("latin", dump("latin", "-Fc", "-E", "LATIN1"));
    await job.restores("latin", urlOf("fast"));
    assert.match(textOf("fast", "--create"), /TABLESPACE = fast/);

    const other = await postgresFor(t);
    other.sql("postgres", "create role readers connection limit 3");
    const bare = stowageIn(job.path("home"), {
      ...job.options,
      env: { ...job.options.env, STOWAGE_JOB: "" },
    });
    const restore = async (name: string) =>
      (await bare.succeeds([
        ...`restore ${name} --from ../store -i ../backup.key`.split(" "),
        `--into=${other.urlOf(name)}`,
      ])).stderr;
    assert.match(await restore("shop"), /Created the roles "app", "o'd/);
    assert.equal(other.textOf("shop", "--create"), original);
    const roles =
      `select rolname, rolpassword, rolconnlimit, shobj_description(a.oid, 'pg_authid'), pg_has_role(a.oid, 'readers', 'member')
      from pg_authid a where rolname in ('app', 'o''d "é') order by 1`;
    assert.equal(other.sql("postgres", roles), sql("postgres", roles));
    const limit = "select rolconnlimit from pg_roles where rolname = 'readers'";
    assert.equal(other.sql("postgres", limit), "3");

    assert.match(await restore("latin"), /lacks the tablespaces "fast"/);
    const facts = 'show server_encoding; table "é"';
    assert.equal(other.sql("latin", facts), "LATIN1\nü");

    other.sql("postgres", `drop database shop; drop role app, "o'd ""é"`);
    await job.add("old", dump("shop"));
    assert.match(await restore("old"), /only the names of "app", "o'd/);
    assert.equal(other.textOf("old"), content);
    sql("postgres", "drop database latin; drop database fast");
    sql("postgres", "drop tablespace fast");
  });

  await t.test("on a server in use, without roles that it does not need", async () => {
    sql(
      "postgres",
      `create role gone superuser login in role readers;
      create role staff; create role team in role staff; create role ann in role team;
      grant connect on database shop to team`,
    );
    await job.succeeds("run");
    sql(
      "postgres",
      "revoke connect on database shop from team; drop role gone, staff, team, ann",
    );
    const said = await job.restores("shop", urlOf("copy"));
    assert.match(said, /Created the roles "ann", "staff", "team"\n/);
    sql("postgres", "drop database copy; drop role staff, team, ann");
    await job.succeeds("run");
  });

  await t.test("without showing a password among the parameters", async () => {
    const into = `${urlOf("copy")}&password=top@secret`;
    const said = await job.restores("shop", into);
    assert.match(said, /into postgresql:\/\/\/copy in/);
    sql("postgres", "drop database copy");
  });

  await t.test("from dumps that were made by hand, and never into their own database", async () => {
    const cluster = tool("pg_dumpall", ["--clean"]);
    const dumps: [Uint8Array, ...string[]][] = [
      [dump("shop", "--create", "--clean")],
      [dump("shop", "-Fc", "--create", "--clean")],
      [dump("shop", "-C", "--rows-per-insert=7", "--quote-all-identifiers")],
      [dump("shop", "-Cvc", "--if-exists", "--use-set-session-authorization")],
      [cluster, "--only", "shop"],
      [dump("shop", "-Ft")],
    ];
    for (const [i, [data, ...flags]] of dumps.entries()) {
      await job.add(`old${i}`, data);
      await job.restores(`old${i}`, urlOf("copy"), ...flags);
      assertIsShop("copy");
    }
    await job.refuses(/"shop".* with --only DATABASE/, "old4", urlOf("copy"));

    await job.add("plain", dump("shop", "--clean"));
    await job.restores("plain", urlOf("copy"));
    assert.equal(textOf("copy"), content);
    // The dump says nothing of its database, so that of the old one must last.
    await job.restores("plain", urlOf("shop"), "--replace");
    assert.equal(textOf("shop", "--create"), original);

    sql("copy", "create schema x; drop schema public cascade");
    sql("copy", "create schema public; create table public.t as select 1");
    await job.add("public", dump("copy", "-Fc", "-n", "public"));
    await job.restores("public", urlOf("copy"), "--replace");
    assert.equal(sql("copy", "table t; \\dn x"), "1");
    sql("postgres", "drop database copy");
  });

  await t.test("not from a dump that is cut off, or that reaches outside", async () => {
    const [plain, archive] = [dump("shop"), dump("shop", "-Fc", "-Z0")];
    sql("postgres", "create database empty");
    const blank = textOf("empty", "--create");
    await job.add("cut", plain);
    await job.add("cut", plain.subarray(0, plain.indexOf("\n500\t") + 1));
    await job.add("short", archive.subarray(0, archive.indexOf("\n900\t")));
    for (const into of [urlOf("copy"), urlOf("empty")]) {
      await job.refuses(/cut off.* an older one with --at/, "cut", into);
      await job.refuses(/end of file/, "short", into);
    }
    const [{ created }] = (await (await job.open()).versions("cut")).files;
    await job.restores("cut", urlOf("older"), "--at", created);
    sql("postgres", "drop database older");

    const marker = job.path("marker");
    for (const line of [`\\! touch ${marker}`, "DROP DATABASE empty;"]) {
      await job.add("odd", Buffer.concat([plain, Buffer.from(`${line}\n`)]));
      await job.refuses(/outside the target.* a file/, "odd", urlOf("copy"));
    }
    const hidden = `SELECT E'\\'' \\! touch ${marker} # '\n;\n`;
    await job.add("hidden", Buffer.concat([plain, Buffer.from(hidden)]));
    await job.refuses(/commands are restricted/, "hidden", urlOf("empty"));
    await job.restores("odd", job.path("odd.sql"));
    assert.equal(fs.existsSync(marker), false);
    assert.equal(textOf("empty", "--create"), blank);
    sql("postgres", "drop database empty");
    assert.deepEqual(server.databases(), ["shop"]);
  });

  await t.test("not from a store that is damaged, even past the last row", async () => {
    const noise = randomBytes(12 << 20);
    const filesIn = () =>
      (fs.readdirSync(job.path("store"), { recursive: true }) as string[])
        .map((name) => job.path(`store/${name}`));
    const others = new Set(filesIn());
    await job.add("torn", Buffer.concat([dump("shop", "-Fc", "-Z0"), noise]));
    const packs = filesIn()
      .filter((file) => !others.has(file) && fs.statSync(file).size > 1 << 20);
    for (const file of packs) {
      const sound = fs.readFileSync(file);
      const end = sound.length - (1 << 16);
      fs.chmodSync(file, 0o600);
      fs.writeFileSync(file, Buffer.from(sound).fill(0, end - (1 << 20), end));
    }
    sql("postgres", "create database empty");
    const blank = textOf("empty", "--create");
    for (const into of [urlOf("copy"), urlOf("empty")]) {
      await job.refuses(/damaged|corrupt/, "torn", into);
    }
    assert.equal(textOf("empty", "--create"), blank);
    sql("postgres", "drop database empty");
    assert.deepEqual(server.databases(), ["shop"]);
  });

  await t.test("into an empty database, where its own cannot be made", async () => {
    const text = String(dump("shop", "--create"));
    await job.add("lost", Buffer.from(text.replace("= 'C'", "= 'xx_XX'")));
    await job.refuses(/an empty one with createdb/, "lost", urlOf("copy"));
    tool("createdb", ["-O", "app", "-T", "template0", "-l", "C", "copy"]);
    await job.restores("lost", urlOf("copy"));
    assertIsShop("copy");
  });

  await t.test("though the server behind a materialized view is down", async () => {
    sql("postgres", "create database linked");
    const { PGHOST, PGPORT } = server.variables;
    sql(
      "linked",
      `create extension postgres_fdw;
      create server far foreign data wrapper postgres_fdw options (host '${PGHOST}', port '${PGPORT}', dbname 'far');
      create user mapping for postgres server far;
      create foreign table t (n int) server far;
      create database far;
      \\connect far
      create table t as select 7 as n;
      \\connect linked
      create materialized view kept as table t`,
    );
    await job.add("linked", dump("linked", "-Fc"));
    sql("postgres", "alter database far allow_connections false");
    const said = await job.restores("linked", urlOf("linked"), "--replace");
    assert.match(said, /"public.kept" is empty until you refresh it/);
    sql("postgres", "alter database far allow_connections true");
    assert.equal(
      sql("linked", "refresh materialized view kept; table kept"),
      "7",
    );
  });

  await t.test("by a user without privileges, who is told what to ask for", async () => {
    sql("postgres", "create role dev login password 'dev-secret'");
    sql("postgres", "create database small");
    sql(
      "small",
      `create extension citext; create schema a authorization app;
      set role app; create table a.t as select 'a'::citext`,
    );
    const text = `${dump("small")}`
      .replace("a.t OWNER TO app;", "$&\nGRANT ALL ON TABLE a.t TO gone;");
    await job.add("small", Buffer.from(text));
    const into = urlOf("dev's", "dev:dev-secret");
    async function follow(problem: RegExp, ...flags: string[]) {
      const message = new RegExp(`${problem.source}.* run: (.*;)`);
      const [, advice] = await job.refuses(message, "small", into, ...flags);
      sql("postgres", advice);
    }
    await follow(/cannot create a database/);
    await follow(/owners and grants/);
    await job.restores("small", into);
    assert.equal(sql("dev's", "table a.t"), "a");
    sql("dev's", "delete from a.t");
    await follow(/cannot replace/, "--replace");
    await job.restores("small", into, "--replace");
    assert.equal(sql("dev's", "table a.t"), "a");
  });

  await t.test("through via, which sees no file and no variable", async () => {
    sql("postgres", "create role admin superuser login password 'hunter2'");
    job.write("password", "hunter2\n");
    const script =
      `echo "$@" >> arguments; case "$*" in *"$TMPDIR"*) exit 9;; esac; exec env -i PATH="$PATH" "$@"`;
    job.save(
      `[sources.shop]\npostgres = "${urlOf("shop", "admin")}"
      password_file = "password"\nvia = ${
        JSON.stringify(["sh", "-c", script, "sh"])
      }`,
    );
    await job.restores("shop", urlOf("copy", "admin"));
    assertIsShop("copy");
    const seen = fs.readFileSync(job.path("arguments"), "utf8");
    assert.match(seen, /pg_restore --create/);
    assert.doesNotMatch(seen, /hunter2/);
  });
});
