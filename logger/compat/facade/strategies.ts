/**
 * The console's strategy, and the way to make others like it.
 * @module
 */

import { inspect } from "node:util";
import { escapeText } from "../../../internal/terminal/escape.ts";
import { printToConsole } from "../../../internal/terminal/stdio.ts";
import { inspectValue } from "../../format/values/inspect.ts";
import { Redactor } from "../../format/values/redactor.ts";
import { LogLevel, type LogStrategy } from "./types.ts";

/** A strategy whose level methods all call `log`. */
export function strategyOf(
  log: Required<LogStrategy>["log"],
  category: LogStrategy["category"],
): LogStrategy {
  return {
    log,
    category,
    verbose: (msg) => log(LogLevel.VERBOSE, msg),
    debug: (msg) => log(LogLevel.DEBUG, msg),
    info: (msg) => log(LogLevel.INFO, msg),
    warn: (msg, err) => log(LogLevel.WARN, msg, err),
    error: (msg, err) => log(LogLevel.ERROR, msg, err),
    fatal: (msg, err) => log(LogLevel.FATAL, msg, err),
  };
}

export const consoleStrategy: LogStrategy = strategyOf(
  (level, msg, err) => {
    const text = escapeText(asText(msg));
    if (level > LogLevel.WARN) {
      return printToConsole(level === LogLevel.INFO ? "info" : "debug", text);
    }
    printToConsole(
      level === LogLevel.WARN ? "warn" : "error",
      // With a second argument, the console reads the first as a format.
      text.replaceAll("%", "%%"),
      err ? printable(err) : "",
    );
  },
  () => consoleStrategy,
);

function asText(value: unknown): string {
  return typeof value === "string"
    ? Redactor.BUILT_IN.censorText(value)
    : inspectValue(value);
}

/** The error itself, unless printing it would let its text act as more than text. */
function printable(error: Error): Error | string {
  const text = asText(error);
  const escaped = escapeText(text);
  return escaped === text && text === inspect(error) ? error : escaped;
}
