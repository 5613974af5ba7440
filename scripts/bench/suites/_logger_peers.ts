/**
 * Each logger, set up to write JSON with ISO times to a file, and used in the
 * way that its own documentation shows.
 * @module
 */

import { once } from "node:events";
import { US } from "../suite.ts";

/** One logger's way of doing each kind of work. */
export interface Contender {
  printf(user: string, ms: number): void;
  fields(user: string, ms: number): void;
  /** With three fields that were bound beforehand. */
  child(user: string, ms: number): void;
  disabled(user: string, ms: number): void;
  /** Only Stowage and pino have the rest. This one is in pino's default format. */
  pinoLine?(user: string, ms: number): void;
  /** pino is given the paths, and Stowage's built-in rules find them. */
  credentials?(user: string, ms: number): void;
  /** These two are redacted by paths. */
  nested?(user: string, ms: number): void;
  error?(user: string, ms: number): void;
  /** Resolves when every byte is in the file. */
  finish(): Promise<unknown>;
}

export const BUFFERED_PINO = "pino, buffered";
export const SYNC_PINO = "pino, sync";

const BOUND = { service: "checkout", region: "eu-west-1", version: 42 };

function fiveFields(user: string, ms: number): Record<string, unknown> {
  return { user, ms, method: "GET", path: "/api/orders", cached: false };
}

const REDACT = [
  "req.headers.authorization",
  "user.password",
  "err.config.token",
];

function nestedFields(name: string, ms: number): Record<string, unknown> {
  const headers = { host: "shop", accept: "*/*", authorization: "Bearer abc" };
  return {
    req: { method: "GET", url: "/api/orders", headers },
    user: { name, password: "hunter2", roles: ["buyer", "seller"] },
    ms,
  };
}

/** Made once: capturing a stack is not the logger's work. */
const FAILURE = Object.assign(new Error("connect ECONNREFUSED"), {
  code: "ECONNREFUSED",
  config: { url: "/api/stock", token: "abc" },
  stack: "Error: connect ECONNREFUSED" +
    "\n    at async loadOrders (file:///srv/shop/orders/load.js:42:17)".repeat(
      8,
    ),
});

async function stowage(file?: string): Promise<Contender> {
  const { createLog } = await import("@stowage/kit/logger");
  const log = createLog({ file, level: "info", formatter: "json" });
  const redacted = createLog({ file, formatter: "json", redact: REDACT });
  const pinoLike = createLog({ file, level: "info", formatter: "pino" });
  const child = log.with(BOUND);
  return {
    pinoLine: (user, ms) => pinoLike.info(fiveFields(user, ms), "served"),
    credentials: (user, ms) => log.info(nestedFields(user, ms), "served"),
    printf: (user, ms) => log.info("served %s in %d ms", user, ms),
    fields: (user, ms) => log.with(fiveFields(user, ms)).info("served"),
    child: (user, ms) => child.info("served %s in %d ms", user, ms),
    disabled: (user, ms) => log.debug("served %s in %d ms", user, ms),
    nested: (user, ms) => redacted.info(nestedFields(user, ms), "served"),
    error: (user) => redacted.error({ err: FAILURE, user }, "failed"),
    finish: () => log.flush(),
  };
}

async function pino(
  file: string | undefined,
  options: object,
): Promise<Contender> {
  const { default: create } = await import("pino");
  const destination = create.destination(
    { dest: file ?? 1, ...options },
  );
  await once(destination, "ready");
  const timestamp = create.stdTimeFunctions.isoTime;
  const log = create({ timestamp }, destination);
  const redacted = create({ timestamp, redact: REDACT }, destination);
  const plain = create({}, destination);
  const child = log.child(BOUND);
  return {
    pinoLine: (user, ms) => plain.info(fiveFields(user, ms), "served"),
    credentials: (user, ms) => redacted.info(nestedFields(user, ms), "served"),
    printf: (user, ms) => log.info("served %s in %d ms", user, ms),
    fields: (user, ms) => log.info(fiveFields(user, ms), "served"),
    child: (user, ms) => child.info("served %s in %d ms", user, ms),
    disabled: (user, ms) => log.debug("served %s in %d ms", user, ms),
    nested: (user, ms) => redacted.info(nestedFields(user, ms), "served"),
    error: (user) => redacted.error({ err: FAILURE, user }, "failed"),
    finish() {
      destination.end();
      return once(destination, "close");
    },
  };
}

async function logTape(file: string): Promise<Contender> {
  const tape = await import("@logtape/logtape");
  const { getStreamFileSink } = await import("@logtape/file");
  await tape.configure({
    sinks: {
      file: getStreamFileSink(file, { formatter: tape.jsonLinesFormatter }),
    },
    loggers: [
      { category: "app", lowestLevel: "info", sinks: ["file"] },
      { category: ["logtape", "meta"], sinks: [] },
    ],
  });
  const log = tape.getLogger("app");
  const child = log.with(BOUND);
  return {
    printf: (user, ms) => log.info`served ${user} in ${ms} ms`,
    fields: (user, ms) => log.info("served", fiveFields(user, ms)),
    child: (user, ms) => child.info`served ${user} in ${ms} ms`,
    disabled: (user, ms) => log.debug`served ${user} in ${ms} ms`,
    finish: () => tape.dispose(),
  };
}

async function winston(file: string): Promise<Contender> {
  const { createLogger, format, transports } =
    (await import("winston")).default;
  const transport = new transports.File({ filename: file });
  const log = createLogger({
    format: format.combine(format.splat(), format.timestamp(), format.json()),
    transports: [transport],
  });
  const child = log.child(BOUND);
  await once(transport, "open");
  return {
    printf: (user, ms) => log.info("served %s in %d ms", user, ms),
    fields: (user, ms) => log.info("served", fiveFields(user, ms)),
    child: (user, ms) => child.info("served %s in %d ms", user, ms),
    disabled: (user, ms) => log.debug("served %s in %d ms", user, ms),
    async finish() {
      // Ending it with lines still queued would lose them.
      while (log.writableLength + log.readableLength > 0) {
        await new Promise((resolve) => setTimeout(resolve));
      }
      await once(log.end(), "finish");
    },
  };
}

/** How to set each one up, by name. Without a file, Stowage and pino use stdout. */
export const CONTENDERS: Record<string, (file?: string) => Promise<Contender>> =
  {
    [US]: stowage,
    // Writing full buffers synchronously is its fastest way to a finished file.
    [BUFFERED_PINO]: (file) => pino(file, { minLength: 4096, sync: true }),
    [SYNC_PINO]: (file) => pino(file, { sync: true }),
    "pino": (file) => pino(file, {}),
    "LogTape": (file) => logTape(file!),
    "winston": (file) => winston(file!),
  };
