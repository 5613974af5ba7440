/** Calls from the habits of the console, pino, winston and Nest, and the lines that they give. */

import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import vm from "node:vm";
import {
  createLog,
  Formatters,
  type LogEntry,
  type Logger,
  LogLevel,
  type LogOptions,
  LogWriter,
} from "@stowage/kit/logger";
import { asNest } from "@stowage/kit/logger/nest";
import { type OtelRecord, otelWriter } from "@stowage/kit/logger/opentelemetry";
import { asPino } from "@stowage/kit/logger/pino";
import { runProgram } from "../support/child.ts";
import { consoleCalls, memoryLog, messageOf, PRELUDE } from "./_support.ts";

const SECRET = "s3cret";

/** The JSON line of one call, without its time and process. */
function lineOf(call: (log: Logger) => void, options?: LogOptions) {
  const { log, memory, errors } = memoryLog({ formatter: "json", ...options });
  call(log);
  assert.deepEqual(errors, []);
  const { date: _, pid: __, ...rest } = JSON.parse(memory.lines[0]);
  return rest;
}

test("a percent sign is text in a URL or a percentage, and a token elsewhere", () => {
  const boom = new Error("boom");
  for (
    const text of [
      "GET /my%20test.txt",
      "/a?b=%5b1%5d",
      "/a%0d%0ab",
      "100%done",
      "20%off",
      "a%3db",
    ]
  ) {
    const line = lineOf((log) => log.error(text, boom));
    assert.deepEqual([line.message, line.error.message], [text, "boom"]);
  }
  const cases: [unknown[], string][] = [
    [["/a%20b/%s/%d", "c", 7], "/a%20b/c/7"],
    [["/logs/%04d-%02d.txt", 26, 3], "/logs/0026-03.txt"],
    [["%2d/%2d in %3dms", 1, 2, 3], " 1/ 2 in   3ms"],
    [["[%10s] %20s", "a", "b"], `[${"a".padStart(10)}] ${"b".padStart(20)}`],
    [["/a/100%%20 %s", "b"], "/a/100%20 b"],
  ];
  for (const [args, text] of cases) assert.equal(messageOf(args), text);
});

test("an object alone gives fields, and what a message cuts short is kept", () => {
  const order = { items: [{ product: { size: { eu: 42 } } }] };
  assert.deepEqual(lineOf((log) => log.info({ order })), {
    level: "INFO",
    message: "",
    order,
  });
  assert.deepEqual(lineOf((log) => log.info("%s", order)).args, [order]);
  assert.equal(
    lineOf((log) => log.info("%s", order), { inspectionDepth: 1 }).args,
    undefined,
  );
  assert.deepEqual(lineOf((log) => log.info("m", { id: 1 }, { id: 2 })), {
    level: "INFO",
    message: "m",
    id: 2,
    args: [{ id: 1 }],
  });
  const masked = { order, hash: SECRET, [inspect.custom]: () => "***" };
  assert.deepEqual(lineOf((log) => log.info(masked)), {
    level: "INFO",
    message: "***",
  });
  const redact = ["msg", '["id"]'];
  assert.deepEqual(
    lineOf((log) => log.info({ msg: SECRET, id: 1 }, { id: 2 }), { redact }),
    {
      level: "INFO",
      message: "[REDACTED]",
      id: "[REDACTED]",
      args: [{ id: "[REDACTED]" }],
    },
  );
});

test("log takes a level, winston's object, or text", () => {
  const cases: [[unknown, ...unknown[]], object][] = [
    [["warn", "m"], { level: "WARN", message: "m" }],
    [["crit", "m"], { level: "FATAL", message: "m" }],
    [[{ level: "error", message: "5%s", a: 1 }], {
      level: "ERROR",
      message: "5%s",
      a: 1,
    }],
    [[{ level: "odd", message: "m" }], {
      level: "INFO",
      message: "m",
      _level: "odd",
    }],
    [["error"], { level: "INFO", message: "error" }],
    [["Started", "App"], { level: "INFO", message: "Started", args: ["App"] }],
  ];
  for (const [args, line] of cases) {
    assert.deepEqual(lineOf((log) => log.log(...args)), line);
  }
  assert.equal(
    lineOf((log) => log.log("wran", "m"), { extraArguments: "drop" }).message,
    "wran m",
  );
});

test("Log reads a call as the original package does", async () => {
  const { stdout, stderr } = await runProgram(`${PRELUDE}
    Log.init({ level: 20, formatter: bare });
    Log.warn("/a%20s", "b");
    Log.warn({ a: 1 });`);
  assert.deepEqual([stdout, stderr], [`/a${"b".padStart(20)}\n{ a: 1 }\n`, ""]);
});

test("level can be read and set, and child takes a level", () => {
  const { log, messages } = memoryLog({ level: "warn" });
  const [child, loud] = [log.child({}), log.child({}, { level: "trace" })];
  assert.deepEqual([child.level, loud.level], ["warn", "trace"]);
  log.level = "debug";
  child.debug("shown");
  child.level = "silent";
  child.fatal("hidden");
  assert.deepEqual([log.level, child.level, messages()], ["debug", "silent", [
    "shown",
  ]]);
  assert.throws(() => log.level = "loud", RangeError);
  assert.throws(
    () => log.child({}, { redact: ["a"] } as object),
    /no option "redact"/,
  );
});

