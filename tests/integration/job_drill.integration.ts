/** When drills run, and what the store keeps of them. The servers' own drills are tested with their restores. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import test from "node:test";
import { outcomeOf } from "../support/child.ts";
import { seededBytes } from "../support/data.ts";
import { jobIn, processesWith, shellSource, until } from "../support/jobs.ts";
import { filesUnder } from "../support/scratch.ts";
import { ruinData, sqlite } from "./_restores.ts";

const APP = '[sources.app]\nsqlite = "app.db"\n';
const CHECK = 'check = "select count(*) > 0 from orders; "\n';

function jobWithApp(t: test.TestContext) {
  const job = jobIn(t);
  sqlite(job.path("app.db"), "create table orders as select 1 as id");
  fs.mkdirSync(job.path("uploads"));
  job.write("uploads/photo", "pixels");
  const drillsOf = async (flags = "") => {
    const { drills } = await job.report(flags);
    return drills.map(({ name, state }: Record<string, string>) =>
      `${name} ${state}`
    );
  };
  const statusOf = async (line = "") => {
    const status = JSON.parse((await job.run(`status --json ${line}`)).stdout);
    return (status.stores?.[0] ?? status).names;
  };
  /** A `PATH` with only what every command needs. */
  const bareEnv = () => {
    fs.mkdirSync(job.path("bin"));
    for (const program of ["sh", "rm", "sqlite3", "id", "test"]) {
      fs.symlinkSync(`/usr/bin/${program}`, job.path(`bin/${program}`));
    }
    return { env: { ...job.options.env, PATH: job.path("bin") } };
  };
  return { job, drillsOf, statusOf, bareEnv };
}

test("a run drills what is due, and fails until a failed drill passes", async (t) => {
  const { job, drillsOf, statusOf } = jobWithApp(t);
  await job.define(
    `drill_every = "7d"\nkeep = { last = 2 }\n${APP}${CHECK}${
      shellSource("notes", "echo hi")
    }` +
      '[sources.uploads]\nfolder = "uploads"\ndrill_every = "never"',
    ["store", "second"],
  );
  assert.deepEqual(await drillsOf("--dry-run"), []);
  assert.deepEqual(await drillsOf(), ["app passed"]);
  assert.deepEqual(await drillsOf(), []);
  assert.match(
    (await job.succeeds("status")).stdout,
    /VERSIONS +DRILLED +NAME\nok .* 2 +\d+s +app\nok .* - +notes\n/,
  );

  const archive = await job.open();
  const backdate = async (hours: number) => {
    const { metadata } = await archive.manifest(":drill/app");
    const passed = new Date(Date.now() - hours * 3_600_000).toISOString();
    await archive.pack(new Uint8Array(0), ":drill/app", {
      overwrite: true,
      metadata: { ...metadata, passed },
    });
    return passed;
  };
  await backdate(6 * 24);
  assert.deepEqual(await drillsOf("app"), []);
  const passed = await backdate(7 * 24 - 1);
  const [{ newest: sound }] = await statusOf();
  sqlite(job.path("app.db"), "delete from orders");
  assert.deepEqual(await drillsOf("app"), ["app failed"]);
  await job.succeeds(`drill ${sound.name}`);
  const status = await job.run("status");
  assert.equal(status.code, 1);
  assert.match(status.stdout, /FAILED +app/);
  assert.match(
    status.stderr,
    /The drill of app@.* failed: Its check is not true/,
  );
  const metrics = (await job.succeeds("status --prometheus")).stdout;
  execFileSync("promtool", ["check", "metrics"], { input: metrics });
  assert.deepEqual(
    metrics.match(/^stowage_drill.*/gm)!.map((line) =>
      line.replace(/store=".*?",/, "")
    ),
    [
      `stowage_drill_passed_timestamp_seconds{name="app"} ${
        Date.parse(passed) / 1000
      }`,
      'stowage_drill_ok{name="app"} 0',
    ],
  );

  sqlite(job.path("app.db"), "insert into orders values (2)");
  assert.deepEqual(await drillsOf("app"), ["app passed"]);
  await job.succeeds("status");
  await job.fails("drill notes", 1, /nothing to load; "stowage verify"/);
  assert.deepEqual(fs.readdirSync(job.path("tmp")), []);
});

test("the record is no backup, does not pile up, and troubles no other command", async (t) => {
  const { job, drillsOf, statusOf } = jobWithApp(t);
  const key = "-i ../backup.key";
  await job.define(APP);
  await job.report();
  await job.succeeds("drill");
  await job.succeeds(`copy ../store ../second --create ${key}`);
  const objects = filesUnder(job.path("store")).length;
  for (let i = 0; i < 3; i++) {
    await job.succeeds(`drill --from ../store ${key}`);
  }
  assert.equal(filesUnder(job.path("store")).length, objects);
  for (
    const line of [
      "copy ../store ../second",
      "prune ../store",
      "verify ../store",
    ]
  ) {
    await job.succeeds(`${line} ${key}`);
  }
  await job.succeeds(`key write-only ../store -o ../server.key ${key}`);
  await job.fails("drill -i ../server.key", 1, /a key that can read/);
  for (
    const line of ["", `../second ${key}`, "../store app -i ../server.key"]
  ) {
    const [app, ...others] = await statusOf(line);
    assert.deepEqual([app.drill.state, app.drill.version, others], [
      "passed",
      app.newest.name,
      [],
    ]);
  }

  // The machine with the real key. An old record is no overdue backup.
  const archive = await job.open();
  await archive.pack(new Uint8Array(0), ":drill/app", {
    overwrite: true,
    created: "2020-01-01",
  });
  job.save('max_age = "1h"\nkeep = { last = 1 }', ["store", "second"]);
  assert.deepEqual((await job.report()).problems, []);
  await job.succeeds("status");
  assert.doesNotMatch((await job.succeeds("list")).stdout, /drill/);
  job.save('drill_every = "1d"');
  assert.deepEqual(await drillsOf(), ["app passed"]);
});

