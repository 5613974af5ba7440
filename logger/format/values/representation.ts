/**
 * What an object shows of itself. Every format asks here, so none can print
 * what another leaves out.
 * @module
 */

import type { LogFields } from "../../core/entry.ts";
import { types } from "../../core/types.ts";
import {
  copyProperties,
  errorPlaceholder,
  ignoreRejection,
  isError,
  isObject,
  type Properties,
  readProperty,
} from "../../core/values.ts";
import { httpField, summarize, withRequestSummary } from "./http.ts";
import type { Redactor } from "./redactor.ts";

/** Lists of names and values that keep them in private state. */
const PAIR_LISTS = ["Headers", "URLSearchParams", "FormData"];

/** The method of an object that joins several values into text, which gives it without those that a redactor hides. */
export const REDACTED_FORM: unique symbol = Symbol.for("stowage.redactedForm");

export function redactedForm(value: object, redactor: Redactor): object {
  try {
    if (!Object.hasOwn(value, REDACTED_FORM)) return value;
  } catch {
    return value; // It is a proxy that is revoked or throws.
  }
  return Reflect.get(value, REDACTED_FORM)(redactor);
}

/** Whether `value` is an object literal that has no `toJSON`. */
export function isPlainData(value: object): boolean {
  return Object.getPrototypeOf(value) === Object.prototype &&
    !("toJSON" in value);
}

export function hasPairs(value: object): value is Iterable<[unknown, unknown]> {
  return types.isMap(value) || PAIR_LISTS.includes(tagOf(value));
}

export function tagOf(value: object): string {
  return (value as Properties)[Symbol.toStringTag] as string;
}

/** What stands for an object that is no error: its `toJSON`, a summary, or itself. */
export function representationOf(value: object, redactor: Redactor): unknown {
  if (tagOf(value) === "URL") return redactor.censorUrl(String(value));
  const chosen = callToJson(value);
  return chosen === value
    ? summarize(value) ?? redactedForm(value, redactor)
    : chosen;
}

/** What an error shows beside its usual parts. `copy` reads its properties. */
export function errorFields(
  error: Error,
  copy: (source: object) => LogFields = copyProperties,
): LogFields {
  // An error that has `toJSON` has chosen which of its own fields to show.
  const chosen = callToJson(error);
  const own = isObject(chosen) ? chosen : chosen === undefined ? error : {};
  return withRequestSummary(copy(own), error);
}

/** The parts of an error, with the ones that are not enumerable. */
export function errorProperties(error: Error): Record<string, unknown> {
  return {
    name: readProperty(error, "name"),
    message: readProperty(error, "message"),
    stack: readProperty(error, "stack"),
    ...errorFields(error),
    cause: readProperty(error, "cause"),
    errors: readProperty(error, "errors"),
  };
}

/** A subclass that sets no `name` inherits one of these. */
const BUILT_IN_ERROR =
  /^(Aggregate|Eval|Range|Reference|Syntax|Type|URI)?Error$/;

/** The name of an error's class, unless the error has a `name` that says more. */
export function errorType(error: unknown, name: unknown): unknown {
  if (!isError(error) || !BUILT_IN_ERROR.test(String(name))) return name;
  const own = readProperty(Object(readProperty(error, "constructor")), "name");
  return own && own !== "Error" && typeof own === "string" ? own : name;
}

/**
 * The fields that a value stands for, or `undefined` if it has no named parts,
 * as with a number, a list or a date.
 */
export function fieldsOf(value: unknown): LogFields | undefined {
  if (!isObject(value)) return undefined;
  try {
    if (isPlainData(value)) return copyProperties(value);
    if (isError(value)) return { error: value };
    if (Array.isArray(value) || ArrayBuffer.isView(value)) return undefined;
    const chosen = callToJson(value);
    if (chosen !== value) {
      const isNamed = isObject(chosen) && !Array.isArray(chosen);
      return isNamed ? copyProperties(chosen) : undefined;
    }
    const field = httpField(value);
    if (field) return { [field]: value };
    if (hasPairs(value)) return pairsAsObject([...value]);
    if (summarize(value)) return undefined;
    const fields = copyProperties(value);
    const isOpaque = Object.keys(fields).length === 0 &&
      Object.prototype.toString.call(value) !== "[object Object]";
    return isOpaque ? undefined : fields;
  } catch (thrown) {
    return { value: errorPlaceholder(thrown) };
  }
}

/** An object, if the keys are strings and none is repeated. */
export function pairsAsObject(
  pairs: [unknown, unknown][],
): LogFields | undefined {
  const names = pairs.map(([key]) => key)
    .filter((key) => typeof key === "string");
  return new Set(names).size === pairs.length
    ? Object.fromEntries(pairs)
    : undefined;
}

function callToJson(value: object): unknown {
  try {
    const { toJSON } = value as Properties;
    return typeof toJSON === "function"
      ? ignoreRejection(toJSON.call(value, ""))
      : value;
  } catch (thrown) {
    return errorPlaceholder(thrown);
  }
}
