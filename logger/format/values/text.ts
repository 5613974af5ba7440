// deno-lint-ignore-file no-control-regex
/**
 * Finds the secrets that free text gives a name: in URLs, in `name=value`, in
 * JSON, and in the text of an `Authorization` header.
 * @module
 */

import {
  censorUrl,
  endOfQuoted,
  type IsSecret,
  REDACTED,
  SAMPLE_LENGTH,
} from "./url.ts";

/** Text without one of these has no secret that this module could find. */
const MARK = /[=@]|":|B(earer|asic) /;
/** The first character of each, for a printer that reads every character anyway. */
export const MARK_CHARACTERS = '=@"B';

const URL_START = /\w{0,9}:\/\/|\?|[;&][\w%.[\]-]{1,64}=/;
/**
 * Stops at quotes and colours, which `inspect` and JSON put around a string, but
 * not at an apostrophe inside a secret, which `encodeURIComponent` leaves there.
 */
const WORD = /[^\s'"`\x1b]+(?:'(?=\w|[^\s,"]{0,99}@)[^\s'"`\x1b]*){0,99}/g;
const NAME = /(?<![^\s,({['"`])([\w.-]{1,64})=|"([\w.-]{1,64})": ?(?=")/g;
const BARE_VALUE = /^[^\s&;'"`\x1b]*/;
/** A word after `Bearer` is a token if it is long or has a digit. `Basic` is a common word. */
const AUTHORIZATION =
  /(?<=\bBearer )(?=[\w.~+/-]{20}|[\w.-]{0,20}\d)[\w.~+/=-]+|(?<=[Aa]uthorization: Basic )[\w+/=]+/g;

/**
 * @param inUrl Decides for the parts of a URL.
 * @param byName Decides for the others, whose place in the text no path can name.
 */
export function censorText(
  text: string,
  inUrl: IsSecret,
  byName: IsSecret,
): string {
  if (!MARK.test(text)) return text;
  if (URL_START.test(text)) {
    text = text.replace(WORD, (word) => censorWord(word, inUrl));
  }
  return censorNamedValues(text, byName).replace(
    AUTHORIZATION,
    (token) => byName(["authorization"], token) ? REDACTED : token,
  );
}

function censorWord(word: string, isSecret: IsSecret): string {
  const start = word.search(URL_START);
  if (start < 0) return word;
  return word.slice(0, start) + censorUrl(word.slice(start), isSecret);
}

function censorNamedValues(text: string, isSecret: IsSecret): string {
  let censored = "";
  let copied = 0;
  for (const match of text.matchAll(NAME)) {
    const start = match.index + match[0].length;
    if (start < copied) continue;
    const [from, sampleEnd] = valueSpan(text, start, start + SAMPLE_LENGTH);
    const name = match[1] ?? match[2];
    if (!isSecret([name], text.slice(from, sampleEnd))) continue;
    censored += text.slice(copied, from) + REDACTED;
    [, copied] = valueSpan(text, start, text.length);
  }
  return censored + text.slice(copied);
}

/** Where the value at `start` is, without its quotes, and at most up to `limit`. */
function valueSpan(
  text: string,
  start: number,
  limit: number,
): [from: number, to: number] {
  const rest = text.slice(start, limit);
  if (!/^['"]/.test(rest)) {
    return [start, start + BARE_VALUE.exec(rest)![0].length];
  }
  return [start + 1, start + endOfQuoted(rest)];
}
