/**
 * Makes the entry of a call: its message, and the fields that its arguments give.
 * @module
 */

import {
  ObjectSerializationStrategy,
  type Serializers,
} from "../core/config.ts";
import type { LogFields } from "../core/entry.ts";
import type { Level } from "../core/levels.ts";
import { isError, readProperty } from "../core/values.ts";
import {
  type Call,
  readLeadingObject,
  withExtraArguments,
} from "../format/call.ts";
import { isLazyMessage } from "../format/lazy_message.ts";
import { isJoinedText, MessageRenderer } from "../format/message.ts";
import { serialize, serializeArgument } from "../format/serializers.ts";
import { textFormat } from "../format/sprintf/parse.ts";
import { Redactor } from "../format/values/redactor.ts";
import type { Report } from "../runtime/report.ts";
import * as system from "../runtime/system.ts";
import { CallEntry } from "./call_entry.ts";
import type { Dialect } from "./dialect.ts";
import type { Settings } from "./settings.ts";

const { OMIT, INSPECT } = ObjectSerializationStrategy;

export class CallReader {
  readonly serializers: Serializers | undefined;
  readonly #renderer: MessageRenderer;
  readonly #keepsExtra: boolean;
  /** Whether it was told how to show objects. If not, it prefers fields, which lose nothing. */
  readonly #showsObjects: boolean;

  constructor(settings: Settings, dialect: Dialect) {
    const { serializationStrategy, inspectionDepth, inspectionColor } =
      settings;
    const { extraArguments = "drop", redactRules = [] } = settings;
    const strategy = serializationStrategy ?? INSPECT;
    this.serializers = withErrorSerializer(settings.serializers);
    this.#keepsExtra = extraArguments === "fields" && strategy !== OMIT;
    this.#showsObjects =
      (serializationStrategy ?? inspectionDepth ?? inspectionColor) !==
        undefined;
    this.#renderer = new MessageRenderer({
      strategy,
      depth: inspectionDepth ?? 3,
      colors: inspectionColor ?? false,
      redactor: Redactor.of(redactRules),
      extraArguments,
      hasConsoleTokens: dialect.hasConsoleTokens && extraArguments !== "drop",
    });
  }

  entryFor(level: Level, given: Call, report: Report): CallEntry {
    const renderer = this.#renderer;
    const { strategy, extraArguments } = renderer.settings;
    const { label = "", serializers = this.serializers } = given;
    // A front end that forwards its message has put its arguments into that.
    const keepsExtra = this.#keepsExtra &&
      (given.isLiteral || !isLazyMessage(given.message));
    const call = keepsExtra && !given.isLiteral
      ? this.#withLeadingFields(given, serializers)
      : given;
    const error = strategy === OMIT
      ? undefined
      : firstError(given.message, given.args);
    if (system.hasSystem && !error && isBareText(call)) {
      // As a format, the text is searched for secrets only if it is not plain.
      const entry = new CallEntry(
        level,
        textFormat(call.message),
        call.args,
        renderer,
        report,
      );
      entry.fields = serialize(call.fields, serializers);
      return entry;
    }

    const { message, args } = call;
    const format = call.isLiteral
      ? undefined
      : renderer.formatOf(message, args);
    const used = format ? format.argumentCount : 0;
    const isJoined = system.hasSystem && format && !label &&
      extraArguments !== "append" && isJoinedText(format, args);
    const partial: unknown[] | undefined =
      !isJoined && keepsExtra && !this.#showsObjects ? [] : undefined;
    const appended = extraArguments === "append"
      ? appendedOf(call, used, serializers)
      : undefined;
    const text = isJoined ? format : label +
      renderer.message(
        call,
        format,
        appended,
        partial,
      );

    const entry = new CallEntry(level, text, args, renderer, report);
    if (keepsExtra && message === error) entry.subject = error;
    if (!label && !format && !appended?.length) entry.call = call;
    entry.isPartial = Boolean(partial?.length);
    const fields = keepsExtra && (args.length > used || entry.isPartial)
      ? withExtraArguments(
        call.fields,
        args.slice(used),
        partial ?? [],
        serializers,
      )
      : call.fields;
    entry.fields = serialize(fields, serializers);
    if (error) {
      const holder = fields?.error === error
        ? entry.fields
        : serialize({ error }, serializers);
      entry.error = holder!.error as LogFields;
    }
    return entry;
  }

  #withLeadingFields(call: Call, serializers: Serializers | undefined): Call {
    const { message: first, args } = call;
    // As in pino, these stand for no fields.
    const isAbsent = first === undefined || first === null;
    if (isAbsent && typeof args[0] === "string") {
      return { message: args[0], args: args.slice(1) };
    }
    if (typeof first !== "object") return call;
    const isShown = this.#showsObjects || call.label !== undefined;
    const read = readLeadingObject(call, isShown);
    if (!serializers?.error || !isError(read.message)) return read;
    // Shown whole as the message, the error would get past its serializer.
    const message = readProperty(read.message, "message");
    return { ...read, message, isLiteral: true };
  }
}

/** Whether a call is text without tokens, and nothing else to be shown. */
function isBareText(call: Call): call is Call & { message: string } {
  const { message, args, label, messageKey, isLiteral } = call;
  return typeof message === "string" && args.length === 0 && !label &&
    !messageKey && (isLiteral || !message.includes("%"));
}

/** The arguments that go after the message, as in `console.log`. */
function appendedOf(
  { message, args, isLiteral }: Call,
  used: number,
  serializers: Serializers | undefined,
): unknown[] | undefined {
  if (!isLiteral && isLazyMessage(message)) return undefined;
  return args.slice(used).map((each) => serializeArgument(each, serializers));
}

/** pino's `err` is this logger's `error`, so its serializer serves both. */
function withErrorSerializer(
  serializers: Serializers | undefined,
): Serializers | undefined {
  const err = serializers?.err;
  if (!err) return serializers;
  return {
    error: (value) => isError(value) ? err(value) : value,
    ...serializers,
  };
}

function firstError(message: unknown, args: unknown[]): Error | undefined {
  if (typeof message === "object" && isError(message)) return message;
  for (let i = 0; i < args.length; i++) {
    const value = args[i];
    if (typeof value === "object" && isError(value)) return value;
  }
  return undefined;
}
