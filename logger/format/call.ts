/**
 * Which arguments of a call are its message, and which are fields.
 * @module
 */

import type { Serializers } from "../core/config.ts";
import type { LogFields } from "../core/entry.ts";
import { isError, isObject, readProperty } from "../core/values.ts";
import { serializeArgument } from "./serializers.ts";
import { fieldsOf } from "./values/representation.ts";

/** An object with this method has its own way to appear in a message. */
const INSPECT = Symbol.for("nodejs.util.inspect.custom");

/** A log call. What a logger's method passes on has only `message` and `args`. */
export interface Call {
  message: unknown;
  args: unknown[];
  /** Goes before the message. */
  label?: string;
  /** Whether `message` is neither a format nor fields. `undefined` then means none. */
  isLiteral?: boolean;
  /** The field that the message was taken from, and whose redaction it has. */
  messageKey?: string | undefined;
  /** An object that is the call's own, and is not serialized yet. */
  fields?: LogFields | undefined;
  /** They replace the logger's. */
  serializers?: Serializers;
}

/** Reads a call that starts with an object, as pino and winston do. If `isShown`, an object without text after it is the message. */
export function readLeadingObject(call: Call, isShown: boolean): Call {
  const { message: first, args } = call;
  const fields = fieldsOf(first);
  if (!fields) return call;
  if (typeof args[0] === "string") {
    return { message: args[0], args: args.slice(1), fields };
  }
  if (isError(first)) return { message: first, args, fields };
  if (
    isShown || Object.keys(fields).length === 0 ||
    readProperty(first as object, INSPECT)
  ) return call;
  const messageKey = ["message", "msg"].find((key) =>
    typeof fields[key] === "string"
  );
  if (!messageKey) return { message: undefined, args, isLiteral: true, fields };
  const { [messageKey]: message, ...rest } = fields;
  return { message, args, isLiteral: true, messageKey, fields: rest };
}

/**
 * Adds `extras` to `own`, the fields that the call has so far. An object gives
 * its fields, and the first error is `error`. The rest are listed in `args`, with
 * any field that another replaces, and then `unnamed`.
 */
export function withExtraArguments(
  own: LogFields | undefined,
  extras: unknown[],
  unnamed: unknown[],
  serializers: Serializers | undefined,
): LogFields | undefined {
  // A copy that is changed in place: copying for each argument would be quadratic.
  let all = own && { ...own };
  const rest: unknown[] = [];
  for (const extra of extras) {
    if (extra === undefined || typeof extra === "function") continue;
    const fields = fieldsOf(extra);
    // Neither an error nor the field `error` may push the other out.
    const clashes = fields?.error !== undefined && all?.error !== undefined &&
      fields.error !== all.error && (isError(extra) || isError(all.error));
    if (!fields || clashes) {
      rest.push(typeof extra === "symbol" ? String(extra) : extra);
    } else if (all) addFields(all, fields, rest);
    else all = fields;
  }
  for (const value of unnamed) {
    if (!isObject(value) || value !== all?.error) rest.push(value);
  }
  if (rest.length === 0) return all;
  all ??= {};
  const key = all.args === undefined ? "args" : "_args";
  if (all[key] !== undefined) rest.push({ [key]: all[key] });
  all[key] = rest.map((value) => serializeArgument(value, serializers));
  return all;
}

function addFields(all: LogFields, over: LogFields, replaced: unknown[]): void {
  for (const [key, value] of Object.entries(over)) {
    const isLost = Object.hasOwn(all, key) && all[key] !== undefined &&
      !Object.is(all[key], value);
    if (isLost) replaced.push({ [key]: all[key] });
    // Assigning would obey "__proto__".
    Object.defineProperty(all, key, {
      value,
      enumerable: true,
      writable: true,
    });
  }
}
