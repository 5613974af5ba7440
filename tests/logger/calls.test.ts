/** The calls and settings that someone who comes from pino or the console writes first. */

import assert from "node:assert/strict";
import { test } from "node:test";
import {
  createLog,
  Formatters,
  LEVELS_ALL,
  type LevelSetting,
  type Logger,
  LogLevel,
  type LogOptions,
  LogWriter,
  ObjectSerializationStrategy,
  parseLevel,
} from "@stowage/kit/logger";
import { runProgram } from "../support/child.ts";
import { linesOf, memoryLog, PRELUDE, steady } from "./_support.ts";

const error = new Error("boom");
const errorData = { name: "Error", message: "boom", stack: error.stack };

/** The JSON line of one call, without its time, process and level. */
function lineOf(call: (log: Logger) => void, options?: LogOptions) {
  const { log, memory, errors } = memoryLog({ formatter: "json", ...options });
  call(log);
  assert.deepEqual(errors, []);
  const { date: _, pid: __, level: ___, ...rest } = JSON.parse(memory.lines[0]);
  return rest;
}

test("arguments that no token takes become fields", () => {
  class User {
    id = 7;
  }
  const cases: [[unknown, ...unknown[]], object][] = [
    [["m", error], { message: "m", error: errorData }],
    [[error, "m"], { message: "m", error: errorData }],
    [["m", { a: 1 }], { message: "m", a: 1 }],
    [[{ a: 1 }, "m"], { message: "m", a: 1 }],
    [[{ a: 1 }, "m %d", 2, { b: 3 }], { message: "m 2", a: 1, b: 3 }],
    [["m %s", "x", { a: 1 }, error], {
      message: "m x",
      a: 1,
      error: errorData,
    }],
    [["m", new User(), new Map([["a", 1]])], { message: "m", id: 7, a: 1 }],
    [["m", 1, "b", [2], undefined], { message: "m", args: [1, "b", [2]] }],
    [["m", error, { error: 1 }], {
      message: "m",
      error: errorData,
      args: [{ error: 1 }],
    }],
    [["m", { message: "own" }], { message: "m", _message: "own" }],
    [[{ a: 1 }], { message: "", a: 1 }],
    [["m %j", { a: 1 }], { message: 'm {"a":1}' }],
  ];
  for (const [args, line] of cases) {
    assert.deepEqual(lineOf((log) => log.info(...args)), line);
  }
  assert.deepEqual(
    lineOf((log) => log.with({ a: 1, b: 1 }).info("", { a: 2 })),
    {
      message: "",
      a: 2,
      b: 1,
    },
  );
  assert.deepEqual(lineOf((log) => log.assert(false, "m", { a: 1 })), {
    message: "Assertion Failed: m",
    a: 1,
  });
});

test("an error as the message is also a field, and is printed once in text", () => {
  const dropping: LogOptions = { extraArguments: "drop" };
  assert.deepEqual(lineOf((log) => log.error(error)), {
    ...lineOf((log) => log.error(error), dropping),
    error: errorData,
  });
  const [kept, dropped] = [{}, dropping].map((options) => {
    const { log, memory } = memoryLog(options);
    log.error(error);
    return steady(memory.lines[0]);
  });
  assert.equal(kept, dropped);
});

test("an explicit extraArguments keeps its meaning, OMIT omits, and Log drops", async () => {
  const call = (log: Logger) => log.info("m", { a: 1 });
  assert.deepEqual(lineOf(call, { extraArguments: "drop" }), { message: "m" });
  assert.deepEqual(lineOf(call, { extraArguments: "append" }), {
    message: "m { a: 1 }",
  });
  const serializationStrategy = ObjectSerializationStrategy.OMIT;
  assert.deepEqual(lineOf(call, { serializationStrategy }), { message: "m" });
  const { stdout } = await runProgram(`${PRELUDE}
    Log.init({ level: "info" });
    Log.info("m", { a: 1 }, new Error());
    Log.init({ extraArguments: "fields" });
    Log.info("m", { a: 1 });`);
  assert.match(stdout, /\| m\n.*\| m a=1\n$/);
});

