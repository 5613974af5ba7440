/** Every value in a call reaches the line unless it is redacted, and no redacted value does. */

import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { createLog, type Logger, LogWriter } from "@stowage/kit/logger";
import { asNest } from "@stowage/kit/logger/nest";
import { asPino } from "@stowage/kit/logger/pino";
import { holds } from "./_support.ts";

/** Makes a value, and calls `mark` for each text in it that must arrive. */
type Maker = (mark: () => string) => unknown;

const SECRET = "s3cret";
const key = fc.constantFrom(
  "a",
  "b",
  "args",
  "_args",
  "error",
  "err",
  "message",
  "msg",
  "level",
  "user",
  "type",
);

const { value, fields, error } = fc.letrec<Record<string, Maker>>((tie) => ({
  value: fc.oneof(
    { maxDepth: 5 },
    fc.constant<Maker>((mark) => mark()),
    fc.constant<Maker>((mark) =>
      `/login?user[password]=${SECRET}&next=${mark()}`
    ),
    fc.constant<Maker>((mark) => ({ a: [{ b: { c: [{ d: mark() }] } }] })),
    tie("fields"),
    tie("error"),
    fc.array(tie("value"), { maxLength: 2 }).map<Maker>((items) => (mark) =>
      items.map((each) => each(mark))
    ),
    tie("value").map<Maker>((item) => (mark) => new Set([item(mark)])),
    tie("fields").map<Maker>((own) => (mark) =>
      new Map(Object.entries(own(mark) as object))
    ),
  ),
  fields: fc.dictionary(key, tie("value"), { maxKeys: 2 }).map<Maker>(
    (own) => (mark) => ({
      ...Object.fromEntries(
        Object.entries(own).map(([name, each]) => [name, each(mark)]),
      ),
      password: SECRET,
    }),
  ),
  error: fc.tuple(
    fc.constantFrom("code", "type", "cause", "message"),
    tie("value"),
  ).map<Maker>(([name, detail]) => (mark) =>
    name === "message"
      ? Object.assign(new Error("first"), {
        stack: "Error: first",
        message: mark(),
      })
      : Object.assign(new Error(mark()), {
        [name]: detail(mark),
        password: SECRET,
      })
  ),
}));

const url = fc.tuple(
  fc.constantFrom(
    "/files/",
    "https://example.com/a?q=",
    "url=/",
    "example.com/",
  ),
  fc.string({
    unit: fc.constantFrom(..."  @=,[/%é€😀жstdfjoxb1"),
    minLength: 1,
  }),
  fc.boolean(),
).map(([start, text, isLower]) => {
  const escaped = encodeURIComponent(text);
  return start + (isLower ? escaped.toLowerCase() : escaped);
});
const message = fc.oneof(
  url.map((each) => `GET ${each} failed`),
  fc.constantFrom(
    "saved",
    "100%",
    "50% of disk",
    "my%20test.txt",
    "ada%40example.com",
  ),
);

interface Parts {
  text: string;
  object(): object;
  error(): Error;
  any(): unknown;
  context(): string;
}

const SHAPES: Record<string, (log: Logger, p: Parts) => void> = {
  "console: values": (log, p) => log.info(p.text, p.any(), p.any()),
  "console: a value first": (log, p) => log.warn([p.any()], p.text, p.any()),
  "console: log": (log, p) => log.log(p.text, p.any()),
  "console: tokens": (log, p) =>
    log.info(
      `${p.text} %s %o %j %d`,
      p.any(),
      p.any(),
      p.any(),
      p.any(),
      p.any(),
    ),
  "console: an error": (log, p) => log.error(p.text, p.error(), p.error()),
  "pino: fields": (log, p) => log.info(p.object(), p.text, p.any()),
  "pino: no message": (log, p) => log.info({ meta: p.object(), msg: p.text }),
  "pino: only fields": (log, p) => log.info({ ...p.object(), url: p.text }),
  "pino: an error": (log, p) => log.error(p.error(), p.text, p.object()),
  "pino: only an error": (log, p) => log.error(p.error(), [p.text]),
  "pino: child": (log, p) =>
    log.child({ bound: p.any() }).info(p.object(), p.text),
  "asPino": (log, p) => asPino(log).info({ first: p.any() }, p.text, p.any()),
  "winston: meta": (log, p) => log.info(p.text, p.object(), p.object()),
  "winston: level": (log, p) => log.log("verbose", p.text, p.object()),
  "winston: info": (log, p) =>
    log.log({ level: "warn", message: p.text, meta: p.any() }),
  "Nest: log": (log, p) => log.log(p.text, p.context()),
  "Nest: error": (log, p) =>
    log.error(p.text, `${p.context()}\n at a:1:1`, p.context()),
  "asNest: log": (log, p) => asNest(log).verbose(p.text, p.any(), p.context()),
  "asNest: object": (log, p) =>
    asNest(log).log(p.object(), p.text, p.context()),
  "asNest: error": (log, p) =>
    asNest(log).error(
      p.text,
      p.any(),
      `${p.context()}\n at a:1:1`,
      p.context(),
    ),
};

test("no call from habit loses a value or shows a secret", () => {
  const formatters = ["json", "ecs", "text"] as const;
  const writers = formatters.map((formatter) =>
    LogWriter.memory({ formatter })
  );
  const log = createLog({
    writers,
    redact: ["password"],
    onError: assert.ifError,
  });
  const call = fc.record({
    shape: fc.constantFrom(...Object.keys(SHAPES)),
    text: message,
    objects: fc.array(fields, { minLength: 2, maxLength: 2 }),
    errors: fc.array(error, { minLength: 2, maxLength: 2 }),
    values: fc.array(value, { minLength: 5, maxLength: 5 }),
  });
  holds(
    fc.property(call, ({ shape, text, objects, errors, values }) => {
      writers.forEach((writer) => writer.clear());
      const expected = [text];
      const mark = () => expected[expected.push(`v${expected.length}v`) - 1];
      const from = <T>(makers: Maker[], next = 0) => () =>
        makers[next++](mark) as T;
      SHAPES[shape](log, {
        text,
        object: from(objects),
        error: from(errors),
        any: from(values),
        context: mark,
      });
      for (const writer of writers) {
        const [line] = writer.lines;
        const lost = expected.filter((each) => !line.includes(each));
        assert.ok(
          lost.length === 0 && !line.includes(SECRET),
          `${shape} lost [${lost}] in ${line}`,
        );
      }
    }),
    1500,
  );
});
