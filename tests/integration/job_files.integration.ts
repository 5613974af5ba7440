/** Jobs on SQLite and folders, through `via`, and runs that overlap or are killed. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import process from "node:process";
import test from "node:test";
import { outcomeOf, spawnCommand } from "../support/child.ts";
import { seededBytes } from "../support/data.ts";
import { jobIn, processesWith, shellSource, until } from "../support/jobs.ts";
import { freePort } from "../support/loopback.ts";
import { filesUnder } from "../support/scratch.ts";

const ODD = `-it's "$(odd)" \\t*`;
const toml = JSON.stringify;

function sqlite(file: string, ...statements: string[]): string {
  return String(execFileSync("sqlite3", ["-bail", file, ...statements]));
}

/** As ssh does, it joins its arguments after the host, and hands them to a shell. */
function fakeSsh(job: ReturnType<typeof jobIn>): string[] {
  const file = job.write("ssh", '#!/bin/sh\nshift\nexec sh -c "$*"');
  fs.chmodSync(file, 0o755);
  return [file, "host"];
}

for (const mode of ["wal", "delete"]) {
  test(`SQLite in ${mode} mode is copied whole under a busy writer`, async (t) => {
    const job = jobIn(t);
    const file = job.path(`${ODD}.db`);
    sqlite(
      file,
      `pragma journal_mode = ${mode}`,
      "create table accounts as select value as id, 0 as balance, randomblob(200) from generate_series(1, 30000)",
    );
    const transfer =
      "begin immediate; update accounts set balance = balance - 1 where rowid = 1; " +
      "update accounts set balance = balance + 1 where rowid = 30000; commit;";
    const writer = spawnCommand("sqlite3", ["-cmd", ".timeout 60000", file]);
    const writing = setInterval(() => writer.stdin.write(`${transfer}\n`), 20);
    t.after(() => clearInterval(writing));
    const source = `sqlite = ${toml(`${ODD}.db`)}`;
    await job.define(
      `[sources.here]\n${source}\n[sources.there]\n${source}\nvia = ${
        toml(fakeSsh(job))
      }`,
    );
    const { problems, packed } = await job.report();
    clearInterval(writing);
    assert.equal((await outcomeOf(writer)).stderr, "");
    assert.deepEqual(problems, []);
    assert.match(packed[0].metadata.serverVersion, /^3\.\d+\.\d+$/);
    for (const name of ["here", "there"]) {
      const copy = job.write(`${name}.db`, await job.read(name));
      assert.equal(
        sqlite(
          copy,
          "pragma integrity_check",
          "select count(*), sum(balance), max(balance) > 0 from accounts",
        ),
        "ok\n30000|0|1\n",
      );
    }
    assert.deepEqual(fs.readdirSync(job.path("tmp")), []);
  });
}

test("a SQLite database that is missing, cut off or locked fails, and leaves nothing", async (t) => {
  const job = jobIn(t);
  for (const name of ["cut", "locked"]) {
    sqlite(
      job.path(`${name}.db`),
      "create table t as select randomblob(99999)",
    );
  }
  fs.truncateSync(job.path("cut.db"), 10_000);
  const locker = spawnCommand("sqlite3", [job.path("locked.db")]);
  locker.stdin.write("begin exclusive; select 1;\n");
  await once(locker.stdout, "data");
  const names = ["missing", "cut", "locked"];
  await job.define(
    names.map((name) =>
      `[sources.${name}]\nsqlite = "${name}.db"\ntimeout = "2s"
      [sources.${name}-via]\nsqlite = "${name}.db"\nvia = ["env"]\ntimeout = "2s"\n`
    ).join(""),
  );
  const { problems } = await job.report();
  await outcomeOf(locker);
  assert.match(
    problems.join("\n"),
    /^(missing.*\n){2}(cut.*malformed.*\n){2}locked: .*timed out.*\nlocked-via: .*timed out.*$/,
  );
  assert.deepEqual(await job.names(), []);
  assert.ok(!job.list().includes("missing.db"));
  assert.deepEqual(fs.readdirSync(job.path("tmp")), []);
});

test("a damaged or empty SQLite file fails, but not one that needs its application", async (t) => {
  const job = jobIn(t);
  sqlite(
    job.path("damaged.db"),
    "create table t as select randomblob(200) from generate_series(1, 2000)",
  );
  job.write(
    "damaged.db",
    fs.readFileSync(job.path("damaged.db")).fill(7, 40_960, 81_920),
  );
  job.write("empty.db", "");
  sqlite(
    job.path("custom.db"),
    "create table t (a text collate nocase check (abs(a)), b as (hex(a))); create index i on t (a); insert into t values (1)",
    ".dbconfig defensive off",
    "pragma writable_schema = on",
    "update sqlite_master set sql = replace(replace(replace(sql, 'nocase', 'own'), 'abs', 'own'), 'hex', 'own')",
  );
  await job.define(
    ["damaged", "empty", "custom"].map((name) =>
      `[sources.${name}]\nsqlite = "${name}.db"
    [sources.${name}-via]\nsqlite = "${name}.db"\nvia = ["env"]\n`
    ).join(""),
  );
  assert.match(
    (await job.report()).problems.join("\n"),
    /^(damaged.*is damaged.*\n){2}(empty.*is no SQLite database\n?){2}$/,
  );
  assert.deepEqual(await job.names(), ["custom", "custom-via"]);
});

