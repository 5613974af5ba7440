/** pino's line, options and levels, held against pino itself. */

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import fc from "fast-check";
import Fastify from "fastify";
import pino from "pino";
import { pinoHttp } from "pino-http";
import { prettyFactory } from "pino-pretty";
import { createLog, type LogOptions, LogWriter } from "@stowage/kit/logger";
import { type OtelRecord, otelWriter } from "@stowage/kit/logger/opentelemetry";
import { asPino } from "@stowage/kit/logger/pino";
import { sampleSize } from "../support/data.ts";
import { scratch } from "../support/scratch.ts";
import { holds, memoryLog, readLines } from "./_support.ts";

const customLevels = { audit: 35, alarm: 70 };

/** Both loggers with the same options, and what each wrote, at one fixed time. */
function pair(options: Pick<LogOptions, "redact" | "serializers"> = {}) {
  const written: string[] = [];
  const theirs = pino({ ...options, customLevels } as object, {
    write: (line) => written.push(line.trimEnd()),
  });
  const { log, memory, errors } = memoryLog({
    ...options,
    level: "info",
    formatter: "pino",
  });
  const atTimeZero = (line: string) =>
    line.replace(/"time":\d{13},/, '"time":0,');
  function assertSame() {
    const [actual, expected] = [memory.lines, written].map((lines) =>
      lines.map(atTimeZero)
    );
    const parse = (line: string) => JSON.parse(line);
    assert.deepEqual(errors, []);
    assert.deepEqual(actual.map(parse), expected.map(parse));
    return { actual, expected };
  }
  // deno-lint-ignore no-explicit-any
  const both: any[] = [asPino(log, { customLevels }), theirs];
  return { log, theirs, both, assertSame };
}

const text = fc.string({
  unit: fc.constantFrom(...'ab \n"\\é😀'),
  maxLength: 6,
});
const scalar = fc.oneof(
  text,
  fc.integer(),
  fc.double(),
  fc.constantFrom(true, null),
);
const key = fc.constantFrom(
  "a",
  "b",
  "A",
  "user",
  "context",
  "message",
  "date",
  "name",
);
const { data } = fc.letrec((tie) => ({
  data: fc.oneof(
    { maxDepth: 3 },
    scalar,
    fc.date({ noInvalidDate: true }),
    fc.array(tie("data"), { maxLength: 2 }),
    fc.dictionary(key, tie("data"), { maxKeys: 3, noNullPrototype: true }),
  ),
}));

class DbError extends Error {}
const { error } = fc.letrec<{ error: Error }>((tie) => ({
  error: fc.tuple(
    fc.constantFrom(Error, TypeError, DbError),
    text,
    fc.option(tie("error"), { freq: 2, maxDepth: 3 }),
    fc.constantFrom("cause", "errors", "original"),
    fc.dictionary(fc.constantFrom("code", "name", "type"), text),
  ).map(([Class, message, inner, place, own]) => {
    if (inner && place === "errors") {
      return new AggregateError([inner], message);
    }
    if (inner && place === "cause") return new Class(message, { cause: inner });
    return Object.assign(new Class(message), own, inner && { original: inner });
  }),
}));

const fields = fc.tuple(
  fc.dictionary(key, data, { maxKeys: 3, noNullPrototype: true }),
  fc.record({
    err: error,
    pid: fc.nat(),
    hostname: text,
    none: fc.constant(undefined),
  }, {
    requiredKeys: [],
  }),
).map(([own, special]) => ({ ...own, ...special }));

