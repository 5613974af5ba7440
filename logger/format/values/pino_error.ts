/**
 * An error in the shape that pino's standard `err` serializer gives it.
 * @module
 */

import type { LogFields } from "../../core/entry.ts";
import { isObject, MAX_DEPTH, readProperty } from "../../core/values.ts";
import { errorFields } from "./representation.ts";

/** About as many as fit in a field. Errors that share others could make any number. */
const MAX_ERRORS = 2000;

interface Walk {
  ancestors: Set<object>;
  /** The errors that were serialized so far. */
  count: number;
}

/** pino takes any object with a message for an error. */
function isErrorLike(value: unknown): value is Error {
  return isObject(value) && typeof readProperty(value, "message") === "string";
}

/** Anything that is no error is returned as it is. */
export function pinoError(value: unknown): unknown {
  return serialize(value, { ancestors: new Set(), count: 0 });
}

function serialize(error: unknown, walk: Walk): unknown {
  if (!isErrorLike(error)) return error;
  if (walk.ancestors.has(error)) return "[Circular]";
  if (walk.ancestors.size >= MAX_DEPTH) return "[Too deep]";
  if (++walk.count > MAX_ERRORS) return "[Truncated]";
  walk.ancestors.add(error);
  const chain = causeChain(error);
  const errors = readProperty(error, "errors");
  const serialized: LogFields = {
    type: readProperty(Object(readProperty(error, "constructor")), "name") ??
      readProperty(error, "name"),
    message: chain.map((each) => readProperty(each, "message")).join(": "),
    stack: chain.map((each) => readProperty(each, "stack"))
      .join("\ncaused by: "),
    aggregateErrors: Array.isArray(errors)
      ? errors.map((each) => serialize(each, walk))
      : undefined,
  };
  const own = errorFields(error, enumerableProperties);
  for (const key in own) {
    const value = own[key];
    const isInChain = key === "cause" && isErrorLike(value);
    if (!isInChain && serialized[key] === undefined) {
      serialized[key] = serialize(value, walk);
    }
  }
  walk.ancestors.delete(error);
  return serialized;
}

function causeChain(error: Error): Error[] {
  const chain: Error[] = [];
  let link: unknown = error;
  while (
    isErrorLike(link) && !chain.includes(link) && chain.length < MAX_DEPTH
  ) {
    chain.push(link);
    link = readProperty(link, "cause");
  }
  return chain;
}

/** With the inherited ones: http-errors keeps `status` on the prototype. */
function enumerableProperties(error: object): LogFields {
  const properties: LogFields = {};
  for (const key in error) {
    // Assigning this key would set the prototype.
    if (key !== "__proto__") properties[key] = readProperty(error, key);
  }
  return properties;
}
