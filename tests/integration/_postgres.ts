/** A PostgreSQL with a database that has what real ones have. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import process from "node:process";
import type { TestContext } from "node:test";
import { jobIn } from "../support/jobs.ts";
import { startPostgres } from "./_databases.ts";

const ROLES = `
create role app login password 'app-secret';
create role readers;
create role "o'd ""é" login in role readers;
comment on role app is 'The; application';
alter role app set work_mem = '8MB';`;

/** Its strings and rows look like the commands that a restore must handle. */
const SHOP = String.raw`
create database shop owner app template template0 locale 'C' connection limit 50;
comment on database shop is 'é; ON DATABASE shop';
alter database shop set search_path = public, "o'd s";
alter role app in database shop set work_mem = '9MB';
revoke connect on database shop from public;
grant connect on database shop to readers;
\connect shop
create extension citext with schema public;
set role app;
create schema "o'd s";
create type mood as enum ('good', 'bad');
create function touch() returns trigger language plpgsql as $f$ begin
  new.note := new.note || $$;
\connect shop
DROP DATABASE shop;
$$; return new; end $f$;
create table customers (id int generated always as identity primary key, email citext unique);
create table orders (
  id serial primary key, customer int references customers, mood mood default 'good', note text check (note <> ''));
create index "by.mood" on orders (mood);
comment on index "by.mood" is 'An index';
comment on column orders.note is '
-- PostgreSQL database dump complete
\.';
create statistics pairs on customer, mood from orders;
create table lines (purchase int references orders, amount int);
create table "o'd s"."é ""t.1" (id serial, data bytea);
create table "o'd s".lines (n int);
create table events (day int primary key) partition by range (day);
create table early partition of events for values from (0) to (10);
create table late partition of events default;
insert into customers (email) values ('A@example.com'), ('b@example.com');
insert into orders (customer, note) select 1 + n % 2, md5(n::text) from generate_series(1, 1000) n;
insert into orders (note) values ('\.'), (E'\n\\connect shop\n'), ('COMMIT;');
insert into lines values (1, 5);
insert into "o'd s"."é ""t.1" (data) values ('\x00ff');
insert into events values (1), (20);
create trigger touch before update on orders for each row execute function touch();
create policy mine on orders to readers, "o'd ""é" using (customer = 1);
alter table orders enable row level security;
create rule twice as on delete to lines do also (notify a; notify b);
create procedure refund(n int) begin atomic
  insert into lines values (n, case when n > 0 then -1 end); delete from orders where id = n; end;
create view good with (security_barrier) as select id, note::varchar(40) collate "C" from orders where mood = 'good';
create view counted as select count(*) from good;
create materialized view emails as select email from customers;
grant select on orders, good to readers;
grant update (note) on orders to "o'd ""é";
alter default privileges in schema "o'd s" grant select on tables to readers;
select lo_from_bytea(4242, 'large');
grant select on large object 4242 to readers;`;

export async function postgresFor(t: TestContext) {
  const variables = await startPostgres(t);
  const env = { ...process.env, ...variables, PGCLIENTENCODING: "UTF8" };
  const tool = (name: string, args: string[], input?: string | Uint8Array) =>
    execFileSync(name, args, { env, input, stdio: "pipe" });
  /** Any other user than `postgres` comes over loopback, with a password. */
  function urlOf(database: string, login?: string) {
    const path = encodeURIComponent(database);
    const { PGHOST, PGPORT } = variables;
    return login
      ? `postgresql://${login}@127.0.0.1:${PGPORT}/${path}`
      : `postgresql://postgres@/${path}?host=${PGHOST}&port=${PGPORT}`;
  }
  function sql(database: string, script: string) {
    const args = ["-XAtq", "-v", "ON_ERROR_STOP=1", urlOf(database)];
    return String(tool("psql", args, script)).trim();
  }
  const dump = (database: string, ...flags: string[]) =>
    tool("pg_dump", [...flags, urlOf(database)]);
  return {
    variables,
    tool,
    urlOf,
    sql,
    dump,
    makeShop: () => sql("postgres", ROLES + SHOP),
    /** A dump to compare. */
    textOf: (database: string, ...flags: string[]) =>
      String(dump(database, ...flags)).replace(/^\\(un)?restrict .*/gm, ""),
    databases: () =>
      sql("postgres", "select datname from pg_database where oid > 16383")
        .split("\n").filter(Boolean).sort(),
  };
}

export type Postgres = Awaited<ReturnType<typeof postgresFor>>;

/** A job that has backed up one of the server's databases, under its name. */
export async function jobFor(
  t: TestContext,
  server: Postgres,
  database: string,
  keys = "",
) {
  const job = jobIn(t, { PATH: server.variables.PATH });
  const url = server.urlOf(database);
  await job.define("");
  job.save(`[sources.${database}]\npostgres = "${url}"\n${keys}`);
  await job.succeeds("run");
  const line = (name: string, into: string, flags: string[]) => [
    "restore",
    name,
    "--into",
    into,
    ...flags,
  ];
  return {
    ...job,
    /** Stores a dump as `pack` does, without metadata. */
    async add(name: string, dump: Uint8Array) {
      await (await job.open()).pack(dump, name, { versioned: true });
    },
    restores: async (name: string, into: string, ...flags: string[]) =>
      (await job.succeeds(line(name, into, flags))).stderr,
    /** Gives the match of `message`, whose groups may hold advice. */
    async refuses(
      message: RegExp,
      name: string,
      into: string,
      ...flags: string[]
    ) {
      const { code, stderr } = await job.run(line(name, into, flags));
      assert.match(stderr, message);
      assert.notEqual(code, 0);
      return message.exec(stderr)!;
    },
  };
}
