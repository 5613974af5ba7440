/**
 * Finds the secrets that free text gives a name: in URLs, in `name=value`, in
 * JSON, and in the lines of an HTTP head.
 * @module
 */

import { stripColors } from "../../../internal/terminal/escape.ts";
import { BEARER, HEADER_ENDS, HEADER_MARK, MARK } from "./marks.ts";
import {
  censorUrl,
  endOfQuoted,
  type IsSecret,
  isSecretParameter,
  REDACTED,
  SAMPLE_LENGTH,
} from "./url.ts";

const URL_START = /\w{0,9}:\/\/|\?|[;&][\w%.[\]-]{1,64}=/;
/**
 * Stops at quotes, which `inspect` and JSON put around a string, but not at an
 * apostrophe inside a secret, which `encodeURIComponent` leaves there.
 */
const WORD = /[^\s'"`]+(?:'(?=\w|[^\s,"]{0,99}@)[^\s'"`]*){0,99}/g;

/** `name=`, or a key in JSON, or in JSON within JSON, before a string, a number or a list of strings. */
const NAME =
  /(?<![^\s,:#({['"`])([\w.%[\]-]{1,64})=|"([\w.-]{1,64})\\?" ?: ?(\[\s*(?!\d))?(?=\\?"|\d)/g;
/** A password may have `&` or `;`, so those end it only before the next name. */
const END_OF_BARE = /[\s'"`]|[&;](?:[\w.%[\]-]{1,64}(?: [A-Z]\w+)?=|\s|$)|$/;
const END_OF_NUMBER = /\D|$/;
const END_OF_INNER_STRING = /(?<!\\)\\"|$/;
const END_OF_LIST = /\\?"\s*\]|(?<=[\w}])\](?=\s*[,}])|$/;

const HEADER_NAME = `([\\w-]*(?:${HEADER_ENDS})): `;
/** A word that is long or has a digit, and is no status code. */
const TOKEN = /(?!\d{1,3}(?!\S))(?=[\w.~+/-]{20}|[\w.-]{0,20}\d)/.source;
/** The same with any symbols, as a password has. */
const PASSWORD =
  /(?!\d{1,3},?(?!\S)|[[{])(?=[\w.~+/-]{20}|[^\s'"`]{0,20}\d)/.source;
/** A line may be indented, or start as in `curl -v`. */
const LINE_START = /^[ \t]{0,40}(?:[<>] )?/.source;
const NOT_PROSE = /(?!(?:expired|invalid|missing|required|is|not)\b)/.source;
const MAY_HAVE_HEADER = RegExp(`${HEADER_MARK}|cookie=`, "i");
/** Each matches a header's value, and captures its name. Prose has colons too, so the value must look the part. */
const HEADER_VALUES = [
  RegExp(`(?<=${LINE_START}(?:set-)?(cookie): ).*=.*`, "gim"),
  /(?<=(cookie)(?:: |=))[\w.%-]{1,64}=(?:\S*; ){0,999}\S*/gi,
  RegExp(
    `(?<=(authorization): (?:basic|bearer|token|apikey|negotiate) )${NOT_PROSE}[\\w.~+/=:-]+`,
    "gi",
  ),
  RegExp(`(?<=${LINE_START}${HEADER_NAME})${NOT_PROSE}[^\\s'"[{]\\S*$`, "gim"),
  RegExp(`(?<=${HEADER_NAME})${PASSWORD}[^\\s'"\`]*[^\\s,'"\`]`, "gi"),
  RegExp(`(?<=\\b${BEARER}())${TOKEN}[\\w.~+/=-]+`, "g"),
];

/**
 * Text that has a secret loses its colours, which may stand between a name and its value.
 *
 * @param inUrl Decides for the parts of a URL.
 * @param byName Decides for the others, whose place in the text no path can name.
 */
export function censorText(
  text: string,
  inUrl: IsSecret,
  byName: IsSecret,
): string {
  if (!MARK.test(text)) return text;
  const plain = stripColors(text);
  let censored = censorHeaders(plain, byName);
  if (URL_START.test(censored)) {
    censored = censored.replace(WORD, (word) => censorWord(word, inUrl));
  }
  censored = censorNamedValues(censored, byName);
  return censored === plain ? text : censored;
}

function censorHeaders(text: string, isSecret: IsSecret): string {
  if (!MAY_HAVE_HEADER.test(text)) return text;
  for (const pattern of HEADER_VALUES) {
    text = text.replace(
      pattern,
      (value, name) =>
        isSecret([name || "authorization"], value) ? REDACTED : value,
    );
  }
  return text;
}

function censorWord(word: string, isSecret: IsSecret): string {
  const start = word.search(URL_START);
  if (start < 0) return word;
  return word.slice(0, start) + censorUrl(word.slice(start), isSecret);
}

function censorNamedValues(text: string, isSecret: IsSecret): string {
  let censored = "";
  let copied = 0;
  // `matchAll` would copy the pattern, which costs more than the search.
  NAME.lastIndex = 0;
  for (let match; (match = NAME.exec(text));) {
    const [whole, name, jsonKey, listStart] = match;
    const start = match.index + whole.length;
    if (start < copied) continue;
    const rest = text.slice(start);
    const bareEnd = jsonKey ? END_OF_NUMBER : END_OF_BARE;
    const sample = rest.slice(0, SAMPLE_LENGTH);
    const value = sample.slice(...valueSpan(sample, bareEnd));
    if (!isSecretParameter(name ?? jsonKey, value, isSecret)) continue;
    const [from, to] = valueSpan(rest, bareEnd);
    censored += text.slice(copied, start + from) + REDACTED;
    copied = start + (listStart ? rest.search(END_OF_LIST) : to);
  }
  return censored + text.slice(copied);
}

/** Where the value at the start of `text` is, without its quotes. */
function valueSpan(text: string, bareEnd: RegExp): [from: number, to: number] {
  if (/^['"]/.test(text)) return [1, endOfQuoted(text)];
  if (!text.startsWith('\\"')) return [0, text.search(bareEnd)];
  return [2, 2 + text.slice(2).search(END_OF_INNER_STRING)];
}
