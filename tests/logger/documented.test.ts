/** The examples of @nolawnchairs/logger's document, and the package itself as a judge. */

import assert from "node:assert/strict";
import fs from "node:fs";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import * as original from "@nolawnchairs/logger";
import fc from "fast-check";
import {
  AnsiColors,
  createLog,
  Formatters,
  LEVELS_ALL,
  Log,
  type LogEntry,
  LogLevel,
  LogWriter,
  ObjectSerializationStrategy,
} from "@stowage/kit/logger";
import { runProgram } from "../support/child.ts";
import { scratch } from "../support/scratch.ts";
import {
  holds,
  linesOf,
  memoryLog,
  messageOf,
  PRELUDE,
  readJson,
  readLines,
  steady,
} from "./_support.ts";

const METHODS = ["debug", "info", "warn", "error", "fatal"] as const;

function levelsLetThrough(level: number | undefined, writerLevel?: number) {
  const memory = LogWriter.memory({ level: writerLevel });
  const log = createLog({ level, writers: [memory] });
  for (const method of METHODS) log[method](method);
  return memory.entries.map((entry) => entry.message).join(" ");
}

test("set-up: a global logger and feature loggers, to stdout and files", async (t) => {
  const folder = scratch(t);
  const { stdout, stderr } = await runProgram(
    `${PRELUDE}
    import { LogLevel, ObjectSerializationStrategy } from "@stowage/kit/logger";
    const json = { formatter: Formatters.jsonFormatter };
    Log.info("too early");
    Log.init({ providers: {
      globalLoggers: { development: () => ({
        enabled: process.env.NODE_ENV === "development",
        level: LogLevel.DEBUG,
        serializationStrategy: ObjectSerializationStrategy.INSPECT,
        writers: [LogWriter.stdout(), LogWriter.file("app.log", json)],
      }) },
      featureLogger: (context) => ({
        enabled: true,
        level: LogLevel.DEBUG,
        writers: [
          LogWriter.stdout(),
          LogWriter.file(\`logs/feature.\${context.toLowerCase()}.log\`, json),
          LogWriter.file("./app.log", json),
        ],
      }),
    } });
    Log.info("global");
    Log.forFeature("Cart").info("feature");
    const own = Log.forFeature("Own", {
      enabled: true,
      level: LogLevel.ERROR,
      writers: [
        LogWriter.stdout(),
        LogWriter.file("logs/own.log", { formatter: Formatters.monochromeFormatter }),
      ],
    });
    own.info("hidden");
    own.error("shown");`,
    { cwd: folder.dir, env: { NODE_ENV: "development" } },
  );
  assert.equal(stderr, "");
  assert.deepEqual(
    linesOf(stdout).map((line) => line.replace(/^\S+ \d+ /, "")),
    [
      " INFO | global",
      " INFO | Cart | feature",
      "ERROR | Own | shown",
    ],
  );
  const contexts = (file: string) =>
    readJson(folder.path(file)).map((line) => line.context);
  assert.deepEqual(contexts("app.log"), [undefined, "Cart"]);
  assert.deepEqual(contexts("logs/feature.cart.log"), ["Cart"]);
  assert.deepEqual(
    readLines(folder.path("logs/own.log")),
    linesOf(stdout).slice(2),
  );
});

test("messages and their arguments", () => {
  const examples: [unknown[], string][] = [
    [["Test"], "Test"],
    [["Test #%d", 1], "Test #1"],
    [["Test", "123"], "Test"],
    [[[1, 2, 3]], "[ 1, 2, 3 ]"],
    [[{ value: 42 }], "{ value: 42 }"],
    [['id "%s" was not found', 42], 'id "42" was not found'],
    [["%d + %d = %d", 10, 10, 20], "10 + 10 = 20"],
  ];
  for (const [args, message] of examples) {
    assert.equal(messageOf(args, { extraArguments: "drop" }), message);
  }
});

test("the three serialization strategies", () => {
  const shown = (serializationStrategy: ObjectSerializationStrategy) =>
    messageOf(["<%s> <%s> %s", { a: [1] }, null, 2], { serializationStrategy });
  assert.equal(shown(ObjectSerializationStrategy.OMIT), "<> <> 2");
  assert.equal(shown(ObjectSerializationStrategy.JSON), '<{"a":[1]}> <null> 2');
  assert.equal(
    shown(ObjectSerializationStrategy.INSPECT),
    "<{ a: [ 1 ] }> <null> 2",
  );
});

test("assertions, their level and their switch", () => {
  const { log, memory } = memoryLog();
  log.assert(true, "fine");
  log.assert(false, "%d should equal %d", 1, 0);
  log.assert(false, { a: 1 });
  assert.deepEqual(memory.lines.map(steady), [
    "TIME PID DEBUG | Assertion Failed: 1 should equal 0",
    "TIME PID DEBUG | Assertion Failed: { a: 1 }",
  ]);
  const levels = (options: object) => {
    const { log, memory } = memoryLog(options);
    log.assert(false, "x");
    return memory.entries.map((entry) => entry.level);
  };
  assert.deepEqual(levels({ assertionLevel: LogLevel.WARN }), [LogLevel.WARN]);
  assert.deepEqual(levels({ assertionsEnabled: false }), []);
  assert.deepEqual(levels({ level: LogLevel.INFO }), []);
});

