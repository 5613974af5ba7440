/**
 * The entry inside the logger, and the safe copy that the user's code gets.
 * @module
 */

import { process } from "../../internal/terminal/host.ts";
import {
  escapeInline,
  escapeText,
  quote,
  stripColors,
} from "../../internal/terminal/escape.ts";
import type { FormatProvider, LogEntry, LogFields } from "../core/entry.ts";
import { levelOf, type LogLevel } from "../core/levels.ts";
import {
  escapeWithin,
  hasStack,
  ignoreRejection,
  isObject,
  MAX_FIELDS_LENGTH,
  MAX_MESSAGE_LENGTH,
  readProperty,
} from "../core/values.ts";
import type { Report } from "../runtime/report.ts";
import { shared } from "../runtime/shared.ts";
import type { Call } from "./call.ts";
import { fieldName, LINE_KEYS } from "./fields.ts";
import type { Format } from "./sprintf/parse.ts";
import { MORE_MEMBERS, toJson, toPlainData } from "./values/json.ts";
import { Redactor } from "./values/redactor.ts";
import { errorType } from "./values/representation.ts";

/**
 * An entry whose message and fields may still be as the caller gave them.
 * Built-in formatters escape and redact while they write, which saves a copy.
 */
export interface Entry extends LogEntry {
  redactor?: Redactor;
  /** Set if the message is just this format with `args` put in as they are. */
  format?: Format | undefined;
  args?: unknown[];
  /** The error that is the message, which text need not show a second time. */
  subject?: unknown;
  /** The call, unless its arguments or a label went into the message. */
  call?: Call | undefined;
  /** Whether the message leaves out a part of an argument. */
  isPartial?: boolean;
  /** Where a failure to write this line goes. */
  report?: Report;
}

export const PID: string = String(process?.pid ?? 0);

/** Makes an entry for this process and this moment. */
export function createLogEntry(
  level: LogLevel,
  message: string,
  context?: string,
): LogEntry {
  const { text: levelText, color: levelColor } = levelOf(level)!;
  const date = new Date();
  return { date, pid: PID, level, levelText, levelColor, message, context };
}

/** The entry with its text escaped, and its values as redacted plain data. */
export function safeCopy(entry: Entry): LogEntry {
  const { redactor = Redactor.NONE, fields = {}, error, context } = entry;
  const copy: LogEntry = {
    date: new Date(entry.date),
    pid: entry.pid,
    level: entry.level,
    levelText: entry.levelText,
    levelNumber: entry.levelNumber,
    levelColor: entry.levelColor,
    message: escapeWithin(entry.message, escapeText, MAX_MESSAGE_LENGTH),
    rawMessage: entry.message,
    context: context && escapeInline(context),
  };
  const members = joinMembers("", Object.keys(fields), (key) => {
    const json = toJson(fields[key], redactor.at(key));
    return json && `${quote(fieldName(key, fields, LINE_KEYS))}:${json}`;
  });
  if (members) copy.fields = JSON.parse(`{${members.slice(1)}}`);
  if (isObject(error)) {
    copy.error = toPlainData(error, redactor.forArgument(error)) as LogFields;
  }
  const key = errorKey(entry);
  const data = key ? copy.fields?.[key] : copy.error;
  const name = data && readProperty(data, "name");
  const type = entry.errorType ?? errorType(key ? fields[key] : error, name);
  if (type !== name) copy.errorType = type as string;
  return copy;
}

/** Adds a comma and the JSON member for each key that has one, within the limit on fields. */
export function joinMembers(
  members: string,
  keys: string[],
  memberFor: (key: string) => string | undefined,
): string {
  for (const key of keys) {
    const member = memberFor(key);
    if (!member) continue;
    if (members.length + member.length > MAX_FIELDS_LENGTH) {
      return `${members},${MORE_MEMBERS}`;
    }
    members += `,${member}`;
  }
  return members;
}

/** The message as a JSON string. A safe copy gives it unescaped, unless its `message` was changed. */
export function quoteMessage({ message, rawMessage }: LogEntry): string {
  const isUnchanged = rawMessage !== undefined &&
    escapeText(rawMessage) === message;
  const text = stripColors(isUnchanged ? rawMessage : message);
  return escapeWithin(text, quote, MAX_MESSAGE_LENGTH);
}

/** The field that holds the line's error, if one does. */
export function errorKey(
  { fields = {}, redactor = Redactor.NONE }: Entry,
): string | undefined {
  return ["error", "err"].find((key) =>
    hasStack(fields[key]) && !redactor.at(key).hides(fields[key])
  );
}

const builtIns = shared("formatters", () => new WeakSet<FormatProvider>());

/** Marks a formatter as one that escapes and redacts by itself. */
export function builtIn(formatter: (entry: Entry) => string): FormatProvider {
  builtIns.add(formatter);
  return formatter;
}

/** Calls any formatter. One of the user's own sees only a safe copy. */
export function formatLine(formatter: FormatProvider, entry: Entry): string {
  const line = ignoreRejection(
    formatter(builtIns.has(formatter) ? entry : safeCopy(entry)),
  );
  if (typeof line === "string") return line;
  throw new TypeError(`A formatter must return a string, got ${typeof line}`);
}
