import assert from "node:assert/strict";
import fs from "node:fs";
import { test, type TestContext } from "node:test";
import { setImmediate } from "node:timers/promises";
import { stripVTControlCharacters } from "node:util";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import {
  createLog,
  Formatters,
  LogWriter,
  type RotateOptions,
} from "@stowage/kit/logger";
import { runProgram } from "../support/child.ts";
import { needsPosix } from "../support/runtime.ts";
import { type Scratch, scratch } from "../support/scratch.ts";
import {
  holds,
  hostileText,
  linesOf,
  memoryLog,
  numbers,
  PRELUDE,
  readJson,
  readLines,
  replace,
} from "./_support.ts";

function bareLog(t: TestContext, rotate?: RotateOptions, folder = scratch(t)) {
  const file = folder.path("app.log");
  const log = createLog({
    file,
    rotate,
    formatter: (e) => e.message,
    onError: assert.ifError,
  });
  return { log, file, folder };
}

/** Each file's text by name, so oldest first. */
function contents(folder: Scratch): Record<string, string> {
  return Object.fromEntries(
    folder.list().map((name) => {
      const bytes = fs.readFileSync(folder.path(name));
      return [name, String(name.endsWith(".gz") ? gunzipSync(bytes) : bytes)];
    }),
  );
}

test("lines are written when the tick ends, and a fatal one at once", async (t) => {
  const { log, file } = bareLog(t);
  log.info("one");
  assert.ok(!fs.existsSync(file));
  await setImmediate();
  log.info("two");
  assert.deepEqual(readLines(file), ["one"]);
  log.fatal("three");
  assert.deepEqual(readLines(file), ["one", "two", "three"]);
  await log.close();
  log.fatal("after close");
  assert.equal(readLines(file).length, 4);
  await log.close();
});

test("an error is written at once, with the lines before it, even from a buffer", async (t) => {
  for (const buffer of [false, true]) {
    const file = scratch(t).path("app.log");
    const log = createLog({ file, buffer, formatter: (e) => e.message });
    log.info("one");
    log.error("two");
    assert.deepEqual(readLines(file), ["one", "two"]);
    await log.close();
  }
});

test(
  "a rotated file's successor keeps its mode",
  { skip: needsPosix },
  async (t) => {
    for (const mode of [0o600, 0o660]) {
      const { log, file, folder } = bareLog(t, {
        size: 4,
        compress: mode === 0o600,
      });
      log.error("one");
      fs.chmodSync(file, mode);
      log.error("two");
      log.error("six");
      await log.close();
      assert.deepEqual(
        folder.list().map((name) =>
          fs.statSync(folder.path(name)).mode & 0o777
        ),
        [mode, mode, mode],
      );
    }
  },
);

test("after a torn last line, a new line is started", async (t) => {
  for (const before of ["whole\ntorn", "whole\ntorn\n"]) {
    const { log, file } = bareLog(t);
    fs.writeFileSync(file, before);
    log.error("one");
    log.error("two");
    await log.close();
    assert.deepEqual(readLines(file), ["whole", "torn", "one", "two"]);
  }
});

