/**
 * JSON's scalars and punctuation, written straight to UTF-8.
 * @module
 */

import { util } from "../../../internal/terminal/host.ts";
import { quote } from "../../../internal/terminal/escape.ts";

export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const OPEN_LIST = 0x5b;
export const CLOSE_LIST = 0x5d;
export const OPEN = 0x7b;
export const CLOSE = 0x7d;
export const NEWLINE = 0x0a;

const USUAL_BYTES = 16 * 1024;

// Jest's jsdom hides the global ones.
// dnt-shim-ignore
const { TextDecoder, TextEncoder } = util ?? globalThis;
const encoder = new TextEncoder();
const decoder = new TextDecoder();

export function decode(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

export class JsonBytes {
  bytes: Uint8Array = new Uint8Array(USUAL_BYTES);
  /** Set it back to undo what was written. */
  length = 0;

  /** Whether it has grown for a large value, and is not worth keeping. */
  get isOversized(): boolean {
    return this.bytes.length > USUAL_BYTES;
  }

  /** What was written, in the buffer itself. */
  view(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  putByte(byte: number): void {
    this.reserve(1)[this.length++] = byte;
  }

  /** Takes text that is JSON already. */
  putJson(json: string): void {
    // A UTF-16 unit takes at most three bytes.
    const free = this.reserve(json.length * 3).subarray(this.length);
    this.length += encoder.encodeInto(json, free).written;
  }

  putScalar(value: number | boolean | null): void {
    this.putJson(JSON.stringify(value));
  }

  putString(text: string): void {
    if (!this.putPlainString(text)) this.putJson(quote(text));
  }

  /** A quick way for text in which no secret can be found. False if it wrote nothing. */
  putPlainString(_text: string): boolean {
    return false;
  }

  protected reserve(size: number): Uint8Array {
    return this.length + size <= this.bytes.length
      ? this.bytes
      : this.#grow(size);
  }

  #grow(size: number): Uint8Array {
    const grown = new Uint8Array(this.length * 2 + size);
    grown.set(this.bytes.subarray(0, this.length));
    return this.bytes = grown;
  }
}
