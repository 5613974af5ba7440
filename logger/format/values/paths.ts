/**
 * Redaction paths, in pino's syntax: `a.b`, `a["b.c"]`, `a[0]`, `a[*].b`, `*.b`.
 * @module
 */

import { describe } from "../../../internal/checks.ts";
import type { RedactOptions } from "../../core/config.ts";

export const WILDCARD: unique symbol = Symbol("*");

/** Keys, from the outside in. */
export type Path = readonly (string | typeof WILDCARD)[];

export interface PathRule {
  steps: Path;
  /** The object form that it came from. A path from a list has none, and is in lower case. */
  options?: RedactOptions | undefined;
}

/** The fields that an error among the arguments may be taken for. */
const ERROR_FIELDS: Path = ["error", "err", WILDCARD];
/** Where an argument that gives no fields of its own is written. */
const ERROR_PLACES: Path[] = [["error"], ["err"]];
const LIST_PLACES: Path[] = [["args", WILDCARD], ["_args", WILDCARD]];

/** A comma or a partial wildcard would match nothing, so neither is in a name. */
const NAME = /\*|[^.[\],*]+/.source;
const STEP = new RegExp(
  `(?:^|(?<!^)\\.)(${NAME})|\\.?\\[(?:(["'\`])(.*?)\\2|(\\*|[\\w$-]+))\\]`,
  "gy",
);

/** @throws {RangeError} If `text` is not a path. */
export function parsePath(text: string): Path {
  const steps = [...text.matchAll(STEP)];
  if (steps.map(([source]) => source).join("") !== text) {
    throw new RangeError(
      `"redact" must have keys, or paths such as a.b, a["b.c"] and a[*].b, got ${
        describe(text)
      }`,
    );
  }
  return steps.map(([, name, , quoted, bracketed]) =>
    (name ?? bracketed) === "*" ? WILDCARD : name ?? bracketed ?? quoted
  );
}

/** Whether the step at `index` matches `key`. */
export function takesStep(
  { steps, options }: PathRule,
  key: string,
  index: number,
): boolean {
  const step = steps.at(index);
  return step === WILDCARD || step === (options ? key : key.toLowerCase());
}

/**
 * A rule, and its spelling in each field that an argument can end up in. What a
 * path hides in the message must stay hidden in `error` and in `args`.
 */
export function withAliases(rule: PathRule): PathRule[] {
  const places = rule.steps.length < 2
    ? LIST_PLACES
    : [...ERROR_PLACES, ...LIST_PLACES];
  const aliases = places.flatMap((place) =>
    fromArgument(rule).map(({ steps }) => ({
      ...rule,
      steps: [...place, ...steps],
    }))
  );
  return [rule, ...aliases];
}

/** A rule, and what is left of it if it starts at a field that holds an error. */
export function fromArgument(rule: PathRule): PathRule[] {
  const [first, ...rest] = rule.steps;
  return rest.length > 0 && ERROR_FIELDS.includes(first)
    ? [rule, { ...rule, steps: rest }]
    : [rule];
}
