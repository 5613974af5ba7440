/**
 * The strings that a caller keeps with a packed file.
 * @module
 */

import { Buffer } from "node:buffer";
import { describe, describeType } from "../internal/checks.ts";

const MAX_SIZE = 8 * 1024;

type Metadata = Record<string, string>;

/** Returns a copy of `metadata`, or `undefined` if it has no keys. */
export function checkMetadata(metadata: unknown = {}): Metadata | undefined {
  if (Object.prototype.toString.call(metadata) !== "[object Object]") {
    throw new TypeError(
      `"metadata" must be an object of strings, got ${describeType(metadata)}`,
    );
  }
  const entries = Object.entries(metadata as Metadata);
  let size = 0;
  for (const [key, value] of entries) {
    // A lone surrogate has no UTF-8, so it would come back changed.
    if (typeof value !== "string" || /\p{Cs}/u.test(`${key} ${value}`)) {
      throw new TypeError(
        `"metadata" takes only well-formed strings, got ${
          describeType(value)
        } for ${describe(key)}`,
      );
    }
    size += Buffer.byteLength(key) + Buffer.byteLength(value);
  }
  if (size > MAX_SIZE) {
    throw new RangeError(
      `"metadata" may have ${MAX_SIZE} bytes of keys and values, got ${size}`,
    );
  }
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/**
 * Metadata is stored as a URL's query, which has no bracket or comma. Readers limit
 * those marks in a record, and would take a manifest with too many for a damaged one.
 */
export function encodeMetadata(metadata: Metadata): string {
  return new URLSearchParams(Object.entries(metadata)).toString();
}

export function decodeMetadata(query: string): Metadata {
  return Object.fromEntries(new URLSearchParams(query));
}
