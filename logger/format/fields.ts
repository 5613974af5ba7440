/**
 * Merging fields, and keeping them from displacing a line's own keys.
 * @module
 */

import type { LogFields } from "../core/entry.ts";
import * as system from "../runtime/system.ts";

/** The keys that a text or JSON line has of its own. */
export const LINE_KEYS: ReadonlySet<string> = new Set(
  ["date", "pid", "level", "context", "message"],
);

/** `key`, or if that is reserved, `key` behind enough underscores to be unique. */
export function fieldName(
  key: string,
  fields: LogFields,
  reserved: ReadonlySet<string>,
): string {
  if (!reserved.has(key)) return key;
  do key = `_${key}`; while (Object.hasOwn(fields, key));
  return key;
}

/** Both sets of fields. `over` wins. */
export function mergeFields(
  base: LogFields | undefined,
  over: LogFields | undefined,
): LogFields | undefined {
  if (!base || !over) return over ?? base;
  // Spreading would cost a Node server 3% of its time, but assigning obeys "__proto__".
  return !system.hasSystem || Object.hasOwn(base, "__proto__") ||
      Object.hasOwn(over, "__proto__")
    ? { ...base, ...over }
    : Object.assign({}, base, over);
}
