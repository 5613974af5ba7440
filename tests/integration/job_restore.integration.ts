/** Which version `restore` takes and from where, for files and SQLite databases. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { outcomeOf, spawnCommand } from "../support/child.ts";
import { stowageIn } from "../support/cli.ts";
import { seededBytes } from "../support/data.ts";
import { jobIn, shellSource } from "../support/jobs.ts";
import { filesUnder } from "../support/scratch.ts";
import { ruinData, sqlite } from "./_restores.ts";

type Job = ReturnType<typeof jobIn>;

const textOf = (job: Job, name: string) =>
  fs.readFileSync(job.path(`home/${name}`), "utf8");
const inHome = (job: Job) => fs.readdirSync(job.path("home")).sort();

test("--at takes the newest version up to then, and only --replace replaces", async (t) => {
  const job = jobIn(t);
  await job.define(shellSource("notes", "echo tonight"));
  const archive = await job.open();
  for (const day of ["10T03", "11T03", "11T23", "12T03"]) {
    const created = `2020-12-${day}:00:00Z`;
    await archive.pack(new TextEncoder().encode(day), "notes", {
      versioned: true,
      created,
    });
  }
  await job.report();
  await job.succeeds("restore notes --at 2020-12-11Z --into out");
  assert.equal(textOf(job, "out"), "11T23");
  fs.chmodSync(job.path("home/out"), 0o640);
  await job.fails("restore notes --into out", 1, /exists; .* add --replace/);
  assert.equal(textOf(job, "out"), "11T23");
  await job.succeeds(
    "restore notes --at 2020-12-11T03:00Z --into out --replace",
  );
  assert.equal(textOf(job, "out"), "11T03");

  fs.symlinkSync("out", job.path("home/link"));
  const { stdout } = await job.succeeds(
    "restore notes --into link --replace --json",
  );
  assert.equal(
    JSON.parse(stdout).target,
    fs.realpathSync(job.path("home/out")),
  );
  assert.equal(textOf(job, "out"), "tonight\n");
  assert.equal(fs.statSync(job.path("home/out")).mode & 0o777, 0o640);

  const refusals: [string, number, RegExp][] = [
    [
      "notes --at 2020-12-09Z --into x",
      1,
      /the oldest is "notes@2020-12-10T03:00:00Z"/,
    ],
    ["notes --at 2020-02-30 --into x", 2, /--at must be a day/],
    ["nodes --into x", 1, /no file named "nodes"/],
    ["notes --into x --only t", 2, /leave out --only/],
    [
      "notes --into postgresql://u:secret@127.0.0.1:1/x",
      2,
      /^(?!.*secret).*a plain file, so --into takes a path/,
    ],
    ["notes --into u:secret@host:1/x", 2, /^(?!.*secret).*put \.\/ in front/],
    ["notes --into ~/x", 2, /put \.\/ in front/],
    ["notes --into -", 2, /put \.\/ in front/],
    ["notes --into ../tmp --replace", 1, /is no file/],
    ["notes --into no/x", 1, /home\/no" does not exist/],
    ["notes --into ../store/plain", 1, /which the backups need/],
    ["notes --into ../backup.key --replace", 1, /which the backups need/],
    [
      "notes --into ../store/stowage.json --replace",
      1,
      /which the backups need/,
    ],
  ];
  for (const [line, code, message] of refusals) {
    await job.fails(`restore ${line}`, code, message);
  }
  await job.succeeds("restore notes --into ./-");
  assert.deepEqual(inHome(job), ["-", "link", "out"]);
  assert.deepEqual(fs.readdirSync(job.path("tmp")), []);
});

test("a store and its key or passphrase are enough, also beside a broken job", async (t) => {
  const job = jobIn(t);
  await job.define(shellSource("notes", "echo tonight"));
  await job.report();
  job.write("stowage.toml", "broken");
  await job.succeeds("restore notes --from ../store -i ../backup.key --into a");
  const bare = stowageIn(job.path("home"), {
    ...job.options,
    env: { ...job.options.env, STOWAGE_JOB: "" },
  });
  await bare.fails("restore notes --into b", 2, /--from STORE is missing/);
  await bare.fails(
    "restore notes --from ../store --into b",
    1,
    /add -i KEYFILE/,
  );
  job.write("words", "correct horse battery staple");
  await bare.succeeds("pack a ../second --create --passphrase-file ../words");
  await bare.succeeds(
    "restore a --from ../second --passphrase-file ../words --into b",
  );
  assert.equal(textOf(job, "b"), "tonight\n");
});

test("a job takes the same version from its next store, and says so", async (t) => {
  const job = jobIn(t);
  const data = seededBytes(3_000_000, 1);
  job.write("data", data);
  await job.define(shellSource("data", "cat data"), ["store", "second"]);
  await job.report();
  ruinData(job.path("store"));
  job.write("home/out", "old");
  await job.fails(
    "restore data --from ../store --into out --replace",
    1,
    /store: .*(damaged|missing)/,
  );
  assert.equal(textOf(job, "out"), "old");
  const { stderr } = await job.succeeds("restore data --into out --replace -q");
  assert.match(stderr, /^stowage: warning: .*store: .* Trying .*second\n$/);
  assert.ok(fs.readFileSync(job.path("home/out")).equals(data));

  await (await job.open()).pack(seededBytes(3_000_000, 2), "data", {
    versioned: true,
  });
  ruinData(job.path("store"));
  const older = await job.run("restore data --into older");
  assert.equal(older.code, 1);
  assert.match(older.stderr, /second: It has no copy of "data@.* --from/);
  await job.succeeds("restore data --from ../second --into out --replace");

  fs.rmSync(job.path("store"), { recursive: true });
  const gone = await job.succeeds("restore data --into new");
  assert.match(gone.stderr, /no store here.* Trying /);
  assert.deepEqual(inHome(job), ["new", "out"]);
});

test("--at does not pass over a version that is lost", async (t) => {
  const job = jobIn(t);
  await job.define("");
  const archive = await job.open();
  const pack = (day: string) =>
    archive.pack(new TextEncoder().encode(day), "notes", {
      versioned: true,
      created: day,
    });
  await pack("2020-12-10");
  // With their parity.
  const manifests = () =>
    filesUnder(job.path("store")).filter((file) => file.includes("manifests"));
  const first = manifests();
  await pack("2020-12-11");
  for (const file of manifests()) if (!first.includes(file)) fs.rmSync(file);
  await job.fails(
    "restore notes --at 2020-12-12 --into out",
    1,
    /lost or unreadable.* "notes@2020-12-10T00:00:00Z"/,
  );
  await job.succeeds("restore notes@2020-12-10T00:00:00Z --into out");
  assert.equal(textOf(job, "out"), "2020-12-10");
});

test("a suspect version is restored only by its full name", async (t) => {
  const job = jobIn(t);
  await job.define(shellSource("data", "cat data"));
  for (const size of [9000, 10]) {
    job.write("data", "x".repeat(size));
    await job.report();
  }
  for (const flags of ["", "--at 2999-01-01"]) {
    const { code, stderr } = await job.run(`restore data --into out ${flags}`);
    assert.deepEqual([code, inHome(job)], [1, []]);
    const [, suspect, sound] =
      /stowage: "(.*?)" is suspect.* or "(.*)", which is sound/.exec(stderr)!;
    const named = await job.succeeds(`restore ${suspect} --into out -q`);
    assert.match(named.stderr, /warning: .* is suspect/);
    assert.equal(textOf(job, "out").length, 10);
    await job.succeeds(`restore ${sound} --into out --replace`);
    assert.equal(textOf(job, "out").length, 9000);
    fs.rmSync(job.path("home/out"));
  }
});

async function jobWithApp(t: test.TestContext, mode: string) {
  const job = jobIn(t);
  const file = job.path("app.db");
  sqlite(
    file,
    `pragma journal_mode = ${mode}`,
    "create table notes (id integer primary key, body)",
    "create index by_body on notes (body)",
    "insert into notes select value, hex(randomblob(40)) from generate_series(1, 3000)",
  );
  await job.define('[sources.app]\nsqlite = "app.db"');
  await job.report();
  return { job, file, dump: sqlite(file, ".dump") };
}

for (const mode of ["wal", "delete"]) {
  test(`SQLite in ${mode} mode is not replaced while in use, and no old log reaches it`, async (t) => {
    const { job, file, dump } = await jobWithApp(t, mode);
    if (process.getuid!() === 0) fs.chownSync(file, 1234, 1234);
    const { uid } = fs.statSync(file);
    const app = spawnCommand("sqlite3", [file]);
    const say = (sql: string) => {
      app.stdin.write(`${sql}; select 1;\n`);
      return once(app.stdout, "data");
    };
    await say("delete from notes where id > 2000");
    const line = "restore app --into ../app.db --replace";
    await job.fails(line, 1, /is in use by process \d+; stop that program/);
    assert.equal(sqlite(file, "select count(*) from notes"), "2000\n");

    await say(
      "pragma cache_size = 1; begin; update notes set body = 'half done'",
    );
    app.kill("SIGKILL");
    await outcomeOf(app);
    const log = mode === "wal" ? "-wal" : "-journal";
    fs.copyFileSync(file + log, job.path(`home/lost.db${log}`));
    await job.succeeds(line);
    assert.deepEqual(job.list().filter((name) => /^(app|\.sto)/.test(name)), [
      "app.db",
    ]);
    assert.equal(sqlite(file, ".dump"), dump);
    assert.equal(fs.statSync(file).uid, uid);

    await job.fails(
      "restore app --into lost.db",
      1,
      /lost.db-\w+" exists.*--replace/,
    );
    await job.succeeds("restore app --into lost.db --replace");
    assert.deepEqual(inHome(job), ["lost.db"]);
    assert.equal(sqlite(job.path("home/lost.db"), ".dump"), dump);
  });
}

test("SQLite is restored whole, over a ruined file too, but not if it was stored damaged", async (t) => {
  const { job, file, dump } = await jobWithApp(t, "delete");
  await job.fails(
    "restore app --only notes --into copy.db",
    2,
    /without --only, and ATTACH/,
  );
  await job.succeeds("restore app --into copy.db");
  sqlite(
    file,
    "delete from notes",
    `attach '${job.path("home/copy.db")}' as copy`,
    "insert into notes select * from copy.notes",
  );
  assert.equal(sqlite(file, ".dump"), dump);

  const damaged = fs.readFileSync(file).fill(7, 40_960, 81_920);
  job.write("app.db", "no database at all");
  await job.succeeds("restore app --into ../app.db --replace");
  assert.equal(sqlite(file, ".dump"), dump);

  await (await job.open()).pack(damaged, "old.db");
  await job.fails(
    "restore old.db --into ../app.db --replace",
    1,
    /damaged when it was stored.*"stowage unpack"/,
  );
  assert.equal(sqlite(file, ".dump"), dump);
  await job.succeeds("unpack ../store old.db -o as-is -i ../backup.key");
  assert.ok(fs.readFileSync(job.path("home/as-is")).equals(damaged));
});

test("without the program sqlite3, the runtime's own SQLite checks, or a warning says that none has", async (t) => {
  const { job, dump } = await jobWithApp(t, "wal");
  fs.mkdirSync(job.path("bin"));
  for (const program of ["sh", "rm", "sleep"]) {
    const found = execFileSync("sh", ["-c", `command -v ${program}`]);
    fs.symlinkSync(String(found).trim(), job.path(`bin/${program}`));
  }
  const env = { ...job.options.env, PATH: job.path("bin") };
  const hasBuiltIn = Object(process.getBuiltinModule("node:sqlite")).backup;
  const { stderr } = await job.succeeds("restore app --into copy.db -q", {
    env,
  });
  assert.match(stderr, hasBuiltIn ? /^$/ : /Only its bytes are verified/);
  assert.equal(sqlite(job.path("home/copy.db"), ".dump"), dump);
  const drill = await job.run("drill", { env });
  assert.match(
    drill.stderr,
    hasBuiltIn ? /passed: 1 table/ : /cannot run: It needs the program sqlite3/,
  );
});
