/**
 * An error in the shape that pino's standard `err` serializer gives it.
 * @module
 */

import type { LogFields } from "../../core/entry.ts";
import { isObject, MAX_DEPTH, readProperty } from "../../core/values.ts";
import { Redactor } from "./redactor.ts";
import { errorFields, REDACTED_FORM } from "./representation.ts";

/** About as many as fit in a field. Errors that share others could make any number. */
const MAX_ERRORS = 2000;

interface Walk {
  ancestors: Set<object>;
  /** The errors that were serialized so far. */
  count: number;
  /** Whether one of them has its cause in its message and stack. */
  hasJoined?: boolean;
}

/** pino takes any object with a message for an error. */
function isErrorLike(value: unknown): value is Error {
  return isObject(value) && typeof readProperty(value, "message") === "string";
}

/**
 * Anything that is no error is returned as it is. No rule could find a cause
 * once it is joined into text, so a printer has it joined anew under its own rules.
 */
export function pinoError(value: unknown): unknown {
  const walk = newWalk();
  const serialized = serialize(value, walk, Redactor.NONE);
  if (!walk.hasJoined) return serialized;
  return Object.defineProperties(serialized, {
    // With this key, no printer takes the object for plain data.
    toJSON: { value: undefined },
    [REDACTED_FORM]: {
      value: (redactor: Redactor) =>
        redactor === Redactor.BUILT_IN
          ? serialized
          : serialize(value, newWalk(), redactor),
    },
  });
}

function newWalk(): Walk {
  return { ancestors: new Set(), count: 0 };
}

function serialize(error: unknown, walk: Walk, redactor: Redactor): unknown {
  if (!isErrorLike(error)) return error;
  if (walk.ancestors.has(error)) return "[Circular]";
  if (walk.ancestors.size >= MAX_DEPTH) return "[Too deep]";
  if (++walk.count > MAX_ERRORS) return "[Truncated]";
  walk.ancestors.add(error);
  const chain = causeChain(error, redactor);
  walk.hasJoined ||= chain.size > 1;
  const errors = readProperty(error, "errors");
  const serialized: LogFields = {
    type: readProperty(Object(readProperty(error, "constructor")), "name") ??
      readProperty(error, "name"),
    message: partsOf(chain, "message").join(": "),
    stack: partsOf(chain, "stack").join("\ncaused by: "),
    aggregateErrors: Array.isArray(errors)
      ? errors.map((each, index) =>
        serialize(each, walk, redactor.at("aggregateErrors").at(index))
      )
      : undefined,
  };
  const own = errorFields(error, enumerableProperties);
  for (const key in own) {
    const value = own[key];
    const isInChain = key === "cause" && isErrorLike(value);
    if (!isInChain && serialized[key] === undefined) {
      serialized[key] = serialize(value, walk, redactor.at(key));
    }
  }
  walk.ancestors.delete(error);
  return serialized;
}

/** An error and its causes, each with its redactor, up to the first that is hidden. */
function causeChain(error: Error, redactor: Redactor): Map<Error, Redactor> {
  const chain = new Map<Error, Redactor>();
  let link: unknown = error;
  while (
    isErrorLike(link) && !chain.has(link) && chain.size < MAX_DEPTH
  ) {
    chain.set(link, redactor);
    link = readProperty(link, "cause");
    redactor = redactor.at("cause");
    if (redactor.hides(link)) break;
  }
  return chain;
}

/** The first error's part is left to the printer, which has the same rule for the joined text. */
function partsOf(chain: Map<Error, Redactor>, key: string): unknown[] {
  return [...chain].map(([link, redactor], index) => {
    const part = readProperty(link, key);
    return index > 0 ? redactor.at(key).censor(part) : part;
  });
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
