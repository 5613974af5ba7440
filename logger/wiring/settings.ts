/**
 * Checks and merges configuration, and spells out its short form.
 * @module
 */

import { checkInteger, describe, describeType } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import {
  checkChoice,
  checkOptionTypes,
  checkSerializers,
  checkType,
} from "../core/checks.ts";
import type {
  LoggerConfig,
  LoggerInstanceConfig,
  LogOptions,
  RedactOptions,
} from "../core/config.ts";
import type { LogFields } from "../core/entry.ts";
import { ignoreRejection, isObject } from "../core/values.ts";
import type { Writer } from "../core/writer.ts";
import { checkFormatter } from "../format/formatters.ts";
import { parsePath } from "../format/values/paths.ts";
import type { RedactRule } from "../format/values/redactor.ts";
import { fieldsOf } from "../format/values/representation.ts";
import { fileSink, stdioSink, writerOf } from "../sinks/open.ts";
import type { Dialect } from "./dialect.ts";

const TYPES = {
  eol: "string",
  inspectionDepth: "number",
  inspectionColor: "boolean",
  assertionsEnabled: "boolean",
  onError: "function",
  enabled: "boolean",
} as const;

const CHOICES = {
  serializationStrategy: [0, 1, 2],
  assertionLevel: [1, 2, 4, 8, 16],
  extraArguments: ["drop", "append", "fields"],
};

const COMMON_KEYS = [
  "level",
  "redact",
  "formatter",
  "fields",
  "serializers",
  ...Object.keys({ ...TYPES, ...CHOICES }),
];
const LOGGER_KEYS = ["writers", ...COMMON_KEYS];
const SHORT_FORM_KEYS = ["file", "rotate", "buffer", ...LOGGER_KEYS];
const FULL_FORM_KEYS = ["global", "providers", ...COMMON_KEYS];

/** Configuration that is checked and merged. */
export interface Settings
  extends Omit<Partial<LoggerInstanceConfig>, "redact"> {
  /** What every `redact` on the way has added. */
  redactRules?: readonly RedactRule[] | undefined;
}

/** The whole settings of one logger. */
export interface LoggerSettings extends Settings {
  writers: Writer[];
}

/** `over` on top of `base`. What is unset in it stays, and `redact`, `fields` and `serializers` add up. */
export function mergeSettings(
  base: Settings,
  over: Partial<LoggerInstanceConfig>,
): Settings {
  checkSettings(over);
  const given = Object.entries(over).filter(([, value]) =>
    value !== undefined && value !== null
  );
  const redactRules = [
    ...new Set([...base.redactRules ?? [], ...rulesOf(over.redact)]),
  ];
  const [outer, inner] = [base.fields, over.fields];
  const fields = outer && inner && outer !== inner
    ? () => ({ ...readFields(outer), ...readFields(inner) })
    : inner ?? outer;
  const serializers = over.serializers
    ? { ...base.serializers, ...over.serializers }
    : base.serializers;
  return {
    ...base,
    ...Object.fromEntries(given),
    redactRules,
    fields,
    serializers,
  };
}

/** Checks a `redact` setting, and lists its rules. */
function rulesOf(
  redact: LoggerInstanceConfig["redact"],
): readonly RedactRule[] {
  if (redact === undefined || redact === null) return [];
  if (redact === false) return [false];
  if (!isObject(redact) || Array.isArray(redact)) {
    return checkPaths("redact", redact);
  }
  checkOptions(redact, ["paths", "censor", "remove"]);
  const { paths, censor, remove } = redact as RedactOptions;
  checkOptionTypes({ remove }, { remove: "boolean" });
  if (typeof censor !== "function") {
    checkOptionTypes({ censor }, { censor: "string" });
  }
  return [{
    paths: checkPaths("redact.paths", paths),
    censor,
    remove,
  }];
}

function checkPaths(name: string, paths: unknown): string[] {
  const isList = Array.isArray(paths) &&
    paths.every((path) => typeof path === "string" && path !== "");
  if (!isList) {
    throw new TypeError(
      `"${name}" must be an array of keys or paths, got ${describe(paths)}`,
    );
  }
  paths.forEach(parsePath);
  return [...paths];
}

/** The present value of a `fields` setting. */
export function readFields(setting: object): LogFields | undefined {
  const value = typeof setting === "function"
    ? ignoreRejection(setting())
    : setting;
  const fields = fieldsOf(value);
  if (fields || !value) return fields;
  throw new TypeError(
    `"fields" must give an object, got ${describeType(value)}`,
  );
}

/** The whole settings of the logger called `name`. */
export function loggerSettings(
  name: string,
  defaults: Settings,
  own: Partial<LoggerInstanceConfig>,
  checkNames: Dialect["checkNames"],
): LoggerSettings {
  checkType(`the configuration of ${name}`, own, "object");
  checkNames(own, LOGGER_KEYS);
  const { writers, ...rest } = mergeSettings(defaults, own);
  return { ...rest, writers: checkWriters(name, writers) };
}

function checkWriters(name: string, writers: unknown): Writer[] {
  if (Array.isArray(writers)) return writers;
  throw new TypeError(
    `"writers" of logger ${describe(name)} must be an array, got ${
      describe(writers)
    }`,
  );
}

function checkSettings(settings: Partial<LoggerInstanceConfig>): void {
  checkOptionTypes(settings, TYPES);
  checkFormatter(settings.formatter);
  if (typeof settings.fields !== "function") {
    checkOptionTypes(settings, { fields: "object" });
  }
  checkSerializers(settings.serializers);
  const { inspectionDepth: depth } = settings;
  for (const [name, choices] of Object.entries(CHOICES)) {
    checkChoice(name, settings[name as keyof typeof CHOICES], choices);
  }
  if (depth !== Infinity) checkInteger("inspectionDepth", depth ?? 0, -1);
}

/** The full form of either form. */
export function fullForm(
  config: LoggerConfig | LogOptions,
  checkNames: Dialect["checkNames"],
): LoggerConfig {
  checkType("config", config, "object");
  const isEmpty = Object.keys(config).length === 0;
  if (isEmpty || "providers" in config || "global" in config) {
    const full = config as LoggerConfig;
    checkType("providers", full.providers, "object");
    checkOptions(full, FULL_FORM_KEYS);
    checkOptionTypes(full, { global: "object" });
    checkNames(full.global ?? {}, LOGGER_KEYS);
    checkNames(full.providers, ["globalLoggers", "featureLogger"]);
    checkOptionTypes(full.providers, {
      globalLoggers: "object",
      featureLogger: "function",
    });
    return full;
  }
  checkOptions(config, SHORT_FORM_KEYS);
  const { file, rotate, buffer, writers, level, enabled, ...global } = config;
  if (rotate !== undefined && file === undefined) {
    throw new TypeError('"rotate" needs "file"');
  }
  if (buffer && writers && file === undefined) {
    throw new TypeError('With "writers", give "buffer" to each writer');
  }
  const all = [...checkWriters("default", writers ?? [])];
  if (file !== undefined) {
    const sink = fileSink(file, { rotate, buffer });
    all.push(writerOf(sink, global.formatter ?? "json"));
  } else if (!writers) all.push(writerOf(stdioSink("stdout", { buffer })));
  const settings = { writers: all, level, enabled };
  const provide = (): LoggerInstanceConfig => settings;
  return {
    global,
    providers: { globalLoggers: { default: provide }, featureLogger: provide },
  };
}
