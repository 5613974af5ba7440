/**
 * What formatters and custom writers are given.
 * @module
 */

import type { AnsiColors } from "./colors.ts";
import type { LogLevel } from "./levels.ts";

/** Names and values that go with a line. */
export type LogFields = Record<string, unknown>;

/** One log call, ready to be formatted. */
export interface LogEntry {
  /** When the call was made. */
  date: Date;
  /** The process's ID, or `"0"` in a browser. */
  pid: string;
  /** How serious it is. A trace line has `DEBUG` here, and `TRACE` as its text. */
  level: LogLevel;
  /** The level's name in capitals, padded on the left to five characters. */
  levelText: string;
  /** pino's number for the level: 30 for info, or that of a custom level. */
  levelNumber?: number | undefined;
  /** The level's usual colour. */
  levelColor: AnsiColors;
  /** The filled-in message, already escaped: safe to print as it is. */
  message: string;
  /** The redacted message before escaping, for a format that does its own, such as JSON. */
  rawMessage?: string;
  /** The name of the feature that logged it. */
  context?: string | undefined;
  /** The line's fields, if any, as redacted plain JSON data. */
  fields?: LogFields | undefined;
  /** The first error among the call's arguments, as redacted plain JSON data. */
  error?: LogFields | undefined;
  /** The class of the error in the field `error` or `err`, or else of `error`, if its `name` does not say. */
  errorType?: string;
}

/** The built-in formatters by name. `"text"` is coloured on a terminal. */
export type FormatterName = "json" | "pino" | "ecs" | "text";

/** Turns an entry into a line, without the line's end. */
export type FormatProvider = (entry: LogEntry) => string;
