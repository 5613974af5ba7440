/**
 * Turns the arguments of a log call into its message.
 * @module
 */

import { ObjectSerializationStrategy } from "../core/config.ts";
import {
  evaluate,
  isError,
  isObject,
  MAX_MESSAGE_LENGTH,
  readProperty,
  truncate,
} from "../core/values.ts";
import * as system from "../runtime/system.ts";
import type { Call } from "./call.ts";
import { isLazyMessage } from "./lazy_message.ts";
import { convert, convertAsConsole } from "./sprintf/convert.ts";
import { compileFormat, type Format, type Token } from "./sprintf/parse.ts";
import { inspectValue } from "./values/inspect.ts";
import { toJson } from "./values/json.ts";
import type { Redactor } from "./values/redactor.ts";

export interface RenderSettings {
  strategy: ObjectSerializationStrategy;
  depth: number;
  colors: boolean;
  redactor: Redactor;
  extraArguments: "drop" | "append" | "fields";
  /** Whether a bare `%d` and `%o` mean what they do in `console.log`, and not in sprintf. */
  hasConsoleTokens: boolean;
}

const { OMIT, JSON: AS_JSON } = ObjectSerializationStrategy;
/** Prints a message that is no string. */
const [WHOLE_VALUE] = compileFormat("%s", [], false).tokens;

/** A JSON line takes only short parts, so this keeps it within the limit on a message. */
const MAX_JOINED_TOKENS = 100;

/** The commonest tokens have nothing to convert. */
function isVerbatim({ isBare, type }: Token, value: unknown): boolean {
  if (!isBare) return false;
  return type === "s"
    ? typeof value === "string"
    : type === "d" && Number.isSafeInteger(value);
}

/** Whether a message is no more than the parts of `format` and `args`, joined. */
export function isJoinedText({ tokens }: Format, args: unknown[]): boolean {
  for (let i = 0; i < tokens.length; i++) {
    if (!isVerbatim(tokens[i], args[tokens[i].position])) return false;
  }
  return tokens.length <= MAX_JOINED_TOKENS;
}

export class MessageRenderer {
  readonly settings: RenderSettings;

  constructor(settings: RenderSettings) {
    this.settings = settings;
  }

  /** The tokens of a message, if it is text that may have some. */
  formatOf(first: unknown, args: unknown[]): Format | undefined {
    if (typeof first !== "string" || !first.includes("%")) return undefined;
    return compileFormat(first, args, this.settings.extraArguments !== "drop");
  }

  /** The arguments that the text shows only in part are added to `partial`. */
  message(
    call: Call,
    format: Format | undefined,
    appended?: unknown[],
    partial?: unknown[],
  ): string {
    let text = format
      ? this.#fill(format, call.args, partial)
      : this.#textOf(call, partial);
    if (appended) {
      for (const extra of appended) {
        if (text.length <= MAX_MESSAGE_LENGTH) text += ` ${this.value(extra)}`;
      }
    }
    return truncate(
      this.settings.redactor.censorText(text),
      MAX_MESSAGE_LENGTH,
    );
  }

  /** Objects go by the strategy. */
  value(
    value: unknown,
    within: Redactor = this.settings.redactor,
    onPartial?: () => void,
  ): string {
    if (typeof value === "string") return within.censor(value) as string;
    const { strategy, depth, colors } = this.settings;
    const redactor = within.forArgument(value);
    if (typeof value === "object") {
      if (strategy === OMIT) return "";
      if (strategy === AS_JSON) return String(toJson(value, redactor));
    }
    return inspectValue(value, { depth, colors, redactor, onPartial });
  }

  /** The text of a message that has no tokens. */
  #textOf(call: Call, partial?: unknown[]): string {
    const { messageKey, isLiteral } = call;
    const message = messageKey
      ? this.settings.redactor.at(messageKey).censor(call.message)
      : call.message;
    if (typeof message === "string") return message;
    if (isLazyMessage(message)) {
      return message.render(this, this.settings.redactor);
    }
    if (isLiteral && message === undefined) return "";
    if (isLiteral && typeof message === "function") return this.value(message);
    return this.#fillToken(WHOLE_VALUE, [message], partial);
  }

  #fill(
    { tokens, tail }: Format,
    args: unknown[],
    partial?: unknown[],
  ): string {
    let text = "";
    for (const token of tokens) {
      text += token.before;
      // Past the limit, the format's own text still counts: its `@` may end a password.
      if (text.length > MAX_MESSAGE_LENGTH) continue;
      text += this.#fillToken(token, args, partial);
    }
    return text + tail;
  }

  /** A token without an argument is likely to be text, as in `/a%20b`. */
  #fillToken(token: Token, args: unknown[], partial?: unknown[]): string {
    if (token.position >= args.length) return token.source;
    let value = args[token.position];
    if (system.hasSystem && isVerbatim(token, value)) return `${value}`;
    let redactor = this.settings.redactor.forArgument(value);
    for (const key of token.path ?? []) {
      if (value === undefined || value === null) return token.source;
      redactor = redactor.at(key);
      value = readProperty(value, key);
      if (redactor.hides(value)) {
        value = redactor.censor(value);
        redactor = redactor.withoutPaths;
        break;
      }
    }
    if (!"Tv".includes(token.type)) value = evaluate(value);
    if (token.type === "j") return this.json(value, redactor, token.width);
    if (typeof value !== "object" && typeof value !== "function") {
      // Before `%.20s` cuts off the `@` that ends a password.
      const shown = redactor.censor(value);
      const isConsoleToken = this.settings.hasConsoleTokens && token.isBare;
      return isConsoleToken
        ? convertAsConsole(token, shown)
        : convert(token, shown);
    }
    // A named token picks its part on purpose.
    const onPartial = (): unknown => token.path ?? partial?.push(value);
    if (!"tT".includes(token.type)) {
      return convert(token, this.value(value, redactor, onPartial));
    }
    if (isError(value)) onPartial();
    return convert(token, value);
  }

  json(value: unknown, redactor: Redactor, indent: number): string {
    if (this.settings.strategy === OMIT && isObject(value)) return "";
    const json = toJson(value, redactor);
    if (json === undefined || indent === 0) return String(json);
    return JSON.stringify(JSON.parse(json), null, indent);
  }
}
