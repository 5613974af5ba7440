/** docs/backups.md and docs/jobs.md from top to bottom, with real databases, rclone, promtool and systemd's checker. */

import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { runCommand } from "../support/child.ts";
import { stowageLine } from "../support/cli.ts";
import { blocksOf } from "../support/docs.ts";
import { JOB_PERMISSIONS } from "../support/jobs.ts";
import { serve } from "../support/loopback.ts";
import { denoCache } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";
import { startMysql, startPostgres } from "./_databases.ts";

const NOTES_DIGEST =
  "select count(*), md5(string_agg(note, '' order by n)) from notes";

test("the guide's job runs unattended, and its backups come back on a new server", async (t) => {
  const { dir, path, write } = scratch(t);
  for (const folder of ["backup/uploads", "bin", "remote", "elsewhere"]) {
    fs.mkdirSync(path(folder), { recursive: true });
  }
  const saveScript = (name: string, text: string) =>
    fs.chmodSync(write(name, text), 0o755);
  saveScript(
    "bin/stowage",
    `#!/bin/sh\nexec ${stowageLine(JOB_PERMISSIONS)} "$@"`,
  );
  // The container of the guide is this machine.
  saveScript("bin/docker", '#!/bin/sh\nshift 3\nexec "$@"');
  const mysql = await startMysql(t);
  write(".my.cnf", mysql.options);
  const pings: string[] = [];
  const monitor = await serve(t, (request, response) => {
    pings.push(request.url!.replace(/\?.*/, ""));
    response.end();
  });
  const [server, newServer] = [await startPostgres(t), await startPostgres(t)];
  const home = {
    ...denoCache,
    HOME: dir,
    PATH: `${path("bin")}:${server.PATH}`,
    RCLONE_CONFIG: write(
      "rclone.conf",
      `[offsite]\ntype = alias\nremote = ${path("remote")}\n`,
    ),
  };
  async function shell(script: string, database = server, folder = "backup") {
    const { code, stdout, stderr } = await runCommand("sh", ["-ec", script], {
      cwd: path(folder),
      env: { ...database, ...home },
    });
    assert.equal(code, 0, `${script}\n${stderr}`);
    return stdout + stderr;
  }
  /** As cron does: in the home folder, with hardly any variables. */
  async function cron(line: string) {
    const variables = Object.entries({ ...home, PGPORT: server.PGPORT })
      .map((pair) => pair.join("="));
    const { code, stdout, stderr } = await runCommand("env", [
      ...["-i", ...variables, "sh", "-c", line],
    ], { cwd: dir });
    return `${code} ${stdout}${stderr}`;
  }

  const blocks = ["docs/backups.md", "docs/jobs.md"].flatMap(blocksOf);
  /** Takes a block out of those that are still to run, and points it at the test's disk and servers. */
  const take = (text: string) => {
    const at = blocks.findIndex(({ code }) => code.includes(text));
    assert.ok(at >= 0, text);
    return blocks.splice(at, 1)[0].code
      .replaceAll("/mnt/backup", "../store")
      .replace("https://hc.example.com", monitor)
      .replace(/localhost\/blog\w*/, `$&?socket=${mysql.socket}`);
  };
  write("backup/uploads/photo", "pixels");
  await shell(`
    psql -c "create role app login password 'secret'" postgres; createdb -O app shop
    psql -U app shop -c "create table notes as select n, repeat('é' || md5(n::text), n % 9) || E'\\n\\t' as note from generate_series(1, 20000) n" \\
      -c "alter table notes enable row level security" \\
      -c "create table orders (id serial)" -c "insert into orders default values" \\
      -c "alter database shop set work_mem = '9MB'"
    mysql -e "create database blog; use blog; create table posts select seq, md5(seq) from seq_1_to_5000"
    mysql blog -e "create procedure count_posts() select count(*) from posts"
    mysql blog -e "create event tidy on schedule every 1 day do delete from posts where seq = 0"
    mysql -e "create user backup@localhost identified by 'words'; ${
    take("GRANT")
  }"
    echo words > blog.password
    sqlite3 app.db "create table notes as select value, hex(randomblob(9)) from generate_series(1, 5000)"
  `);
  await shell(take("CREATE ROLE"));
  assert.ok(blocksOf("README.md").some(({ code }) => code === blocks[0].code));
  const [, job] = /^0 3 \* \* \* (.*)/m.exec(
    await shell(take("stowage setup /")),
  )!;
  fs.copyFileSync(path("backup/backup.key"), path("elsewhere/backup.key"));
  write("backup/stowage.toml", take("[sources.shop]"));
  await shell(take("--dry-run"));

  await t.test("under cron the job is silent, and tells its monitor", async () => {
    pings.length = 0;
    assert.equal(await cron(job), "0 ");
    assert.deepEqual(pings, ["/ping/ID/start", "/ping/ID"]);
  });

  await t.test("a new server gets the rows, the settings, the roles and their passwords", async () => {
    await shell(take("--from rclone"), newServer, "elsewhere");
    const query =
      `PGPASSWORD=secret psql -h localhost -U app -At shop -c "show work_mem" -c "${NOTES_DIGEST}"`;
    assert.match(await shell(query), /^9MB\n20000\|/);
    assert.equal(await shell(query, newServer), await shell(query));
  });

  await t.test("a restore under another name leaves the live databases alone", async () => {
    const stateOf = (suffix: string) =>
      shell(
        `psql -At shop${suffix} -c "select last_value from orders_id_seq" -c "select count(*) from orders" -c "${NOTES_DIGEST}"
        mysql -N blog${suffix} -e "call count_posts(); select event_name from information_schema.events where event_schema = database(); select md5(group_concat(seq order by seq)) from posts"`,
      );
    const backedUp = await stateOf("");
    await shell(
      `psql shop -c "insert into orders default values" -c "delete from notes where n > 5"
      mysql blog -e "delete from posts where seq > 5; drop event tidy"`,
    );
    const live = await stateOf("");
    assert.match(backedUp, /^1\n1\n20000\|\w+\n5000\ntidy\n\w{32}\n$/);
    assert.match(live, /^2\n2\n5\|\w+\n5\n\w{32}\n$/);

    await shell(`${take("shop_restored")}
      test "$(sqlite3 restored.db .dump)" = "$(sqlite3 app.db .dump)"
      cmp found/photo uploads/photo`);
    assert.equal(await stateOf("_restored"), backedUp);
    assert.equal(await stateOf(""), live);
  });

  await t.test("every source passes its drill", async () => {
    assert.match(await shell(take("stowage drill")), /^(.* passed: .*\n){4}$/);
  });

  await t.test("old dumps join the job's series, and restore by their day", async () => {
    const restored = await shell(
      `mkdir old; pg_dump shop_restored | gzip > old/shop-2025-12-11.sql.gz
      ${take("stowage import").replaceAll("/var/backups/shop", "old")}
      stowage restore shop --at 2025-12-11 --into postgresql:///shop_then -q
      psql -At shop_then -c "select count(*) from notes"`,
    );
    assert.match(restored, /^20000$/m);
  });

  await t.test("systemd and Prometheus take what they are given", async () => {
    for (const unit of ["backup.service", "backup.timer"]) {
      write(`backup/${unit}`, take(`# ${unit}`));
    }
    assert.equal(
      await shell(
        "XDG_RUNTIME_DIR=$HOME systemd-analyze --user verify ./backup.service ./backup.timer",
      ),
      "",
    );
    assert.equal(
      await shell(`stowage status --prometheus > stowage.prom
        promtool check metrics < stowage.prom
        grep -q '^stowage_backup_whole{store="rclone:offsite:shop",name="shop"} 1$' stowage.prom
        stowage status ../store 'a"\\\né' --prometheus -i backup.key > odd.prom 2> /dev/null
        promtool check metrics < odd.prom`),
      "",
    );
  });

  await t.test("the job without sources works, and no example is left", async () => {
    write("backup/stowage.toml", take('"rclone:offsite:shop", "/mnt'));
    assert.equal(await cron(job), "0 ");
    assert.deepEqual(blocks, []);
  });
});
