/**
 * Lines in the Elastic Common Schema, as the ecs-logging specification lays
 * them out: `@timestamp`, `log.level` and `message` first, in that order.
 * @module
 */

import { quote } from "../../internal/terminal/escape.ts";
import type { FormatProvider, LogFields } from "../core/entry.ts";
import { isObject } from "../core/values.ts";
import { builtIn, errorKey, joinMembers, quoteMessage } from "./entry.ts";
import { fieldName } from "./fields.ts";
import { isoTime } from "./time.ts";
import { toJson, toPlainData } from "./values/json.ts";
import { Redactor } from "./values/redactor.ts";
import { errorType } from "./values/representation.ts";

const ECS_VERSION = "8.11.0";

const OWN_KEYS: ReadonlySet<string> = new Set([
  "@timestamp",
  "log.level",
  "message",
  "ecs.version",
  "process.pid",
  "log.logger",
]);

/** Elasticsearch also rejects a line that has one of its metadata fields. */
const RESERVED_KEYS: ReadonlySet<string> = new Set([
  ...OWN_KEYS,
  ...`_id _index _type _source _size _doc_count _field_names _ignored _routing
  _tier _version _seq_no _primary_term`.split(/\s+/),
]);

/** The schema's top-level objects. Elasticsearch rejects a line that has a scalar there. */
const FIELD_SETS: ReadonlySet<string> = new Set(
  `agent client cloud container data_stream destination device dll dns ecs email
  error event faas file group host http labels log network observer orchestrator
  organization package process registry related rule server service source span
  threat tls trace transaction url user user_agent vulnerability`.split(/\s+/),
);

/** The schema's name for a string that is given under one of these keys. */
const STRING_FIELDS: ReadonlyMap<string, string> = new Map(Object.entries({
  client: "client.address",
  destination: "destination.address",
  event: "event.action",
  file: "file.path",
  host: "host.name",
  server: "server.address",
  service: "service.name",
  source: "source.address",
  span_id: "span.id",
  trace_id: "trace.id",
  url: "url.original",
  user: "user.name",
  user_agent: "user_agent.original",
}));

export const ecsFormatter: FormatProvider = builtIn((entry) => {
  const { date, context, fields = {}, redactor = Redactor.NONE } = entry;
  const level = quote(entry.levelText.trim().toLowerCase());
  let line = `{"@timestamp":"${isoTime(date)}","log.level":${level}` +
    `,"message":${quoteMessage(entry)}` +
    `,"ecs.version":"${ECS_VERSION}","process.pid":${Number(entry.pid)}`;
  if (typeof context === "string") line += `,"log.logger":${quote(context)}`;

  const ownKey = errorKey(entry);
  const raw = ownKey ? fields[ownKey] : entry.error;
  const error = toPlainData(
    raw,
    ownKey ? redactor.at(ownKey) : redactor.forArgument(raw),
  );
  const type = entry.errorType ?? errorType(raw, (error as LogFields)?.name);
  let own = isObject(error) ? ecsError(error, type) : undefined;
  const keys = Object.keys(fields).filter((key) => key !== ownKey);
  // The line has one `error`. What does not fit into it goes inside.
  const details = own && ownKey !== "error" &&
    toPlainData(fields.error, redactor.at("error"));
  const isInside = isObject(details) && !Array.isArray(details);
  if (isInside) {
    const clashes = Object.keys(details).some((name) => name in own!);
    own = { ...clashes ? { _error: details } : details, ...own };
  }
  const others = keys.filter((key) => key !== "error" || !isInside);
  const first = own ? `,"error":${toJson(own, Redactor.NONE)}` : "";
  const members = joinMembers(first, others, (key) => {
    const json = toJson(fields[key], redactor.at(key));
    if (!json) return undefined;
    const name = quote(ecsName(key, json, fields));
    return `${name}:${json[0] === "{" ? ecsObject(key, json) : json}`;
  });
  return `${line}${members}}`;
});

function ecsName(key: string, json: string, fields: LogFields): string {
  const leaf = json[0] === '"' && STRING_FIELDS.get(key);
  if (leaf && !Object.hasOwn(fields, leaf)) return leaf;
  if (key.startsWith("labels.")) return `labels.${labelName(key.slice(7))}`;
  const isScalar = json[0] !== "{" && json !== "null";
  const name = isScalar ? fieldName(key, fields, FIELD_SETS) : key;
  return fieldName(name, fields, RESERVED_KEYS);
}

/** Keeps an object from repeating one of the line's own keys, and labels flat. */
function ecsObject(key: string, json: string): string {
  if (!["labels", "log", "ecs", "process"].includes(key)) return json;
  const members = Object.entries(JSON.parse(json)).map(([name, value]) =>
    key === "labels"
      ? [
        labelName(name),
        isObject(value) ? toJson(value, Redactor.NONE) : value,
      ]
      : [OWN_KEYS.has(`${key}.${name}`) ? `_${name}` : name, value]
  );
  return toJson(Object.fromEntries(members), Redactor.NONE)!;
}

function labelName(name: string): string {
  return name.replace(/[.*\\]/g, "_");
}

/** Takes an error as plain data. pino's serializer gives `type` and no `name`. */
function ecsError(error: object, type: unknown): LogFields {
  const { name: _name, message, stack, ...rest } = error as LogFields;
  const known = { type: type ?? rest.type, message, stack_trace: stack };
  if (rest.type !== known.type) rest._type = rest.type;
  // Spread twice: first for the order, last so that no own field replaces them.
  return { ...known, ...rest, ...known };
}
