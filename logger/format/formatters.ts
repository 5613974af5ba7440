/**
 * The built-in formatters.
 * @module
 */

import { checkChoice, checkOptionTypes } from "../core/checks.ts";
import { type AnsiColors, colorize } from "../core/colors.ts";
import type { FormatProvider, FormatterName, LogEntry } from "../core/entry.ts";
import type { LogLevel } from "../core/levels.ts";
import * as system from "../runtime/system.ts";
import { ecsFormatter } from "./ecs.ts";
import { createLogEntry } from "./entry.ts";
import { jsonFormatter } from "./json.ts";
import { pinoFormatter } from "./pino.ts";
import { defaultFormatter, monochromeFormatter } from "./text.ts";

/**
 * The built-in formatters, and helpers for writing one.
 *
 * @example A formatter of your own
 * ```ts
 * import { createLog, LogWriter } from "@stowage/kit/logger";
 * import assert from "node:assert/strict";
 *
 * const memory = LogWriter.memory({
 *   formatter: (entry) => `[${entry.levelText.trim()}] ${entry.message}`,
 * });
 * createLog({ writers: [memory] }).warn("%d%% full", 93);
 * assert.deepEqual(memory.lines, ["[WARN] 93% full"]);
 * ```
 */
export const Formatters: {
  /** Coloured text: time, process, level, context, message and fields. */
  readonly defaultFormatter: FormatProvider;
  /** The same text without any colour. */
  readonly monochromeFormatter: FormatProvider;
  /** One JSON object, with the fields as keys after `message`. */
  readonly jsonFormatter: FormatProvider;
  /** One JSON object in the Elastic Common Schema. */
  readonly ecsFormatter: FormatProvider;
  /** One JSON object, as pino writes it. */
  readonly pinoFormatter: FormatProvider;
  /** Puts `text` in `color`, and resets the colour after it. */
  colorize(color: AnsiColors, text: string): string;
  /** Makes an entry for this process and this moment. */
  createLogEntry(level: LogLevel, message: string, context?: string): LogEntry;
} = {
  defaultFormatter,
  monochromeFormatter,
  jsonFormatter,
  ecsFormatter,
  pinoFormatter,
  colorize,
  createLogEntry,
};

/** Throws unless `formatter` is unset, a function or a built-in one's name. */
export function checkFormatter(formatter: unknown): void {
  if (typeof formatter === "string") {
    checkChoice("formatter", formatter, ["json", "pino", "ecs", "text"]);
  } else checkOptionTypes({ formatter }, { formatter: "function" });
}

/** The function for a `formatter` setting. `text` is the sink's own kind of text. */
export function formatterFor(
  formatter: FormatProvider | FormatterName,
  text: FormatProvider = monochromeFormatter,
): FormatProvider {
  if (typeof formatter === "function") return formatter;
  if (formatter === "text") return text;
  if (formatter === "json") return jsonFormatter;
  if (formatter === "ecs") return ecsFormatter;
  if (system.hasSystem) return pinoFormatter;
  // So that only the bundles that use it pay for it.
  throw new Error('On this host, write Formatters.pinoFormatter for "pino"');
}
