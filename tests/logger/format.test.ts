import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";
import { format } from "node:util";
import fc from "fast-check";
// @ts-types="@types/sprintf-js"
import { vsprintf } from "sprintf-js";
import {
  Log,
  LogWriter,
  ObjectSerializationStrategy,
} from "@stowage/kit/logger";
import { holds, memoryLog, messageOf } from "./_support.ts";

const AS_SPRINTF = { extraArguments: "drop" } as const;

const number = fc.oneof(
  fc.integer(),
  fc.double(),
  fc.maxSafeInteger(),
  fc.float({ min: -2, max: 2 }),
);
/** Where sprintf-js gives a true number: it reads 5e-7 as 5, and cuts at 32 bits. */
const isInRange = (value: unknown, limit: number) =>
  String(value).trim() !== "" && typeof value !== "boolean" &&
  !String(value).includes("e") && Math.abs(Number(value)) < limit &&
  Number(value) === parseFloat(String(value));
const text = fc.stringMatching(/^[ -$&-~é]{0,8}$/);

test("plain %s and %d, which skip conversion, agree with sprintf-js", () => {
  const part = fc.oneof(
    fc.tuple(text, fc.constant("%s"), fc.oneof(text, number)),
    fc.tuple(text, fc.constant("%d"), fc.oneof(number, number.map(String))),
  );
  holds(
    fc.property(fc.array(part, { maxLength: 3 }), (parts) => {
      const format = parts.map(([before, token]) => before + token).join("") +
        "%%";
      const args = parts.map((each) => each[2]);
      fc.pre(
        parts.every(([, token, value]) =>
          token === "%s" || isInRange(value, 2 ** 53)
        ),
      );
      assert.equal(
        messageOf([format, ...args], AS_SPRINTF),
        vsprintf(format, args),
      );
    }),
    2000,
  );
});

test("every token means what it means in sprintf-js", () => {
  const token = fc.tuple(
    ...[["", "1$"], ["", "+"], ["", "0", "'*"], ["", "-"], ["", "3", "12"]]
      .map((choices) => fc.constantFrom(...choices)),
    fc.constantFrom("", ".0", ".2", ".11"),
    fc.constantFrom(..."bdefgijostTuvxX"),
  ).map((parts) => `<%${parts.join("")}>`);
  holds(
    fc.property(
      token,
      fc.oneof(number, text, fc.boolean()),
      (format, value) => {
        let expected;
        try {
          expected = vsprintf(format, [value]);
        } catch {
          return fc.pre(false);
        }
        if (/[ouxX]>$/.test(format)) fc.pre(isInRange(value, 2 ** 31));
        if (/[bdi]>$/.test(format)) fc.pre(isInRange(value, 2 ** 53));
        if (/[efg]>$/.test(format) && !Number.isFinite(value)) {
          fc.pre(isInRange(value, Infinity));
        }
        // It forgets to pad a number or a boolean under %v.
        fc.pre(typeof value === "string" || !format.endsWith("v>"));
        assert.equal(messageOf([format, value], AS_SPRINTF), expected);
      },
    ),
    3000,
  );
  assert.equal(messageOf(["%c", 65]), "A");
});

test("what cannot be formatted is printed as it is", () => {
  class Cart {}
  const cases: [unknown[], string][] = [
    [["100%"], "100%"],
    [["/a%20b/my%20test"], "/a%20b/my%20test"],
    [["%O %s", 1], "%O 1"],
    [["%d and %s"], "%d and %s"],
    [["/s?q=50%savings"], "/s?q=50%savings"],
    [["50%Off for %s", "ada"], "50%Off for ada"],
    [["%d %f", "many", {}], "many {}"],
    [["%d %+05d %X", 2n ** 64n, 7n, 255n], "18446744073709551616 +0007 FF"],
    [["%d %s", Symbol("a"), Symbol("b")], "Symbol(a) Symbol(b)"],
    [["%999999999s", "a"], "%999999999s"],
    [["%(a.b)s", {}], "%(a.b)s"],
    [[Cart], "[class Cart]"],
    [
      ["%s %s", () => ({ a: 1 }), () => assert.fail("no")],
      "{ a: 1 } [Threw: no]",
    ],
    [[undefined], "undefined"],
    [[["%s"], 1], "[ '%s' ]"],
  ];
  for (const [args, message] of cases) assert.equal(messageOf(args), message);
});

test("%j, %T and named tokens see the real object", () => {
  const user = { name: "ada", tags: ["x", "y"] };
  assert.equal(messageOf(["%j", user]), JSON.stringify(user));
  assert.equal(
    messageOf(["%(name)s %(tags[1])s %(tags)s", user]),
    "ada y [ 'x', 'y' ]",
  );
  assert.equal(messageOf(["%T %t", [], null]), "array false");
  const serializationStrategy = ObjectSerializationStrategy.OMIT;
  assert.equal(messageOf(["<%j>", user], { serializationStrategy }), "<>");
});

