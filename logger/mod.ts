/**
 * Structured logging to terminals, rotating files and syslog. A call becomes an
 * entry, a formatter makes a line of it, and writers deliver the line.
 *
 * @example
 * ```ts
 * import { createLog } from "@stowage/kit/logger";
 *
 * const log = createLog({ level: "info" });
 * log.with({ port: 8080 }).info("ready after %d ms", 12);
 * ```
 * @module
 */

export { AnsiColors } from "./core/colors.ts";
export { ObjectSerializationStrategy } from "./core/config.ts";
export type {
  LoggerConfig,
  LoggerGlobalConfig,
  LoggerInstanceConfig,
  LoggerInstanceConfigProvider,
  LogOptions,
  RedactOptions,
  Serializers,
} from "./core/config.ts";
export type {
  FormatProvider,
  FormatProvider as FormatterProvider,
  FormatterName,
  LogEntry,
  LogFields,
} from "./core/entry.ts";
export { LinesLostError } from "./core/errors.ts";
export { Formatters } from "./format/formatters.ts";
export {
  LEVELS_ALL,
  type LevelSetting,
  LogLevel,
  parseLevel,
} from "./core/levels.ts";
export { createLog, Log } from "./wiring/log.ts";
export type { BasicLogger, Logger, RootLogger } from "./core/logger.ts";
export { LogWriter, type MemoryWriter } from "./sinks/log_writer.ts";
export type {
  BufferOptions,
  FileWriterOptions,
  Provider,
  RotateOptions,
  SyslogOptions,
  Writer,
  WriterInterface,
  WriterOptions,
} from "./core/writer.ts";
