/**
 * pino's interface, as far as frameworks and their types ask for it.
 * @module
 */

import type { EventEmitter } from "node:events";
import type { Serializers } from "../../core/config.ts";

/** Takes `(message, ...args)`, `(fields, message, ...args)` or `(error, message)`. */
export type PinoLogFn = (first: unknown, ...rest: unknown[]) => void;

/** By a field's name, what is logged in place of its value. */
export type PinoSerializers = Serializers;

/** Options for `asPino` and for `child`. */
export interface PinoOptions<Levels extends string = never> {
  /** One of pino's names, or a custom one. Defaults to the parent's level. */
  level?: string | undefined;
  /** Added to the parent's. */
  serializers?: PinoSerializers | undefined;
  /** Goes before each message, after the parent's prefix. */
  msgPrefix?: string | undefined;
  /** Further levels by their numbers, each with a method. Added to the parent's. */
  customLevels?: Record<Levels, number> | undefined;
}

/**
 * A Stowage logger in the shape of a pino logger, with a method for each custom
 * level. Any other name is `never`: it cannot be called, but it satisfies
 * pino-http's types, which take every name for a custom level.
 */
export type PinoLogger<Levels extends string = never> =
  & PinoMethods<Levels>
  & Record<Levels, PinoLogFn>
  & { readonly [name: string]: never };

/** The members that every {@linkcode PinoLogger} has. */
export interface PinoMethods<Levels extends string = never>
  extends EventEmitter {
  /** Logs at `trace`. */
  trace: PinoLogFn;
  /** Logs at `debug`. */
  debug: PinoLogFn;
  /** Logs at `info`. */
  info: PinoLogFn;
  /** Logs at `warn`. */
  warn: PinoLogFn;
  /** Logs at `error`. */
  error: PinoLogFn;
  /** Logs at `fatal`. */
  fatal: PinoLogFn;
  /** Does nothing. */
  silent: PinoLogFn;

  /**
   * A logger whose lines also have `bindings`, which are serialized now.
   * @throws {TypeError} For an option that only pino has here, such as `redact` or `formatters`.
   */
  child<Added extends string = never>(
    bindings: Record<string, unknown>,
    options?: PinoOptions<Added>,
  ):
    & PinoLogger<Levels | Added>
    // pino-http's types ask for these two, for any name.
    & Record<string | Added, never>
    & { customLevels: Record<string | Added, number> };
  /** The bindings that were given to this adapter and its ancestors. */
  bindings(): Record<string, unknown>;
  /** Adds bindings to this logger. */
  setBindings(bindings: Record<string, unknown>): void;
  /** Called with each new child, and inherited by it. */
  onChild(child: unknown): void;
  /** With the inherited ones. Fastify lets them win over its own. */
  readonly serializers: PinoSerializers;
  /** With the inherited ones. */
  readonly msgPrefix: string | undefined;

  /** The lowest level that is written, or `"silent"`. Setting it emits `"level-change"`. */
  level: string;
  /** pino's number for `level`. */
  readonly levelVal: number;
  /** pino's names and numbers. */
  readonly levels: {
    values: Record<string, number>;
    labels: Record<number, string>;
  };
  /** Whether a line of that level would be written. */
  isLevelEnabled(level: string): boolean;
  /** Calls back when the log's lines are written. */
  flush(callback?: (error?: Error) => void): void;

  /** The release of pino whose interface this is. */
  readonly version: string;
  /** The same as `levels.values`, where pino-http's types look for any level. */
  readonly customLevels:
    & Record<string, number>
    & Record<Levels, number>
    & Record<
      "trace" | "debug" | "info" | "warn" | "error" | "fatal" | "silent",
      number
    >;
  /** Always false. */
  readonly useOnlyCustomLevels: boolean;
  /** Always true: lines name their level. */
  readonly useLevelLabels: boolean;
}
