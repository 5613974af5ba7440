/**
 * The built-in writers.
 * @module
 */

import { checkOptions } from "../../internal/options.ts";
import { checkOriginalOptions, checkType } from "../core/checks.ts";
import type { FormatProvider, FormatterName, LogEntry } from "../core/entry.ts";
import {
  isInMask,
  type LevelSetting,
  LogLevel,
  writerMask,
} from "../core/levels.ts";
import type {
  BufferOptions,
  FileWriterOptions,
  Provider,
  SyslogOptions,
  WriterOptions,
} from "../core/writer.ts";
import { createLogEntry, safeCopy } from "../format/entry.ts";
import { checkFormatter, formatterFor } from "../format/formatters.ts";
import { consoleSink } from "./console.ts";
import { fileSink, sinks, stdioSink, syslogSink } from "./open.ts";
import type { Sink } from "./sink.ts";
import { StreamSink } from "./stream.ts";

const OPTIONS = ["formatter", "level"];

/** A writer that keeps what it is given, for tests. */
export interface MemoryWriter extends LogWriter {
  /** The formatted lines, without their ends. */
  readonly lines: string[];
  /** The entries that the lines were made from. */
  readonly entries: LogEntry[];
  /** Forgets both. */
  clear(): void;
}

/**
 * A place for lines, with a formatter and levels of its own if need be.
 *
 * @example Everything in memory, and only errors on stderr
 * ```ts
 * import { createLog, LogWriter } from "@stowage/kit/logger";
 * import assert from "node:assert/strict";
 *
 * const memory = LogWriter.memory();
 * const log = createLog({
 *   writers: [memory, LogWriter.stderr({ level: "error" })],
 * });
 * log.info("ready");
 * assert.equal(memory.entries[0].message, "ready");
 * ```
 */
export class LogWriter {
  /** The option `level`, as it was given. */
  readonly level: LevelSetting | undefined;
  readonly #mask: number;
  #sink: Sink;
  #formatter: FormatProvider | undefined;

  /** Writes to the Node stream that `provider` gives, and never closes it. */
  constructor(provider: Provider, options?: WriterOptions) {
    checkType("provider", provider, "function");
    checkOriginalOptions(options, OPTIONS);
    checkFormatter(options?.formatter);
    this.#mask = writerMask(options?.level);
    this.level = options?.level;
    this.#sink = new StreamSink(provider);
    if (options?.formatter) this.setFormatter(options.formatter);
    // A subclass that replaces `write` wants to see each line.
    if (this.write === LogWriter.prototype.write) {
      sinks.set(this, this.#sink);
    }
  }

  /** A writer whose sink is no stream. */
  static #to(sink: Sink, options: WriterOptions | undefined): LogWriter {
    const writer = new LogWriter(() => ({ write() {} }), options);
    writer.#sink = sink;
    sinks.set(writer, sink);
    // What "text" means depends on the sink.
    if (options?.formatter) writer.setFormatter(options.formatter);
    return writer;
  }

  /**
   * Writes to stdout at once unless `buffer` is set, in colour if that is a
   * terminal. Where there is no stdout, it is {@linkcode LogWriter.console}.
   */
  static stdout(options?: BufferOptions): LogWriter {
    checkOriginalOptions(options, ["buffer"]);
    return LogWriter.#to(stdioSink("stdout", options), options);
  }

  /** The same for stderr. */
  static stderr(options?: BufferOptions): LogWriter {
    checkOriginalOptions(options, ["buffer"]);
    return LogWriter.#to(stdioSink("stderr", options), options);
  }

  /**
   * Gives each line to the `console` method of its level, without colour.
   * Browsers and Workers show those, and test runners capture them.
   */
  static console(options?: WriterOptions): LogWriter {
    checkOptions(options, OPTIONS);
    return LogWriter.#to(consoleSink, options);
  }

  /**
   * Appends to a file, which is made with its folders at the first line. Lines
   * are written by the end of the tick. Writers of one path share one file.
   */
  static file(
    path: string,
    options?: FileWriterOptions,
  ): LogWriter {
    checkOriginalOptions(options, ["mode", "encoding", "rotate", "buffer"]);
    return LogWriter.#to(fileSink(path, options), options);
  }

  /**
   * Sends RFC 5424 messages to a syslog server, and reconnects when it has to.
   * Await `log.flush()` before an explicit exit: a socket needs the event loop.
   */
  static syslog(options: SyslogOptions = {}): LogWriter {
    return LogWriter.#to(syslogSink(options), options);
  }

  /** Keeps every line and entry, for tests. */
  static memory(options?: WriterOptions): MemoryWriter {
    checkOptions(options, OPTIONS);
    const lines: string[] = [];
    const entries: LogEntry[] = [];
    const write: Sink["write"] = (line, entry) => {
      lines.push(line);
      entries.push(safeCopy(entry));
    };
    const clear = (): void => void (lines.length = entries.length = 0);
    const writer = LogWriter.#to({ write, eol: "" }, options);
    return Object.assign(writer, { lines, entries, clear });
  }

  /** This writer's own formatter, if it has one. */
  get formatter(): FormatProvider | undefined {
    return this.#formatter;
  }

  /** Gives this writer its own formatter, from the next line on. */
  setFormatter(formatter: FormatProvider | FormatterName): void {
    if (typeof formatter === "string") checkFormatter(formatter);
    else checkType("formatter", formatter, "function");
    this.#formatter = formatterFor(formatter, this.#sink.defaultFormatter);
  }

  /** Whether this writer takes lines of `level`. */
  isLevelEnabled(level: LogLevel | string): boolean {
    return isInMask(this.#mask, level);
  }

  /** Writes `text` as it is, unformatted, and resolves when it is written. */
  async write(text: string): Promise<void> {
    this.#sink.write(text, createLogEntry(LogLevel.INFO, text));
    await this.#sink.flush?.();
  }
}
