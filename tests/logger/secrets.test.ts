/** No secret gets into a line: each value, by each way in, in each format. */

import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import { test, type TestContext } from "node:test";
import { inspect } from "node:util";
import axios from "axios";
import fc from "fast-check";
import pino from "pino";
import {
  createLog,
  Formatters,
  type Logger,
  type LogOptions,
  LogWriter,
} from "@stowage/kit/logger";
import * as facade from "@stowage/kit/logger/facade";
import * as hierarchy from "@stowage/kit/logger/hierarchy";
import { otelWriter } from "@stowage/kit/logger/opentelemetry";
import { asPino } from "@stowage/kit/logger/pino";
import * as tasks from "@stowage/kit/logger/tasks";
import * as template from "@stowage/kit/logger/template";
import { sampleSize } from "../support/data.ts";
import { serve } from "../support/loopback.ts";
import { holds, memoryLog, messageOf } from "./_support.ts";

const SECRET = "s3cret";
const headers = { authorization: `Bearer ${SECRET}` };

const WAYS_IN: Record<string, (log: Logger, value: object) => void> = {
  message: (log, value) => log.info(value),
  tokens: (log, value) => log.info("%1$s %1$j %1$o %1$O %1$d %1$v", value),
  "named token": (log, value) => log.info("%(value)s", { value }),
  "function": (log, value) => log.info("%s", () => value),
  surplus: (log, value) => log.info("m", value),
  leading: (log, value) => log.info(value, "m"),
  assertion: (log, value) => log.assert(false, "%s", value, value),
  field: (log, value) => log.with({ value }).info("m"),
  fields: (log, value) => log.with(value).info("m"),
  nested: (log, value) => log.info([new Map([[1, new Set([value])]])]),
  context: (log, value) => log.withContext({ err: value }, () => log.info("m")),
  cause: (log, value) => log.error(new Error("m", { cause: value })),
  aggregate: (log, value) => log.error("m", new AggregateError([value])),
  pino(log, value) {
    const serializers = { err: pino.stdSerializers.err };
    asPino(log, { serializers }).child({ value }).info({ err: value }, "m");
    asPino(log).info(value);
  },
  hierarchy: (log, value) =>
    hierarchy.forwardTo(log)(
      new hierarchy.LogRecord(600, "", { value }, [value]),
    ),
  template: (log, value) =>
    template.forwardTo(log)(0, { value }, "INFO", [], ["", "", "", "", ""], [
      ...[value, { value }, { a: 1, value }, [value]],
    ]),
  tasks: (log, value) =>
    tasks.forwardTo(log)({
      action: 3,
      loglevel: 1,
      message: "m",
      context: value,
    }),
  facade: (log, value) =>
    facade.forwardTo(log).error(value as never, value as Error),
};

const SETTINGS: LogOptions[] = [
  { inspectionDepth: 8 },
  { inspectionColor: true, extraArguments: "append" },
  { serializationStrategy: 1 },
];

function assertNoLeak(values: Record<string, object>, redact: string[]) {
  for (const settings of SETTINGS) {
    const output: string[] = [];
    const write = (line: string, entry: unknown) =>
      output.push(line, JSON.stringify(entry));
    const formatters = [
      "json",
      "ecs",
      "text",
      Formatters.defaultFormatter,
    ] as const;
    const log = createLog({
      ...settings,
      redact,
      onError: (error) => output.push(`${SECRET}: ${error.stack}`),
      writers: [
        ...formatters.map((formatter) => ({ formatter, write })),
        otelWriter({ emit: (record) => output.push(JSON.stringify(record)) }),
      ],
    });
    for (const [name, value] of Object.entries(values)) {
      for (const [way, call] of Object.entries(WAYS_IN)) {
        call(log, value);
        const lines = output.splice(0);
        assert.ok(lines.length >= 9);
        const leak = lines.find((line) => line.includes(SECRET));
        assert.equal(leak, undefined, `${name} as ${way}: ${leak}`);
      }
    }
  }
}

