/** docs/backups.md from top to bottom, with real databases, rclone, promtool and systemd's checker. */

import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { runCommand } from "../support/child.ts";
import { stowageLine } from "../support/cli.ts";
import { blocksOf } from "../support/docs.ts";
import { dump } from "../support/dumps.ts";
import { denoCache } from "../support/runtime.ts";
import { scratch } from "../support/scratch.ts";
import { startMariaDb, startPostgres } from "./_databases.ts";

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
    `#!/bin/sh\nexec ${stowageLine(["-RWE", "--allow-run"])} "$@"`,
  );
  write(".my.cnf", await startMariaDb(t));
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

  const blocks = blocksOf("docs/backups.md");
  /** Takes a block out of those that are still to run. */
  const take = (text: string) => {
    const at = blocks.findIndex(({ code }) => code.includes(text));
    assert.ok(at >= 0, text);
    return blocks.splice(at, 1)[0].code;
  };
  const rows = dump(40_000);
  for (let i = 0; i < 400; i++) {
    write(`backup/uploads/${i}`, rows.subarray(i * 5000, (i + 1) * 5000));
  }
  await shell(`
    psql -c "create role app login password 'secret'" postgres; createdb -O app shop
    psql -U app shop -c "create table notes as select n, repeat('é' || md5(n::text), n % 9) || E'\\n\\t' as note from generate_series(1, 20000) n" \\
      -c "alter table notes enable row level security" \\
      -c "create table orders (id serial)" -c "insert into orders default values" \\
      -c "alter database shop set work_mem = '9MB'"
    mysql -e "create database blog; use blog; create table posts select seq, md5(seq) from seq_1_to_5000"
    mysql blog -e "create procedure count_posts() select count(*) from posts"
    mysql blog -e "create event tidy on schedule every 1 day do delete from posts where seq = 0"
    sqlite3 notes.db "create table notes as select value, hex(randomblob(9)) from generate_series(1, 5000)"
  `);
  await shell(take("stowage init") + take("CREATE ROLE"));
  fs.renameSync(path("backup/spare.key"), path("elsewhere/spare.key"));
  saveScript("backup/nightly.sh", take("#!/bin/sh"));
  const [job, alarm] = [...take("MAILTO").matchAll(/^(?:\S+ ){5}(.*)/gm)]
    .map(([, line]) => line);

  await t.test("the job is silent, and the alarm too once it has run", async () => {
    assert.match(await cron(alarm), /^1 .*no backup of globals.*of shop\n$/s);
    assert.equal(await cron(job), "0 ");
    assert.equal(await cron(alarm), "0 ");
  });

  await t.test("a new server gets the rows, the settings, the roles and their passwords", async () => {
    assert.match(
      await shell(take("globals.sql"), newServer, "elsewhere"),
      /ERROR: +role "postgres" already exists\n$/,
    );
    const query =
      `PGPASSWORD=secret psql -h localhost -U app -At shop -c "show work_mem" -c "${NOTES_DIGEST}"`;
    assert.match(await shell(query), /^9MB\n20000\|/);
    assert.equal(await shell(query, newServer), await shell(query));
  });

  await t.test("a restore under another name leaves the live database alone, its sequences too", async () => {
    const stateOf = (database: string) =>
      shell(
        `psql -At ${database} -c "select last_value from orders_id_seq" -c "select count(*) from orders" -c "${NOTES_DIGEST}"`,
      );
    const backedUp = await stateOf("shop");
    await shell(
      `psql shop -c "insert into orders default values" -c "delete from notes where n > 5"`,
    );
    const live = await stateOf("shop");
    assert.match(backedUp, /^1\n1\n20000\|/);
    assert.match(live, /^2\n2\n5\|/);

    await shell(take("shop_restored"));
    assert.equal(await stateOf("shop_restored"), backedUp);
    assert.equal(await stateOf("shop"), live);
  });

  await t.test("MariaDB's rows, procedures and events come back under another name", async () => {
    const stateOf = (database: string) =>
      shell(
        `mysql -N ${database} -e "call count_posts(); select event_name from information_schema.events where event_schema = database(); select md5(group_concat(seq order by seq)) from posts"`,
      );
    const backedUp = await stateOf("blog");
    await shell(take("mysqldump"));
    await shell(
      `mysql blog -e "delete from posts where seq > 5; drop event tidy"`,
    );
    const live = await stateOf("blog");
    assert.match(backedUp, /^5000\ntidy\n\w{32}\n$/);
    assert.match(live, /^5\n\w{32}\n$/);

    await shell(take("blog_restored"));
    assert.equal(await stateOf("blog_restored"), backedUp);
    assert.equal(await stateOf("blog"), live);
  });

  await t.test("an absent disk and a failed dump fail the job, and store nothing", async () => {
    const manifests = () => fs.readdirSync(path("backup/store/manifests"));
    const before = manifests();
    fs.renameSync(path("backup/store"), path("unmounted"));
    assert.match(await cron(job), /^1 .*disk is mounted/);
    fs.renameSync(path("unmounted"), path("backup/store"));
    write(".pgpass", "localhost:*:*:backup:wrong\n");
    assert.match(await cron(job), /^1 .*authentication failed.*exit code 1/s);
    assert.deepEqual(manifests(), before);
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
      await shell(`${take("--prometheus")}
        promtool check metrics < stowage.prom
        grep -q '^stowage_backup_whole{store="store",name="shop"} 1$' stowage.prom
        stowage status store 'a"\\\né' --prometheus -i backup.key > odd.prom 2> /dev/null
        promtool check metrics < odd.prom`),
      "",
    );
  });

  await t.test("a SQLite snapshot comes back, and a failed one fails the job", async () => {
    const snapshot = take("VACUUM");
    await shell(`${snapshot}
      stowage unpack store notes -o copy.db -i backup.key
      test "$(sqlite3 copy.db .dump)" = "$(sqlite3 notes.db .dump)"`);

    fs.truncateSync(path("backup/notes.db"), 10_000);
    saveScript(
      "backup/notes.sh",
      `#!/bin/sh\nset -eu\ncd ~/backup\n${snapshot}echo "went on"\n`,
    );
    const outcome = await cron("~/backup/notes.sh");
    assert.match(outcome, /^[1-9].*malformed/s);
    assert.doesNotMatch(outcome, /went on/);
  });

  await t.test("the other examples work", async () => {
    const tar = take("tar c");
    await shell(tar + blocks.map(({ code }) => code).join(""));
    await shell("stowage cat new-store uploads -i new.key | tar d");
    const tarAgain = tar.replace("--versioned", "$& --json");
    const again = await shell(`touch -a uploads/*; ${tarAgain}`);
    assert.equal(JSON.parse(again).newBytes, 0);
  });
});
