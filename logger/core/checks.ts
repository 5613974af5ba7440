/**
 * Checks of the logger's options.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import { isSameWord, isTypo } from "../../internal/spelling.ts";

/** Throws unless `value` is of the type. */
export function checkType(
  name: string,
  value: unknown,
  type: "string" | "boolean" | "number" | "function" | "object",
): void {
  if (typeof value === type && value !== null) return;
  const article = type === "object" ? "an" : "a";
  throw new TypeError(
    `"${name}" must be ${article} ${type}, got ${describe(value)}`,
  );
}

/** Throws unless each named option is unset or of its type. */
export function checkOptionTypes<T extends object>(
  options: T,
  types: { [K in keyof T]?: Parameters<typeof checkType>[2] },
): void {
  for (const name in types) {
    const value = options[name];
    if (value !== undefined && value !== null) {
      checkType(name, value, types[name]!);
    }
  }
}

/** Throws unless `value` is unset or one of `choices`. */
export function checkChoice(
  name: string,
  value: unknown,
  choices: readonly unknown[],
): void {
  if (value === undefined || value === null || choices.includes(value)) return;
  const list = choices.map(describe).join(", ");
  throw new RangeError(
    `"${name}" must be one of ${list}, got ${describe(value)}`,
  );
}

/** Throws unless `serializers` is unset or an object of functions. */
export function checkSerializers(serializers: object | undefined): void {
  checkOptionTypes({ serializers }, { serializers: "object" });
  for (const [name, serializer] of Object.entries(serializers ?? {})) {
    checkType(`serializers.${name}`, serializer, "function");
  }
}

/**
 * `checkOptions` for `Log` and `LogWriter`, whose original package ignores keys
 * that it does not know. Only the keys that resemble an option are checked.
 */
export function checkOriginalOptions(
  options: object | undefined,
  known: readonly string[],
): void {
  const alike = Object.entries(options ?? {}).filter(([key]) =>
    known.some((name) => isSameWord(key, name) || isTypo(key, name))
  );
  checkOptions(Object.fromEntries(alike), known);
}