/** What both ends of a refused request hold. */
async function httpValues(t: TestContext) {
  let server!: Record<string, object>;
  const url = await serve(t, (request, response) => {
    server ??= { request, response, socket: request.socket };
    if (request.url === "/reset") return void request.socket.destroy();
    response.writeHead(401, headers).end();
  });
  const outgoing = http.get(url, { headers });
  const [incoming] = await once(outgoing, "response");
  incoming.resume();
  const fetchRequest = new Request(url, { headers });
  const fetchResponse = await fetch(fetchRequest);
  await fetchResponse.arrayBuffer();
  const failure = (path: string) =>
    axios.get(url + path, { headers, proxy: false }).then(
      () => assert.fail("it succeeded"),
      (error) => error,
    );
  return {
    network: { ...server, outgoing, incoming, fetchRequest, fetchResponse },
    refused: await failure("/"),
    reset: await failure("/reset"),
  };
}

test("a failed request's token stays out of every line", async (t) => {
  const { network, refused, reset } = await httpValues(t);
  const spread = { ...(network as Record<string, object>).request };
  assertNoLeak({ refused, reset, response: refused.response, spread }, [
    "authorization",
  ]);
  const { log, memory } = memoryLog({ redact: ["authorization"] });
  log.error(refused);
  assert.match(memory.lines[0], /status code 401.*ERR_BAD_REQUEST/s);
  assert.ok(memory.lines[0].length < 5000, memory.lines[0]);
});

test("requests, responses and sockets are short and safe, even without redact", async (t) => {
  const { network } = await httpValues(t);
  assertNoLeak(network, []);
  const { log, memory } = memoryLog();
  log.info("", network);
  assert.ok(memory.lines[0].length < 2000, memory.lines[0]);
  // deno-lint-ignore no-explicit-any
  const { request, response, outgoing }: any = memory.entries[0].fields;
  assert.deepEqual(
    [request.method, request.url, request.headers.authorization],
    ["GET", "/", "[REDACTED]"],
  );
  assert.deepEqual([response.statusCode, outgoing.method], [401, "GET"]);
});

test("toJSON is honoured in every format", () => {
  class User {
    name = "ada";
    hash = SECRET;
    toJSON() {
      return { name: this.name };
    }
  }
  const error = Object.assign(new Error("boom"), {
    hash: SECRET,
    toJSON: () => ({ code: "E" }),
  });
  const literal = { hash: SECRET, toJSON: () => "literal" };
  // pino's own serializer for `err` copies an error's fields past its `toJSON`.
  assertNoLeak({ user: new User(), literal }, []);
  assert.equal(messageOf([[new User()]]), "[ { name: 'ada' } ]");
  assert.match(messageOf([error]), /^Error: boom\n.*\{\s+code: 'E'\s+\}$/s);
});

test("a URL's password and parameters, and pairs, are hidden by their keys", () => {
  const url = new URL(`https://ada:${SECRET}@localhost/a?b=1&Token=${SECRET}`);
  const pairs = [["accept", "*/*"], ["Token", SECRET]];
  const redact = ["password", "token"];
  const request = new Request(`http://localhost/?token=${SECRET}`);
  assertNoLeak({
    url,
    pairs,
    set: new Set(pairs),
    request,
    text: { url: url.href },
  }, redact);
  assert.equal(
    messageOf(["%j %j", url, pairs], { redact }),
    '"https://ada:[REDACTED]@localhost/a?b=1&Token=[REDACTED]" ' +
      '[["accept","*/*"],["Token","[REDACTED]"]]',
  );
  assert.equal(
    messageOf(["%(url)s", { url: "/?%74oken=a&b=c" }], { redact }),
    "/?%74oken=[REDACTED]&b=c",
  );
  assert.equal(messageOf(["%j", ["token", "b"]], { redact }), '["token","b"]');
});

test("values without a secret print as inspect prints them", () => {
  class Node {
    #id = 1;
    parent = this;
    get [Symbol.toStringTag]() {
      return `${this.#id}`;
    }
  }
  const values = [
    new Node(),
    new URL("http://localhost/"),
    new Date(0),
    Promise.resolve(1),
  ];
  for (const value of values) {
    const shown = messageOf(["%s", value], { redact: ["a", "b.c"] });
    assert.equal(
      shown.replace(/\s+/g, " "),
      inspect(value, { depth: 3 }).replace(/\s+/g, " "),
    );
  }
});

