/**
 * `util.inspect` that never throws, shows whole `cause` chains and hides secrets.
 * @module
 */

import {
  isError,
  isObject,
  MAX_DEPTH,
  MAX_VALUE_LENGTH,
  truncate,
} from "../../core/values.ts";
import * as system from "../../runtime/system.ts";
import { toJson, toPlainData } from "./json.ts";
import { Redactor } from "./redactor.ts";
import * as sanitize from "./sanitize.ts";

export interface InspectSettings {
  depth?: number;
  colors?: boolean;
  redactor?: Redactor;
  /** Called if the text leaves out a part of the value, as in `[Object]`. */
  onPartial?: (() => void) | undefined;
}

/** Readable text for any value. The defaults are those of `console.log`. */
export function inspectValue(
  value: unknown,
  settings: InspectSettings = {},
): string {
  const { redactor = Redactor.BUILT_IN } = settings;
  if (!system.hasSystem) return jsonText(value, redactor);
  const { depth: given = 2, colors = false, onPartial } = settings;
  try {
    const depth = Math.min(given + countCauses(value), MAX_DEPTH);
    const text = sanitize.inspectSafely(
      value,
      { depth, colors },
      redactor,
      onPartial,
    );
    return truncate(text, MAX_VALUE_LENGTH);
  } catch {
    // A custom inspector or one of the few getters that `inspect` calls threw.
    return toJson(value, redactor) ?? `[${typeof value}]`;
  }
}

/** Serves where there is no `inspect`. Not every browser's stack has the message. */
function jsonText(value: unknown, redactor: Redactor): string {
  if (!isObject(value)) return String(redactor.censor(value));
  const data = isError(value) && toPlainData(value, redactor);
  if (!isObject(data)) return String(toJson(value, redactor));
  const { name, message, stack = "", ...rest } = data as Record<string, string>;
  const head = message ? `${name}: ${message}` : `${name}`;
  const details = Object.keys(rest).length > 0
    ? ` ${toJson(rest, Redactor.NONE)}`
    : "";
  return (`${stack}`.startsWith(head) ? stack : `${head}\n${stack}`.trimEnd()) +
    details;
}

function countCauses(value: unknown): number {
  let count = 0;
  while (isError(value) && isError(value.cause) && count < MAX_DEPTH) {
    value = value.cause;
    count++;
  }
  return count;
}

/** A value's own text where it has one, and else what `inspect` makes of it. */
export function readableText(value: unknown): string {
  if (!isObject(value)) return String(value);
  try {
    const text = String(value);
    if (!text.includes("[object ")) {
      return truncate(Redactor.BUILT_IN.censorText(text), MAX_VALUE_LENGTH);
    }
  } catch {
    // It has no prototype, or its `toString` throws.
  }
  return inspectValue(value);
}