const token = fc.oneof(
  fc.tuple(fc.constant("%s"), fc.oneof(scalar, error, fc.constant(() => 1))),
  fc.tuple(fc.constantFrom("%d", "%f", "%i"), scalar),
  fc.tuple(
    fc.constantFrom("%j", "%o", "%O"),
    fc.oneof(scalar, fc.array(scalar)),
  ),
);
const message = fc.oneof(
  fc.tuple(text),
  fc.array(token, { minLength: 1, maxLength: 3 }).map((tokens) => [
    `5%% ${tokens.map(([source]) => source).join(" ")}`,
    ...tokens.map(([, value]) => value),
  ]),
);
const call = fc.oneof(
  message,
  fc.tuple(fc.oneof(fields, error), message).map((
    [first, rest],
  ) => [first, ...rest]),
  fc.tuple(fc.oneof(fields, error, scalar)),
  fc.tuple(fc.record({ msg: scalar, a: data }, { noNullPrototype: true })),
  fc.tuple(fields, fc.integer()),
);
const level = fc.constantFrom(
  "trace",
  "debug",
  "info",
  "audit",
  "warn",
  "error",
  "fatal",
  "alarm",
);

const options = fc.record({
  serializers: fc.constant({ user: (user: unknown) => [user] }),
  redact: fc.record({
    paths: fc.constantFrom(["a"], ["a.b", "b"], ["*.a"], ["b[*].a"], ["a.*"], [
      "err.code",
    ]),
    // Under a leading wildcard, pino has a symbol as the path's first key.
    censor: fc.constantFrom(
      "***",
      (value: unknown, path: string[]) => `${typeof value} at ${path.slice(1)}`,
    ),
    remove: fc.boolean(),
  }, { requiredKeys: ["paths"] }),
}, { requiredKeys: [] });

test("the same calls give pino's lines, and pino-pretty prints them alike", () => {
  const pretty = prettyFactory({
    colorize: false,
    customLevels,
    useOnlyCustomProps: false,
  });
  const child = fc.tuple(
    fc.dictionary(fc.constantFrom("b", "user", "id"), data),
    fc.record({ level, msgPrefix: fc.constant("[c] ") }, {
      requiredKeys: [],
      noNullPrototype: true,
    }),
  );
  let compared = 0;
  holds(
    fc.property(
      options,
      child,
      fc.array(fc.tuple(level, call, fc.boolean())),
      (options, child, calls) => {
        const { both, assertSame } = pair(options);
        for (const root of both) {
          const inner = root.child({ ...child[0] }, child[1]);
          for (const [level, args, isInner] of calls) {
            (isInner ? inner : root)
              [level](...args);
          }
        }
        const { actual, expected } = assertSame();
        const shown = (lines: string[]) =>
          lines.map((line) => pretty(line).split("\n").sort());
        assert.deepEqual(shown(actual), shown(expected));
        compared += actual.length;
      },
    ),
    sampleSize(1000),
  );
  assert.ok(compared > sampleSize(1000), `only ${compared} lines`);
});

test("createLog gives pino's lines without the adapter too", () => {
  const usual = fc.oneof(
    fc.tuple(fc.oneof(text, error, fc.integer(), fc.constant({}))),
    fc.tuple(fc.oneof(fields, error), text),
    fc.tuple(
      fc.record({ a: data, err: error, msg: text, message: text }, {
        requiredKeys: ["a"],
      }),
    )
      .filter(([{ msg, message, err }]) =>
        message === undefined || !err && msg === undefined
      ),
    fc.tuple(fc.constant("%d EUR, %o"), fc.double(), fc.integer()),
  );
  holds(
    fc.property(options, usual, (options, [first, ...rest]) => {
      const { log, theirs, assertSame } = pair(options);
      log.child({ id: 7 }).warn(first, ...rest);
      theirs.child({ id: 7 }).warn(first as object, ...rest as []);
      assertSame();
    }),
    sampleSize(1000),
  );
});

test("a file gets the line in pino's order, and no field can change its level", async (t) => {
  const file = scratch(t).path("app.log");
  const log = createLog({ file, formatter: "pino" });
  log.named("db").warn("m", { level: 10, context: "c" });
  await log.close();
  assert.match(
    readLines(file)[0],
    /^\{"level":40,"time":\d+,"pid":\d+,"hostname":".+","name":"db","_level":10,"context":"c","msg":"m"\}$/,
  );
});

