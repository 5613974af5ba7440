/**
 * Records as lines of text, and the watcher that prints them.
 * @module
 */

import process from "node:process";
import { wantsColor } from "../../../internal/terminal/capabilities.ts";
import {
  escapeInline,
  escapePlain,
  escapeText,
} from "../../../internal/terminal/escape.ts";
import { writeStdio } from "../../../internal/terminal/stdio.ts";
import { AnsiColors } from "../../core/colors.ts";
import { Redactor } from "../../format/values/redactor.ts";
import { reportToStderr } from "../../runtime/report.ts";
import { shared } from "../../runtime/shared.ts";
import { Level } from "./level.ts";
import { rootLogger } from "./logger.ts";
import type { LogRecord, Watcher } from "./record.ts";

const { RED, YELLOW, WHITE, RESET } = AnsiColors;

/** A record as one line with its end, in local time. It is coloured unless told not to be. */
export function formatRecord(record: LogRecord, stripColors = false): string {
  const { date, level, meta } = record;
  const message = Redactor.BUILT_IN.censorText(record.message);
  const [dim, reset] = stripColors ? ["", ""] : [WHITE, RESET];
  const details = meta
    ? `;${
      escapeInline(Redactor.BUILT_IN.censorText(record.getFormattedMeta()))
    }`
    : "";
  const source = record.name
    ? ` [${reset}${escapeInline(record.name)}${dim}${details}]`
    : "";
  const text = stripColors
    ? escapePlain(message)
    : colorOf(level) + escapeText(message);
  return `${dim}${localTime(date)}${source} : ${reset}${text}${reset}\n`;
}

function colorOf(level: number): AnsiColors {
  if (level >= Level.SEVERE) return RED;
  if (level >= Level.WARN) return YELLOW;
  return level >= Level.INFO ? RESET : WHITE;
}

let last = { time: NaN, text: "" };

function localTime(date: Date): string {
  if (date.getTime() === last.time) return last.text;
  const pad = (n: number, width = 2): string => `${n}`.padStart(width, "0");
  const day = [date.getFullYear(), date.getMonth() + 1, date.getDate()];
  const clock = [date.getHours(), date.getMinutes(), date.getSeconds()];
  const text = `${day.map((n) => pad(n)).join("/")} ` +
    `${clock.map((n) => pad(n)).join(":")}.${pad(date.getMilliseconds(), 3)}`;
  last = { time: date.getTime(), text };
  return text;
}

let isColored: boolean | undefined;

function print(record: LogRecord): void {
  isColored ??= wantsColor(process.stdout);
  try {
    writeStdio("stdout", formatRecord(record, !isColored));
  } catch (error) {
    reportToStderr(error);
  }
}

// On from the start. A second copy of the package leaves it as it finds it.
const consoleWatcher = shared("hierarchy.console", (): Watcher => {
  rootLogger.on("", print);
  return print;
});

/** Whether records are printed. */
export function hasConsole(): boolean {
  return rootLogger.listeners("").includes(consoleWatcher);
}

/** Prints records on stdout, as is done from the start. */
export function addConsole(): void {
  if (!hasConsole()) rootLogger.on("", consoleWatcher);
}

/** Stops printing records. */
export function removeConsole(): void {
  rootLogger.removeListener("", consoleWatcher);
}