test("one level means that and above, a mask exactly those, and a line must pass both", () => {
  const { INFO, WARN, ERROR } = LogLevel;
  assert.equal(levelsLetThrough(undefined), METHODS.join(" "));
  assert.equal(levelsLetThrough(LEVELS_ALL, 0), METHODS.join(" "));
  assert.equal(levelsLetThrough(WARN), "warn error fatal");
  assert.equal(levelsLetThrough(INFO | WARN), "info warn");
  assert.equal(levelsLetThrough(0), "");
  assert.equal(levelsLetThrough(undefined, ERROR), "error fatal");
  assert.equal(levelsLetThrough(ERROR, WARN | ERROR), "error");
});

test("the formatters' sample lines, and a custom one", () => {
  const entry: LogEntry = {
    ...Formatters.createLogEntry(LogLevel.INFO, "Testing 123"),
    date: new Date("2021-04-25T18:48:35.409Z"),
    pid: "45532",
  };
  const feature = { ...entry, context: "FeatureName" };
  assert.deepEqual([entry, feature].map(Formatters.monochromeFormatter), [
    "2021-04-25T18:48:35.409Z 45532  INFO | Testing 123",
    "2021-04-25T18:48:35.409Z 45532  INFO | FeatureName | Testing 123",
  ]);
  const start =
    '{"date":"2021-04-25T18:48:35.409Z","pid":"45532","level":"INFO"';
  assert.deepEqual([entry, feature].map(Formatters.jsonFormatter), [
    `${start},"message":"Testing 123"}`,
    `${start},"context":"FeatureName","message":"Testing 123"}`,
  ]);
  assert.match(
    Formatters.monochromeFormatter({ ...entry, levelText: "NOTE" }),
    / NOTE \| /,
  );
  assert.equal(Formatters.colorize(AnsiColors.RED, "x"), "\x1b[31mx\x1b[0m");

  const { log, memory } = memoryLog({
    formatter: (e) => `${e.date.toISOString()} - ${e.levelText} - ${e.message}`,
  });
  log.warn("careful");
  assert.deepEqual(memory.lines.map(steady), ["TIME -  WARN - careful"]);
});

test("a file for each feature's errors, with mode and encoding", async (t) => {
  const folder = scratch(t);
  const log = createLog({
    providers: {
      featureLogger: (name) => ({
        formatter: (entry) => entry.message,
        writers: [LogWriter.file(folder.path(`${name}-error.log`), {
          level: LogLevel.ERROR,
          mode: 0o600,
          encoding: "latin1",
        })],
      }),
    },
  });
  const feature = log.forFeature("db");
  feature.warn("left out");
  assert.deepEqual(folder.list(), []);
  feature.error("é");
  await log.close();
  const file = folder.path("db-error.log");
  assert.deepEqual([...fs.readFileSync(file)], [0xe9, 0x0a]);
  assert.equal(fs.statSync(file).mode & 0o777, 0o600);
});

test("the constants are the original's", () => {
  assert.deepEqual({ ...AnsiColors }, { ...original.AnsiColors });
  assert.deepEqual({ ...LogLevel }, { ...original.LogLevel });
  assert.deepEqual(
    { ...ObjectSerializationStrategy },
    { ...original.ObjectSerializationStrategy },
  );
  assert.equal(LEVELS_ALL, original.LEVELS_ALL);
});

test("random calls give the original's lines", () => {
  const value = fc.oneof(
    fc.stringMatching(/^[a-z "\\é]{0,8}$/),
    fc.integer(),
    fc.constantFrom(undefined, null, true, 1.5, [1, "a"], { a: { b: 2 } }),
  );
  const call = fc.record({
    method: fc.constantFrom(...METHODS, "assert"),
    args: fc.oneof(
      fc.tuple(value),
      fc.tuple(
        fc.constantFrom("a %s", "%s%% %-6s|", "%2$s %1$s"),
        value,
        value,
      ),
      fc.tuple(fc.constantFrom("%d", "%+05d", "%.2f", "%x"), fc.integer()),
    ),
  });
  const setting = fc.record({
    level: fc.integer({ min: 0, max: 31 }),
    serializationStrategy: fc.constantFrom(0, 1, 2),
    assertionLevel: fc.constantFrom(1, 4),
  });
  const formatter = fc.constantFrom(
    ...["defaultFormatter", "monochromeFormatter", "jsonFormatter"],
  );
  const context = fc.constantFrom("", "Feature");
  holds(
    fc.property(
      fc.array(call),
      setting,
      formatter,
      context,
      (calls, setting, name, context) => {
        // deno-lint-ignore no-explicit-any
        const linesFrom = (library: any, log: any) => {
          const lines: string[] = [];
          const writer = {
            formatter: library.Formatters[name],
            isLevelEnabled: () => true,
            write: (line: string) => lines.push(steady(line)),
          };
          const featureLogger = () => ({ ...setting, writers: [writer] });
          log.init({ providers: { globalLoggers: {}, featureLogger } });
          const feature = log.forFeature(context);
          for (const { method, args } of calls) {
            if (method !== "assert") feature[method](...args);
            else if (typeof args[0] === "string") {
              feature.assert(
                false,
                ...args,
              );
            }
          }
          return lines;
        };
        assert.deepEqual(
          linesFrom({ Formatters }, Log),
          linesFrom(original, original.Log),
        );
      },
    ),
  );
});

test("a writer made from a provider opens its stream once and keeps the order", async () => {
  const stream = new PassThrough();
  let opened = 0;
  const writer = new LogWriter(() => (opened++, Promise.resolve(stream)));
  const log = createLog({ writers: [writer] });
  writer.setFormatter((entry) => entry.message);
  log.info("one");
  log.info("two");
  await writer.write("raw");
  assert.equal(await text(stream.end()), "one\ntwo\nraw");
  assert.equal(opened, 1);
  assert.ok(writer.isLevelEnabled(LogLevel.DEBUG));
});