test("only its owner or root reads a database in WAL mode", {
  skip: process.getuid!() !== 0,
}, async (t) => {
  const job = jobIn(t);
  sqlite(job.path("app.db"), "pragma journal_mode = wal", "create table t (a)");
  fs.chmodSync(job.dir, 0o777);
  await job.define(`[sources.app]\nsqlite = "app.db"
    via = ["setpriv", "--reuid=65534", "env", "-u", "TMPDIR"]`);
  assert.match((await job.report()).problems[0], /\["sudo", "-u", "root"\]/);
  assert.ok(!job.list().includes("app.db-shm"));
  fs.chownSync(job.path("app.db"), 65534, 65534);
  await job.succeeds("run");
});

test("a dry run finds a missing program, and a file that is no database", async (t) => {
  const job = jobIn(t);
  await job.define(`[sources.a]\ncommand = ["no-such-program"]
    [sources.b]\ncommand = ["no-such-program"]\nvia = ["env"]
    [sources.c]\nsqlite = "backup.key"`);
  assert.match(
    (await job.report("--dry-run")).problems.join("\n"),
    /^a: .*not installed.*\nb: .*not installed.*\nc: .*no SQLite database$/,
  );
});

for (const tar of ["tar", "bsdtar"]) {
  test(`no pattern makes ${tar} leave out a whole folder unnoticed`, async (t) => {
    const job = jobIn(t);
    for (const name of ["bin", "files/sub"]) {
      fs.mkdirSync(job.path(name), { recursive: true });
    }
    fs.symlinkSync(`/usr/bin/${tar}`, job.path("bin/tar"));
    for (const name of ["a", ".b", "sub/c", "sub/.d"]) {
      job.write(`files/${name}`, "text");
    }
    await job.define(
      [".*", ".?*", "*.*", "*"].map((pattern, i) =>
        `[sources.s${i}]\nfolder = "files"\nexclude = ["${pattern}"]
      via = ["env", "PATH=bin:/usr/bin:/bin"]\n`
      ).join(""),
    );
    assert.match(
      (await job.report()).problems.join(),
      /^s3: Everything .* is excluded/,
    );
    assert.deepEqual(await job.names(), ["s0", "s1", "s2"]);
    for (const name of await job.names()) {
      const listing = String(
        execFileSync("tar", ["t"], { input: await job.read(name) }),
      );
      assert.deepEqual(listing.trim().split("\n").sort(), [
        "./",
        "./a",
        "./sub/",
        "./sub/c",
      ]);
    }
  });

  test(`a folder goes through ${tar}, unless it is missing or newly empty`, async (t) => {
    const job = jobIn(t);
    fs.mkdirSync(job.path("bin"));
    fs.symlinkSync(`/usr/bin/${tar}`, job.path("bin/tar"));
    fs.mkdirSync(job.path(ODD, "logs"), { recursive: true });
    for (const name of [ODD, "a.tmp", "logs/b"]) {
      job.write(`${ODD}/${name}`, seededBytes(99_000));
    }
    const via = [...fakeSsh(job), "env", `PATH=bin:/usr/bin:/bin`];
    await job.define(
      `[sources.files]\nfolder = ${
        toml(ODD)
      }\nexclude = ["*.tmp", "logs/"]\nvia = ${toml(via)}`,
    );
    await job.succeeds("run");
    execFileSync("tar", ["x"], {
      input: await job.read("files"),
      cwd: job.path("home"),
    });
    assert.deepEqual(fs.readdirSync(job.path("home")), [ODD]);
    assert.ok(
      fs.readFileSync(job.path("home", ODD)).equals(seededBytes(99_000)),
    );
    execFileSync("touch", ["-a", job.path(ODD, ODD)]);
    assert.equal((await job.report()).packed[0].newBytes, 0);

    fs.rmSync(job.path(ODD), { recursive: true });
    assert.match((await job.report()).problems[0], /is no folder/);
    fs.mkdirSync(job.path(ODD));
    assert.match((await job.report()).problems[0], /empty, and was not before/);
    await job.succeeds("run --accept-shrink");
    await job.succeeds("run");
  });
}

