/**
 * A line encoder that reuses what the lines of a burst share, which makes a short
 * line several times as quick. A browser's bundle does without it.
 * @module
 */

import { quote } from "../../internal/terminal/escape.ts";
import type { LogFields } from "../core/entry.ts";
import { isObject } from "../core/values.ts";
import type { Entry } from "./entry.ts";
import { LineEncoder } from "./line_encoder.ts";
import type { Format } from "./sprintf/parse.ts";
import {
  type FastJsonBytes,
  pack,
  type PackedText,
} from "./values/fast_json_bytes.ts";
import { QUOTE } from "./values/json_bytes.ts";
import type { Redactor } from "./values/redactor.ts";

/** Keys may be data, such as IDs, so only so many are remembered. */
const MAX_KNOWN_KEYS = 1000;
const MAX_KNOWN_KEY_LENGTH = 100;

/** What was worked out for a key, the last time that a line had it. */
interface KnownKey {
  key: string;
  /** `,"key":` */
  text: PackedText;
  /** The key that came after it, and most likely will again. */
  next: KnownKey | undefined;
  /** Own keys of a line that it is not among. */
  reserved: ReadonlySet<string> | undefined;
  root: Redactor | undefined;
  /** `root.at(key)` */
  redactor: Redactor | undefined;
}

export class BurstEncoder extends LineEncoder {
  declare readonly out: FastJsonBytes;
  /** What the buffer's first bytes say. */
  #head: Partial<Entry> = {};
  #headTime = NaN;
  #headLength = 0;
  /** The last fields, and their bytes once they repeat and if they cannot change. */
  #fields: LogFields | undefined;
  #redactor: Redactor | undefined;
  #reserved: ReadonlySet<string> | undefined;
  #fieldBytes: Uint8Array | undefined;

  readonly #knownKeys = new Map<string, KnownKey>();
  #lastKey: KnownKey | undefined;

  override putHead(entry: Entry, headOf: (entry: Entry) => string): void {
    const { date, pid, levelText, levelNumber, context } = entry;
    const last = this.#head;
    const isSame = date.getTime() === this.#headTime && pid === last.pid &&
      levelText === last.levelText && levelNumber === last.levelNumber &&
      context === last.context;
    if (!isSame) {
      super.putHead(entry, headOf);
      this.#head = { pid, levelText, levelNumber, context };
      this.#headTime = date.getTime();
      this.#headLength = this.out.length;
    }
    this.out.length = this.#headLength;
  }

  override putMessage(entry: Entry): void {
    const { out } = this;
    const start = out.length;
    const isWritten = entry.format
      ? this.#putFilled(entry.format, entry.args!)
      : entry.rawMessage === undefined && out.putPlainString(entry.message);
    if (isWritten) return;
    out.length = start;
    super.putMessage(entry);
  }

  override putFields(
    fields: LogFields,
    redactor: Redactor | undefined,
    reserved: ReadonlySet<string>,
  ): void {
    const { out } = this;
    // An entry without a redactor is the user's, who may change its fields.
    const isRepeat = fields === this.#fields && redactor !== undefined &&
      redactor === this.#redactor && reserved === this.#reserved;
    if (isRepeat && this.#fieldBytes) return out.putBytes(this.#fieldBytes);
    const start = out.length;
    super.putFields(fields, redactor, reserved);
    this.#fields = fields;
    this.#redactor = redactor;
    this.#reserved = reserved;
    // Most sets of fields serve one line, so only a second use earns a copy.
    this.#fieldBytes = isRepeat && !Object.values(fields).some(isObject)
      ? out.bytes.slice(start, out.length)
      : undefined;
  }

  protected override putField(
    key: string,
    value: unknown,
    fields: LogFields,
    root: Redactor,
    reserved: ReadonlySet<string>,
  ): boolean {
    const { out } = this;
    const known = this.#know(key);
    if (known?.root !== root || known.reserved !== reserved) {
      if (known && !reserved.has(key)) {
        Object.assign(known, { reserved, root, redactor: root.at(key) });
      }
      return super.putField(key, value, fields, root, reserved);
    }
    const redactor = known.redactor!;
    out.putPacked(known.text);
    if (redactor.hides(value)) return this.write(value, redactor);
    if (typeof value === "number" || typeof value === "boolean") {
      out.putScalar(value);
      return true;
    }
    return typeof value === "string" && out.putPlainString(value) ||
      this.write(value, redactor);
  }

  override putKey(name: string): void {
    const known = this.#know(name);
    if (known) this.out.putPacked(known.text);
    else super.putKey(name);
  }

  #know(key: string): KnownKey | undefined {
    const last = this.#lastKey;
    if (last?.next?.key === key) return this.#lastKey = last.next;
    const known = this.#knownKeys.get(key) ?? this.#learn(key);
    if (last) last.next = known;
    return this.#lastKey = known;
  }

  #learn(key: string): KnownKey | undefined {
    if (key.length > MAX_KNOWN_KEY_LENGTH) return undefined;
    if (this.#knownKeys.size === MAX_KNOWN_KEYS) this.#knownKeys.clear();
    const known: KnownKey = {
      key,
      text: pack(`,${quote(key)}:`),
      next: undefined,
      reserved: undefined,
      root: undefined,
      redactor: undefined,
    };
    this.#knownKeys.set(key, known);
    return known;
  }

  /** Writes the message without joining its parts. False if one is not plain. */
  #putFilled({ tokens, tail }: Format, args: unknown[]): boolean {
    const { out } = this;
    out.putByte(QUOTE);
    for (let i = 0; i < tokens.length; i++) {
      const value = args[tokens[i].position];
      if (!out.putPlain(tokens[i].before)) return false;
      if (typeof value === "number") out.putScalar(value);
      else if (!out.putPlain(value as string)) return false;
    }
    if (!out.putPlain(tail)) return false;
    out.putByte(QUOTE);
    return true;
  }
}
