/**
 * Levels, masks of levels, and their names.
 * @module
 */

import { checkInteger, describe } from "../../internal/checks.ts";
import { AnsiColors } from "./colors.ts";

/** How serious a line is. Each level is a bit, so `|` makes a set of them. */
export enum LogLevel {
  /** Detail for whoever is hunting a fault. */
  DEBUG = 1,
  /** The normal course of events. */
  INFO = 2,
  /** Something is off, and the program carries on. */
  WARN = 4,
  /** An operation failed. */
  ERROR = 8,
  /** The program cannot go on. Such a line is written at once. */
  FATAL = 16,
}

/** The mask of every level. As a setting it lets `trace` through too. */
export const LEVELS_ALL = 31;

/**
 * A choice of levels. One level means that level and above, several mean
 * exactly those, and 0 means none. Text is read by {@linkcode parseLevel}.
 */
export type LevelSetting = LogLevel | number | string;

/** What the logger knows about a level. */
export interface Level {
  name: LevelName;
  /** Its place in a mask. */
  bit: number;
  /** What an entry has as its `level`. */
  value: LogLevel;
  text: string;
  color: AnsiColors;
  /** Its severity in RFC 5424. */
  syslog: number;
  /** Its number in pino. */
  number: number;
}

export type LevelName = Lowercase<keyof typeof LogLevel> | "trace";

/**
 * Trace has no bit below `DEBUG` to take, and a higher one would pass for grave
 * in `entry.level >= LogLevel.ERROR`. So this bit stays private, and a trace
 * entry has `DEBUG` as its level and `TRACE` as its text.
 */
export const TRACE_BIT = 32;
export const EVERY_BIT = LEVELS_ALL | TRACE_BIT;

/** Every level, lowest first. */
export const LEVELS: readonly Level[] = ([
  ["trace", TRACE_BIT, AnsiColors.GRAY, 7],
  ["debug", LogLevel.DEBUG, AnsiColors.BRIGHT_GREEN, 7],
  ["info", LogLevel.INFO, AnsiColors.BRIGHT_BLUE, 6],
  ["warn", LogLevel.WARN, AnsiColors.BRIGHT_YELLOW, 4],
  ["error", LogLevel.ERROR, AnsiColors.BRIGHT_RED, 3],
  ["fatal", LogLevel.FATAL, AnsiColors.BG_BRIGHT_RED, 2],
] as const).map(([name, bit, color, syslog], index) => ({
  name,
  bit,
  value: bit === TRACE_BIT ? LogLevel.DEBUG : bit,
  text: name.toUpperCase().padStart(5),
  color,
  syslog,
  number: (index + 1) * 10,
}));

const BY_BIT: Level[] = [];
for (const level of LEVELS) BY_BIT[level.bit] = level;

const NAMES: ReadonlyMap<string, number> = new Map([
  ...LEVELS.map(({ name, bit }) => [name, bit] as const),
  ...Object.entries({
    verbose: LogLevel.DEBUG,
    warning: LogLevel.WARN,
    all: EVERY_BIT,
    silent: 0,
    off: 0,
    none: 0,
  }),
]);

/**
 * Reads a level's name in any letter case, or several joined by `,` or `|`.
 * Blank or missing text gives `undefined`, as an unset variable should.
 * `"trace"` gives `DEBUG`, the level of a trace entry. To get trace lines, pass
 * the text itself as `level`.
 *
 * @example
 * ```ts
 * import { LogLevel, parseLevel } from "@stowage/kit/logger";
 * import assert from "node:assert/strict";
 *
 * assert.equal(parseLevel("Warn"), LogLevel.WARN);
 * assert.equal(parseLevel("info, error"), LogLevel.INFO | LogLevel.ERROR);
 * assert.equal(parseLevel("silent"), 0);
 * ```
 * @throws {RangeError} If the text names no level.
 */
export function parseLevel(text: string | undefined): number | undefined {
  const bits = readBits(text);
  return bits && withDebugForTrace(bits) & LEVELS_ALL;
}

/** A trace entry has `DEBUG` as its level, so a mask with trace has that too. */
function withDebugForTrace(bits: number): number {
  return bits & TRACE_BIT ? bits | LogLevel.DEBUG : bits;
}

function readBits(text: string | undefined): number | undefined {
  if (!text?.trim()) return undefined;
  let all = 0;
  for (const part of text.split(/[,|]/)) {
    const name = part.trim().toLowerCase();
    const isMask = /^\d+$/.test(name) && Number(name) <= LEVELS_ALL;
    const bits = isMask ? bitsOfNumber(Number(name)) : NAMES.get(name);
    if (bits === undefined) {
      const names = LEVELS.map((level) => level.name).join(", ");
      throw new RangeError(
        `"level" must be ${names} or silent, got ${describe(text)}`,
      );
    }
    all |= bits;
  }
  return all;
}

function bitsOfNumber(mask: number): number {
  return mask === LEVELS_ALL ? EVERY_BIT : mask;
}

/** The bits that a setting lets through, or `undefined` if it is unset. */
export function maskOf(setting: LevelSetting | undefined): number | undefined {
  if (setting === undefined || setting === null) return undefined;
  const bits = typeof setting === "string"
    ? readBits(setting)
    : bitsOfNumber(checkInteger("level", setting, 0, LEVELS_ALL));
  if (bits === TRACE_BIT) return EVERY_BIT;
  // Negating a single bit sets it and every bit above it.
  return levelOf(bits) ? -bits! & LEVELS_ALL : bits && withDebugForTrace(bits);
}

/** For a writer, the number 0 means every level, as no level does. */
export function writerMask(level: LevelSetting | undefined): number {
  return maskOf(level || undefined) ?? EVERY_BIT;
}

/** Of pino's numbers, only 30 means the same as a mask. The others would drop lines. */
export function refusePinoLevel(setting: unknown): void {
  const meant = LEVELS.find(({ number }) => number === Number(setting));
  if (!meant || meant.name === "info") return;
  const asMask =
    { 10: ', or "info,error"', 20: ', or "warn,fatal"' }[meant.number];
  throw new RangeError(
    `"level" must be a name, not pino's number ${meant.number}: write "${meant.name}"${
      asMask ?? ""
    }`,
  );
}

/** The one level with this bit, or with this name in any letter case. */
export function levelOf(level: unknown): Level | undefined {
  if (typeof level === "number") return BY_BIT[level];
  if (typeof level !== "string") return undefined;
  return BY_BIT[NAMES.get(level) ?? NAMES.get(level.trim().toLowerCase()) ?? 0];
}

/** winston's and syslog's names, which a call may have. */
const FOREIGN_NAMES: ReadonlyMap<unknown, string> = new Map(Object.entries({
  silly: "trace",
  http: "info",
  notice: "info",
  crit: "fatal",
  alert: "fatal",
  emerg: "fatal",
}));

/** {@linkcode levelOf}, for those names too. */
export function foreignLevelOf(level: unknown): Level | undefined {
  return levelOf(level) ?? levelOf(FOREIGN_NAMES.get(level));
}

/** Whether a mask has the named level, or any of the levels in a number. */
export function isInMask(mask: number, level: LogLevel | string): boolean {
  const bits = typeof level === "string" ? levelOf(level)?.bit ?? 0 : level;
  return (mask & bits) !== 0;
}
