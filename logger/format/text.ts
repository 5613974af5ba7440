/**
 * Lines of text, with or without colour.
 * @module
 */

import {
  escapeInline,
  escapePlain,
  escapeText,
} from "../../internal/terminal/escape.ts";
import { AnsiColors, colorize } from "../core/colors.ts";
import type { FormatProvider, LogFields } from "../core/entry.ts";
import {
  escapeWithin,
  hasStack,
  isError,
  MAX_DEPTH,
  MAX_FIELDS_LENGTH,
  MAX_MESSAGE_LENGTH,
} from "../core/values.ts";
import * as system from "../runtime/system.ts";
import { builtIn, type Entry } from "./entry.ts";
import { fieldName, LINE_KEYS } from "./fields.ts";
import { isoTime } from "./time.ts";
import { inspectValue } from "./values/inspect.ts";
import { toJson, toPlainData } from "./values/json.ts";
import { MARK_CHARACTERS } from "./values/marks.ts";
import { Redactor } from "./values/redactor.ts";

/** Printable ASCII that needs neither quotes nor censoring. */
const PLAIN_WORD = /* @__PURE__ */ RegExp(
  `^[^\\0- \\x7f-\\uffff"=\\\\${MARK_CHARACTERS}]{1,256}$`,
);
const NEEDS_QUOTES = /[\s=\\]|^$/;

export const defaultFormatter: FormatProvider = /* @__PURE__ */ builtIn(
  (entry) => {
    const { date, pid, levelColor, levelText, context } = entry;
    const name = context
      ? ` ${colorize(AnsiColors.GRAY, "| ")}${
        colorize(AnsiColors.CYAN, escapeInline(context))
      }`
      : "";
    return `${colorize(AnsiColors.GRAY, isoTime(date))} ${pid} ` +
      `${colorize(levelColor, levelText)}${name} ${
        colorize(AnsiColors.GRAY, "|")
      } ` +
      escapeWithin(entry.message, escapeText, MAX_MESSAGE_LENGTH) +
      textFields(entry, true);
  },
);

export const monochromeFormatter: FormatProvider = builtIn((entry) => {
  const { date, pid, levelText, context } = entry;
  const name = context ? `${escapeInline(context)} | ` : "";
  return `${isoTime(date)} ${pid} ${levelText} | ${name}` +
    bodyFormatter(entry);
});

/** The message and the fields, for a sink with a header of its own. */
export const bodyFormatter: FormatProvider = builtIn((entry) =>
  escapeWithin(entry.message, escapePlain, MAX_MESSAGE_LENGTH) +
  textFields(entry, false)
);

/** ` key=value` for each field, and then each error in full below the line. */
function textFields(entry: Entry, isColored: boolean): string {
  const { fields, redactor: root = Redactor.NONE } = entry;
  if (!fields) return "";
  let pairs = "";
  let below = "";
  for (const key of Object.keys(fields)) {
    let redactor = root.at(key);
    let value = fields[key];
    if (redactor.hides(value)) {
      value = redactor.censor(value);
      redactor = redactor.withoutPaths;
    }
    let details = "";
    const isSubject = key === "error" && value === entry.subject;
    if (isSubject && !entry.isPartial) continue;
    if (isError(value) || (key === "err" && hasStack(value))) {
      // What the text leaves out is kept by writing the field as JSON.
      let isWhole = true;
      const text = errorText(value, redactor, () => isWhole = false);
      if (!isSubject) details = escapePlain(`\n${text}`);
      if (isWhole) value = text.split("\n", 1)[0];
    }
    const text = valueText(value, redactor);
    if (text === undefined) continue;
    const label = `${
      valueText(fieldName(key, fields, LINE_KEYS), Redactor.NONE)
    }=`;
    const pair = ` ${
      isColored ? colorize(AnsiColors.GRAY, label) : label
    }${text}`;
    const length = pairs.length + below.length + pair.length + details.length;
    if (length > MAX_FIELDS_LENGTH) return `${pairs} ...=[Truncated]${below}`;
    pairs += pair;
    below += details;
  }
  return pairs + below;
}

/** Takes an error, or the plain data that pino's serializer makes of one. */
function errorText(
  error: object,
  redactor: Redactor,
  onPartial: () => void,
): string {
  if (isError(error)) return inspectValue(error, { redactor, onPartial });
  const { stack, type: _type, message, ...rest } = Object(
    toPlainData(error, redactor),
  ) as LogFields;
  // The message is those of the error and its causes, which the stack has apart.
  const messages = `${message ?? ""}`.split(": ", MAX_DEPTH);
  if (!messages.every((each) => `${stack}`.includes(each))) onPartial();
  const hasMore = Object.keys(rest).length > 0;
  if (!hasMore) return `${stack}`;
  return `${stack} ${
    inspectValue(rest, { redactor: Redactor.NONE, onPartial })
  }`;
}

/** JSON, without a string's quotes unless it would then be ambiguous. */
function valueText(value: unknown, redactor: Redactor): string | undefined {
  if (typeof value === "number") return `${value}`;
  if (system.hasSystem && typeof value === "string" && PLAIN_WORD.test(value)) {
    return value;
  }
  const json = toJson(value, redactor);
  if (json?.[0] !== '"') return json;
  const text = json.slice(1, -1);
  return NEEDS_QUOTES.test(text) ? json : text;
}
