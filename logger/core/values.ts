/**
 * Looking at a value that may be hostile, and the limits on what is written.
 * @module
 */

import { types } from "./types.ts";

/** Levels of nesting that are written. */
export const MAX_DEPTH = 64;
/** Characters written for one field or one serialized argument. */
export const MAX_VALUE_LENGTH = 1024 * 1024;
/** Characters for the parts of a line, after escaping. They keep it within 16 Mi. */
export const MAX_MESSAGE_LENGTH = 8_000_000;
export const MAX_FIELDS_LENGTH = 8_000_000;
export const MAX_CONTEXT_LENGTH = 10_000;

/** Room for what `truncate` adds. */
const MARK_LENGTH = 100;

/** Anything whose properties can be read by name. */
export type Properties = Record<PropertyKey, unknown>;

export function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

/** Whether `value` could be a name and its value, as in a list of headers. */
export function isPair(value: unknown): value is [string, unknown] {
  return Array.isArray(value) && value.length === 2 &&
    typeof value[0] === "string";
}

/** Whether `value` is an error, from this realm or another. */
export function isError(value: unknown): value is Error {
  if (!isObject(value)) return false;
  try {
    if (value instanceof Object) return value instanceof Error;
    return types.isNativeError(value) ||
      (value as Properties)[Symbol.toStringTag] === "DOMException";
  } catch {
    return false; // A revoked proxy.
  }
}

/** Whether `value` is an error, or the plain data that was made of one. */
export function hasStack(value: unknown): value is object {
  return isError(value) ||
    (isObject(value) && typeof readProperty(value, "stack") === "string");
}

/** Returns `value`. If it is a promise, its rejection no longer ends the process. */
export function ignoreRejection<T>(value: T): T {
  if (types.isPromise(value)) value.catch(() => {});
  return value;
}

/**
 * Calls an argument that is a plain function without parameters, and returns
 * its result. A class, a handler or an async function stands for itself.
 */
export function evaluate(value: unknown): unknown {
  if (typeof value !== "function") return value;
  try {
    // Async functions and generators have a tag, even once they are bound.
    const isPlain = value.length === 0 &&
      Reflect.get(value, Symbol.toStringTag) === undefined &&
      !/^class\b/.test(Function.prototype.toString.call(value));
    return isPlain ? ignoreRejection(value()) : value;
  } catch (thrown) {
    return errorPlaceholder(thrown);
  }
}

/** What was thrown, in a few words. */
export function describeThrown(thrown: unknown): string {
  try {
    return String(isError(thrown) ? thrown.message : thrown);
  } catch {
    return "unreadable error";
  }
}

/** Stands in for a value that could not be read. */
export function errorPlaceholder(thrown: unknown): string {
  return `[Threw: ${describeThrown(thrown)}]`;
}

/** Reads a property whose getter may throw. */
export function readProperty(owner: object, key: PropertyKey): unknown {
  try {
    return (owner as Properties)[key];
  } catch (thrown) {
    return errorPlaceholder(thrown);
  }
}

/** A shallow copy of the own enumerable properties, whatever their getters do. */
export function copyProperties(source: object): Record<string, unknown> {
  try {
    return { ...source };
  } catch {
    // One getter that throws must not cost the other properties.
  }
  try {
    return Object.fromEntries(
      Object.keys(source).map((key) => [key, readProperty(source, key)]),
    );
  } catch (thrown) {
    return { value: errorPlaceholder(thrown) };
  }
}

/** `escape(text)`, of as much of `text` as is sure to stay within `limit`. */
export function escapeWithin(
  text: string,
  escape: (text: string) => string,
  limit: number,
): string {
  const escaped = escape(text);
  // No escape is longer than `\u0000`.
  return escaped.length <= limit + MARK_LENGTH
    ? escaped
    : escape(truncate(text, Math.floor(limit / 6)));
}

/** Cuts `text` to about `limit` characters, and says how many went. */
export function truncate(text: string, limit: number): string {
  if (text.length <= limit) return text;
  const splitsPair = text.codePointAt(limit - 1)! > 0xffff;
  const end = splitsPair ? limit - 1 : limit;
  return `${text.slice(0, end)}[Truncated: ${
    text.length - end
  } more characters]`;
}
