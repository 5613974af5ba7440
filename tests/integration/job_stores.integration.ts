/** What a run does to its stores: reading back, copying, verifying and thinning out. */

import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { seededBytes } from "../support/data.ts";
import { jobIn, shellSource } from "../support/jobs.ts";
import { filesUnder } from "../support/scratch.ts";

const BOTH = ["store", "offsite"];

test("a run packs, copies and thins out, in silence", async (t) => {
  const job = jobIn(t);
  await job.define(
    `keep = { last = 1 }
    ${shellSource("a", "cat rows; echo chatter >&2")}
    [sources.b]\ncommand = ["echo"]\nargs = ['$(id) \\n *']\nkeep = { last = 2 }`,
    BOTH,
  );
  assert.deepEqual((await job.report("--dry-run")).planned, ["a", "b"]);
  assert.match((await job.run("status")).stderr, /offsite: .* no backup of b/);
  for (const night of ["one", "two", "six"]) {
    job.write("rows", night);
    const { stdout, stderr } = await job.succeeds("run -q");
    assert.equal(stdout + stderr, "");
  }
  for (const store of BOTH) {
    assert.deepEqual(await job.names(store), ["a", "b", "b"]);
    assert.equal(String(await job.read("a", store)), "six");
    assert.equal(String(await job.read("b", store)), "$(id) \\n *\n");
  }
  assert.ok(!job.list().includes(".stowage-cache"));

  const { packed, stores } = await job.report("a");
  assert.deepEqual(packed.map((file: never) => file["metadata"]), [
    { engine: "command" },
  ]);
  assert.deepEqual(stores[1].copied, [packed[0].name]);
  assert.equal(stores[1].removed.length, 1);

  await (await job.open()).pack(seededBytes(9), "of another job");
  const listed = JSON.parse((await job.succeeds("list --json")).stdout);
  assert.deepEqual(listed.stores.map(({ files }: never) => files["length"]), [
    3,
    3,
  ]);
  assert.match(
    (await job.succeeds("status")).stdout,
    /offsite:\n.*\nok .* a\nok .* b\n$/,
  );
  const { stdout: metrics } = await job.succeeds("status --prometheus");
  assert.equal(metrics.match(/^# TYPE stowage_backup_whole/gm)!.length, 1);
  assert.equal(metrics.match(/^stowage_backup_whole.* 1$/gm)!.length, 4);
  job.save(`max_age = "0.001s"\n${shellSource("a", "")}`);
  await job.fails("status -q", 1, /backup of a is .* old/);
});

test(
  "a version that has shrunk fails every run until it is accepted",
  async (t) => {
    const job = jobIn(t);
    await job.define(
      `keep = { last = 1 }\n${shellSource("db", "cat rows")}max_shrink = "10%"`,
    );
    job.write("rows", seededBytes(1000));
    await job.succeeds("run");
    job.write("rows", seededBytes(800));
    for (const count of [2, 3]) {
      assert.match(
        (await job.report()).problems.join(),
        /^db: .* 800 B, where the last sound one has 1000 B; .* run once with --accept-shrink$/,
      );
      assert.equal((await job.names()).length, count);
    }
    await job.succeeds("run --accept-shrink");
    assert.equal((await job.names()).length, 1);
  },
);

test(
  "a store that is absent or damaged fails the run, and loses no version",
  async (t) => {
    const job = jobIn(t);
    await job.define(
      `keep = { last = 1 }\nverify_sample = "100%"\n${
        shellSource("db", "cat rows")
      }`,
      BOTH,
    );
    const night = async (seed: number) => {
      job.write("rows", seededBytes(300_000, seed));
      return (await job.report()).problems.join();
    };
    const counts = () =>
      Promise.all(BOTH.map(async (store) => (await job.names(store)).length));
    assert.equal(await night(1), "");
    for (const store of BOTH) {
      fs.renameSync(job.path(store), job.path("unmounted"));
      assert.match(await night(2), RegExp(`${store}: .* disk is mounted`));
      assert.ok(!job.list().includes(store));
      fs.renameSync(job.path("unmounted"), job.path(store));
    }
    for (const file of filesUnder(job.path("offsite/packfiles"))) {
      fs.rmSync(file);
    }
    assert.match(await night(3), /offsite: Data is lost in db@/);
    assert.deepEqual(await counts(), [1, 3]);

    // The second source damages what the first has just packed.
    job.save(
      `keep = { last = 1 }\nverify_sample = 1e-9\n${
        shellSource("db", "touch start; cat rows")
      }` +
        shellSource(
          "vandal",
          "for f in $(find store/packfiles -type f -newer start); do head -c $(wc -c < $f) /dev/zero > z; mv z $f; done; echo",
        ),
    );
    assert.match(await night(4), /^db: Data is lost in db@/);
    assert.deepEqual(await job.names(), ["db", "db", "vandal"]);
  },
);

test(
  "a write-only key only packs, and a job without sources does the rest",
  async (t) => {
    const job = jobIn(t);
    await job.define("keep = { last = 1 }", BOTH);
    assert.match((await job.report()).problems[0], /has no backup/);
    await job.succeeds(
      "key write-only ../store -i ../backup.key -o ../server.key",
    );
    const server = job.write(
      "server.toml",
      `key = "server.key"\nstores = ["store"]\nkeep = { last = 1 }\n${
        shellSource("db", "cat rows")
      }`,
    );
    const rows = seededBytes(200_000);
    for (const night of [0, 1]) {
      job.write("rows", rows.fill(night, 100_000, 100_010));
      const { stdout, stderr } = await job.succeeds([
        "run",
        "--json",
        "--job",
        server,
      ]);
      assert.equal(stderr, "");
      assert.equal(JSON.parse(stdout).packed[0].deltaBytes > 0, night === 1);
    }
    await job.succeeds(["status", "--job", server]);
    assert.deepEqual(await job.names(), ["db", "db"]);

    await (await job.open()).pack(seededBytes(9), "plain");
    await job.succeeds("run");
    for (const store of BOTH) {
      assert.deepEqual(await job.names(store), ["db", "plain"]);
    }
    assert.match((await job.succeeds("run -n")).stderr, /Would read back db@/);

    job.write("rows", "few");
    const { code, stderr } = await job.run(["run", "-q", "--job", server]);
    assert.equal(code, 1);
    assert.match(stderr, /^stowage: db: .* --accept-shrink\n$/);
    assert.match((await job.report()).problems.join(), /^db: .* 3 B, where/);
    job.save('max_age = "0.001s"');
    await job.fails("run -q plain", 1, /plain: .* max_age does not allow/);
  },
);

test("earlier versions are copied when tonight's dump fails", async (t) => {
  const job = jobIn(t);
  await job.define(shellSource("db", "echo rows"));
  await job.succeeds("run");
  await job.define(shellSource("db", "false"), BOTH);
  assert.equal((await job.report()).problems.length, 1);
  assert.deepEqual(await job.names("offsite"), ["db"]);
});

test("a passphrase command or a copy that hangs is stopped, and frees the lock", async (t) => {
  const job = jobIn(t);
  const source = `${shellSource("db", "cat rows")}timeout = "1h"`;
  job.write("rows", seededBytes(1_000_000));
  await job.define(source, BOTH);
  job.save(`timeout = "3s"\nlimit_upload = "10K"\n${source}`, [
    "store",
    `rclone::local:${job.path("offsite")}`,
  ]);
  assert.match((await job.report()).problems.join(), /offsite: It timed out/);
  const locked = `stores = ["locked"]\npassphrase_command = "exec cat words"`;
  job.write("stowage.toml", `${locked}\n${source}`);
  job.write("words", "correct horse");
  await job.succeeds("setup");
  job.write(
    "stowage.toml",
    `timeout = "1s"\n${locked.replace("cat words", "sleep 600")}\n${source}`,
  );
  assert.match((await job.report()).problems.join(), /locked: It timed out/);
  assert.ok(!job.list().includes(".stowage-cache"));
});

test("setup names the variables that cron lacks", async (t) => {
  const job = jobIn(t);
  job.save('[sources.a]\nmysql = "mysql://h/a"\npassword_env = "A_PASSWORD"');
  assert.match((await job.succeeds("setup")).stderr, /Cron .* set A_PASSWORD/);
});

test("a remote store gets deltas unasked, and its parameters are not shown", async (t) => {
  const job = jobIn(t);
  const [first, second] = BOTH.map((name) =>
    `rclone::local,description=hunter2:${job.path(name)}`
  );
  const source = shellSource("db", "cat rows");
  await job.define(source, [first, second]);
  const rows = seededBytes(200_000);
  let shown = "";
  for (const night of [0, 1]) {
    job.write("rows", rows.fill(night, 100_000, 100_010));
    const { stdout, stderr } = await job.succeeds("run");
    shown += stdout + stderr;
  }
  const { stdout } = await job.succeeds("status --json");
  for (const { names: [{ newest }] } of JSON.parse(stdout).stores) {
    assert.ok(newest.addedBytes < 8000, stdout);
  }
  fs.rmSync(job.path("offsite"), { recursive: true });
  const { problems } = await job.report();
  assert.match(problems[0], /^rclone::local:.*offsite: /);
  assert.doesNotMatch(shown + stdout + problems, /hunter2/);
});

test("a passphrase's file and command are found from the job's folder", async (t) => {
  const job = jobIn(t);
  job.write("words", "correct horse\n");
  const steps = {
    setup: 'passphrase_file = "words"',
    run: 'passphrase_command = "cat words"',
  };
  for (const [command, line] of Object.entries(steps)) {
    job.write(
      "stowage.toml",
      `stores = ["store"]\n${line}\n${shellSource("db", "echo")}`,
    );
    await job.succeeds(command);
  }
  job.write("stowage.toml", 'stores = ["store"]');
  await job.fails("list", 1, /store: .*; check the job's key/);
});
