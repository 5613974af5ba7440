/**
 * Finds or makes the sink behind a writer. `createLog` needs this module and not
 * `LogWriter`, which a bundler can then leave out.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { checkOptionTypes } from "../core/checks.ts";
import type {
  BufferOptions,
  FileWriterOptions,
  SyslogOptions,
  Writer,
  WriterInterface,
} from "../core/writer.ts";
import { checkFormatter } from "../format/formatters.ts";
import { shared } from "../runtime/shared.ts";
import * as system from "../runtime/system.ts";
import { consoleSink } from "./console.ts";
import { CustomSink } from "./custom.ts";
import type { Sink } from "./sink.ts";
import * as systemSinks from "./system.ts";

/** What is behind each writer, whichever copy of the package made it. */
export const sinks: WeakMap<object, Sink> = shared(
  "sinks",
  () => new WeakMap(),
);

export function sinkOf(writer: Writer): Sink {
  if (typeof writer?.write !== "function") {
    throw new TypeError(
      `A writer must be a LogWriter or have a "write" method, got ${
        describe(writer)
      }`,
    );
  }
  checkFormatter(writer.formatter);
  let sink = sinks.get(writer);
  if (!sink) {
    sink = "writableLength" in writer
      ? streamSink(writer)
      : new CustomSink(writer);
    sinks.set(writer, sink);
  }
  return sink;
}

/** A writer for the short form, which no program gets to see. */
export function writerOf(
  sink: Sink,
  formatter?: Writer["formatter"],
): Writer {
  const writer = { formatter, write: sink.write.bind(sink) };
  sinks.set(writer, sink);
  return writer;
}

export function stdioSink(
  name: "stdout" | "stderr",
  options?: BufferOptions,
): Sink {
  checkOptionTypes(options ?? {}, { buffer: "boolean" });
  return system.hasSystem
    ? new systemSinks.StdioSink(name, options?.buffer ?? false)
    : consoleSink;
}

export function fileSink(
  path: string,
  options?: FileWriterOptions,
): Sink {
  if (!system.hasSystem) throw lackOf("files");
  return systemSinks.fileSinkAt(path, options ?? {});
}

export function syslogSink(options: SyslogOptions): Sink {
  if (!system.hasSystem) throw lackOf("sockets for syslog");
  return new systemSinks.SyslogSink(options);
}

function streamSink(stream: object): Sink {
  if (!system.hasSystem) throw lackOf("Node streams");
  return new systemSinks.StreamSink(() => stream as WriterInterface);
}

function lackOf(what: string): Error {
  return new Error(`This host has no ${what}: use LogWriter.console()`);
}