test("with() takes a map, headers, a request and an object's toJSON", () => {
  const fieldsOf = (value: object) => {
    const { message: _, ...fields } = lineOf((log) => log.with(value).info(""));
    return fields;
  };
  assert.deepEqual(fieldsOf(new Map([["a", 1]])), { a: 1 });
  assert.deepEqual(fieldsOf(new Map([[1, 2]])), { value: [[1, 2]] });
  assert.deepEqual(fieldsOf(new Headers({ a: "1" })), { a: "1" });
  assert.deepEqual(fieldsOf(new Set([1])), { value: [1] });
  assert.deepEqual(fieldsOf({ b: 2, toJSON: () => ({ a: 1 }) }), { a: 1 });
  const headers = { accept: "*/*", "x-key": "k" };
  assert.deepEqual(fieldsOf(new Request("http://localhost/a", { headers })), {
    req: {
      method: "GET",
      url: "http://localhost/a",
      headers: { accept: "*/*", "x-key": "[REDACTED]" },
    },
  });
  assert.deepEqual(fieldsOf(new Response(null, { status: 404 })), {
    res: { statusCode: 404, headers: {} },
  });
});

test("trace is below debug, for a logger and for a writer", () => {
  const written = (level?: LevelSetting, writerLevel?: LevelSetting) => {
    const memory = LogWriter.memory({ level: writerLevel });
    const log = createLog({ level, writers: [memory] });
    for (const name of ["trace", "debug", "info"] as const) log[name]("");
    return memory.entries.map((entry) => entry.levelText.trim()).join(" ");
  };
  for (
    const all of [undefined, "trace", "all", LEVELS_ALL, parseLevel("all")]
  ) {
    assert.equal(written(all), "TRACE DEBUG INFO");
    assert.equal(written(undefined, all), "TRACE DEBUG INFO");
  }
  for (
    const debug of ["debug", LogLevel.DEBUG, "debug,info,warn,error,fatal"]
  ) {
    assert.equal(written(debug), "DEBUG INFO");
    assert.equal(written(undefined, debug), "DEBUG INFO");
  }
  const { log, memory } = memoryLog({ formatter: "ecs" });
  log.log("trace", "");
  assert.equal(JSON.parse(memory.lines[0])["log.level"], "trace");
  assert.equal(memory.entries[0].level, LogLevel.DEBUG);
});

test("isLevelEnabled takes names", () => {
  const names = ["trace", "debug", "INFO", "warning", "silent", "loud"];
  const level = "info";
  for (const asked of [memoryLog({ level }).log, LogWriter.memory({ level })]) {
    assert.deepEqual(names.filter((name) => asked.isLevelEnabled(name)), [
      "INFO",
      "warning",
    ]);
  }
});

test("formatters go by name, for a log and for any writer", async () => {
  const { stdout } = await runProgram(
    `${PRELUDE}
    for (const formatter of ["json", "ecs", "text"]) createLog({ formatter }).info("é");
    const own = { formatter: "ecs", write: (line) => process.stdout.write(line) };
    createLog({ formatter: "json", writers: [LogWriter.stdout({ formatter: "text" }), own] }).info("é");`,
    { env: { FORCE_COLOR: "1" } },
  );
  assert.deepEqual(linesOf(stdout).map((line) => line.slice(0, 5)), [
    ...['{"dat', '{"@ti', "\x1b[30;", "\x1b[30;", '{"@ti'],
  ]);
  assert.equal(JSON.parse(linesOf(stdout)[0]).message, "é");
  const { formatter } = LogWriter.memory({ formatter: "json" });
  assert.equal(formatter, Formatters.jsonFormatter);
  assert.throws(
    () => createLog({ formatter: "pretty" as never }),
    /"formatter" must be one of "json", "pino", "ecs", "text"/,
  );
});

test("the fields setting is read for each line that is written, and adds up", () => {
  let reads = 0;
  const { log, memory, errors } = memoryLog({
    level: "info",
    redact: ["token"],
    fields: () => ++reads === 3 ? assert.fail("no") : { reads, token: "t" },
  });
  log.debug("unread");
  log.with({ token: undefined, a: 1 }).info("");
  log.forFeature("f", { fields: { b: 2 } }).info("");
  log.info("kept");
  assert.deepEqual(memory.entries.map((entry) => entry.fields), [
    { reads: 1, token: "[REDACTED]", a: 1 },
    { reads: 2, token: "[REDACTED]", b: 2 },
    undefined,
  ]);
  assert.deepEqual(errors.map((each) => each.message), ["no"]);
  assert.throws(() => createLog({ fields: "a" as never }), /"fields" must be/);
});

