/** What the logger's tests share. */

import fs from "node:fs";
import process from "node:process";
import type { TestContext } from "node:test";
import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { createLog, type LogOptions, LogWriter } from "@stowage/kit/logger";
import { seed } from "../support/data.ts";

export const ISO = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z/g;

/** The first lines of a program that uses the main logger. */
export const PRELUDE = `
  import fs from "node:fs";
  import process from "node:process";
  import { createLog, Formatters, Log, LogWriter } from "@stowage/kit/logger";
  const [file] = process.argv.slice(2);
  const bare = (entry) => entry.message;
`;

/** Defines `heap()` in a program: MiB in use, once the dead are collected. */
export const HEAP = `
  async function heap() {
    for (let i = 0; i < 3; i++) {
      await new Promise((resolve) => setTimeout(resolve, 5));
      gc();
    }
    const { heapUsed, external } = process.memoryUsage();
    return (heapUsed + external) / 2 ** 20;
  }
`;

/** A log that keeps its lines and its failures. */
export function memoryLog(options: LogOptions = {}) {
  const memory = LogWriter.memory();
  const errors: Error[] = [];
  const log = createLog({
    onError: (error) => errors.push(error),
    ...options,
    writers: [...options.writers ?? [], memory],
  });
  const messages = () => memory.entries.map((entry) => entry.message);
  return { log, memory, errors, messages };
}

/** The message of one call. */
export function messageOf(args: unknown[], options?: LogOptions): string {
  const { log, errors, messages } = memoryLog(options);
  log.info(args[0], ...args.slice(1));
  if (errors.length > 0) throw errors[0];
  return messages()[0];
}

export function linesOf(text: string): string[] {
  return text.split("\n").slice(0, -1);
}

export function readLines(file: string): string[] {
  return linesOf(fs.readFileSync(file, "utf8"));
}

export function readJson(file: string) {
  return readLines(file).map((line) => JSON.parse(line));
}

/** With the time and this process's ID in a fixed form. */
export function steady(text: string): string {
  return text.replace(ISO, "TIME").replace(
    RegExp(`\\b${process.pid}\\b`),
    "PID",
  );
}

export function numbers(count: number): string[] {
  return Array.from({ length: count }, (_, i) => String(i));
}

export function holds<T>(property: fc.IProperty<T>, numRuns = 300): void {
  fc.assert(property, { seed, numRuns });
}

/** Text that is rich in what escaping has to deal with. */
export const hostileText = fc.string({
  unit: fc.oneof(
    fc.constantFrom(
      ...'\n\r\t\0\x07\x1b\x7f\x9b\u2028\u202e"\\ =%é😀',
      "\ud800",
    ),
    fc.constantFrom("\x1b[31m", "\x1b[0m", "\x1b[2J", "\x1b]0;title\x07"),
    fc.string({ minLength: 1, maxLength: 1 }),
  ),
});

/** Replaces a method until the test ends. */
export function replace(
  t: TestContext,
  owner: object,
  key: string,
  fake: unknown,
) {
  const real = Reflect.get(owner, key);
  Reflect.set(owner, key, fake);
  t.after(() => Reflect.set(owner, key, real));
}

/** The calls on the console while `work` runs and its ticks follow. */
export async function consoleCalls(work: () => unknown): Promise<unknown[][]> {
  const calls: unknown[][] = [];
  const real = { ...console };
  const methods = ["log", "debug", "info", "warn", "error"] as const;
  for (const name of methods) {
    console[name] = (...args) => calls.push([name, ...args]);
  }
  try {
    await work();
    await setImmediate();
  } finally {
    for (const name of methods) console[name] = real[name];
  }
  return calls;
}

export async function until(
  isDone: () => unknown,
  seconds = 10,
): Promise<void> {
  for (const end = Date.now() + seconds * 1000; !isDone();) {
    if (Date.now() > end) throw new Error(`Timed out waiting for ${isDone}`);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}
