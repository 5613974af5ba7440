/**
 * Bytes and text.
 * @module
 */

import { Buffer } from "node:buffer";

export const MIB = 1024 * 1024;

export function asBuffer(bytes: ArrayBufferView): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function sizeOf(parts: Uint8Array[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}

/**
 * Joins `parts` in `room` if they fit, or else in memory of their own.
 * `Buffer.concat` can do neither, and puts small results in a pool beside keys.
 */
export function gather(
  parts: Uint8Array[],
  room?: Buffer<ArrayBuffer>,
): Buffer<ArrayBuffer> {
  const size = sizeOf(parts);
  const whole = room && room.length >= size
    ? room
    : Buffer.allocUnsafeSlow(size);
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole.subarray(0, size);
}

/** `bytes`, or a copy if they lie in a `SharedArrayBuffer`, which the Web's interfaces refuse. */
export function unshared(bytes: Buffer): Buffer<ArrayBuffer>;
export function unshared(bytes: Uint8Array): Uint8Array<ArrayBuffer>;
export function unshared(bytes: Uint8Array): Uint8Array {
  const isShared = bytes.buffer[Symbol.toStringTag] === "SharedArrayBuffer";
  return isShared ? gather([bytes]) : bytes;
}

/** What to tell of a file that has zero bytes where text is needed. */
export const NOT_UTF8 =
  "is not UTF-8 text. If it is UTF-16, as Windows PowerShell saves text, save it as UTF-8";

/**
 * Decodes UTF-8, without its byte-order mark. A stray byte, as in a comment
 * saved as Latin-1, becomes U+FFFD.
 * @param subject What to call the text in an error.
 * @param Refusal The class of that error.
 */
export function decodeText(
  bytes: Uint8Array,
  subject = "The file",
  Refusal: new (message: string) => Error = Error,
): string {
  if (bytes.includes(0)) throw new Refusal(`${subject} ${NOT_UTF8}`);
  return new TextDecoder().decode(bytes);
}
