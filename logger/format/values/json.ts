/**
 * JSON for any value. Plain data comes out as from `JSON.stringify`; the rest
 * is kept too, and nothing throws.
 * @module
 */

import { Buffer } from "../../../internal/terminal/host.ts";
import { quote } from "../../../internal/terminal/escape.ts";
import { types } from "../../core/types.ts";
import {
  errorPlaceholder,
  isError,
  isObject,
  MAX_DEPTH,
  MAX_VALUE_LENGTH,
  type Properties,
  truncate,
} from "../../core/values.ts";
import * as system from "../../runtime/system.ts";
import { FastJsonBytes } from "./fast_json_bytes.ts";
import {
  CLOSE,
  CLOSE_LIST,
  COLON,
  COMMA,
  decode,
  JsonBytes,
  OPEN,
  OPEN_LIST,
} from "./json_bytes.ts";
import { Redactor } from "./redactor.ts";
import {
  errorProperties,
  hasPairs,
  isPlainData,
  pairsAsObject,
  representationOf,
} from "./representation.ts";

const TRUNCATED = "[Truncated]";
/** Stands for the members of an object that are past a limit. */
export const MORE_MEMBERS = `"...":"${TRUNCATED}"`;

/** Absent while in use, since a getter or a `toJSON` may log a line of its own. */
let pooled: JsonWriter | undefined;

/** Gives `undefined` for what JSON leaves out: that, functions and symbols. */
export function toJson(
  value: unknown,
  redactor: Redactor = Redactor.BUILT_IN,
): string | undefined {
  if (system.hasSystem && typeof value === "string" && !redactor.hides(value)) {
    return quote(truncate(redactor.censor(value) as string, MAX_VALUE_LENGTH));
  }
  const writer = pooled ?? new JsonWriter();
  pooled = undefined;
  const { out } = writer;
  out.length = 0;
  const isWritten = writer.write(value, redactor);
  if (!out.isOversized) pooled = writer;
  return isWritten ? decode(out.view()) : undefined;
}

export function toPlainData(value: unknown, redactor?: Redactor): unknown {
  const json = toJson(value, redactor);
  return json === undefined ? undefined : JSON.parse(json);
}

/** Walks values. Its methods are false where JSON leaves a value out. */
export class JsonWriter {
  readonly out: JsonBytes = system.hasSystem
    ? new FastJsonBytes()
    : new JsonBytes();
  readonly #ancestors: object[] = [];
  /** How many more characters the current value may have. */
  #budget = 0;

  write(value: unknown, redactor: Redactor): boolean {
    this.#budget = MAX_VALUE_LENGTH;
    return this.#write(value, redactor);
  }

  #write(value: unknown, redactor: Redactor): boolean {
    if (redactor.hides(value)) {
      return this.#write(redactor.censor(value), redactor.withoutPaths);
    }
    const { out } = this;
    if (typeof value === "string") {
      // Plain text has nothing that the redactor could find.
      if (value.length > this.#budget || !out.putPlainString(value)) {
        const text = redactor.censor(value) as string;
        out.putString(truncate(text, Math.max(this.#budget, 0)));
      }
      this.#budget -= value.length + 3;
      return true;
    }
    const start = out.length;
    this.#budget -= 3;
    if (isObject(value)) return this.#enter(value, redactor);
    if (
      typeof value === "number" || typeof value === "boolean" || value === null
    ) {
      out.putScalar(value);
    } // Quoted, because most readers would round a large number.
    else if (typeof value === "bigint") out.putString(`${value}`);
    else return false;
    this.#budget -= out.length - start - 2;
    return true;
  }

  #enter(value: object, redactor: Redactor): boolean {
    const ancestors = this.#ancestors;
    if (ancestors.includes(value)) return this.#write("[Circular]", redactor);
    if (ancestors.length >= MAX_DEPTH) {
      return this.#write("[Too deep]", redactor);
    }
    const start = this.out.length;
    ancestors.push(value);
    try {
      return isPlainData(value)
        ? this.#writeProperties(value, redactor)
        : this.#writeInstance(value, redactor);
    } catch (thrown) {
      this.out.length = start;
      return this.#write(errorPlaceholder(thrown), redactor);
    } finally {
      ancestors.pop();
    }
  }

  #writeInstance(value: object, redactor: Redactor): boolean {
    if (Array.isArray(value) && !("toJSON" in value)) {
      return this.#writeItems(value, redactor);
    }
    if (isError(value)) {
      return this.#writeProperties(errorProperties(value), redactor);
    }
    // Its own `toJSON` would first copy every byte into an array.
    if (system.hasSystem && Buffer.isBuffer(value)) {
      const data = new Uint8Array(value.buffer, value.byteOffset, value.length);
      return this.#writeProperties({ type: "Buffer", data }, redactor);
    }
    const shown = representationOf(value, redactor);
    if (shown !== value) return this.#write(shown, redactor);
    if (hasPairs(value)) return this.#writePairs(value, redactor);
    if (
      Array.isArray(value) || types.isSet(value) || types.isTypedArray(value)
    ) {
      return this.#writeItems(value as Iterable<unknown>, redactor);
    }
    if (types.isRegExp(value)) return this.#write(String(value), redactor);
    return types.isBoxedPrimitive(value)
      ? this.#write(value.valueOf(), redactor)
      : this.#writeProperties(value, redactor);
  }

  #writeProperties(owner: object, redactor: Redactor): boolean {
    const { out } = this;
    out.putByte(OPEN);
    const first = out.length;
    for (const key in owner) {
      // In this form V8 answers it from the loop's own list of keys.
      if (!Object.prototype.hasOwnProperty.call(owner, key)) continue;
      const start = out.length;
      if (start > first) out.putByte(COMMA);
      if (this.#budget <= 0) {
        out.putJson(MORE_MEMBERS);
        break;
      }
      this.#budget -= key.length + 3;
      let value: unknown;
      try {
        value = (owner as Properties)[key];
      } catch (thrown) {
        value = errorPlaceholder(thrown);
      }
      out.putString(truncate(key, MAX_VALUE_LENGTH));
      out.putByte(COLON);
      if (!this.#write(value, redactor.at(key))) out.length = start;
    }
    out.putByte(CLOSE);
    return true;
  }

  #writeItems(items: Iterable<unknown>, redactor: Redactor): boolean {
    const { out } = this;
    let index = 0;
    out.putByte(OPEN_LIST);
    for (const item of items) {
      if (index > 0) out.putByte(COMMA);
      if (this.#budget <= 0) {
        out.putString(TRUNCATED);
        break;
      }
      const isWritten = this.#write(
        redactor.censorPair(item),
        redactor.at(index++),
      );
      if (!isWritten) out.putScalar(null);
    }
    out.putByte(CLOSE_LIST);
    return true;
  }

  /** An object where the keys allow it, and else a list of pairs. */
  #writePairs(
    source: Iterable<[unknown, unknown]>,
    redactor: Redactor,
  ): boolean {
    const pairs: [unknown, unknown][] = [];
    for (const pair of source) {
      // No pair is written in fewer characters, so the rest would be cut.
      if (pairs.push(pair) * 4 > this.#budget) break;
    }
    const named = pairsAsObject(pairs);
    if (named) return this.#writeProperties(named, redactor);
    // A path goes by the pair's key, and not by its place in the list.
    const items = pairs.map(([key, value]) => {
      const inner = redactor.at(key);
      if (inner === redactor.withoutPaths) return [key, value];
      return [key, { toJSON: () => toPlainData(value, inner) }];
    });
    return this.#writeItems(items, redactor.withoutPaths);
  }
}