test("a failure ends with its version, and a copy gets the later result", async (t) => {
  const { job, statusOf } = jobWithApp(t);
  const key = "-i ../backup.key";
  await job.define(APP);
  await job.report();
  const archive = await job.open();
  const cut = fs.readFileSync(job.path("app.db")).subarray(0, 5000);
  const { name } = await archive.pack(cut, "app", { versioned: true });
  await job.fails("restore app --into cut.db", 1, /middle of a page/);
  await job.fails("drill", 1, /failed: .*middle of a page/);
  await job.succeeds(`copy ../store ../second --create ${key}`);
  await archive.remove(name);
  await job.succeeds("drill");
  await job.succeeds("status");

  await job.succeeds(`copy ../second ../store :drill/app ${key}`);
  await job.succeeds(`copy ../store ../second ${key}`);
  assert.equal((await statusOf(`../second ${key}`))[0].drill.state, "passed");
});

test("--at finds a file that has no versions", async (t) => {
  const { job } = jobWithApp(t);
  await job.define(APP);
  const data = fs.readFileSync(job.path("app.db"));
  await (await job.open()).pack(data, "once", { created: "2020-06-01" });
  await job.succeeds("drill once --at 2021-01-01");
  await job.fails("drill once --at 2020-01-01", 1, /the oldest is "once"/);
});

test("a drill finds a broken index, which a backup's quick check does not", async (t) => {
  const { job } = jobWithApp(t);
  sqlite(
    job.path("app.db"),
    "create index by_id on orders (id)",
    ".dbconfig defensive off",
    "pragma writable_schema = on",
    "update sqlite_master set sql = 'create index by_id on orders (id + 1)' where name = 'by_id'",
  );
  await job.define(APP);
  assert.deepEqual((await job.report()).problems, []);
  await job.fails("drill app", 1, /failed: .*damaged.*by_id/);
});

test("a drill fails for damage in the store, which a drill that cannot run does not clear", async (t) => {
  const { job, statusOf, bareEnv } = jobWithApp(t);
  job.write("uploads/large", seededBytes(3_000_000, 1));
  await job.define('[sources.uploads]\nfolder = "uploads"');
  await job.report();
  ruinData(job.path("store"));
  await job.fails("drill -q", 1, /failed: .*damaged/);
  await job.fails("drill -q", 1, /cannot run/, bareEnv());
  assert.equal((await statusOf())[0].drill.state, "failed");
});

test("a drill that is stopped or runs out of time leaves nothing", async (t) => {
  const { job } = jobWithApp(t);
  const marker = `endless${Date.now()}`;
  await job.define(
    `${APP}drill_every = "1d"\ntimeout = "2s"\n` +
      `check = "with recursive ${marker} as (select 1 union all select 1 from ${marker}) select count(*) from ${marker}"`,
  );
  assert.match((await job.report()).problems.join(), /drill of app.*timed out/);
  for (const signal of ["SIGINT", "SIGKILL"] as const) {
    const child = job.start("drill");
    await until(() => processesWith(marker).length > 0);
    child.kill(signal);
    await outcomeOf(child);
    await until(() => fs.readdirSync(job.path("tmp")).length === 0);
    assert.deepEqual(processesWith(marker), []);
  }
});

test("setup turns drills on only where they can run, and one that cannot does not pass", async (t) => {
  const { job, drillsOf, statusOf, bareEnv } = jobWithApp(t);
  const withoutTar = bareEnv();
  const setup = "setup ../store -i ../backup.key ../app.db";
  await job.succeeds(setup, withoutTar);
  assert.match(
    (await job.succeeds("setup ../store ../uploads", withoutTar)).stderr,
    /uploads gets no drills: It needs GNU or BSD tar.* give it drill_every = "7d"/,
  );
  assert.deepEqual(await drillsOf(), ["app passed"]);

  await job.fails(
    "drill uploads",
    1,
    /cannot run: It needs GNU or BSD tar/,
    withoutTar,
  );
  const [, { drill }] = await statusOf();
  assert.deepEqual([drill.state, drill.passed], ["cannot run", undefined]);
  assert.match((await job.succeeds("status")).stderr, /warning: .*cannot run/);

  fs.rmSync(job.path("stowage.toml"));
  await job.succeeds(`${setup} ../uploads`, withoutTar);
  const text = fs.readFileSync(job.path("stowage.toml"), "utf8");
  assert.deepEqual(text.match(/.*\ndrill_every.*/g), [
    'sqlite = "app.db"\ndrill_every = "7d"',
  ]);
  job.write("stowage.toml", `${text}drill_every = "7d"`);
  assert.deepEqual(await drillsOf(), ["uploads passed"]);
});