test("pino's numbers that would drop lines are refused, with the name to write", () => {
  const advice = /write "debug"/;
  assert.throws(() => createLog({ level: 20 }), advice);
  assert.throws(() => createLog({ level: "20" }), advice);
  assert.throws(() => createLog().forFeature("f").setLevel(20), advice);
  assert.throws(
    () => createLog({ writers: [LogWriter.memory({ level: 20 })] }),
    advice,
  );
  assert.throws(() => createLog({ level: 50 }), /write "error"/);
  assert.equal(createLog({ level: "warn,fatal" }).level, "warn");
  assert.throws(
    () => createLog({ level: LogLevel.INFO | LogLevel.ERROR }),
    /number 10: write "trace", or "info,error"/,
  );
  assert.equal(createLog({ level: "info,error" }).level, "info");
  assert.equal(createLog({ level: 30 }).level, "info");
});

test("asPino's serializers apply to every argument", () => {
  const { log, memory } = memoryLog({ formatter: "json" });
  const logger = asPino(log, { serializers: { user: ({ id }) => id } });
  const user = { id: 7, hash: SECRET };
  logger.info("in", { user });
  logger.child({}).info({}, "in", new Map([["user", user]]));
  logger.info({}, { user });
  assert.equal(JSON.parse(memory.lines.pop()!).message, "{ user: 7 }");
  assert.deepEqual(memory.lines.map((line) => JSON.parse(line).user), [
    7,
    7,
  ]);
});

test("ECS and OpenTelemetry name an error's class, and ECS renames metadata fields", () => {
  class DbError extends Error {}
  const records: OtelRecord[] = [];
  const wrapped = LogWriter.memory({
    formatter: (entry) => Formatters.ecsFormatter(entry),
  });
  const writers = [
    wrapped,
    otelWriter({ emit: (record) => records.push(record) }),
  ];
  const { log, memory } = memoryLog({ formatter: "ecs", writers });
  log.error("m", new DbError("boom"), { _id: 1, _index: { a: 2 } });
  log.error("%s", new DbError("boom"));
  log.error(Object.assign(new DbError("boom"), { name: "Own" }));
  const types = ["DbError", "DbError", "Own"];
  for (const { lines } of [memory, wrapped]) {
    assert.deepEqual(lines.map((line) => JSON.parse(line).error.type), types);
  }
  assert.deepEqual(
    records.map((each) => each.attributes!["exception.type"]),
    types,
  );
  assert.match(memory.lines[0], /,"__id":1,"__index":\{"a":2\}\}$/);
});

test("a Proxy of a logger, and an object made from one, log", () => {
  const { log, messages } = memoryLog();
  const wrappers = [(logger: object) => new Proxy(logger, {}), Object.create];
  for (
    const logger of [log, log.child({}), asPino(log), asPino(log).child({})]
  ) {
    for (const wrap of wrappers) {
      const wrapped = wrap(logger);
      wrapped.level = "info";
      wrapped.info(wrapped.level);
      wrapped.child({ a: 1 }).info("info");
    }
  }
  asPino(new Proxy(log.child({}), {})).info("info");
  assert.deepEqual(messages(), Array(17).fill("info"));
});

test("a full init leaves a log from createLog its fields and errors", () => {
  const { log, memory } = memoryLog();
  const provide = () => ({ writers: [memory] });
  log.init({
    providers: { globalLoggers: { default: provide }, featureLogger: provide },
  });
  for (const logger of [log, log.forFeature("f")]) {
    logger.error("m", new Error(), { a: 1 });
  }
  assert.deepEqual(memory.entries.map((each) => Object.keys(each.fields!)), [
    ["error", "a"],
    ["error", "a"],
  ]);
});

test("a formatter of your own can have the message as it was", () => {
  const text = "a\r\nb\0";
  const messageBy = (formatter: (entry: LogEntry) => string) =>
    lineOf((log) => log.info(text), { formatter }).message;
  assert.equal(
    messageBy((entry) => JSON.stringify({ message: entry.rawMessage })),
    text,
  );
  assert.equal(messageBy((entry) => Formatters.jsonFormatter(entry)), text);
  assert.equal(
    messageBy((entry) =>
      Formatters.jsonFormatter({ ...entry, message: "own" })
    ),
    "own",
  );
});

test("an error of another realm is an error", () => {
  const foreign = vm.runInNewContext('new TypeError("boom")');
  assert.equal(
    lineOf((log) => log.error("m", foreign)).error.name,
    "TypeError",
  );
});

test("the console writer calls the method of each level, with the line alone", async () => {
  const formatter = (entry: { message: string }) => entry.message;
  const log = createLog({ writers: [LogWriter.console({ formatter })] });
  const names = ["trace", "debug", "info", "warn", "error", "fatal"];
  assert.deepEqual(
    await consoleCalls(() =>
      names.forEach((name) => log.log(name, "%s", "%d"))
    ),
    ["debug", "debug", "info", "warn", "error", "error"].map((
      name,
    ) => [name, "%d"]),
  );
});

test("asNest maps levels, and tells a stack from a context", () => {
  const { log, memory } = memoryLog({ formatter: "ecs" });
  const nest = asNest(log);
  const { stack } = new RangeError("boom");
  nest.error("m", stack, "Orders");
  nest.error("m", stack);
  nest.error("m", undefined, "Orders");
  nest.setLogLevels(["log", "error"]);
  for (
    const name of ["verbose", "debug", "log", "warn", "error", "fatal"] as const
  ) nest[name]("%d%%");
  const lines = memory.lines.map((line) => JSON.parse(line));
  const error = { type: "RangeError", message: "boom", stack_trace: stack };
  assert.deepEqual(
    lines.slice(0, 3).map((line) => [line["log.logger"], line.error]),
    [
      ["Orders", error],
      [undefined, error],
      ["Orders", undefined],
    ],
  );
  assert.deepEqual(
    lines.slice(3).map((line) => `${line["log.level"]} ${line.message}`),
    ["info %d%%", "error %d%%", "fatal %d%%"],
  );
  assert.throws(() => asNest(console as never), /"log" must be a logger/);
});
