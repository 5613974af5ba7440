/**
 * JSON lines, as bytes for the sinks that take them and as text for the others.
 * @module
 */

import { quote } from "../../internal/terminal/escape.ts";
import type { FormatProvider } from "../core/entry.ts";
import { type Encode, encoderOf, formatterOf } from "./encode.ts";
import type { Entry } from "./entry.ts";
import { LINE_KEYS } from "./fields.ts";
import { isoTime } from "./time.ts";

export const encodeJsonLine: Encode = encoderOf((encoder, entry) => {
  encoder.putHead(entry, headOf);
  encoder.putMessage(entry);
  if (entry.fields) encoder.putFields(entry.fields, entry.redactor, LINE_KEYS);
});

export const jsonFormatter: FormatProvider = formatterOf(encodeJsonLine);

function headOf({ date, pid, levelText, context }: Entry): string {
  const name = typeof context === "string"
    ? `,"context":${quote(context)}`
    : "";
  return `{"date":"${isoTime(date)}","pid":"${pid}",` +
    `"level":${quote(levelText.trim())}${name},"message":`;
}
