/**
 * Formatters: from an entry to text.
 * @module
 */

import { escapeInline, escapeText } from "../../../internal/terminal/escape.ts";
import { checkType } from "../../core/checks.ts";
import { toJson } from "../../format/values/json.ts";
import { Redactor } from "../../format/values/redactor.ts";
import type { EntryFormatter, TimestampToString } from "./types.ts";

/** Formats an entry as one JSON object. */
export function createJsonFormatter(
  timestampToString: TimestampToString,
): EntryFormatter {
  checkType("timestampToString", timestampToString, "function");
  return (entry) =>
    toJson({ ...entry, logTimestamp: timestampToString(entry.logTimestamp) })!;
}

/** Formats an entry as `TIME LEVEL: MESSAGE`, and then any context as JSON. */
export function createToStringFormatter(
  timestampToString: TimestampToString,
): EntryFormatter {
  checkType("timestampToString", timestampToString, "function");
  return ({ logTimestamp, logLevel, logMessage, context }) => {
    const hasContext = Object.keys(context ?? {}).length > 0;
    return `${timestampToString(logTimestamp)} ${
      escapeInline(`${logLevel}`)
    }: ` +
      escapeText(Redactor.BUILT_IN.censorText(`${logMessage}`)) +
      (hasContext ? ` [${toJson(context)}]` : "");
  };
}
