/**
 * What a logger can do.
 * @module
 */

import type {
  LoggerConfig,
  LoggerInstanceConfig,
  LogOptions,
} from "./config.ts";
import type { LevelSetting, LogLevel } from "./levels.ts";

/**
 * Writes lines. A string message is a sprintf-js format for the arguments after
 * it; any other message is serialized. See `extraArguments` for the arguments
 * that no token takes. A log call never throws.
 *
 * Ask for this type where a test double should do.
 */
export interface BasicLogger {
  /** Logs at `DEBUG`. */
  debug(message: unknown, ...args: unknown[]): void;
  /** Logs at `INFO`. */
  info(message: unknown, ...args: unknown[]): void;
  /** Logs at `WARN`. */
  warn(message: unknown, ...args: unknown[]): void;
  /** Logs at `ERROR`, and writes the lines that wait in a batch. */
  error(message: unknown, ...args: unknown[]): void;
  /** Logs at `FATAL`, and writes them too. It does not end the process. */
  fatal(message: unknown, ...args: unknown[]): void;
  /** Logs "Assertion Failed" and the message if `condition` is falsy. */
  assert(condition: unknown, message: unknown, ...args: unknown[]): void;
}

/** A logger with fields, context, levels and flushing. */
export interface Logger extends BasicLogger {
  /** Logs below `DEBUG`. The levels `"trace"` and `LEVELS_ALL` let it through. */
  trace(message: unknown, ...args: unknown[]): void;
  /** winston's and Nest's name for `debug`. */
  verbose(message: unknown, ...args: unknown[]): void;
  /**
   * Logs at a level that is given first, or as `{ level, message }`. Any other
   * call is logged at `INFO`, as by `console.log`.
   */
  log(first: unknown, ...args: unknown[]): void;

  /**
   * A logger like this one whose lines also have `fields`, which replace
   * earlier ones of the same name. An error stands for `{ error }`, a request
   * for `{ req }`, and a `Map` or `Headers` for its entries.
   */
  with(fields: object): Logger;
  /** The same as `with`, and then `setLevel` if a level is given. */
  child(fields: object, options?: { level?: LevelSetting | undefined }): Logger;
  /** A logger like this one whose lines have `context` as their feature's name. */
  named(context: string): Logger;
  /**
   * Calls `work` and returns its result. Until it is done, across `await` too,
   * what it logs through any logger of the same log has `fields`.
   */
  withContext<T>(fields: object, work: () => T): T;

  /**
   * Sets the levels of this logger and of those made from it, over what was
   * configured. `undefined` undoes that.
   * @throws {RangeError} If it is no level.
   */
  setLevel(level: LevelSetting | undefined): void;
  /** The lowest level that is written, or `"silent"`. */
  get level(): string;
  /**
   * The same as `setLevel`.
   * @ignore `deno doc --lint` asks for a return type, which no setter can have.
   */
  set level(level: LevelSetting | undefined);
  /** Whether a line of that level, or of a name such as `"trace"`, would be written anywhere. */
  isLevelEnabled(level: LogLevel | string): boolean;

  /** Resolves once the log's lines are written. Failures go to `onError`. */
  flush(): Promise<void>;
  /** Flushes, then closes the log's files and sockets. A later line reopens them. */
  close(): Promise<void>;
}

/** A whole log: `Log`, or what `createLog` returns. */
export interface RootLogger extends Logger {
  /**
   * Sets the log up. A later call replaces the global loggers that it names,
   * and keeps the others and `redact`.
   * @throws {TypeError | RangeError} If a setting is wrong. Nothing is changed then.
   */
  init(config: LoggerConfig | LogOptions): void;
  /**
   * A logger whose lines have `context`. A `config` with `writers` stands in for
   * the `featureLogger` provider, and one without them adjusts what that gives.
   * @throws {Error} If neither gives it writers.
   */
  forFeature(context: string, config?: Partial<LoggerInstanceConfig>): Logger;
}
