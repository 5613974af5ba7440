/** The real OpenTelemetry SDK, with an exporter in memory and no resource detectors. */

import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";
import * as api from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import {
  InMemoryLogRecordExporter,
  LoggerProvider,
  SimpleLogRecordProcessor,
} from "@opentelemetry/sdk-logs";
import { BasicTracerProvider } from "@opentelemetry/sdk-trace-base";
import { LogWriter } from "@stowage/kit/logger";
import { otelWriter, traceFields } from "@stowage/kit/logger/opentelemetry";
import { memoryLog } from "./_support.ts";

api.context.setGlobalContextManager(new AsyncLocalStorageContextManager());
const tracer = new BasicTracerProvider().getTracer("test");

function inSpan(work: () => void): Promise<api.SpanContext> {
  return tracer.startActiveSpan("span", async (span) => {
    await setImmediate();
    work();
    span.end();
    return span.spanContext();
  });
}

test("traceFields gives the active span's IDs, under ECS's names there", async () => {
  const ecs = LogWriter.memory({ formatter: "ecs" });
  const { log, memory } = memoryLog({
    fields: traceFields(api),
    writers: [ecs],
  });
  const { traceId, spanId } = await inSpan(() => log.info("inside"));
  log.info("outside");
  api.trace.getTracer("no SDK").startActiveSpan("", () => log.info("no IDs"));
  assert.deepEqual(memory.entries.map((entry) => entry.fields), [
    { trace_id: traceId, span_id: spanId, trace_flags: "01" },
    undefined,
    undefined,
  ]);
  const line = JSON.parse(ecs.lines[0]);
  assert.deepEqual([line["trace.id"], line["span.id"], line.trace_id], [
    traceId,
    spanId,
    undefined,
  ]);
  assert.throws(() => traceFields(api.trace as never), /"api" must be/);
});

test("otelWriter emits severities, attributes, exceptions and the span", async () => {
  const exporter = new InMemoryLogRecordExporter();
  const provider = new LoggerProvider({
    processors: [new SimpleLogRecordProcessor({ exporter })],
  });
  const { log, memory, errors } = memoryLog({
    fields: traceFields(api),
    redact: ["token"],
    writers: [otelWriter(provider.getLogger("shop"))],
  });
  const error = Object.assign(new TypeError("boom"), { code: "E" });
  for (const level of ["trace", "debug", "info", "warn", "error", "fatal"]) {
    log.log(level, "two\nlines");
  }
  const span = await inSpan(() =>
    log.named("db").error("failed", error, { user: { id: 7, token: "t" } })
  );
  log.warn("%s", new RangeError("inline"));
  await provider.forceFlush();

  const records = exporter.getFinishedLogRecords();
  assert.deepEqual(
    records.slice(0, 6).map((each) =>
      `${each.severityText} ${each.severityNumber}`
    ),
    ["TRACE 1", "DEBUG 5", "INFO 9", "WARN 13", "ERROR 17", "FATAL 21"],
  );
  const [{ body, hrTime }] = records;
  assert.equal(body, "two\nlines");
  assert.equal(
    Math.round(hrTime[0] * 1e3 + hrTime[1] / 1e6),
    +memory.entries[0].date,
  );
  assert.deepEqual(records[6].spanContext, span);
  assert.deepEqual(records[6].attributes, {
    "logger.name": "db",
    user: { id: 7, token: "[REDACTED]" },
    error: { code: "E" },
    "exception.type": "TypeError",
    "exception.message": "boom",
    "exception.stacktrace": error.stack,
  });
  assert.equal(records[7].attributes["exception.type"], "RangeError");
  assert.deepEqual(errors, []);
  assert.throws(() => otelWriter(provider as never), /"logger" must be/);
});

test("otelWriter keeps the IDs of a span that is not the active one", async () => {
  const records: unknown[] = [];
  const { log } = memoryLog({
    fields: traceFields(api),
    writers: [
      otelWriter({ emit: (record) => records.push(record.attributes) }),
    ],
  });
  const ids = { trace_id: "a1", span_id: "b2", trace_flags: "01" };
  log.info("outside", ids);
  await inSpan(() => log.info("inside another", ids));
  assert.deepEqual(records, [ids, ids]);
});
