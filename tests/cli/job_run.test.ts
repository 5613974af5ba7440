/** A run's failures, and whom it tells. Its stores and its real sources are in the integration tests. */

import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { text } from "node:stream/consumers";
import { jobIn, processesWith, shellSource } from "../support/jobs.ts";
import { freePort, serve } from "../support/loopback.ts";
import { needsPosix } from "../support/runtime.ts";

const options = { skip: needsPosix };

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
      /^absent: "no-such-program" failed .* not installed, or not on PATH$/,
    ];
    expected.forEach((message, i) => assert.match(problems[i], message));
    assert.deepEqual(await job.names(), ["late"]);
    assert.equal(String(await job.read("late")), "a\nb\n");
    assert.deepEqual(processesWith(mark), []);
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

    job.save(`timout = "1h"\n[notify]\nuptime_kuma = "${url}/push"`);
    await job.fails("run", 2, /timout/);
    assert.match(taken()[0].line, /status=down.*timout/);

    job.save(`[notify]
    healthchecks = "http://127.0.0.1:${await freePort()}/hunter2"
    uptime_kuma = "${url}/moved/hunter2"\n${source}`);
    const { stderr } = await job.succeeds("run -q");
    assert.match(
      stderr,
      /notify.healthchecks was not told: there was no answer \(.*refused\)/i,
    );
    assert.match(stderr, /notify.uptime_kuma was not told: it answered 301/);
    assert.doesNotMatch(stderr, /hunter2/);
  },
);
