/**
 * Reads the arguments of a log call as pino does.
 * @module
 */

import type { Serializers } from "../../core/config.ts";
import type { LogFields } from "../../core/entry.ts";
import {
  describeThrown,
  isError,
  isObject,
  MAX_MESSAGE_LENGTH,
  readProperty,
} from "../../core/values.ts";
import type { Call } from "../../format/call.ts";
import { lazyMessage, type ValueView } from "../../format/lazy_message.ts";
import { serializeArgument } from "../../format/serializers.ts";
import { fieldsOf } from "../../format/values/representation.ts";
import { REDACTED } from "../../format/values/url.ts";

/** pino's tokens. In `%d0%b0`, a URL's escaped letter, `%d` is none. */
const TOKEN = /%(?![df][\da-f]%[89ab])[sdfijoO%]/g;

/** @param prefix Goes before a message that is given as an argument. */
export function readCall(
  first: unknown,
  args: unknown[],
  prefix: string,
  serializers: Serializers,
): Call {
  const hasMessageLater = typeof first === "object" || first === undefined;
  const fields = isObject(first) ? leadingFields(first) : undefined;
  const given = hasMessageLater ? args.shift() : first;
  const call: Call = {
    message: given,
    args,
    isLiteral: true,
    fields,
    serializers,
  };
  if (typeof given === "string") fillFormat(call, given, prefix);
  else if (given === undefined) takeMessageFromFields(call);
  else if (isError(given)) {
    call.message = prefix + describeThrown(given);
    args.unshift(given);
  } else {
    const value = serializeArgument(given, serializers);
    call.message = prefix
      ? lazyMessage((view) => prefix + asText(value, view))
      : value;
  }
  if (first === null && given === undefined) call.message = null;
  return call;
}

/** An error, a request or a response goes under its usual name. */
function leadingFields(first: object): LogFields {
  if (isError(first)) return { err: first };
  try {
    const { method, headers, socket, setHeader } = first as LogFields;
    if (method && headers && socket) return { req: first };
    if (typeof setHeader === "function") return { res: first };
  } catch {
    // A getter threw, which its field will say.
  }
  return fieldsOf(first) ?? { value: first };
}

function takeMessageFromFields(call: Call): void {
  const { msg, ...rest } = call.fields ?? {};
  if (msg !== undefined) {
    Object.assign(call, { message: msg, messageKey: "msg", fields: rest });
    return;
  }
  const text = isObject(rest.err) && readProperty(rest.err, "message");
  if (typeof text !== "string") return;
  call.message = lazyMessage((view) =>
    view.at("err", rest.err)?.at("message", text) ? text : REDACTED
  );
}

/** Takes the tokens' arguments out of the call, and leaves the surplus ones. */
function fillFormat(call: Call, format: string, prefix: string): void {
  // Without arguments, pino does not read the message as a format.
  if (call.args.length === 0 || !format.includes("%")) {
    call.message = prefix + format;
    return;
  }
  const count = format.match(TOKEN)?.filter((token) => token !== "%%").length;
  const values = call.args.splice(0, count ?? 0)
    .map((value) => serializeArgument(value, call.serializers));
  call.message = lazyMessage((view) => {
    let next = 0;
    let length = 0;
    return prefix + format.replace(TOKEN, (token) => {
      if (token === "%%") return "%";
      if (next >= values.length || length > MAX_MESSAGE_LENGTH) return token;
      const text = fillToken(token, values[next++], view);
      length += text.length;
      return text;
    });
  });
}

function fillToken(token: string, value: unknown, view: ValueView): string {
  if (token === "%s") return asText(value, view);
  if (value === undefined) return token;
  if (!/[dfi]/.test(token)) return asJson(value, view);
  if (value === null) return token;
  try {
    return `${token === "%i" ? Math.floor(Number(value)) : Number(value)}`;
  } catch {
    return view.value(value); // It is a symbol, or has no prototype.
  }
}

function asJson(value: unknown, view: ValueView): string {
  if (typeof value === "string") return `'${value}'`;
  if (typeof value === "function") return value.name || "<anonymous>";
  return view.json(value);
}

/** `String(value)`, unless that says `[object Object]` or flattens a list of lists. */
function asText(value: unknown, view: ValueView): string {
  try {
    const isNested = Array.isArray(value) && value.some(isObject);
    const text = isNested ? undefined : String(value);
    const isOwn = text !== undefined &&
      !(isObject(value) && text.startsWith("[object "));
    if (isOwn) return text;
  } catch {
    // It has no prototype, or its `toString` throws.
  }
  return view.value(value);
}