test("surplus arguments are dropped, or appended as console.log would", () => {
  const args = ["%s:", "a", "b", 1n, { c: "d" }, function named() {}];
  assert.equal(messageOf(args), "a:");
  assert.equal(
    messageOf(args, { extraArguments: "append" }),
    "a: b 1n { c: 'd' } [Function: named]",
  );
  assert.match(
    messageOf(["failed", new Error("boom")], { extraArguments: "append" }),
    /^failed Error: boom\n {4}at /,
  );
  assert.equal(messageOf([1, 2], { extraArguments: "append" }), "1 2");
});

test("no format and no argument makes a call fail or lose its line", () => {
  const format = fc.string({ unit: fc.constantFrom(..."%%%sdjv()$1.0'-a[]") });
  const anything = fc.anything({
    withBigInt: true,
    withBoxedValues: true,
    withDate: true,
    withMap: true,
    withNullPrototype: true,
    withSet: true,
    withTypedArray: true,
  });
  const strategy = fc.constantFrom(0, 1, 2);
  holds(
    fc.property(
      format,
      fc.array(anything, { maxLength: 3 }),
      strategy,
      (format, args, serializationStrategy) => {
        const { log, memory, errors } = memoryLog({
          serializationStrategy,
          redact: ["a"],
        });
        log.with({ args }).info(format, ...args);
        log.info(args[0]);
        assert.deepEqual([errors, memory.lines.length], [[], 2]);
      },
    ),
  );
});

test("a numeric token shows the value itself rather than a false number", () => {
  const cases: [unknown[], string][] = [
    [["got %o", { a: 1 }], "got { a: 1 }"],
    [["got %O and %O", { a: 1 }, "b"], "got { a: 1 } and b"],
    [["%o %x %b %u %c", 8, "word", null, [1], {}], "10 word null [ 1 ] {}"],
    [["%d %i %x", 5e-7, -5e-7, 5e-7], "0 0 0"],
    [["%d %d %d", 1e21, "1e3", "0x10"], "1000000000000000000000 1000 16"],
    [["%d", "9007199254740993"], "9007199254740993"],
    [["%x %u", 2 ** 40, 2 ** 32], "10000000000 4294967296"],
    [["%d %x %d <%d>", Infinity, NaN, true, ""], "Infinity NaN true <>"],
  ];
  for (const [args, message] of cases) {
    assert.equal(messageOf(args, AS_SPRINTF), message);
  }
  holds(
    fc.property(fc.double({ noNaN: true, noDefaultInfinity: true }), (n) => {
      assert.ok(Number(messageOf(["%d", n], AS_SPRINTF)) === Math.trunc(n));
    }),
  );
});

test("createLog prints %d and %o as the console does, and Log as sprintf does", () => {
  const value = fc.oneof(
    fc.double({ noNaN: true }).filter(Boolean),
    fc.integer().map(String),
  );
  holds(fc.property(value, (value) => {
    const call = ["%d EUR, %o, %O", value, value, value] as const;
    assert.equal(messageOf([...call]), format(...call));
  }));
  const memory = LogWriter.memory();
  Log.init({ writers: [memory], extraArguments: "fields" });
  Log.info("%d EUR, %o", 19.99, 404);
  assert.equal(memory.entries[0].message, "19 EUR, 624");
});

test("SQL's wildcards are text, and leave the arguments to tokens and fields", () => {
  const { log, memory } = memoryLog();
  for (
    const pattern of [
      "%test%",
      "%smith%",
      "%test",
      "%john",
      "%d e%",
      "data%",
      "%",
    ]
  ) {
    const text = `LIKE '${pattern}' or so`;
    log.info(text, { rows: 3 });
    log.info(`%dms: ${text}`, 5, { rows: 3 });
    assert.deepEqual(
      memory.entries.splice(0).map(({ message, fields }) => [message, fields]),
      [[text, { rows: 3 }], [`5ms: ${text}`, { rows: 3 }]],
    );
  }
  assert.equal(
    messageOf(["LIKE '%smith%' took %dms", 5]),
    "LIKE '%smith%' took 5ms",
  );
});

test("only a plain function without parameters is called", async () => {
  let calls = 0;
  const uncalled = [
    (request: unknown) => (calls++, request),
    async () => await calls++,
    (async () => await calls++).bind(null),
    function* () {
      yield calls++;
    },
  ];
  for (const each of uncalled) {
    assert.match(messageOf(["%s", each]), /^\[\w*Function/);
    assert.match(messageOf([each]), /^\[\w*Function/);
  }
  assert.equal(calls, 0);

  // Any of these rejections would fail the run if it went unhandled.
  const rejecting = () => Promise.reject(new Error("late")) as never;
  const { log, memory } = memoryLog({
    fields: rejecting,
    writers: [{ write() {}, formatter: rejecting }],
  });
  log.info("%s %j", rejecting, { toJSON: rejecting });
  await setImmediate();
  assert.equal(memory.lines.length, 1);
});