test("a file that changes costs a folder nothing, but a via that fails or has a terminal does", async (t) => {
  const job = jobIn(t);
  const grow = toml(["--checkpoint=1", "--checkpoint-action=exec=echo >> log"]);
  job.write("log", seededBytes(50_000));
  const folder = 'folder = "."\nexclude = ["store"]';
  const terminal = [
    "python3",
    "-c",
    "import pty, sys; pty.spawn(sys.argv[1:])",
  ];
  const cutOff = [
    "sh",
    "-c",
    '"$@"; case "$*" in *" -f "*) exit 1; esac',
    "sh",
  ];
  await job.define(`[sources.growing]\n${folder}\nargs = ${grow}
    [sources.cut]\n${folder}\nvia = ${toml(cutOff)}
    [sources.spoiled]\n${folder}\nvia = ${toml(terminal)}
    ${shellSource("also", "echo rows")}via = ${toml(terminal)}`);
  const { stderr } = await job.run("run");
  assert.match(stderr, /^growing: .*file changed as we read it/m);
  assert.match(stderr, /^stowage: cut: "tar" failed with exit code 1$/m);
  assert.match(stderr, /spoiled: via gives .* terminal.*\n.*also: via gives/);
  assert.deepEqual(await job.names(), ["growing"]);
  const listing = execFileSync("tar", ["t"], {
    input: await job.read("growing"),
  });
  assert.doesNotMatch(String(listing), /stowage-cache|store/);
});

test("of runs that start at once, one works", async (t) => {
  const job = jobIn(t);
  await job.define(
    shellSource("db", "until test -e go; do sleep 0.05; done; echo rows"),
  );
  const ended: string[] = [];
  const runs = [1, 2, 3].map(async () => {
    const { code, stderr } = await outcomeOf(job.start("run", "-q"));
    ended.push(`${code} ${stderr}`);
  });
  await until(() => ended.length === 2);
  job.write("go", "");
  await Promise.all(runs);
  const refusal = "1 stowage: Another run of this job has not ended yet\n";
  assert.deepEqual(ended, [refusal, refusal, "0 "]);
});

test("a program that ignores SIGTERM goes with a run that is stopped or killed", async (t) => {
  const job = jobIn(t);
  const mark = `sleep 9${await freePort()}`;
  await job.define(
    `[notify]\ncommand = ["sh", "-c", "cat > mail"]\n` +
      shellSource("db", `trap '' TERM; echo rows; touch began; ${mark}`),
  );
  for (const signal of ["SIGTERM", "SIGKILL"] as const) {
    const run = job.start("run");
    await until(() => job.list().includes("began"));
    process.kill(run.pid!, signal);
    assert.equal(
      (await outcomeOf(run)).code,
      signal === "SIGTERM" ? 143 : null,
    );
    await until(() => processesWith(mark).length === 0);
    fs.rmSync(job.path("began"));
  }
  assert.match(fs.readFileSync(job.path("mail"), "utf8"), /^Interrupted$/m);
  assert.deepEqual(await job.names(), []);
});

test("after a kill at any step, the next run succeeds and nothing stays behind", async (t) => {
  const job = jobIn(t);
  const file = job.path("app.db");
  sqlite(
    file,
    "create table t as select randomblob(300) as b from generate_series(1, 9000)",
  );
  await job.define(
    `keep = { last = 1 }\n[sources.here]\nsqlite = "app.db"
    [sources.there]\nsqlite = ${toml(file)}\nvia = ["env"]`,
    ["store", "offsite"],
  );
  // --verbose logs each call to a store. These are the first calls of the steps.
  const steps = [
    /put pack-leases/,
    /put packfiles/,
    /put manifests/,
    /Packed here/,
    /Packed there/,
    /Verified a sample of .*store/,
    /Copied/,
    /delete manifests/,
    /delete packfiles/,
  ];
  for (const step of steps) {
    sqlite(file, "update t set b = randomblob(300)");
    const run = job.start("run", "--verbose");
    let log = "";
    run.stderr.on("data", (data) => {
      log += data;
      if (step.test(log)) run.kill("SIGKILL");
    });
    assert.equal((await outcomeOf(run)).signal, "SIGKILL", `${step} ${log}`);
    await until(() => processesWith(file).length === 0);
    for (const store of ["store", "offsite"]) {
      // A pack would wait five minutes for a killed prune's lease to go stale.
      fs.rmSync(job.path(store, "prune-leases"), {
        recursive: true,
        force: true,
      });
      if (step.source.includes("put")) continue;
      fs.rmSync(job.path(store, "pack-leases"), {
        recursive: true,
        force: true,
      });
    }
    assert.equal((await job.succeeds("run -q")).stderr, "", String(step));
    const copy = job.write("copy.db", await job.read("here", "offsite"));
    assert.equal(sqlite(copy, ".sha3sum"), sqlite(file, ".sha3sum"));
    assert.deepEqual(filesUnder(job.path("tmp")), []);
    assert.ok(!job.list().includes(".stowage-cache"));
  }
});
