/**
 * The one rule for text that needs no censoring: text without a mark has no
 * secret that `censorText` could find. Every fast path derives its test from here.
 * @module
 */

/** The last is the start of a colour, which may split another mark. */
const SINGLE_MARKS = "=@\x1b";
/** With the quote that ends a key in JSON. */
export const MARK_CHARACTERS = `${SINGLE_MARKS}"`;

// The other marks end in a space, so a single word has none of them.

export const BEARER = "Bearer ";
/** A name that ends in one of these, in any letter case, is a mark before `: `. */
export const HEADER_ENDS = "authorization|cookie|key|password|secret|token";

export const HEADER_MARK = `${BEARER}|: (?<=(?:${HEADER_ENDS}): )`;

export const MARK: RegExp = RegExp(
  `[${SINGLE_MARKS}]|" ?:|${HEADER_MARK}`,
  "i",
);
