import assert from "node:assert/strict";
import { test } from "node:test";
import {
  createLog,
  Formatters,
  Log,
  type LogEntry,
  LogLevel,
  LogWriter,
  parseLevel,
} from "@stowage/kit/logger";
import { otelWriter } from "@stowage/kit/logger/opentelemetry";
import { asPino } from "@stowage/kit/logger/pino";
import { LogSystem } from "@stowage/kit/logger/template";
import { scratch } from "../support/scratch.ts";
import { memoryLog, readJson } from "./_support.ts";

const tagged = (tag: string) => (entry: LogEntry) => `${tag} ${entry.message}`;

test("the short form writes JSON to a file, for features too", async (t) => {
  const file = scratch(t).path("new", "app.log");
  const log = createLog({ file, level: "INFO" });
  log.debug("hidden");
  log.info("one");
  log.forFeature("db").debug("hidden");
  log.forFeature("db", { level: "debug" }).debug("two");
  await log.close();
  assert.deepEqual(
    readJson(file).map(({ context, message }) => [context, message]),
    [[undefined, "one"], ["db", "two"]],
  );
});

test("a formatter comes from the writer, the logger or the global settings", () => {
  const [shared, own] = [
    LogWriter.memory(),
    LogWriter.memory({ formatter: tagged("writer") }),
  ];
  const log = createLog({
    global: { formatter: tagged("global"), eol: undefined },
    providers: {
      globalLoggers: {
        a: (name) => ({ formatter: tagged(name), writers: [shared, own] }),
        b: () => ({ writers: [shared] }),
      },
      featureLogger: (name) => ({ formatter: tagged(name), writers: [shared] }),
    },
  });
  log.info("x");
  log.forFeature("feature").info("y");
  assert.deepEqual(shared.lines, ["a x", "global x", "feature y"]);
  assert.deepEqual(own.lines, ["writer x"]);
});

test("a logger's line end and inspection settings win over the global ones", () => {
  const lines: string[] = [];
  const own = { eol: "\r\n", inspectionDepth: 0, inspectionColor: true };
  const writers = [{ write: (line: string) => lines.push(line) }];
  createLog({
    global: { eol: ";", inspectionDepth: 5, formatter: (e) => e.message },
    providers: {
      globalLoggers: { a: () => ({ ...own, writers }), b: () => ({ writers }) },
    },
  }).info({ a: { b: 1 } });
  assert.deepEqual(lines, [
    "{ a: \x1b[36m[Object]\x1b[39m }\r\n",
    "{ a: { b: 1 } };",
  ]);
});

test("a later init replaces loggers by name, keeps the rest, and reaches children", () => {
  const memory = LogWriter.memory();
  const logger = (tag: string) => () => ({
    formatter: tagged(tag),
    writers: [memory],
  });
  const log = createLog({
    providers: {
      globalLoggers: { a: logger("a1"), b: logger("b1") },
      featureLogger: logger("feature"),
    },
  });
  const [child, { info }] = [log.with({}), log];
  log.init({ providers: { globalLoggers: { a: logger("a2") } } });
  const broken = { b: logger("b2"), c: () => ({}) as never };
  assert.throws(
    () => log.init({ providers: { globalLoggers: broken } }),
    /"writers"/,
  );
  child.info("x");
  info("detached");
  log.forFeature("f").info("y");
  assert.deepEqual(memory.lines, [
    "a2 x",
    "b1 x",
    "a2 detached",
    "b1 detached",
    "feature y",
  ]);
});

test("levels change at run time, for a logger and those made from it", () => {
  const { log, messages } = memoryLog({ level: "warn" });
  const [feature, child, sibling] = [
    log.forFeature("f"),
    log.with({}),
    log.with({}),
  ];
  const grandchild = child.named("g");
  const verbose = () =>
    [log, feature, child, grandchild, sibling]
      .map((each) => Number(each.isLevelEnabled(LogLevel.DEBUG))).join("");
  assert.equal(verbose(), "00000");
  child.setLevel("DEBUG");
  assert.equal(verbose(), "00110");
  log.setLevel(LogLevel.DEBUG);
  feature.setLevel("silent");
  assert.equal(verbose(), "10111");
  sibling.debug("shown");
  feature.fatal("hidden");
  log.setLevel(undefined);
  sibling.debug("hidden");
  assert.equal(verbose(), "00110");
  assert.deepEqual(messages(), ["shown"]);
});

test("levels are read from text", () => {
  const texts = [
    "warn",
    " WARNING\r\n",
    "Info|fatal",
    "8",
    "off",
    "",
    undefined,
  ];
  assert.deepEqual(texts.map(parseLevel), [
    4,
    4,
    18,
    8,
    0,
    undefined,
    undefined,
  ]);
  for (const text of ["loud", "info,", "32", "constructor"]) {
    assert.throws(() => parseLevel(text), RangeError);
  }
  assert.ok(
    !LogWriter.memory({ level: "silent" }).isLevelEnabled(LogLevel.FATAL),
  );
});