test("a rule for msg or for an error's message hides the message that they give", () => {
  for (const formatter of ["json", "pino", "ecs", "text"] as const) {
    const { log, memory } = memoryLog({
      formatter,
      redact: ["msg", "err.message", "err.stack"],
    });
    log.info({ msg: "s3cret" });
    asPino(log).info({ msg: "s3cret" });
    asPino(log).info(new Error("s3cret"));
    assert.equal(memory.lines.length, 3);
    assert.doesNotMatch(memory.lines.join(), /s3cret/);
  }
  const { log, memory } = memoryLog({ formatter: "pino", redact: ["error"] });
  log.error("m", new Error("s3cret"));
  assert.doesNotMatch(memory.lines[0], /s3cret/);
});

test("a censor function is applied once, in every format, beside the built-in rules", () => {
  const censor = (value: string) =>
    createHash("sha256").update(value).digest("hex");
  for (const formatter of ["json", "pino", "ecs", "text"] as const) {
    const { log, memory } = memoryLog({
      formatter,
      redact: { paths: ["id", "a.id"], censor },
    });
    log.info("%(id)s %1$s", { id: "1" }, {
      id: "2",
      a: { id: "3" },
      password: "s3cret",
    });
    for (const id of "123") {
      assert.ok(memory.lines[0].includes(censor(id)), memory.lines[0]);
    }
    assert.doesNotMatch(memory.lines[0], /s3cret/);
  }
  assert.throws(
    () => createLog({ redact: { path: ["a"] } as never }),
    /no option "path"/,
  );
  assert.throws(
    () => createLog({ redact: { paths: [], censor: 1 } as never }),
    /"censor"/,
  );
});

test("serializers apply once to every field, whichever way it comes in", async () => {
  const user = { id: 7, hash: "s3cret" };
  const { log, memory } = memoryLog({
    formatter: "json",
    serializers: {
      user: ({ id }) => id,
      req: ({ url }) => url,
      err: ({ code }) => ({ code }),
    },
  });
  log.info("m", { user });
  log.info("m", { user }, { user: { id: 7 } });
  log.with({ user }).info("m");
  log.withContext({ user }, () => log.info("m"));
  log.forFeature("f", { fields: { user }, serializers: { a: String } }).info(
    "m",
  );
  asPino(log).info({ user }, "m");
  asPino(log).child({ user }).info("m");
  asPino(log.with({ user })).info("m");
  assert.deepEqual(
    memory.entries.map(({ fields }) => fields!.user),
    Array(8).fill(7),
  );
  log.error(Object.assign(new Error("boom"), { code: "E", user }));
  assert.deepEqual(memory.entries[8].error, { code: "E" });
  assert.doesNotMatch(
    memory.lines.join() + JSON.stringify(memory.entries),
    /s3cret/,
  );

  const app = Fastify({ loggerInstance: asPino(log) });
  await app.inject("/a");
  await app.close();
  assert.equal(memory.entries[9].fields!.req, "/a");
  assert.throws(
    () => createLog({ serializers: { a: 1 as never } }),
    /"serializers.a"/,
  );
});

test("a custom level has its name in other formats, and the writers of the level below", () => {
  const records: OtelRecord[] = [];
  const [ecs, warnings] = [
    LogWriter.memory({ formatter: "ecs" }),
    LogWriter.memory({ level: "warn" }),
  ];
  const { log, memory } = memoryLog({
    writers: [
      ecs,
      warnings,
      otelWriter({ emit: (record) => records.push(record) }),
    ],
  });
  const logger = asPino(log, { customLevels, level: "audit" });
  logger.info("hidden");
  logger.audit("m");
  assert.deepEqual([
    logger.level,
    logger.levelVal,
    logger.isLevelEnabled("info"),
  ], ["audit", 35, false]);
  assert.match(memory.lines.join(), /^\S+ \d+ AUDIT \| m$/);
  assert.equal(JSON.parse(ecs.lines[0])["log.level"], "audit");
  assert.deepEqual([records[0].severityText, records[0].severityNumber], [
    "AUDIT",
    9,
  ]);
  assert.deepEqual(warnings.lines, []);
  for (
    const bad of [{ child: 35 }, { info: 35 }, { audit: 30 }, {
      audit: NaN,
    }] as object[]
  ) {
    assert.throws(
      () => asPino(log, { customLevels: bad as never }),
      RangeError,
    );
  }
});

