/** The steps of a run, and whom it tells. The sources that need a server are in the integration tests. */

import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { text } from "node:stream/consumers";
import { seededBytes } from "../support/data.ts";
import { jobIn, processesWith, shellSource } from "../support/jobs.ts";
import { freePort, serve } from "../support/loopback.ts";
import { needsPosix } from "../support/runtime.ts";
import { filesUnder } from "../support/scratch.ts";

const options = { skip: needsPosix };
const BOTH = ["store", "offsite"];

test("a run packs, copies and thins out, in silence", options, async (t) => {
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
  "a source that fails or hangs costs only itself, and leaves no process",
  options,
  async (t) => {
    const job = jobIn(t);
    const mark = `sleep 9${await freePort()}`;
    await job.define(`
    ${shellSource("half", "echo rows; echo broken >&2; exit 3")}
    ${shellSource("killed", "echo rows; kill -34 $$")}
    ${shellSource("hangs", `echo rows; ${mark} & ${mark}`)}timeout = "0.3s"
    ${shellSource("empty", "true")}
    [sources.absent]\ncommand = ["no-such-program", "hunter2"]
    ${
      shellSource("late", `echo a; (sleep 0.1; echo b) & ${mark} > /dev/null &`)
    }`);
    const { problems } = await job.report();
    assert.equal(problems.length, 5);
    const expected = [
      /^half: "sh" failed with exit code 3: broken$/,
      /^killed: "sh" failed/,
      /^hangs: It timed out/,
      /^empty: The input is empty, so nothing was packed$/,
      /^absent: "no-such-program" failed .*not found$/,
    ];
    expected.forEach((message, i) => assert.match(problems[i], message));
    assert.deepEqual(await job.names(), ["late"]);
    assert.equal(String(await job.read("late")), "a\nb\n");
    assert.deepEqual(processesWith(mark), []);
  },
);

test(
  "a version that has shrunk fails every run until it is accepted",
  options,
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
  options,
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
  options,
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
  },
);

test(
  "each notifier is told once, and one that is down stops nothing",
  options,
  async (t) => {
    const job = jobIn(t);
    const requests: { line: string; body: string; login?: string }[] = [];
    const url = await serve(t, async (request, response) => {
      const body = await text(request);
      const login = request.headers.authorization;
      requests.push({ line: `${request.method} ${request.url}`, body, login });
      response.writeHead(request.url!.includes("moved") ? 301 : 200).end();
    });
    const taken = () =>
      requests.splice(0).sort((a, b) => a.line < b.line ? -1 : 1);
    const source = shellSource("db", "cat rows");
    await job.define(`[notify]
    healthchecks = "${url}/ping/hunter2/"
    uptime_kuma = "${
      url.replace("//", "//me:p%40ss@")
    }/push/hunter2?status=up&msg=OK&ping="
    ntfy = "${url}/ntfy/hunter2"
    ntfy_token = "tk_1"
    command = ["sh", "-c", "cat > mail"]
    ${source}${
      shellSource(
        "long",
        `test -e rows && echo || { yes '✓"' | head -2000 >&2; false; }`,
      )
    }`);

    await job.report("--dry-run");
    assert.deepEqual(taken(), []);
    await job.report();
    const [down, ntfy, fail, start, ...more] = taken();
    assert.match(
      down.line,
      /^GET \/push\/hunter2\?status=down&msg=Backup\+failed.*&ping=$/,
    );
    assert.equal(down.login, `Basic ${btoa("me:p@ss")}`);
    assert.deepEqual([ntfy.line, ntfy.login], ["POST /ntfy/", "Bearer tk_1"]);
    assert.equal(JSON.parse(ntfy.body).topic, "hunter2");
    assert.match(JSON.parse(ntfy.body).message, /db: "sh" failed.*✓/s);
    assert.ok(new TextEncoder().encode(ntfy.body).length < 4096);
    assert.match(start.line, /^POST \/ping\/hunter2\/start\?rid=[\da-f-]{36}$/);
    assert.equal(fail.line, start.line.replace("start", "fail"));
    assert.equal(fs.readFileSync(job.path("mail"), "utf8"), fail.body);
    assert.doesNotMatch(fail.body, /hunter2/);
    assert.deepEqual(more, []);

    fs.renameSync(job.path("mail"), job.path("rows"));
    await job.succeeds("run");
    assert.deepEqual(
      taken().map(({ line }) => line.replace(/(rid|msg)=.*/, "")),
      [
        "GET /push/hunter2?status=up&",
        "POST /ping/hunter2/start?",
        "POST /ping/hunter2?",
      ],
    );
    assert.ok(!job.list().includes("mail"));

    job.save(`[notify]
    healthchecks = "http://127.0.0.1:${await freePort()}/hunter2"
    uptime_kuma = "${url}/moved/hunter2"\n${source}`);
    const { stderr } = await job.succeeds("run -q");
    assert.match(
      stderr,
      /notify.healthchecks was not told: there was no answer/,
    );
    assert.match(stderr, /notify.uptime_kuma was not told: it answered 301/);
    assert.doesNotMatch(stderr, /hunter2/);
  },
);
