/**
 * The main logger beside pino, LogTape and winston.
 * @module
 */

import { setImmediate } from "node:timers/promises";
import { type Measure, secondsFor, type Suite, US } from "../suite.ts";
import {
  CONNECTIONS,
  REQUESTS,
  serveRequests,
  WARM_UP_REQUESTS,
} from "./_logger_fastify.ts";
import { behindPipe, intoFile, type Outcome } from "./_logger_output.ts";
import { BUFFERED_PINO, CONTENDERS, SYNC_PINO } from "./_logger_peers.ts";

const USERS = ["ada", "grace", "edsger", "barbara"];
const SECONDS = 0.5;

type Call = (user: string, ms: number) => void;

type Work =
  | "printf"
  | "fields"
  | "child"
  | "pinoLine"
  | "credentials"
  | "nested"
  | "error";

const EVERYONE = Object.keys(CONTENDERS).filter((name) => name !== SYNC_PINO);
const BOTH_PINOS = [US, BUFFERED_PINO, "pino"];
const WITH_SYNC_PINO = [US, "pino", SYNC_PINO];
const DEFAULT_PINO = [US, "pino"];

function forEach(
  names: string[],
  output: typeof intoFile,
  measure: (name: string, file?: string) => Promise<Outcome>,
): Record<string, Measure> {
  return Object.fromEntries(
    names.map((name) => [name, output((file) => measure(name, file))]),
  );
}

function repeat(call: Call, from: number, count: number): void {
  for (let i = from; i < from + count; i++) call(USERS[i & 3], i & 0xffff);
}

function thousandLinesPerSecond(
  work: Work,
  linesPerTurn: number,
  names: string[] = EVERYONE,
  output: typeof intoFile = intoFile,
): Record<string, Measure> {
  return forEach(names, output, async (name, file) => {
    const log = await CONTENDERS[name](file);
    let lines = 0;
    const seconds = await secondsFor(async () => {
      const end = performance.now() + SECONDS * 1000;
      for (; performance.now() < end; lines += linesPerTurn) {
        repeat(log[work]!, lines, linesPerTurn);
        await setImmediate();
      }
      await log.finish();
    });
    return { figure: lines / seconds / 1000, lines };
  });
}

const nanosecondsPerDisabledCall = forEach(
  EVERYONE,
  intoFile,
  async (name, file) => {
    const log = await CONTENDERS[name](file);
    const batch = 10_000;
    const run = (): number => {
      let calls = 0;
      const end = performance.now() + SECONDS * 500;
      for (; performance.now() < end; calls += batch) {
        repeat(log.disabled, 0, batch);
      }
      return calls;
    };
    run();
    let calls = 0;
    const seconds = await secondsFor(() => calls = run());
    return { figure: seconds * 1e9 / calls, lines: 0 };
  },
);

function serveBuffered(name: string, file?: string): Promise<Outcome> {
  return serveRequests(name, file, true);
}

export const suite: Suite = {
  title: "Logger",
  tables: [
    {
      title: "JSON lines to a file",
      method: "Each logger starts cold and logs for half a second, 1,000 " +
        "lines to a turn of the event loop. " +
        "The clock stops when the last byte is in the file, whose lines are " +
        "then counted. Buffered pino has `minLength: 4096` and holds lines " +
        "across turns; Stowage writes them before each turn ends. " +
        "Stowage's built-in redaction is on, in every table.",
      unit: "thousand lines/s",
      better: "higher",
      against: BUFFERED_PINO,
      rounds: 3,
      rows: [
        {
          name: "printf line",
          contenders: thousandLinesPerSecond("printf", 1000),
          minRatio: 4,
        },
        {
          name: "Five fields, new on each line",
          contenders: thousandLinesPerSecond("fields", 1000),
          minRatio: 4,
        },
        {
          name: "printf line from a child with three fields",
          contenders: thousandLinesPerSecond("child", 1000),
        },
        {
          name: "Five fields, in pino's own format",
          contenders: thousandLinesPerSecond("pinoLine", 1000, BOTH_PINOS),
        },
      ],
    },
    {
      title: "Redacted lines to a file",
      method: "The same bursts of 1,000 lines, with three redaction paths. " +
        "The nested line has 10 values up to three levels deep, and the " +
        "error a stack of eight frames. Stowage writes each error at once.",
      unit: "thousand lines/s",
      better: "higher",
      rounds: 3,
      rows: [
        {
          name: "A nested object",
          contenders: thousandLinesPerSecond("nested", 1000, BOTH_PINOS),
          minRatio: 1.2,
        },
        {
          name: "The same, with Stowage's built-in rules for the paths",
          contenders: thousandLinesPerSecond("credentials", 1000, BOTH_PINOS),
          minRatio: 1.2,
        },
        {
          name: "An error",
          contenders: thousandLinesPerSecond("error", 1000, BOTH_PINOS),
          minRatio: 1.2,
        },
      ],
    },
    {
      title: "One line to a turn",
      method: "As a server logs: one line, then a turn of the event loop, " +
        "whose time is included. pino's default hands its writes to another " +
        "thread and gathers lines meanwhile. With `sync: true` it has written " +
        "each line by the end of the turn, as Stowage has. The pipe's reader is `wc -l`.",
      unit: "thousand lines/s",
      better: "higher",
      against: "pino",
      rounds: 3,
      rows: [
        {
          name: "Five fields, to a file",
          contenders: thousandLinesPerSecond("fields", 1, WITH_SYNC_PINO),
          minRatio: 1.3,
        },
        {
          name: "Five fields, to a piped stdout",
          contenders: thousandLinesPerSecond(
            "fields",
            1,
            WITH_SYNC_PINO,
            behindPipe,
          ),
          minRatio: 1.3,
        },
        {
          name: "A redacted nested object, to a piped stdout",
          contenders: thousandLinesPerSecond(
            "nested",
            1,
            WITH_SYNC_PINO,
            behindPipe,
          ),
          minRatio: 1.2,
        },
        {
          name: "A redacted error, to a piped stdout",
          contenders: thousandLinesPerSecond(
            "error",
            1,
            WITH_SYNC_PINO,
            behindPipe,
          ),
          minRatio: 1.2,
        },
      ],
    },
    {
      title: "Fastify with request logging",
      method: `${REQUESTS.toLocaleString("en-US")} requests after ` +
        `${WARM_UP_REQUESTS.toLocaleString("en-US")} to warm up, over ` +
        `${CONNECTIONS} connections on loopback from a second thread. Each ` +
        "logs two lines, through `asPino` or through Fastify's own pino.",
      unit: "thousand requests/s",
      better: "higher",
      against: "pino",
      rounds: 3,
      rows: [
        {
          name: "To a file",
          contenders: forEach(DEFAULT_PINO, intoFile, serveRequests),
        },
        {
          name: "To a piped stdout",
          contenders: forEach(DEFAULT_PINO, behindPipe, serveRequests),
        },
        {
          name: "To a file, with `buffer`",
          contenders: forEach(DEFAULT_PINO, intoFile, serveBuffered),
          minRatio: 1.1,
        },
        {
          name: "To a piped stdout, with `buffer`",
          contenders: forEach(DEFAULT_PINO, behindPipe, serveBuffered),
          minRatio: 1.1,
        },
      ],
    },
    {
      title: "A call at a disabled level",
      method: "A printf call with two arguments in a warm loop, whose own " +
        "time is included.",
      unit: "ns",
      better: "lower",
      against: BUFFERED_PINO,
      rounds: 3,
      rows: [{
        name: "debug under info",
        contenders: nanosecondsPerDisabledCall,
        maxValue: 10,
      }],
    },
  ],
};
