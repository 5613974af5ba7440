/**
 * The one rule for text that needs no censoring: text without a mark has no
 * secret that `censorText` could find. Every fast path derives its test from here.
 * @module
 */

/** The last is the start of a colour, which may split another mark. */
export const MARK_CHARACTERS = '=@"\x1b';

// The other marks end in a space, so a single word has none of them.

export const BEARER = "Bearer ";
/** A name that ends in one of these, in any letter case, is a mark before `: `. */
export const HEADER_ENDS = "authorization|cookie|key|password|secret|token";

export const MARK: RegExp = RegExp(
  `[${MARK_CHARACTERS}]|${BEARER}|: (?<=(?:${HEADER_ENDS}): )`,
  "i",
);
