/**
 * Checks of arguments and options, with errors that name the rule and the value.
 * @module
 */

import type { TransferOptions } from "./types.ts";

/** A short description of a value for an error. Never use it on a secret. */
export function describe(value: unknown): string {
  if (typeof value === "string") {
    return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value);
  }
  const isObject = typeof value === "function" ||
    (typeof value === "object" && value !== null);
  return isObject ? describeType(value) : String(value);
}

/** The kind of a value, without its content. */
export function describeType(value: unknown): string {
  if (value === null) return "null";
  if (typeof value !== "object") return typeof value;
  return value.constructor?.name ?? "object";
}

/** Returns `value` if it is an integer from `min` to `max`. */
export function checkInteger(
  name: string,
  value: unknown,
  min: number,
  max: number = Number.MAX_SAFE_INTEGER,
): number {
  const isNumber = typeof value === "number";
  if (isNumber && Number.isInteger(value) && value >= min && value <= max) {
    return value;
  }
  const range = max === Number.MAX_SAFE_INTEGER
    ? `of at least ${min}`
    : `from ${min} to ${max}`;
  throw new (isNumber ? RangeError : TypeError)(
    `"${name}" must be an integer ${range}, got ${describe(value)}`,
  );
}

/** Returns `value` if it can be a file's path. */
export function checkPath(name: string, value: unknown): string {
  if (typeof value === "string" && value !== "") return value;
  throw new TypeError(`"${name}" must be a path, got ${describe(value)}`);
}

/** The names in {@linkcode TransferOptions}. */
export const TRANSFER_OPTIONS = ["signal", "onProgress"] as const;

/** Throws if `signal` or `onProgress` is of the wrong kind, or the signal has fired. */
export function checkTransfer({ signal, onProgress }: TransferOptions): void {
  if (onProgress !== undefined && typeof onProgress !== "function") {
    throw new TypeError(
      `"onProgress" must be a function, got ${describe(onProgress)}`,
    );
  }
  if (signal !== undefined && typeof signal?.throwIfAborted !== "function") {
    throw new TypeError(
      `"signal" must be an AbortSignal, got ${describe(signal)}`,
    );
  }
  signal?.throwIfAborted();
}