test("a call that no writer wants formats nothing", () => {
  let calls = 0;
  const argument = () => calls++;
  const onlyErrors = LogWriter.memory({ level: "error" });
  const off = createLog({ enabled: false, writers: [onlyErrors] });
  off.setLevel("debug");
  off.fatal("%s", argument);
  createLog({ writers: [onlyErrors] }).with({ a: { toJSON: argument } }).info(
    "%s",
    argument,
  );
  memoryLog({ level: "info" }).log.debug("%s", argument);
  assert.equal(calls, 0);
});

test("wrong options are refused where they are given, by name", () => {
  // deno-lint-ignore no-explicit-any
  const cases: [(bad: any) => unknown, unknown, RegExp][] = [
    [createLog().init, undefined, /"config" must be an object/],
    [createLog().init, {}, /"providers" must be an object/],
    [createLog, { global: {} }, /"providers"/],
    [
      createLog,
      { providers: { globalLoggers: { a: {} } } },
      /"globalLoggers.a"/,
    ],
    [createLog, { redcat: ["a"] }, /no option "redcat"/],
    [createLog, { providers: {}, file: "a" }, /no option "file"/],
    [createLog, { redact: "password" }, /"redact" must be an array/],
    [createLog, { level: 64 }, /"level" must be an integer from 0 to 31/],
    [createLog, { level: "loud" }, /got "loud"/],
    [createLog, { eol: 1 }, /"eol" must be a string/],
    [createLog, { extraArguments: "keep" }, /"extraArguments" must be one of/],
    [createLog, { serializationStrategy: 3 }, /"serializationStrategy"/],
    [createLog, { inspectionDepth: 1.5 }, /"inspectionDepth"/],
    [createLog, { writers: [LogWriter.stdout] }, /"write" method/],
    [createLog, { rotate: { size: 1 } }, /"rotate" needs "file"/],
    [createLog, { file: "" }, /"file" must be a path/],
    [createLog, { file: "a", rotate: { keep: 1 } }, /"size", "every" or both/],
    [createLog, { file: "a", rotate: { size: "1M" } }, /"rotate.size"/],
    [createLog, { file: "a", rotate: { every: "week" } }, /"rotate.every"/],
    [(bad) => LogWriter.file("a", bad), { mode: "644" }, /"mode"/],
    [(bad) => LogWriter.file("a", bad), { encoding: "ebcdic" }, /"encoding"/],
    [
      LogWriter.stdout,
      { formatter: Formatters },
      /"formatter" must be a function/,
    ],
    [LogWriter.syslog, { port: 0 }, /"port"/],
    [LogWriter.syslog, { protocol: "tls" }, /"protocol"/],
    [LogWriter.syslog, { facility: "local9" }, /"facility"/],
    [
      createLog({ providers: {} }).forFeature,
      "db",
      /Cannot make a logger for "db"/,
    ],
  ];
  for (const [call, bad, message] of cases) {
    assert.throws(() => call(bad), message);
  }
});

test("a misspelt option is refused, and an unrelated one outside the original classes", () => {
  const log = createLog({ writers: [] });
  const provide = (own: object) => () => ({ writers: [], ...own });
  const takers: [string, (options: object) => unknown][] = [
    ["formater", (options) => new LogWriter(() => ({ write() {} }), options)],
    ["levle", LogWriter.stdout],
    ["Level", LogWriter.stderr],
    ["formater", LogWriter.memory],
    ["rotat", (options) => LogWriter.file("never-written.log", options)],
    ["redcat", (options) => log.forFeature("f", options)],
    ["redacts", (global) => createLog({ global, providers: {} })],
    ["globalLogger", (providers) => createLog({ providers })],
    [
      "enable",
      (own) => createLog({ providers: { globalLoggers: { a: provide(own) } } }),
    ],
    ["levels", (options) => otelWriter({ emit() {} }, options)],
    ["serialisers", (options) => asPino(log).child({}, options)],
    ["onerror", (options) => new LogSystem(Date.now, options)],
  ];
  for (const [key, take] of takers) {
    assert.throws(() => take({ [key]: 1 }), RegExp(`"${key}": did you mean`));
  }
  const unrelated: object = { label: "api" };
  const originals = [0, 1, 2, 4];
  takers.forEach(([, take], index) => {
    if (originals.includes(index)) take(unrelated);
    else assert.throws(() => take(unrelated), /no option "label"/);
  });
  Log.init({
    global: unrelated,
    providers: { featureLogger: provide(unrelated) },
  });
  Log.forFeature("f");
  assert.throws(
    () => Log.forFeature("f", { redcat: [] } as object),
    /"redact"/,
  );
});
