/** Writers with `buffer: true`. */

import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { createLog, LogWriter } from "@stowage/kit/logger";
import { runProgram, saveProgram } from "../support/child.ts";
import { scratch } from "../support/scratch.ts";
import { linesOf, numbers, PRELUDE, readLines, until } from "./_support.ts";

for (
  const end of [
    "",
    "process.exit(0)",
    "throw new Error()",
    "Promise.reject(new Error())",
  ]
) {
  test(`buffered lines survive ${end || "the program's end"}`, async (t) => {
    const file = scratch(t).path("app.log");
    const { stdout } = await runProgram(
      `${PRELUDE}
      const writers = [LogWriter.stdout({ buffer: true }), LogWriter.file(file, { buffer: true })];
      const log = createLog({ writers, formatter: bare });
      for (let i = 0; i < 3000; i++) log.info("%d", i);
      ${end}`,
      { args: [file] },
    );
    assert.deepEqual([linesOf(stdout), readLines(file)], [
      numbers(3000),
      numbers(3000),
    ]);
  });
}

test("stdout's batch is written when it is full or old, and before a line that cannot wait", async () => {
  const { stdout } = await runProgram(`${PRELUDE}
    const log = createLog({ buffer: true, formatter: bare });
    const mark = () => fs.writeSync(1, "|");
    let now = 0;
    Date.now = () => now;
    log.info("a"); mark(); log.error("b"); mark();
    log.info("c"); createLog({ formatter: bare }).info("d"); mark();
    log.info("e"); await log.flush(); mark();
    log.info("f"); now += 100; log.info("g"); mark();
    log.info("h"); log.info("-".repeat(5000)); mark();
    log.info("i"); log.info("-".repeat(4095)); mark();
    await new Promise((resolve) => setTimeout(resolve, 150)); mark();
    process.on("exit", () => log.info("j"));`);
  assert.equal(
    stdout.replace(/-+/g, "-").replaceAll("\n", ""),
    "|ab|cd|e|fg|h-|i|-|j",
  );
});

test("a worker's buffered lines arrive when it ends", async () => {
  const worker = saveProgram(`${PRELUDE}
    const log = createLog({ buffer: true, formatter: bare });
    for (let i = 0; i < 3000; i++) log.info("%d", i);`);
  const { stdout } = await runProgram(
    `${PRELUDE} import { Worker } from "node:worker_threads"; new Worker(file);`,
    { args: [worker] },
  );
  assert.deepEqual(linesOf(stdout), numbers(3000));
});

test("a buffered file waits past the tick, but not for long, and not with a fatal line", async (t) => {
  const file = scratch(t).path("app.log");
  const log = createLog({
    file,
    buffer: true,
    formatter: (entry) => entry.message,
  });
  log.info("a");
  await new Promise((resolve) => process.nextTick(resolve));
  assert.ok(!fs.existsSync(file));
  await until(() => fs.existsSync(file));
  log.info("b");
  log.fatal("c");
  assert.deepEqual(readLines(file), ["a", "b", "c"]);
  await log.close();
});

test("buffer is refused where it would be ignored", () => {
  assert.throws(() => createLog({ buffer: true, writers: [] }), /each writer/);
  assert.throws(() => LogWriter.stdout({ buffer: 4096 as never }), /boolean/);
  assert.throws(() => LogWriter.stdout({ bufer: true } as object), /"buffer"/);
});
