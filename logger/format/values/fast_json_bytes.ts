/**
 * Short ASCII text and integers, copied byte by byte. Building strings, only to
 * scan and copy them, is most of what a short line would otherwise cost.
 * @module
 */

import { COLON, JsonBytes, NEWLINE, QUOTE } from "./json_bytes.ts";
import { BEARER, HEADER_ENDS, MARK_CHARACTERS } from "./marks.ts";

const BACKSLASH = 0x5c;
const LETTER_N = 0x6e;
const SPACE = 0x20;
const ZERO = 0x30;

const MAX_VIEWED_BYTES = 1024;
/** Beyond this length the runtime's own scanning and copying are quicker. */
const MAX_SHORT_TEXT = 1024;

const IS_PLAIN = 1;
const IS_COLON = 2;
const IS_SPACE = 4;
/** 0 for the characters that need an escape or may mark a secret. */
const KINDS = new Uint8Array(0x80).fill(IS_PLAIN, 0x20, 0x7f);
KINDS[COLON] = IS_COLON;
KINDS[SPACE] = IS_SPACE;
for (const character of `"\\${MARK_CHARACTERS}${BEARER[0]}`) {
  KINDS[character.charCodeAt(0)] = 0;
}

/** A number for the three letters before `end`, whatever their case. */
function endingAt(bytes: Uint8Array, end: number): number {
  return (bytes[end - 3] & 31) << 10 | (bytes[end - 2] & 31) << 5 |
    bytes[end - 1] & 31;
}

/** 1 for the endings after which a colon may mark a secret. */
const IS_HEADER_END = new Uint8Array(1 << 15);
for (const name of HEADER_ENDS.split("|")) {
  const letters = Uint8Array.from(name, (letter) => letter.charCodeAt(0));
  IS_HEADER_END[endingAt(letters, name.length)] = 1;
}

/** Text that is written often, as words of four bytes. */
export interface PackedText {
  words: number[];
  /** In bytes. */
  length: number;
}

const packer = new JsonBytes();

export function pack(json: string): PackedText {
  const out = packer;
  out.length = 0;
  out.putJson(json);
  const { length } = out;
  const view = new DataView(out.bytes.buffer);
  const words = Array.from(
    { length: Math.ceil(length / 4) },
    (_, index) => view.getInt32(index * 4, true),
  );
  return { words, length };
}

const [NULL, TRUE, FALSE] = ["null", "true", "false"].map(pack);

export class FastJsonBytes extends JsonBytes {
  /** By length. Making a view costs a fifth of a short line. */
  readonly #views: Uint8Array[] = new Array(MAX_VIEWED_BYTES + 1);
  /** The buffer that `#words` writes to. */
  #viewed = this.bytes;
  #words = new DataView(this.bytes.buffer);

  override view(): Uint8Array {
    const { length, isOversized } = this;
    if (length > MAX_VIEWED_BYTES || isOversized) return super.view();
    return this.#views[length] ??= super.view();
  }

  putPacked({ words, length }: PackedText): void {
    const bytes = this.reserve(length + 3);
    if (bytes !== this.#viewed) {
      this.#viewed = bytes;
      this.#words = new DataView(bytes.buffer);
    }
    const view = this.#words;
    const start = this.length;
    for (let i = 0; i < words.length; i++) {
      view.setInt32(start + i * 4, words[i], true);
    }
    this.length = start + length;
  }

  putBytes(source: Uint8Array): void {
    this.reserve(source.length).set(source, this.length);
    this.length += source.length;
  }

  override putScalar(value: number | boolean | null): void {
    const isSmall = typeof value === "number" && (value | 0) === value &&
      value >= 0;
    if (isSmall) this.#putDigits(value);
    else if (typeof value === "number") {
      this.putPlain(Number.isFinite(value) ? `${value}` : "null");
    } else this.putPacked(value === null ? NULL : value ? TRUE : FALSE);
  }

  override putPlainString(text: string): boolean {
    if (text.length > MAX_SHORT_TEXT) return false;
    const bytes = this.reserve(text.length * 2 + 2);
    const end = copyPlain(text, bytes, this.length + 1);
    if (end < 0) return false;
    bytes[this.length] = QUOTE;
    bytes[end] = QUOTE;
    this.length = end + 1;
    return true;
  }

  /** `putPlainString` for part of a string. */
  putPlain(text: string): boolean {
    if (text.length > MAX_SHORT_TEXT) return false;
    const end = copyPlain(text, this.reserve(text.length * 2), this.length);
    if (end >= 0) this.length = end;
    return end >= 0;
  }

  /** Making a string of each number would cost a fifth of a line. */
  #putDigits(value: number): void {
    const bytes = this.reserve(10);
    const start = this.length;
    let end = start + 1;
    for (let power = 10; power <= value; power *= 10) end++;
    for (let i = end - 1, rest = value | 0; i >= start; i--) {
      bytes[i] = ZERO + rest % 10;
      rest = rest / 10 | 0;
    }
    this.length = end;
  }
}

/** Copies plain characters and line breaks. Returns the end, or -1 for other text. */
function copyPlain(text: string, bytes: Uint8Array, start: number): number {
  let at = start;
  let seen = 0;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    const kind = code < 0x80 ? KINDS[code] : 0;
    seen |= kind;
    if (kind !== 0) bytes[at++] = code;
    else if (code === NEWLINE) {
      bytes[at++] = BACKSLASH;
      bytes[at++] = LETTER_N;
    } else return -1;
  }
  if ((seen & IS_COLON) === 0) return at;
  // The space after a header's name may be in the next part of a message.
  const maySpaceFollow = seen & IS_SPACE || bytes[at - 1] === COLON;
  return maySpaceFollow && hasHeaderName(bytes, start, at) ? -1 : at;
}

/** Reads the output, since a name may begin in an earlier part of a message. */
function hasHeaderName(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) {
    if (bytes[at] === COLON && IS_HEADER_END[endingAt(bytes, at)]) return true;
  }
  return false;
}