test("paths hide what pino's hide", () => {
  const key = fc.constantFrom("a", "b", "c-d", "e.f");
  const { tree } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.nat(9),
      tie("tree"),
      tie("tree"),
      fc.array(tie("value"), { maxLength: 2 }),
    ),
    tree: fc.dictionary(key, tie("value"), {
      maxKeys: 3,
      noNullPrototype: true,
    }),
  }));
  const steps = [".a", ".b", '["c-d"]', '["e.f"]', ".*", "[*]", "[0]"];
  const path = fc.tuple(
    fc.constantFrom("a", "b", '["c-d"]', "*"),
    fc.array(fc.constantFrom(...steps), { minLength: 1, maxLength: 3 }),
  ).map(([first, rest]) => first + rest.join(""));
  let hidden = 0;
  holds(
    fc.property(tree, path, (fields, path) => {
      let expected = "";
      pino(
        {
          base: null,
          timestamp: false,
          redact: { paths: [path], censor: "[REDACTED]" },
        },
        { write: (line) => expected = line },
      ).info(fields as object);
      const { level: _, ...theirs } = JSON.parse(expected);
      if (expected.includes("REDACTED")) hidden++;
      const { log, memory } = memoryLog({ redact: [path], inspectionDepth: 9 });
      log.info("%1$j", fields);
      log.info("%s", fields);
      log.with(fields as object).info("");
      const [json, text, own] = memory.entries;
      assert.deepEqual(own.fields ?? {}, theirs);
      assert.deepEqual(JSON.parse(json.message), theirs);
      assert.equal(text.message, messageOf([theirs], { inspectionDepth: 9 }));
    }),
    sampleSize(2000),
  );
  assert.ok(hidden > sampleSize(100), `only ${hidden} cases hid anything`);
});

test("paths reach into headers, maps, errors, named tokens and templates", () => {
  const error = Object.assign(new Error("boom"), { config: { key: SECRET } });
  const req = { headers: new Headers({ Cookie: SECRET, accept: "shown" }) };
  const values = { req, map: new Map([["key", SECRET]]), "a.b": SECRET };
  const writers = (["json", "ecs", "text"] as const)
    .map((formatter) => LogWriter.memory({ formatter }));
  const log = createLog({
    writers,
    redact: ["req.headers.cookie", "*.KEY", "error.config.key", "a.b"],
  });
  log.info("%1$s %1$j %(req)s %(map)j", values, { deep: { "a.b": SECRET } });
  log.info("", values);
  log.error(error);
  log.error("%j", error);
  template.forwardTo(log)(0, {}, "INFO", [], ["", "", ""], [{ req }, values]);
  for (const { lines, entries } of writers) {
    assert.doesNotMatch(lines.join() + JSON.stringify(entries), /s3cret/);
    assert.match(lines[1], /shown/);
  }
});

test("a path that cannot be understood is refused at set-up", () => {
  for (
    const path of [
      "a..b",
      ".a",
      "a.",
      "a[",
      "a[]",
      'a["b]',
      "a]",
      "a[0]b",
      "a,b",
      "pass*",
      "**.a",
    ]
  ) {
    assert.throws(
      () => createLog({ redact: [path] }),
      /"redact" must have keys, or paths/,
      path,
    );
    assert.throws(
      () => createLog({ redact: [path], providers: {} }),
      RangeError,
    );
  }
});

test("a path that hides part of an error in the message hides it in every field", () => {
  const failure = () =>
    Object.assign(new Error("m"), { config: { key: SECRET, port: 4711 } });
  const calls: ((log: Logger) => void)[] = [
    (log) => log.error(failure()),
    (log) => log.error("m", failure()),
    (log) => log.error(failure(), "m"),
    (log) => log.error("m", new Error("first"), failure()),
    (log) => log.error("m", { args: 1 }, new Error("first"), failure()),
    (log) => asPino(log).error(failure()),
  ];
  for (const rule of ["config.key", "err.config.key", "error.config.key"]) {
    for (const formatter of ["text", "json", "ecs"] as const) {
      for (const call of calls) {
        const { log, memory } = memoryLog({ formatter, redact: [rule] });
        call(log);
        const where = `${rule} in ${formatter}: ${call}`;
        assert.match(memory.lines[0], /\[REDACTED\].*port\W+4711/s, where);
        assert.ok(!memory.lines[0].includes(SECRET), where);
      }
    }
  }
});
