/**
 * Trace IDs in each line, and a writer for the Logs SDK. You pass in your own
 * OpenTelemetry, so this module depends on none of its packages.
 *
 * @example
 * ```ts
 * import { createLog } from "@stowage/kit/logger";
 * import { otelWriter, type OtelRecord } from "@stowage/kit/logger/opentelemetry";
 * import assert from "node:assert/strict";
 *
 * const records: OtelRecord[] = [];
 * const writer = otelWriter({ emit: (record) => records.push(record) });
 * createLog({ writers: [writer] }).warn("slow", { ms: 900 });
 * assert.equal(records[0].severityNumber, 13);
 * assert.deepEqual(records[0].attributes, { ms: 900 });
 * ```
 * @module
 */

import { checkOptions } from "../../internal/options.ts";
import { describe } from "../../internal/checks.ts";
import { stripColors } from "../../internal/terminal/escape.ts";
import type { LevelSetting, LogEntry, LogFields, Writer } from "../mod.ts";

/** What {@linkcode traceFields} uses of `@opentelemetry/api`. */
export interface OtelApi {
  /** The API's `trace` export. */
  trace: {
    getActiveSpan(): {
      spanContext(): { traceId: string; spanId: string; traceFlags: number };
    } | undefined;
  };
}

/** What {@linkcode otelWriter} uses of a logger from the Logs API or SDK. */
export interface OtelLogger {
  /** Takes one record, in the context of the log call. */
  emit(record: OtelRecord): unknown;
}

/** A record in OpenTelemetry's data model for logs. */
export interface OtelRecord {
  /** When the call was made. */
  timestamp?: unknown;
  /** 1 for trace, then 5, 9, 13, 17 and 21. */
  severityNumber?: number;
  /** The level's name in capitals. */
  severityText?: string;
  /** The message. */
  body?: unknown;
  /** The redacted fields, `logger.name` and `exception.*`. */
  attributes?: Record<string, unknown>;
}

/** The API that `traceFields` was given, which lets a writer see the active span. */
let knownApi: OtelApi | undefined;

/** A span that no SDK records has IDs of zeros. */
const VALID_ID = /[^0]/;

/**
 * A value for the `fields` setting. Inside a span it gives `trace_id`, `span_id`
 * and `trace_flags`; the ECS formatter writes `trace.id` and `span.id`.
 * @param api `import * as api from "@opentelemetry/api"`, or `{ trace }`.
 */
export function traceFields(api: OtelApi): () => LogFields | undefined {
  if (typeof api?.trace?.getActiveSpan !== "function") {
    throw new TypeError(
      `"api" must be the module @opentelemetry/api, got ${describe(api)}`,
    );
  }
  knownApi = api;
  return () => {
    const span = api.trace.getActiveSpan()?.spanContext();
    if (!span || !VALID_ID.test(span.traceId)) return undefined;
    return {
      trace_id: span.traceId,
      span_id: span.spanId,
      trace_flags: (span.traceFlags & 0xff).toString(16).padStart(2, "0"),
    };
  };
}

/**
 * A writer that emits each line as a log record, to which the SDK adds the
 * active span. Flushing and shutting down the SDK stay with you.
 * @param logger What `loggerProvider.getLogger(name)` gives.
 */
export function otelWriter(
  logger: OtelLogger,
  options: { level?: LevelSetting | undefined } = {},
): Writer {
  if (typeof logger?.emit !== "function") {
    throw new TypeError(
      `"logger" must be what getLogger() gives, got ${describe(logger)}`,
    );
  }
  checkOptions(options, ["level"]);
  return {
    level: options.level,
    // The line is not used, and JSON is the quickest to make.
    formatter: "json",
    write(_line, entry): void {
      const {
        context,
        levelText,
        levelNumber = 30,
        rawMessage = entry.message,
      } = entry;
      logger.emit({
        timestamp: entry.date,
        severityNumber: severityOf(levelNumber),
        severityText: levelText.trim(),
        body: stripColors(rawMessage),
        attributes: {
          ...context ? { "logger.name": context } : {},
          ...attributesOf(entry),
        },
      });
    },
  };
}

/** The data model has a range of four numbers for each of pino's tens, from trace to fatal. */
function severityOf(levelNumber: number): number {
  const rank = Math.min(Math.max(Math.floor(levelNumber / 10), 1), 6);
  return rank * 4 - 3;
}

function attributesOf({ fields = {}, error, errorType }: LogEntry): LogFields {
  // A record has the active span's IDs in fields of its own.
  const { trace_id, span_id, trace_flags: _flags, ...rest } = fields;
  const active = knownApi?.trace.getActiveSpan()?.spanContext();
  const isActive = active && active.traceId === trace_id &&
    active.spanId === span_id;
  const attributes = isActive ? rest : { ...fields };
  const key = ["error", "err"].find((each) =>
    typeof (attributes[each] as LogFields)?.stack === "string"
  );
  const exception = key ? attributes[key] as LogFields : error;
  if (!exception) return attributes;
  const { name, message, stack, ...details } = exception;
  // pino's serializer gives `type` and no `name`.
  const type = errorType ?? name ?? details.type;
  if (name === undefined) delete details.type;
  if (key) delete attributes[key];
  if (Object.keys(details).length > 0) attributes[key ?? "error"] ??= details;
  return {
    ...attributes,
    "exception.type": type,
    "exception.message": message,
    "exception.stacktrace": stack,
  };
}
