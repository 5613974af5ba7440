/**
 * What `Log.init` and `createLog` take.
 * @module
 */

import type { FormatProvider, FormatterName } from "./entry.ts";
import type { LevelSetting, LogLevel } from "./levels.ts";
import type { RotateOptions, Writer } from "./writer.ts";

/** How objects, arrays and `null` appear in a message. */
export enum ObjectSerializationStrategy {
  /** Not at all. The rest of the line is still written. */
  OMIT = 0,
  JSON = 1,
  /** As `console.log` shows them. */
  INSPECT = 2,
}

/** pino's object form of `redact`. */
export interface RedactOptions {
  /** As in pino, a bare key is a top-level field, and letter case counts. */
  paths: readonly string[];
  /** What is written instead, or a function that gives it. Defaults to `"[Redacted]"`. */
  censor?:
    | string
    | null
    // deno-lint-ignore no-explicit-any
    | ((value: any, path: string[]) => unknown)
    | undefined;
  /** Whether the key is left out with its value. Defaults to false. */
  remove?: boolean | undefined;
}

/** By a field's name, what is logged in place of its value. */
// deno-lint-ignore no-explicit-any
export type Serializers = Record<string, (value: any) => unknown>;

/** Settings that can be given for all loggers, or for one. The nearer one wins. */
export interface LoggerGlobalConfig {
  /** What ends a line. Defaults to `"\n"`. */
  eol?: string | undefined;
  /** For writers without their own. Defaults to text, coloured on a terminal. */
  formatter?: FormatProvider | FormatterName | undefined;
  /** How objects appear in a message. Defaults to `INSPECT`. */
  serializationStrategy?: ObjectSerializationStrategy | undefined;
  /** How deep `INSPECT` looks. Defaults to 3. */
  inspectionDepth?: number | undefined;
  /** Whether `INSPECT` colours its text. Defaults to false. */
  inspectionColor?: boolean | undefined;
  /** Whether failed assertions are logged. Defaults to true. */
  assertionsEnabled?: boolean | undefined;
  /** The level of a failed assertion. Defaults to `DEBUG`. */
  assertionLevel?: LogLevel | undefined;
  /**
   * What is hidden beside the usual credentials. In a list, a key such as
   * `"ssn"` matches at any depth and in any letter case, and a path such as
   * `"*.email"` is read as pino reads it. `false` turns the built-in rules off.
   * A logger's rules add to the global ones.
   */
  redact?: readonly string[] | RedactOptions | false | undefined;
  /**
   * Fields for every line. A function is called for each line that is written.
   * A logger's fields add to the global ones.
   */
  fields?: (() => object | undefined) | object | undefined;
  /** They apply to top-level fields. A logger's serializers add to the global ones. */
  serializers?: Serializers | undefined;
  /**
   * What happens to arguments that no token takes. `Log` drops them. `createLog`
   * makes fields of them.
   */
  extraArguments?: "drop" | "append" | "fields" | undefined;
  /** Told when a writer or formatter fails. Defaults to one line on stderr. */
  onError?: ((error: Error) => void) | undefined;
}

/** One logger. */
export interface LoggerInstanceConfig extends LoggerGlobalConfig {
  /** False silences it, whatever its level. Defaults to true. */
  enabled?: boolean | undefined;
  /** Defaults to all levels. */
  level?: LevelSetting | undefined;
  /** Where its lines go: each a `LogWriter`, or a writer of your own. */
  writers: Writer[];
}

/** Gives a logger's settings, for a global logger's name or a feature's context. */
export type LoggerInstanceConfigProvider = (
  name: string,
) => LoggerInstanceConfig;

/** The full form: any number of loggers, and a recipe for those of features. */
export interface LoggerConfig extends LoggerGlobalConfig {
  /** Defaults for every logger. They may also stand at the top level. */
  global?: LoggerGlobalConfig | undefined;
  /** The loggers. */
  providers: {
    /** Each of these gets every call on the log itself. */
    globalLoggers?: Record<string, LoggerInstanceConfigProvider> | undefined;
    /** Configures what `forFeature` returns. */
    featureLogger?: LoggerInstanceConfigProvider | undefined;
  };
}

/**
 * The short form: one logger, which features use too. Without `file` and
 * `writers` it writes to stdout.
 */
export interface LogOptions extends Partial<LoggerInstanceConfig> {
  /** A file to append to, as JSON unless `formatter` says otherwise. */
  file?: string | undefined;
  /** When `file` is rotated. */
  rotate?: RotateOptions | undefined;
  /** The option `buffer` of the writer to `file`, or else to stdout. */
  buffer?: boolean | undefined;
}
