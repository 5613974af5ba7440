/**
 * Makes a format that writes its line straight to bytes.
 * @module
 */

import type { FormatProvider } from "../core/entry.ts";
import * as system from "../runtime/system.ts";
import { BurstEncoder } from "./burst_encoder.ts";
import { builtIn, type Entry } from "./entry.ts";
import { LineEncoder } from "./line_encoder.ts";
import { decode } from "./values/json_bytes.ts";

/** Gives the line and `\n`, in a reused buffer: copy it before the next call. */
export type Encode = (entry: Entry) => Uint8Array;

/** @param putLine Writes a line, from its head up to its closing brace. */
export function encoderOf(
  putLine: (encoder: LineEncoder, entry: Entry) => void,
): Encode {
  /** Absent while in use, since a getter or a `toJSON` may log a line of its own. */
  let pooled: LineEncoder | undefined;
  return (entry) => {
    const encoder = pooled ??
      (system.hasSystem ? new BurstEncoder() : new LineEncoder());
    pooled = undefined;
    putLine(encoder, entry);
    const line = encoder.finish();
    if (!encoder.out.isOversized) pooled = encoder;
    return line;
  };
}

/** The same format as text, for the sinks that take no bytes. */
export function formatterOf(encode: Encode): FormatProvider {
  return builtIn((entry) => decode(encode(entry).subarray(0, -1)));
}
