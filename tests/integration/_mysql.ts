/** A MariaDB or MySQL server for the tests of restores and drills, and a database with a little of everything. */

import { execFileSync } from "node:child_process";
import process from "node:process";
import type { TestContext } from "node:test";
import { jobIn } from "../support/jobs.ts";
import { startMysql } from "./_databases.ts";

export const ODD = "--all `é'\\\t;x */ (";
export const quoted = (name: string) => `\`${name.replaceAll("`", "``")}\``;

/** Rows that a careless reader would take for SQL, or for commands of the client. */
const TRAPS = String.raw`('a'');\nUSE other;\nDROP TABLE tags;\n'),
  ('\\! touch gone\n\\u other\nDELIMITER //\r\n-- Dump completed'), ('blog.posts),(\\'), ('😀\0')`;

export const USERS = `
  create user app@localhost identified by 'app-secret';
  create role writer; grant writer to app@localhost;
  grant all on blog.* to app@localhost;`;

export const blog = (isMaria: boolean) =>
  String.raw`
  create database blog collate utf8mb4_general_ci; use blog;
  create table posts (id int primary key auto_increment, body text, picture longblob,
    size int as (length(body)), check (body <> 'no')) comment 'a;\nb';
  create table tags (post int, name varchar(9),
    constraint of_post foreign key (post) references posts (id) on delete cascade);
  create table blog (id int, posts int, seen timestamp null default '2020-02-02');
  create table ${quoted(ODD)} (${quoted(ODD)} int) engine = MyISAM;
  insert into posts (body) values ${TRAPS};
  update posts set picture = x'00ff0d0a275c';
  insert into tags values (1, 'one'); insert into blog values (1, 2, '2021-01-01'); insert into ${
    quoted(ODD)
  } values (7);
  ${
    isMaria
      ? `create sequence numbers; create table tickets (n int default nextval(numbers), note text);
        insert into tickets (note) values ('first');
        set sql_mode = oracle;
        delimiter //
        create package tools as function one return int; end//
        delimiter ;
        set sql_mode = default;`
      : ""
  }
  create definer = app@localhost function post_count() returns int reads sql data
    return (select count(*) from blog.posts);
  create definer = app@localhost view titles as select id, body, post_count() as total from posts;
  create definer = app@localhost view a_title as select id from titles where id = 1;
  create view seen as select blog.posts from blog;
  delimiter //
  create definer = app@localhost trigger blog.stamp after insert on blog.posts for each row begin
    -- it's a comment;
    insert into blog.tags values (new.id, ';;');
  end//
  create trigger again after insert on posts for each row update blog.blog set blog.posts = 3//
  create event tidy on schedule every 1 day starts '2037-01-01' do delete from blog.tags//
  set sql_mode = 'NO_BACKSLASH_ESCAPES'//
  create definer = app@localhost procedure slash() select '\', 'é'//
  delimiter ;
  alter database blog collate utf8mb4_bin;
  grant execute on procedure slash to writer; grant select on blog.tags to writer;`;

export async function mysqlFor(t: TestContext, ...settings: string[]) {
  const server = await startMysql(t, ...settings);
  const run = (program: string, args: string[], input = "") =>
    execFileSync(program, [
      ...["--no-defaults", `--socket=${server.socket}`, "--user=root"],
      "--default-character-set=utf8mb4",
      ...args,
    ], {
      input,
      stdio: "pipe",
      maxBuffer: 2 ** 26,
      env: { ...process.env, PATH: server.PATH },
    });
  const sql = (input: string) =>
    String(run("mysql", ["-N", "--binary-mode", "--comments"], input));
  const dump = (...args: string[]) =>
    run("mysqldump", ["--routines", "--events", ...args]);
  const url = (database: string, login = "root") =>
    `mysql://${login}@localhost/${
      encodeURIComponent(database)
    }?socket=${server.socket}`;
  const flags = ["--skip-comments", "--hex-blob"];
  if (!server.isMaria) flags.push("--set-gtid-purged=OFF");
  return {
    ...server,
    sql,
    dump,
    url,
    /** The server's own dump of a database. After any load, MySQL spells out a column's character set. */
    stateOf: (name: string) =>
      String(dump(...flags, "--databases", "--", name))
        .replace(/^( {2}`.*) CHARACTER SET \w+/gm, "$1"),
    databases: () => sql("show databases"),
    /** A job that has backed up `blog`. */
    async backedUp(t: TestContext, more = "") {
      const job = jobIn(t, { PATH: server.PATH });
      await job.define(`[sources.blog]\nmysql = "${url("blog")}"\n${more}`);
      await job.succeeds("run");
      const pack = (name: string, dump: Uint8Array | string) =>
        job.succeeds([
          ...["pack", "-", job.path("store"), "--name", name],
          ...["-i", job.path("backup.key")],
        ], { input: dump });
      return { ...job, pack };
    },
  };
}
