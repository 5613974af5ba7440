/** Restores of single tables, on a real PostgreSQL. */

import assert from "node:assert/strict";
import test from "node:test";
import { jobFor, postgresFor } from "./_postgres.ts";

test("PostgreSQL's tables are restored", async (t) => {
  const server = await postgresFor(t);
  const { sql, urlOf, dump, textOf } = server;
  server.makeShop();
  // A procedure of this kind holds on to its tables.
  sql("shop", "drop procedure refund");
  const job = await jobFor(t, server, "shop");
  await job.add("plain", dump("shop", "--inserts", "--quote-all-identifiers"));
  const original = textOf("shop", "--create");
  const only = (...tables: string[]) => tables.map((name) => `--only=${name}`);
  const shop = urlOf("shop");
  const tablesIn = (database: string) =>
    sql(
      database,
      "select string_agg(relname, ' ' order by relname) from pg_stat_user_tables",
    );

  await t.test("into a new database, with their parts and what they need", async () => {
    const tables = only("orders", "public.customers", `é "t.1`, "events");
    const patterns = [
      "orders",
      "customers",
      "*.*t?1",
      "events",
      "early",
      "late",
    ]
      .flatMap((name) => ["-t", name]);
    // The order depends on what else the database has.
    const objectsIn = (database: string) =>
      textOf(database, ...patterns).split("\n\n").map((s) => s.trim()).sort();
    for (const name of ["shop", "plain"]) {
      await job.restores(name, urlOf(`${name}2`), ...tables);
      assert.deepEqual(objectsIn(`${name}2`), objectsIn("shop"));
      assert.equal(
        tablesIn(`${name}2`),
        `customers early events late orders é "t.1`,
      );
    }
  });

  await t.test("beside other tables, without a key that would lead nowhere", async () => {
    sql("postgres", "create database other");
    sql("other", "create type mood as enum ('good'); create table mine ()");
    const said = await job.restores("shop", urlOf("other"), ...only("orders"));
    assert.match(said, /left out.*"orders_customer_fkey"/);
    assert.equal(tablesIn("other"), "mine orders");
    const facts = `insert into orders (note) values ('new') returning id, mood;
      select enum_range(null::mood), count(*) from pg_extension`;
    assert.equal(sql("other", facts), "1004|good\n{good}|1");
  });

  await t.test("with the backup's grants alone, and a sequence that they share", async () => {
    sql("postgres", "create database hr; create role lead; create role aide");
    sql(
      "hr",
      `create table pay (id serial); create table old_pay (like pay including defaults);
      create table rota (); grant select on rota to lead with grant option;
      set role lead; grant select on rota to aide; reset role;
      alter default privileges grant select on tables to readers with grant option;
      alter default privileges in schema public grant usage on sequences to public`,
    );
    const before = textOf("hr");
    await job.add("hr", dump("hr", "-Fc"));
    const all = only("pay", "old_pay", "rota");
    await job.restores("hr", urlOf("hr"), ...all, "--replace");
    assert.equal(textOf("hr"), before);

    sql("postgres", "drop database hr; drop role lead, aide");
    await job.restores("hr", urlOf("hr"), ...only("old_pay"));
    const insert = "insert into old_pay default values returning id";
    assert.equal(sql("hr", insert), "1");
  });

  await t.test("not under a wrong name", async () => {
    const into = urlOf("none");
    await job.refuses(
      /no table "order";.*"public.orders"/,
      "shop",
      into,
      "--only=order",
    );
    const several = /several tables; give one of "(.*?)"/;
    const [, name] = await job.refuses(several, "shop", into, "--only=lines");
    assert.equal(server.databases().includes("none"), false);
    await job.restores("shop", into, ...only(name));
    assert.equal(tablesIn("none"), "lines");
  });

  await t.test("over the live ones, whose views and incoming keys stay", async () => {
    sql(
      "shop",
      `delete from orders where id > 1; drop index "by.mood"; alter table orders add extra int;
      delete from events`,
    );
    const flags = only("orders", "early", "late");
    await job.refuses(/already;.* pass --replace/, "shop", shop, ...flags);
    await job.restores("shop", shop, ...flags, "--replace");
    assert.equal(textOf("shop", "--create"), original);
    await job.restores("plain", shop, ...only("events"), "--replace");
    assert.equal(textOf("shop", "--create"), original);
  });

  await t.test("not where something else would be lost", async () => {
    const flags = [...only("orders"), "--replace"];
    sql(
      "shop",
      `insert into orders (id) values (5000); insert into lines values (5000);
      create publication feed for table orders;
      create materialized view held as table orders`,
    );
    const before = textOf("shop");
    const [, advice] = await job.refuses(/run: (.*?;)/, "shop", shop, ...flags);
    assert.equal(textOf("shop"), before);
    sql("shop", advice);
    const depends = /(materialized view public.held) .* drop that first/;
    const [, blocker] = await job.refuses(depends, "shop", shop, ...flags);
    sql("shop", `drop ${blocker}`);
    await job.refuses(/violates foreign key/, "shop", shop, ...flags);
    assert.equal(sql("shop", "select max(id) from orders"), "5000");
    await job.restores("shop", shop, ...flags, ...only("public.lines"));
    sql("shop", "drop publication feed");
    assert.equal(textOf("shop", "--create"), original);
  });
});
