/**
 * Tells a token from a `%` that is text, as in `/my%20test.txt` and `100%done`.
 * @module
 */

import { isObject } from "../../core/values.ts";

/** From a path's first slash, a host's or a query, to the next space. */
const URL_PART = /(?:(?<![^\s=:"'(<[])\.{0,2}\/|\.[a-z]{2,9}\/|\?\w)\S*/g;
/** `%00` to `%1f` are left out: in a path they are likelier to be `%02d`. */
const ESCAPE = /%%|%(?=[2-9a-f][\da-f])/gi;
const ESCAPE_IN_WORD =
  /%%|(?<=[a-z])%(?=2\d[a-z]{2}|40[a-z]{2})|%(?=\d\dt[a-z])/gi;
/** SQL's wildcards: `%` before the word in `'%smith%'`, and before a closing quote. */
const WILDCARD = /%%|%(?=[a-z][\w ]{1,99}%['"])|%(?='.[a-z])/gi;

/** Doubles each `%` that is surely a percent-escape or a wildcard, which makes it text. */
export function protectEscapes(text: string): string {
  return text.replace(URL_PART, (url) => url.replace(ESCAPE, "%%"))
    .replace(ESCAPE_IN_WORD, "%%")
    .replace(WILDCARD, "%%");
}

/** Whether the token from `start` to `end` could be an escape or a percentage. */
export function isDoubtful(text: string, start: number, end: number): boolean {
  const [before, after] = [text[start - 1] ?? "", text[end] ?? ""];
  return /^%[\da-f]{2}/i.test(text.slice(start, start + 3))
    ? /\S/.test(before + after)
    : /\d/.test(before) && /[a-z]/i.test(after);
}

/** Whether someone who meant a token of this type could have passed `value` for it. */
export function suits(type: string, value: unknown): boolean {
  if (isObject(value)) return false;
  return typeof value !== "string" || "sjOtTv".includes(type) ||
    !Number.isNaN(Number(value));
}

/** Whether a token that runs on into a word, as in `%dms` and `'%test'`, is meant for `value`. */
export function suitsInWord(type: string, value: unknown): boolean {
  return type === "t" ? typeof value === "boolean" : suits(type, value);
}
