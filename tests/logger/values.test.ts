/** Errors, awkward values and redaction, in arguments and in fields. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { inspect } from "node:util";
import fc from "fast-check";
import { Formatters, type LogOptions, LogWriter } from "@stowage/kit/logger";
import { asPino } from "@stowage/kit/logger/pino";
import { exhaustive } from "../support/runtime.ts";
import { holds, memoryLog, messageOf } from "./_support.ts";

function fieldOf(value: unknown, options?: LogOptions) {
  const { log, memory, errors } = memoryLog({
    ...options,
    formatter: Formatters.jsonFormatter,
  });
  log.with({ value, after: 1 }).info("x");
  assert.deepEqual(errors, []);
  const line = JSON.parse(memory.lines[0]);
  assert.equal(line.after, 1);
  return line.value;
}

function chainOf(length: number): Error {
  return new Error(
    `link ${length}`,
    length > 1 ? { cause: chainOf(length - 1) } : {},
  );
}

test("plain data is written as JSON.stringify writes it", () => {
  const data = fc.anything({
    withDate: true,
    withBoxedValues: true,
    withNullPrototype: true,
  });
  holds(fc.property(data, (value) => {
    assert.equal(messageOf(["%j", [value]]), JSON.stringify([value]));
  }));
});

test("an error keeps its name, message, stack, own fields, causes and errors", () => {
  const error = Object.assign(
    new AggregateError([new RangeError("inner")], "outer", {
      cause: chainOf(2),
    }),
    { code: "E_ALL" },
  );
  const json = fieldOf(error);
  assert.deepEqual(
    [json.name, json.message, json.stack, json.code],
    ["AggregateError", "outer", error.stack, "E_ALL"],
  );
  assert.equal(json.cause.cause.message, "link 1");
  assert.equal(json.errors[0].name, "RangeError");
  assert.deepEqual(
    JSON.parse(messageOf([error], { serializationStrategy: 1 })),
    json,
  );
  assert.match(messageOf([error]), /outer.*E_ALL.*link 1.*inner/s);
  assert.match(messageOf([chainOf(9)]), /link 1\n/);
});

test("values that JSON lacks are kept", () => {
  const cycle: Record<string, unknown> = { shared: [] };
  Object.assign(cycle, { self: cycle, again: cycle.shared });
  const cases: [unknown, unknown][] = [
    [cycle, { shared: [], self: "[Circular]", again: [] }],
    [2n ** 64n, "18446744073709551616"],
    [new Map([["a", new Set([1])]]), { a: [1] }],
    [new Map([[1, 2]]), [[1, 2]]],
    [new Headers({ accept: "*/*" }), { accept: "*/*" }],
    [new URL("http://localhost/a"), "http://localhost/a"],
    [/a+/g, "/a+/g"],
    [Uint8Array.of(1, 2), [1, 2]],
    [Buffer.of(1), { type: "Buffer", data: [1] }],
    [{
      get bad() {
        return assert.fail("no");
      },
      good: 1,
    }, { bad: "[Threw: no]", good: 1 }],
    [{ toJSON: () => assert.fail("no") }, "[Threw: no]"],
  ];
  for (const [value, expected] of cases) {
    assert.deepEqual(fieldOf(value), expected);
  }
});

test("values that resist being read cost no line", () => {
  const { proxy: revoked, revoke } = Proxy.revocable({}, {});
  revoke();
  const fail = () => assert.fail("no");
  const hostile = [
    revoked,
    new Proxy({}, {
      get: fail,
      ownKeys: fail,
      getPrototypeOf: fail,
      has: fail,
    }),
    { [inspect.custom]: fail },
    Object.defineProperties(new Error(), {
      stack: { get: fail },
      message: { get: fail },
    }),
    {
      get bad() {
        return fail();
      },
    },
    {
      toJSON: function again(): unknown {
        return { toJSON: again };
      },
    },
  ];
  const writers = Object.values(Formatters).slice(0, 5)
    .map((formatter) => LogWriter.memory({ formatter: formatter as never }));
  for (const redact of [[], ["secret"]]) {
    const { log, errors } = memoryLog({ writers, redact });
    for (const value of hostile) {
      log.with({ error: value }).with(value).info(
        "%s %j %d",
        value,
        value,
        value,
      );
      log.info(value);
      log.info("m", { err: value });
      asPino(log).info(value, "%s %j %d", value, value, value);
      asPino(log).child({ err: value }).info({ err: value }, value);
    }
    assert.deepEqual(errors, []);
  }
  for (const { lines } of writers) {
    assert.equal(lines.length, hostile.length * 10);
  }
});

test("very deep and very large values are cut at the stated limits", () => {
  let deep: unknown = 0;
  for (let i = 0; i < 100_000; i++) deep = [deep];
  assert.equal(
    JSON.stringify(fieldOf(deep)),
    `${"[".repeat(64)}"[Too deep]"${"]".repeat(64)}`,
  );
  assert.ok(messageOf([deep], { inspectionDepth: Infinity }).length < 20_000);

  let wide: unknown = "leaf";
  for (let i = 0; i < 50; i++) wide = { a: wide, b: wide };
  const large = ["x".repeat(3e6), new Array(1e9), Buffer.alloc(1e7), wide];
  for (const value of large) {
    const json = JSON.stringify(fieldOf(value));
    assert.ok(json.length < 6 * 2 ** 20 && json.includes("[Truncated"));
  }
  assert.match(
    messageOf(["x".repeat(8e6 + 5)]).slice(8e6),
    /^\[Truncated: 5 more/,
  );
});

test("a line is cut to its limit, in every format", () => {
  const big = "x".repeat(1e6);
  const many = Object.fromEntries(
    Array.from({ length: 600 }, (_, i) => [`f${i}`, big]),
  );
  const calls: [unknown, ...unknown[]][] = [
    ["m", many],
    ["%1$s".repeat(1000), big],
    ["\x7f".repeat(3e6)],
    ["m", { dsn: `host=db password='${"s".repeat(1e7)}' ${big}${big}` }],
  ];
  for (const formatter of ["json", "pino", "ecs", "text"] as const) {
    for (
      const call of exhaustive || formatter === "json"
        ? calls
        : calls.slice(0, 2)
    ) {
      const { log, memory, errors } = memoryLog({ formatter });
      log.info(...call);
      const [line] = memory.lines;
      assert.deepEqual(errors, []);
      assert.ok(line.length <= 2 ** 24 && line.includes("[Truncated"));
      assert.ok(!line.includes("sss"));
      if (formatter !== "text") JSON.parse(line);
    }
  }
});

test("a long array's keys are not listed, and many arguments all arrive", () => {
  const items = new Proxy(new Array(5e6).fill({ password: "s3cret" }), {
    ownKeys: () => assert.fail("listed"),
  });
  const message = messageOf([items], { extraArguments: "drop" });
  assert.match(message, /REDACTED.*4999900 more items/s);
  assert.doesNotMatch(message, /s3cret/);
  const { log, memory } = memoryLog();
  log.info("m", ...Array.from({ length: 5000 }, (_, i) => ({ [`f${i}`]: i })));
  assert.equal(Object.keys(memory.entries[0].fields!).length, 5000);
});

test("a secret is hidden at any depth, in any case, by every way in", () => {
  class Account {
    PassWord = "s3cret";
    opened = new Date(0);
  }
  const holders = [
    { password: { of: "s3cret" } },
    { a: [{ b: new Account() }] },
    new Map([["PASSWORD", ["s3cret"]]]),
    new Set([{ password: ["s3cret"] }]),
    Object.assign(new Error("x"), { request: { password: ["s3cret"] } }),
    new Error("x", { cause: { password: ["s3cret"] } }),
    new Headers({ password: "s3cret" }),
    new URLSearchParams({ password: "s3cret" }),
  ];
  const writers = Object.values(Formatters).slice(0, 5)
    .map((formatter) => LogWriter.memory({ formatter: formatter as never }));
  for (
    const options of [{}, { inspectionColor: true }, {
      serializationStrategy: 1,
    }]
  ) {
    const { log } = memoryLog({
      ...options,
      writers,
      redact: ["passWORD"],
      extraArguments: "append",
    });
    for (const holder of holders) {
      const before = inspect(holder, { depth: 9 });
      log.info(holder);
      log.info("%j", holder);
      log.info("extra", holder);
      log.with({ holder }).info("field");
      log.withContext({ error: holder }, () => log.info("context"));
      assert.equal(inspect(holder, { depth: 9 }), before);
    }
    log.info("%(password)s %(password.length)d", { password: "s3cret" });
    log.with({ Password: "s3cret" }).info("top");
  }
  for (const { lines, entries } of writers) {
    assert.deepEqual(lines.filter((line) => !line.includes("[REDACTED]")), []);
    assert.doesNotMatch(lines.join() + JSON.stringify(entries), /s3cret/);
  }
  assert.equal(
    messageOf(["%s", new Account()], { redact: ["password"] }),
    "Account { PassWord: '[REDACTED]', opened: 1970-01-01T00:00:00.000Z }",
  );
});

test("redaction changes nothing else in what is printed", () => {
  const tree = fc.anything({
    key: fc.constantFrom("a", "b", "Key"),
    maxDepth: 4,
    withDate: true,
    withSet: true,
  });
  const hide = (value: unknown): unknown =>
    Array.isArray(value)
      ? value.map(hide)
      : value instanceof Set
      ? new Set([...value].map(hide))
      : value?.constructor === Object
      ? Object.fromEntries(
        Object.entries(value).map((
          [key, each],
        ) => [key, key === "Key" ? "[REDACTED]" : hide(each)]),
      )
      : value;
  holds(fc.property(tree, (value) => {
    assert.equal(
      messageOf([[value]], { redact: ["key"] }),
      messageOf([[hide(value)]]),
    );
  }));
});

test("a logger's own redact list adds to the global one", () => {
  const { log, memory } = memoryLog({ redact: ["a"] });
  log.forFeature("f", { redact: ["b"] }).with({ a: 1, b: 2, c: 3 }).info("x");
  assert.deepEqual(memory.entries[0].fields, {
    a: "[REDACTED]",
    b: "[REDACTED]",
    c: 3,
  });
});