test("an error has one shape through pino-http and directly, and text has it once", async () => {
  const failure = Object.assign(
    new DbError("outer", { cause: new Error("inner") }),
    { code: "E" },
  );
  const { log, memory } = memoryLog({ level: "error" });
  asPino(log).error(failure, "m");
  pinoHttp({ logger: asPino(log) }).logger.error(failure, "m");
  const app = Fastify({ loggerInstance: asPino(log) });
  app.get("/", () => Promise.reject(failure));
  await app.inject("/");
  await app.close();
  assert.equal(memory.lines.length, 3);
  for (const [i, line] of memory.lines.entries()) {
    assert.deepEqual(memory.entries[i].fields!.err, {
      ...memory.entries[0].fields!.err!,
      type: "DbError",
    });
    assert.equal(line.match(/Error: inner/g)?.length, 1, line);
  }
});

test("errors that refer to each other end at a limit", () => {
  const { log, memory } = memoryLog();
  let error = new Error("m");
  let reads = 0;
  error.cause = Object.assign(error, { self: error });
  Object.defineProperty(error, "count", {
    enumerable: true,
    get: () => ++reads,
  });
  for (let i = 0; i < 16; i++) {
    error = Object.assign(new Error("m"), { a: error, b: error });
  }
  asPino(log).error(error);
  assert.ok(reads < 10_000, `${reads} reads`);
  assert.match(memory.lines[0], /\[Circular\].*\[Truncated/s);
});

test("rules for an error's cause and errors hold in pino's shape", () => {
  const caused = (cause: unknown) => new Error("outer", { cause });
  const inner = new Error("PRIVATE");
  const invalid = Object.assign(new Error("outer"), {
    errors: [{ email: "PRIVATE" }],
  });
  const stackless = { message: "PRIVATE", stack: "" };
  const cases: [string, Error][] = [
    ["cause", caused(inner)],
    ["err.cause", caused(inner)],
    ["err.cause.cause", caused(caused(inner))],
    ["err.cause.message", caused(stackless)],
    ["err.errors[*].cause", new AggregateError([caused(inner)], "outer")],
    ["errors", invalid],
    ["err.errors", invalid],
    ["err.errors[*].email", invalid],
  ];
  for (const formatter of ["json", "pino", "ecs", "text"] as const) {
    for (const [path, err] of cases) {
      const { log, memory, errors } = memoryLog({ formatter, redact: [path] });
      log.error(err, "x");
      asPino(log).error(err, "x");
      asPino(log).error(err);
      asPino(log).child({ err }).error({});
      assert.deepEqual([errors, memory.lines.length], [[], 4]);
      for (const line of memory.lines) {
        assert.match(line, /outer/);
        assert.doesNotMatch(line, /PRIVATE/, path);
      }
    }
  }
});

test("pino's habits work without the adapter, or point to it", () => {
  const { log, memory } = memoryLog({
    formatter: "pino",
    redact: { paths: ["id"], censor: null },
  });
  log.info({ id: 7 }, "x");
  log.info(undefined, "x");
  log.info(null, "%s", "x");
  assert.deepEqual(
    memory.lines.map((line) =>
      line.slice(line.search(/"(id|msg|args)"/)).trim()
    ),
    ['"id":null,"msg":"x"}', '"msg":"x"}', '"msg":"x"}'],
  );
  for (const options of [{ serializers: {} }, { msgPrefix: "a" }]) {
    assert.throws(() => log.child({}, options as never), /asPino/);
  }
});
