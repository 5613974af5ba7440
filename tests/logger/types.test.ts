/** Programs that use our option types or implement our interfaces. Half the test is that they compile. */

import assert from "node:assert/strict";
import test from "node:test";
import { pinoHttp } from "pino-http";
import {
  type BasicLogger,
  createLog,
  type LoggerConfig,
  LogWriter,
} from "@stowage/kit/logger";
import { asPino } from "@stowage/kit/logger/pino";
import {
  createCoalesceTransformer,
  createExpressMiddleware,
  type LoggedResponse,
  LogSystem,
} from "@stowage/kit/logger/template";
import { memoryLog, until } from "./_support.ts";

test("a formatter's name is taken wherever a formatter is", () => {
  const memory = LogWriter.memory();
  const lines: string[] = [];
  const config: LoggerConfig = {
    global: { formatter: "ecs", extraArguments: "fields" },
    providers: {
      globalLoggers: { main: () => ({ formatter: "json", writers: [memory] }) },
      featureLogger: (name) => ({
        fields: { name: name.trim() },
        writers: [{ formatter: "json", write: (line) => lines.push(line) }],
      }),
    },
  };
  const log = createLog(config);
  log.info("root");
  log.forFeature("db", { formatter: "text" }).info("feature");
  assert.deepEqual(
    [...memory.lines, ...lines].map((line) => JSON.parse(line).message),
    ["root", "feature"],
  );
  // @ts-expect-error: there is no such name
  assert.throws(() => createLog({ formatter: "xml" }), /xml/);
});

test("a double needs only the six methods of BasicLogger", () => {
  const seen: unknown[] = [];
  const note = (message: unknown) => void seen.push(message);
  const double: BasicLogger = {
    debug: note,
    info: note,
    warn: note,
    error: note,
    fatal: note,
    assert: note,
  };
  const { log, messages } = memoryLog();
  for (const logger of [double, log]) logger.info("m");
  assert.deepEqual([seen, messages()], [["m"], ["m"]]);
});

test("a misspelt or undeclared level of asPino does not compile", () => {
  const logger = asPino(memoryLog().log, { customLevels: { audit: 35 } });
  logger.child({}).audit("m");
  // @ts-expect-error: there is no such level
  assert.throws(() => logger.inof("m"), TypeError);
  // @ts-expect-error: this one has no custom levels
  assert.throws(() => asPino(memoryLog().log).audit("m"), TypeError);
  const middleware = pinoHttp({ logger });
  assert.equal(middleware.logger.levels.values.audit, 35);
});

test("the middleware takes a stand-in response's only event for its finish", async () => {
  const messages: string[] = [];
  const system = new LogSystem();
  system.addAppender(
    createCoalesceTransformer((entry) => messages.push(entry.logMessage)),
  );
  const response: LoggedResponse = {
    statusCode: 200,
    statusMessage: "OK",
    once: (_: "finish", listener) => listener(),
  };
  createExpressMiddleware(() => system.createLogger())(
    { method: "GET", path: "/" },
    response,
    () => {},
  );
  await until(() => messages.length >= 2);
  assert.deepEqual(messages, ["Request:  GET /", "Response: GET / => 200 OK"]);
});