test("a later init keeps redact, and one that only adds keeps the features' settings", () => {
  const { log, memory } = memoryLog({ redact: ["a"], fields: { app: 1 } });
  const added = LogWriter.memory();
  const secrets = { a: 1, b: 2 };
  log.init({
    redact: ["b"],
    providers: { globalLoggers: { added: () => ({ writers: [added] }) } },
  });
  log.forFeature("f").info("", secrets);
  log.info("", secrets);
  const hidden = { a: "[REDACTED]", b: "[REDACTED]" };
  assert.deepEqual(memory.entries[0].fields, { app: 1, ...hidden });
  assert.deepEqual(added.entries[0].fields, hidden);

  for (
    const [redact, fields] of [[undefined, hidden], [[], secrets]] as const
  ) {
    log.init({ redact, writers: [memory] });
    log.forFeature("f").info("", secrets);
    assert.deepEqual(memory.entries.at(-1)!.fields, fields);
  }
});

test("ECS has objects where the schema has them", () => {
  const ecs = (fields: object, ...args: unknown[]) => {
    const { log, memory } = memoryLog({ formatter: "ecs" });
    log.with(fields).info("%s", ...args);
    return Object.fromEntries(
      Object.entries(JSON.parse(memory.lines[0])).slice(5),
    );
  };
  assert.deepEqual(
    ecs({ user: "ada", url: new URL("http://localhost/"), http: 2 }),
    {
      "user.name": "ada",
      "url.original": "http://localhost/",
      _http: 2,
    },
  );
  assert.deepEqual(
    ecs({ user: "ada", "user.name": "b", source: 1, host: ["h"] }),
    {
      _user: "ada",
      "user.name": "b",
      __source: 1,
      _host: ["h"],
    },
  );
  const valid = {
    error: { code: "E" },
    process: { name: "p" },
    user: { id: "1" },
  };
  assert.deepEqual(ecs(valid), valid);
  assert.deepEqual(ecs({ process: { pid: 1 }, log: { level: "x" } }), {
    process: { _pid: 1 },
    log: { _level: "x" },
  });
  assert.deepEqual(ecs({ error: { code: "E" } }, error), {
    error: {
      code: "E",
      type: "Error",
      message: "boom",
      stack_trace: error.stack,
    },
  });
  assert.deepEqual(
    ecs({ labels: { "a.b*c\\": 1, d: { e: 2 } }, "labels.f.g": 3 }),
    {
      labels: { a_b_c_: 1, d: '{"e":2}' },
      "labels.f_g": 3,
    },
  );
});

test("any style that a message leaves open is closed, and no other", () => {
  const { log, messages } = memoryLog();
  const open = [
    "8mx",
    "8mx\x1b[39m",
    "31;8mx\x1b[39m",
    "38;5;0mx",
    "0;4:3mx",
    "53mx\x1b[29m",
  ];
  const closed = [
    "8mx\x1b[28m",
    "1;38;2;0;8;0mx\x1b[22;39m",
    "8mx\x1b[m",
    "8mx\x1b[0m",
  ];
  for (const text of [...open, ...closed]) log.info(`\x1b[${text}`);
  assert.deepEqual(messages(), [
    ...open.map((text) => `\x1b[${text}\x1b[0m`),
    ...closed.map((text) => `\x1b[${text}`),
  ]);
});

test('parseLevel("trace") is one level, which entries can be compared with', () => {
  assert.equal(parseLevel("trace"), LogLevel.DEBUG);
  assert.equal(parseLevel("trace,error"), LogLevel.DEBUG | LogLevel.ERROR);
});

test("repeated text lines follow their own redaction and their objects' changes", () => {
  const [open, hidden] = [LogWriter.memory(), LogWriter.memory()];
  const log = createLog({
    providers: {
      globalLoggers: {
        open: () => ({ writers: [open] }),
        hidden: () => ({ writers: [hidden], redact: ["id"] }),
      },
    },
  });
  const state = { step: 0 };
  for (const child of [log.with({ id: 7 }), log.with({ state })]) {
    for (state.step of [1, 2]) child.info("m");
  }
  const fieldsIn = ({ lines }: typeof open) =>
    lines.map((line) => line.split("| m ")[1]);
  const steps = ['state={"step":1}', 'state={"step":2}'];
  assert.deepEqual(fieldsIn(open), ["id=7", "id=7", ...steps]);
  assert.deepEqual(fieldsIn(hidden), [
    "id=[REDACTED]",
    "id=[REDACTED]",
    ...steps,
  ]);
});
