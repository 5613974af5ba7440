/**
 * The parts of a JSON line, written straight to bytes.
 * @module
 */

import { quote } from "../../internal/terminal/escape.ts";
import type { LogFields } from "../core/entry.ts";
import {
  MAX_FIELDS_LENGTH,
  MAX_VALUE_LENGTH,
  truncate,
} from "../core/values.ts";
import { type Entry, quoteMessage } from "./entry.ts";
import { fieldName } from "./fields.ts";
import { JsonWriter, MORE_MEMBERS } from "./values/json.ts";
import { CLOSE, NEWLINE } from "./values/json_bytes.ts";
import { Redactor } from "./values/redactor.ts";

export class LineEncoder extends JsonWriter {
  /** Starts a line. `headOf` may read the entry's time, process, level and context. */
  putHead(entry: Entry, headOf: (entry: Entry) => string): void {
    this.out.length = 0;
    this.out.putJson(headOf(entry));
  }

  putMessage(entry: Entry): void {
    this.out.putJson(quoteMessage(entry));
  }

  /** @param reserved The line's own keys, which no field may have. */
  putFields(
    fields: LogFields,
    redactor: Redactor | undefined,
    reserved: ReadonlySet<string>,
  ): void {
    const { out } = this;
    const root = redactor ?? Redactor.NONE;
    const limit = out.length + MAX_FIELDS_LENGTH;
    for (const key in fields) {
      // In this form V8 answers it from the loop's own list of keys.
      if (!Object.prototype.hasOwnProperty.call(fields, key)) continue;
      const start = out.length;
      if (!this.putField(key, fields[key], fields, root, reserved)) {
        out.length = start;
      }
      if (out.length > limit) {
        out.length = start;
        return out.putJson(`,${MORE_MEMBERS}`);
      }
    }
  }

  /** False if JSON leaves the value out. */
  protected putField(
    key: string,
    value: unknown,
    fields: LogFields,
    root: Redactor,
    reserved: ReadonlySet<string>,
  ): boolean {
    this.putKey(fieldName(key, fields, reserved));
    return this.write(value, root.at(key));
  }

  putKey(name: string): void {
    this.out.putJson(`,${quote(truncate(name, MAX_VALUE_LENGTH))}:`);
  }

  /** Ends the line, and gives it in a buffer that the next line reuses. */
  finish(): Uint8Array {
    this.out.putByte(CLOSE);
    this.out.putByte(NEWLINE);
    return this.out.view();
  }
}
