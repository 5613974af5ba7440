/**
 * pino's line: `level`, `time`, `pid`, `hostname`, the fields, and `msg`.
 * @module
 */

import { quote } from "../../internal/terminal/escape.ts";
import { machineName } from "../../internal/terminal/host.ts";
import type { FormatProvider, LogFields } from "../core/entry.ts";
import { levelOf } from "../core/levels.ts";
import { isError, readProperty } from "../core/values.ts";
import type { Call } from "./call.ts";
import { type Encode, encoderOf, formatterOf } from "./encode.ts";
import type { Entry } from "./entry.ts";
import { isLazyMessage } from "./lazy_message.ts";
import type { LineEncoder } from "./line_encoder.ts";
import { serialize } from "./serializers.ts";
import { pinoError } from "./values/pino_error.ts";
import { Redactor } from "./values/redactor.ts";
import { fieldsOf, redactedForm } from "./values/representation.ts";
import { REDACTED } from "./values/url.ts";

/** A member that ends the line. It is left out if its value is `undefined`. */
interface Source {
  key: string;
  value: unknown;
}

const OWN_KEYS: ReadonlySet<string> = new Set(["level", "time"]);
const OWN_KEYS_AND_MSG: ReadonlySet<string> = new Set([...OWN_KEYS, "msg"]);

/** Asked for at the first line, since on Deno that needs a permission. */
let hostname: string | undefined;

export const encodePinoLine: Encode = /* @__PURE__ */ encoderOf(
  (encoder, entry) => {
    const { redactor } = entry;
    const fields = fieldsFor(entry);
    const source = messageSource(entry, fields);
    const hasMsg = !source ||
      source.key === "msg" && source.value !== undefined;
    const reserved = hasMsg ? OWN_KEYS_AND_MSG : OWN_KEYS;
    // As in pino, a field takes the place of the line's `pid` or `hostname`.
    if (fields?.pid !== undefined || fields?.hostname !== undefined) {
      encoder.putHead({ ...entry, pid: "" }, levelAndTime);
      const origin = { pid: Number(entry.pid), hostname: hostName() };
      encoder.putFields({ ...origin, ...fields }, redactor, reserved);
    } else {
      encoder.putHead(entry, headOf);
      if (fields) encoder.putFields(fields, redactor, reserved);
    }
    if (!source) putText(encoder, entry);
    else putField(encoder, source.key, source.value, redactor);
  },
);

export const pinoFormatter: FormatProvider = /* @__PURE__ */ formatterOf(
  encodePinoLine,
);

function hostName(): string {
  return hostname ??= machineName() ?? "";
}

function levelAndTime({ levelNumber, level, date }: Entry): string {
  const number = levelNumber ?? levelOf(level)!.number;
  return `{"level":${number},"time":${date.getTime()}`;
}

function headOf(entry: Entry): string {
  return `${levelAndTime(entry)},"pid":${Number(entry.pid)}` +
    `,"hostname":${quote(hostName())}`;
}

/** The fields, with the context and the call's error under pino's names. */
function fieldsFor(entry: Entry): LogFields | undefined {
  const { error, context, redactor = Redactor.NONE } = entry;
  let { fields } = entry;
  const isRenamed = error && fields?.error === error &&
    fields.err === undefined;
  if (isRenamed && !redactor.at("error").hides(error)) {
    const { error: err, ...others } = fields!;
    fields = { ...others, err };
  }
  if (isError(fields?.err)) fields = serialize(fields, { err: pinoError });
  if (!context) return fields;
  return {
    [fields?.name === undefined ? "name" : "context"]: context,
    ...fields,
  };
}

/** What pino has in place of the entry's text. A call without a message has that of its error. */
function messageSource(
  entry: Entry,
  fields: LogFields | undefined,
): Source | undefined {
  const { call, subject, redactor = Redactor.NONE } = entry;
  const source = call && sourceOf(call);
  const hasMessage = !subject && (!source || source.value !== undefined);
  if (hasMessage) return source;
  const error = subject ?? entry.fields?.err;
  const text = fields?.msg === undefined && error
    ? readProperty(redactedForm(error, redactor.at("err")), "message")
    : undefined;
  const isHidden = text && redactor.at("err").at("message").hides(text);
  return { key: "msg", value: isHidden ? REDACTED : text };
}

/** The value that a call's message was made from, unless that is just its text. */
function sourceOf(
  { message: value, messageKey, isLiteral }: Call,
): Source | undefined {
  if (messageKey) return { key: messageKey, value };
  const fields = isLiteral ? undefined : fieldsOf(value);
  const isEmpty = fields && Object.keys(fields).length === 0;
  if (isEmpty) return { key: "msg", value: undefined };
  const isData = isLiteral
    ? typeof value !== "string" && !isLazyMessage(value)
    : typeof value === "number" || typeof value === "boolean" || value === null;
  return isData ? { key: "msg", value } : undefined;
}

function putText(encoder: LineEncoder, entry: Entry): void {
  // As in pino, a rule for `msg` hides every message.
  if (entry.redactor?.at("msg").hides("")) {
    return putField(encoder, "msg", entry.message, entry.redactor);
  }
  encoder.putKey("msg");
  encoder.putMessage(entry);
}

function putField(
  encoder: LineEncoder,
  key: string,
  value: unknown,
  redactor = Redactor.NONE,
): void {
  if (value === undefined) return;
  const { out } = encoder;
  const start = out.length;
  encoder.putKey(key);
  if (!encoder.write(value, redactor.at(key))) out.length = start;
}
