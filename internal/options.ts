/**
 * The one check of an options object's keys.
 * @module
 */

import { describe, describeType } from "./checks.ts";
import { isSameWord, isTypo } from "./spelling.ts";

/**
 * Throws for any option that would otherwise be ignored. A key whose value is
 * `undefined` asks for nothing, and passes.
 *
 * @param ourNames Our name for each option that another package calls differently.
 */
export function checkOptions(
  options: unknown,
  known: readonly string[],
  ourNames?: ReadonlyMap<string, string>,
): void {
  if (options === undefined) return;
  if (typeof options !== "object" || options === null) {
    throw new TypeError(
      `The options must be an object, got ${describeType(options)}`,
    );
  }
  for (const key in options) {
    if (known.includes(key) || Reflect.get(options, key) === undefined) {
      continue;
    }
    const meant = known.find((name) =>
      name === ourNames?.get(key) || isSameWord(key, name) || isTypo(key, name)
    );
    const advice = meant
      ? `did you mean "${meant}"?`
      : `the options are ${known.join(", ")}`;
    throw new TypeError(`There is no option ${describe(key)}: ${advice}`);
  }
}
