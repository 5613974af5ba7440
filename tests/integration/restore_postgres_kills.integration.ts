/** `--replace` on a real PostgreSQL, while things go wrong. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import fs from "node:fs";
import test from "node:test";
import { outcomeOf, spawnCommand } from "../support/child.ts";
import { spawnStowage } from "../support/cli.ts";
import { until } from "../support/jobs.ts";
import { jobFor, postgresFor } from "./_postgres.ts";

/** Stands in for a client. The call with the number in `left` runs up to a COMMIT, and then hangs. */
const SHIM = `#!/bin/sh
here=\${0%/*}; PATH=\${PATH#*:}; real=\${0##*/}
[ "$1" = --no-password ] || exec "$real" "$@"
left=$(cat "$here/left"); echo $((left - 1)) > "$here/left"
[ "$left" = 0 ] || exec "$real" "$@"
sed '/^COMMIT/,$d' | "$real" "$@"
touch "$here/hangs"; exec sleep 600`;

test("a PostgreSQL database is replaced whole, or not at all", async (t) => {
  const server = await postgresFor(t);
  const { sql, urlOf, textOf } = server;
  sql("postgres", "create database shop");
  const nowhere = `host=${server.variables.PGHOST}/none`;
  sql(
    "shop",
    `create table t (n int primary key); insert into t values (1);
    create subscription feed connection '${nowhere}' publication p with (connect = false)`,
  );
  const job = await jobFor(t, server, "shop");
  const restored = textOf("shop", "--create");
  const into = urlOf("shop");
  function change() {
    sql("shop", "insert into t select max(n) + 1 from t");
    return textOf("shop", "--create");
  }

  fs.mkdirSync(job.path("shims"));
  for (const name of ["psql", "pg_restore"]) {
    fs.writeFileSync(job.path(`shims/${name}`), SHIM, { mode: 0o755 });
  }
  /** Says whether the restore had that many steps. */
  async function stopAt(
    step: number,
    signal: "SIGKILL" | "SIGINT",
    ...flags: string[]
  ) {
    job.write("shims/left", String(step));
    fs.rmSync(job.path("shims/hangs"), { force: true });
    const PATH = `${job.path("shims")}:${server.variables.PATH}`;
    const child = spawnStowage(
      ["restore", "shop", "--into", into, "--replace", ...flags],
      { ...job.options, env: { ...job.options.env, PATH } },
    );
    const ended = outcomeOf(child);
    const hangs = () => fs.existsSync(job.path("shims/hangs"));
    await until(() => hangs() || child.exitCode !== null);
    child.kill(signal);
    const { code, stderr } = await ended;
    if (!hangs()) assert.equal(code, 0, stderr);
    return hangs();
  }

  await t.test("killed at each step, and the next try cleans up", async () => {
    const seen = new Set<string>();
    for (let step = 0;; step++) {
      const old = change();
      if (!await stopAt(step, "SIGKILL")) break;
      const now = textOf("shop", "--create");
      assert.ok(now === old || now === restored, `Step ${step}`);
      const hasLeftovers = server.databases().length > 1;
      seen.add(`${now === old ? "old" : "new"}${hasLeftovers ? "+" : ""}`);
      if (!hasLeftovers) continue;
      await job.restores("shop", into, "--replace");
      assert.deepEqual(server.databases(), ["shop"]);
    }
    assert.deepEqual([...seen], ["old", "old+", "new+", "new"]);
    assert.equal(textOf("shop", "--create"), restored);
  });

  await t.test("killed with a table dropped", async () => {
    const old = change();
    assert.ok(await stopAt(2, "SIGKILL", "--only=t"));
    assert.equal(textOf("shop", "--create"), old);
  });

  await t.test("Ctrl-C and a failed load leave nothing", async () => {
    const old = change();
    assert.ok(await stopAt(2, "SIGINT"));
    const text = String(server.dump("shop")).replace("\n1\n", "\n1\n1\n");
    await job.add("twice", Buffer.from(text));
    await job.refuses(/is duplicated/, "twice", into, "--replace");
    assert.deepEqual(server.databases(), ["shop"]);
    assert.equal(textOf("shop", "--create"), old);
  });

  await t.test("the sessions on the old one are ended", async () => {
    const session = spawnCommand("psql", ["-XAtq", into], {
      env: server.variables,
    });
    session.stdin.write("begin; insert into t values (99); select 1;\n");
    await once(session.stdout, "data");
    const said = await job.restores("shop", into, "--replace");
    assert.match(said, /Ended the sessions on the old "shop"/);
    assert.match((await outcomeOf(session, "commit;\n")).stderr, /connection/);
    assert.equal(textOf("shop", "--create"), restored);
  });
});
