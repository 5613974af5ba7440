/**
 * Splits a sprintf-js format into tokens, once.
 * @module
 */

import { isObject } from "../../core/values.ts";
import * as system from "../../runtime/system.ts";
import { isDoubtful, protectEscapes, suits, suitsInWord } from "./escapes.ts";

/** One placeholder, with the text before it. */
export interface Token {
  before: string;
  /** As written, to be printed where it cannot be filled. */
  source: string;
  /** Which argument it takes. */
  position: number;
  /** The keys of `%(user.names[0])s`. */
  path: string[] | undefined;
  type: string;
  /** Whether it is no more than `%` and the type. */
  isBare: boolean;
  /** Whether it may be text instead, as in `a%0d` and `50%off`. */
  isDoubtful: boolean;
  /** Whether it may be the start of a word instead, as in `%test`. */
  isInWord: boolean;
  showsSign: boolean;
  padding: string;
  alignsLeft: boolean;
  width: number;
  precision: number | undefined;
}

export interface Format {
  tokens: Token[];
  /** The text after the last token. */
  tail: string;
  /** Arguments from here on are surplus. */
  argumentCount: number;
  /** Whether the arguments decide how it is read. */
  isAmbiguous: boolean;
}

/** sprintf-js's grammar and the console's `%O`, with a width of at most four digits. */
const PLACEHOLDER =
  /%%|%(?:([1-9]\d*)\$|\(([a-zA-Z_]\w*(?:\.[a-zA-Z_]\w*|\[\d+\])*)\))?(\+)?(0|'[^$])?(-)?(\d{1,4})?(?:\.(\d+))?([b-gijoOstTuvxX])/g;

const CACHED_FORMATS = 1000;
const MAX_CACHED_LENGTH = 1000;
/** Emptied when full: keeping an order would cost each call a tenth more. */
const caches = [new Map<string, Format>(), new Map<string, Format>()];

/**
 * Any text is a format: a `%` that starts no placeholder stands for itself.
 * @param keepsEscapes Whether percent-escapes do too, unlike in sprintf-js.
 */
export function compileFormat(
  text: string,
  args: unknown[],
  keepsEscapes: boolean,
): Format {
  const format = system.hasSystem
    ? caches[+keepsEscapes].get(text) ?? parseAndCache(text, args, keepsEscapes)
    : parse(text, keepsEscapes);
  if (!format.isAmbiguous) return format;
  const lacksArguments = args.length < format.argumentCount;
  // In `"50%Off %s"`, the one argument is for `%s`.
  const skipsO = lacksArguments && !args.some(isObject);
  const skipsDoubtful = keepsEscapes &&
    format.tokens.some(({ isDoubtful, type, position }) =>
      isDoubtful && (lacksArguments || !suits(type, args[position]))
    );
  const isText = ({ type, position, isDoubtful, isInWord }: Token): boolean =>
    skipsO && type === "O" || skipsDoubtful && isDoubtful ||
    keepsEscapes && isInWord && !suitsInWord(type, args[position]);
  if (!format.tokens.some(isText)) return format;
  return parse(text, keepsEscapes, isText);
}

const NO_TOKENS: Token[] = [];

/** The format that gives just `text`. */
export function textFormat(text: string): Format {
  return {
    tokens: NO_TOKENS,
    tail: text,
    argumentCount: 0,
    isAmbiguous: false,
  };
}

function parseAndCache(
  text: string,
  args: unknown[],
  keepsEscapes: boolean,
): Format {
  const cache = caches[+keepsEscapes];
  // A text without arguments is most often data, and would push formats out.
  const isKept = args.length > 0 && text.length <= MAX_CACHED_LENGTH;
  // A slice keeps the whole of its parent alive, so keep a fresh copy.
  if (isKept) text = ` ${text}`.slice(1);
  const format = parse(text, keepsEscapes);
  if (isKept && cache.size === CACHED_FORMATS) cache.clear();
  if (isKept) cache.set(text, format);
  return format;
}

function parse(
  text: string,
  keepsEscapes: boolean,
  isText?: (token: Token) => boolean,
): Format {
  if (keepsEscapes) text = protectEscapes(text);
  const format: Format = {
    tokens: [],
    tail: "",
    argumentCount: 0,
    isAmbiguous: false,
  };
  let parsed = 0;
  let next = 0;
  for (let match; (match = PLACEHOLDER.exec(text));) {
    const [source, number, path, sign, pad, left, width, precision, type] =
      match;
    const end = match.index + source.length;
    const before = format.tail + text.slice(parsed, match.index);
    if (source === "%%") {
      format.tail = `${before}%`;
      parsed = end;
      continue;
    }
    const token: Token = {
      before,
      source,
      position: number ? Number(number) - 1 : next,
      path: path?.match(/\w+/g) ?? undefined,
      type,
      isBare: source.length === 2,
      isDoubtful: isDoubtful(text, match.index, end),
      isInWord: source.length === 2 && /[a-z]/i.test(text.charAt(end)),
      showsSign: sign !== undefined,
      padding: pad?.at(-1) ?? " ",
      alignsLeft: left !== undefined,
      width: Number(width ?? 0),
      precision: precision === undefined ? undefined : Number(precision),
    };
    if (isText?.(token)) continue;
    if (!number && !path) next++;
    parsed = end;
    format.tokens.push(token);
    format.tail = "";
    format.isAmbiguous ||= token.isDoubtful || token.isInWord || type === "O";
    format.argumentCount = Math.max(format.argumentCount, token.position + 1);
  }
  format.tail += text.slice(parsed);
  return format;
}