test("the JSON that is encoded straight into a file holds the entry's data", async (t) => {
  const file = scratch(t).path("app.log");
  const { log, memory, errors } = memoryLog({
    file,
    formatter: Formatters.jsonFormatter,
    redact: ["b"],
  });
  const text = fc.oneof(
    { arbitrary: fc.string(), weight: 6 },
    hostileText,
    fc.string({ minLength: 250, maxLength: 260 }),
  );
  const scalar = fc.oneof(
    text,
    fc.integer(),
    fc.nat(1000),
    fc.double(),
    fc.constantFrom(true, null, undefined, -0),
  );
  const key = fc.oneof(fc.constantFrom("a", "B", "c", "d", "pid"), text);
  const fields = fc.dictionary(
    key,
    fc.oneof({ arbitrary: scalar, weight: 9 }, fc.jsonValue()),
    { maxKeys: 3 },
  );
  const format = fc.oneof(
    text,
    fc.constantFrom("%s took %d ms", "%d%s", "%2$s"),
  );
  holds(
    fc.property(
      fields,
      fc.option(text),
      format,
      scalar,
      scalar,
      (fields, name, format, a, b) => {
        const child = (name === null ? log : log.named(name)).with(fields);
        // The third line takes the fields from their cache.
        for (const method of ["info", "warn", "warn"] as const) {
          child[method](
            format,
            a,
            b,
          );
        }
      },
    ),
    3000,
  );
  await log.close();
  assert.deepEqual(errors, []);
  const lines = readLines(file);
  assert.equal(lines.length, 9000);
  lines.forEach((line, i) => {
    assert.equal(line, memory.lines[i]);
    const { date: _, pid: __, level: ___, context, message, ...fields } = JSON
      .parse(line);
    assert.deepEqual(fields, memory.entries[i].fields ?? {});
    // The entry's text is escaped for a terminal, and JSON's is not.
    if (!/\\[^"\\]/.test(line)) {
      assert.equal(context, memory.entries[i].context);
      assert.equal(
        message,
        stripVTControlCharacters(memory.entries[i].message),
      );
    }
  });
});

test("a value that logs while it is written leaves both lines whole", async (t) => {
  const file = scratch(t).path("app.log");
  const log = createLog({ file });
  log.with({ a: 1, b: { toJSON: () => (log.info("inner"), 2) } }).info("outer");
  await log.close();
  assert.deepEqual(readJson(file).map((line) => line.message), [
    "inner",
    "outer",
  ]);
});

test("a file that is moved or deleted is opened again", async (t) => {
  const { log, file, folder } = bareLog(t);
  log.fatal("one");
  fs.renameSync(file, `${file}.1`);
  log.fatal("two");
  assert.deepEqual(contents(folder), {
    "app.log": "two\n",
    "app.log.1": "one\n",
  });
  fs.rmSync(folder.dir, { recursive: true });
  log.info("three");
  await log.close();
  assert.deepEqual(contents(folder), { "app.log": "three\n" });
});

test("rotation by size fills each file, splits no line and loses none", async (t) => {
  const { log, folder } = bareLog(t, { size: 1000, compress: true });
  const lines = numbers(3000).map((n) =>
    n === "1500" ? "x".repeat(1500) : `é${n}`
  );
  for (const line of lines) log.info(line);
  await log.close();
  const texts = Object.values(contents(folder));
  assert.deepEqual(linesOf(texts.join("")), lines);
  const sizes = texts.map((text) => new TextEncoder().encode(text).length);
  assert.deepEqual(sizes.filter((size) => size > 1000), [1501]);
  assert.ok(sizes.filter((size) => size < 990).length <= 2);
  for (const name of folder.list().slice(0, -1)) {
    assert.match(name, /^app\.\d{4}-\d\d-\d\d\.\d{3}\.log\.gz$/);
  }
});

test("keep counts the files of earlier runs, and deletes none but ours", async (t) => {
  const folder = scratch(t);
  const foreign = [
    ...["app.log.1", "app.2020-01-01.log", "app.2020-01-01.001.log.bak"],
    ...[
      "app.2020-01-01.001.txt",
      "app.error.2020-01-01.001.log",
      "api.2020-01-01.001.log",
    ],
  ];
  const ours = [
    "app.2020-01-01.999.log",
    "app.2020-01-01.1000.log",
    "app.2020-01-01.1000.log.gz.7.tmp",
  ];
  for (const name of [...foreign, ...ours]) folder.write(name, "old\n");
  const { log } = bareLog(t, { size: 4, keep: 2, compress: true }, folder);
  log.info("one");
  log.info("two");
  await log.close();
  const left = Object.entries(contents(folder)).filter(([name]) =>
    !foreign.includes(name)
  );
  assert.equal(left[0][0], "app.2020-01-01.1000.log.gz");
  assert.deepEqual(left.map(([, text]) => text), ["old\n", "one\n", "two\n"]);
  assert.equal(folder.list().length, foreign.length + 3);
});

test("after a restart, a file from an earlier day is rotated under its own date", async (t) => {
  const { log, file, folder } = bareLog(t, { every: "day" });
  const then = new Date(2020, 0, 31, 12);
  fs.utimesSync(folder.write("app.log", "old\n"), then, then);
  log.info("new");
  await log.close();
  assert.deepEqual(contents(folder), {
    "app.2020-01-31.001.log": "old\n",
    "app.log": "new\n",
  });
  assert.equal(file, folder.path("app.log"));
});

test("rotation by time follows the local calendar when the clocks go back", async (t) => {
  const folder = scratch(t);
  // In New York, 1 November 2026 lasts from 04:00 UTC to 05:00 UTC the next day.
  const { stderr } = await runProgram(
    `${PRELUDE}
    const log = createLog({ formatter: bare, writers: [
      LogWriter.file("day.log", { rotate: { every: "day" } }),
      LogWriter.file("hour.log", { rotate: { every: "hour" } }),
    ] });
    for (const time of ["01T03:59", "01T05:30", "01T06:30", "02T04:59", "02T05:00"]) {
      Date.now = () => Date.parse(\`2026-11-\${time}Z\`);
      log.info(time);
    }`,
    { cwd: folder.dir, env: { TZ: "America/New_York" } },
  );
  assert.equal(stderr, "");
  assert.deepEqual(contents(folder), {
    "day.2026-10-31.001.log": "01T03:59\n",
    "day.2026-11-01.001.log": "01T05:30\n01T06:30\n02T04:59\n",
    "day.log": "02T05:00\n",
    "hour.2026-10-31T23.001.log": "01T03:59\n",
    "hour.2026-11-01T01.001.log": "01T05:30\n",
    "hour.2026-11-01T01.002.log": "01T06:30\n",
    "hour.2026-11-01T23.001.log": "02T04:59\n",
    "hour.log": "02T05:00\n",
  });
});

test("if a file cannot be rotated, that is reported and its lines are kept", async (t) => {
  const folder = scratch(t);
  const { log, errors } = memoryLog({
    writers: [
      LogWriter.file(folder.path("app.log"), {
        rotate: { size: 4 },
        formatter: (e) => e.message,
      }),
    ],
  });
  replace(t, fs, "renameSync", () => assert.fail("busy"));
  for (const line of ["one", "two", "three"]) log.info(line);
  await log.close();
  assert.deepEqual(contents(folder), { "app.log": "one\ntwo\nthree\n" });
  assert.deepEqual(errors.map((error) => error.message), ["busy"]);
});

for (const rotate of [undefined, { size: 200_000, compress: true }]) {
  test(`two processes share a ${rotate ? "rotating " : ""}file without tearing or losing a line`, async (t) => {
    const folder = scratch(t);
    const program = `${PRELUDE}
      const log = createLog({ file, rotate: ${JSON.stringify(rotate)} });
      fs.appendFileSync(process.argv[3], "x");
      while (fs.statSync(process.argv[3]).size < 2);
      for (let i = 0; i < 20000; i++) {
        log.info("%d %s", i, "x".repeat(i % 5000 === 0 ? 150000 : i % 200));
        if (i % 100 === 0) await new Promise((resolve) => setTimeout(resolve));
      }`;
    const args = [folder.path("app.log"), scratch(t).path("ready")];
    const outcomes = await Promise.all(
      [1, 2].map(() => runProgram(program, { args })),
    );
    assert.deepEqual(outcomes.map((each) => each.stderr), ["", ""]);
    const byProcess: Record<string, string[]> = {};
    for (const line of linesOf(Object.values(contents(folder)).join(""))) {
      const { pid, message } = JSON.parse(line);
      (byProcess[pid] ??= []).push(message.split(" ")[0]);
    }
    // Two rotations at the same moment may number their files out of order.
    for (const lines of rotate ? Object.values(byProcess) : []) {
      lines.sort((a, b) => +a - +b);
    }
    assert.deepEqual(Object.values(byProcess), [
      numbers(20_000),
      numbers(20_000),
    ]);
  });
}
