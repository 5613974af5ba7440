/**
 * Redacts text that `inspect` has printed. That reaches what no walk can: the
 * private state of a `Headers` or a `Promise`.
 * @module
 */

import { takesStep } from "./paths.ts";
import type { Redactor } from "./redactor.ts";
import { REDACTED, SAMPLE_LENGTH } from "./url.ts";

const QUOTED = /'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|`(?:[^`\\\n]|\\.)*`/
  .source;
/** A string, which is printed a line at a time if it is long, or a number. */
const SCALAR = new RegExp(
  `(?:${QUOTED})(?: \\+\\n *(?:${QUOTED}))*|-?\\d[\\w.+-]*|<Buffer [^>]*>`,
  "y",
);
/** An object or a list, after any class name and size. */
const OPENING = /(?:\[Object: null prototype\] |\w+(?:\(\d+\))? )?[{[]/y;
const BRACKET = new RegExp(`${QUOTED}|([{[])|([}\\]])`, "g");

/** A key, quoted or not, up to its value. */
const KEY = new RegExp(
  `(?<=^|[\\s{])(?:['"]([^'"\\n]{1,100})['"]|([\\w$-]{1,100}))(?::| =>) `,
  "g",
);
/** The start of a value, without its quote. */
const SAMPLE = /^['"`]?([^'"`,\s]*)/;

/** Hides the value in `key: value` and `'key' => value`. The text has no colours. */
export function scrub(text: string, redactor: Redactor): string {
  let scrubbed = "";
  let copied = 0;
  for (const match of text.matchAll(KEY)) {
    const key = match[1] ?? match[2];
    const start = match.index + match[0].length;
    if (start < copied) continue;
    const [, sample] = SAMPLE.exec(text.slice(start, start + SAMPLE_LENGTH))!;
    if (!mayHide(redactor, key, sample)) continue;
    const end = endOfValue(text, start);
    if (end === undefined) continue;
    scrubbed += `${text.slice(copied, start)}'${REDACTED}'`;
    copied = end;
  }
  return scrubbed + text.slice(copied);
}

/** The text does not say how deep a key is, so any path that ends in it counts. */
function mayHide(redactor: Redactor, key: string, value: string): boolean {
  return redactor.withoutPaths.at(key).hides(value) ||
    redactor.paths.some((rule) => takesStep(rule, key, -1));
}

function endOfValue(text: string, start: number): number | undefined {
  SCALAR.lastIndex = OPENING.lastIndex = start;
  if (SCALAR.test(text)) return SCALAR.lastIndex;
  if (!OPENING.test(text)) return undefined;
  BRACKET.lastIndex = OPENING.lastIndex;
  for (let depth = 1, match; (match = BRACKET.exec(text));) {
    if (match[1]) depth++;
    if (match[2] && --depth === 0) return BRACKET.lastIndex;
  }
  return text.length;
}
