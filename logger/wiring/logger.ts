/**
 * The logger's methods.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import { AnsiColors, colorize } from "../core/colors.ts";
import type { LogFields } from "../core/entry.ts";
import {
  foreignLevelOf,
  isInMask,
  levelOf,
  LEVELS,
  type LevelSetting,
  LogLevel,
  TRACE_BIT,
} from "../core/levels.ts";
import type { Logger } from "../core/logger.ts";
import { isObject, MAX_CONTEXT_LENGTH, truncate } from "../core/values.ts";
import { mergeFields } from "../format/fields.ts";
import { fieldsOf } from "../format/values/representation.ts";
import type { Scope } from "./scope.ts";

const { DEBUG, INFO, WARN, ERROR, FATAL } = LogLevel;
const FAILED = `${colorize(AnsiColors.BRIGHT_RED, "Assertion Failed")}: `;

export class ScopeLogger implements Logger {
  readonly scope: Scope;

  constructor(scope: Scope) {
    this.scope = scope;
  }

  // Spreading `args` lets V8 leave the array unmade at a disabled level.

  trace(message: unknown, ...args: unknown[]): void {
    if (this.scope.levels() & TRACE_BIT) {
      write(this.scope, TRACE_BIT, message, ...args);
    }
  }

  debug(message: unknown, ...args: unknown[]): void {
    if (this.scope.levels() & DEBUG) write(this.scope, DEBUG, message, ...args);
  }

  info(message: unknown, ...args: unknown[]): void {
    if (this.scope.levels() & INFO) write(this.scope, INFO, message, ...args);
  }

  warn(message: unknown, ...args: unknown[]): void {
    if (this.scope.levels() & WARN) write(this.scope, WARN, message, ...args);
  }

  error(message: unknown, ...args: unknown[]): void {
    if (this.scope.levels() & ERROR) write(this.scope, ERROR, message, ...args);
  }

  fatal(message: unknown, ...args: unknown[]): void {
    if (this.scope.levels() & FATAL) write(this.scope, FATAL, message, ...args);
  }

  verbose(message: unknown, ...args: unknown[]): void {
    this.debug(message, ...args);
  }

  log(first: unknown, ...args: unknown[]): void {
    const { scope } = this;
    const level = args.length > 0 ? foreignLevelOf(first) : undefined;
    if (level) return write(scope, level.bit, ...args);
    if (typeof first === "number" && args.length > 0) {
      reportMisuse(scope, '"level" must be one LogLevel or its name', first);
      return write(scope, ERROR, ...args, first);
    }
    // As in winston: `log({ level, message })`.
    const { level: name, ...rest } = fieldsOf(first) ?? {};
    const named = typeof name === "string" && foreignLevelOf(name);
    if (named) return write(scope, named.bit, rest, ...args);
    // As in the console and Nest. The first may be a misspelt level, so the second must stay.
    const isDropped = args.length > 0 &&
      scope.channels.some((each) => each.dropsExtra);
    if (isDropped) write(scope, INFO, "%s %s", first, ...args);
    else write(scope, INFO, first, ...args);
  }

  assert(condition: unknown, message: unknown, ...args: unknown[]): void {
    if (!condition) this.scope.writeAssertion({ message, args, label: FAILED });
  }

  with(fields: object): Logger {
    const { scope } = this;
    const { context, fields: own } = scope.bindings;
    const all = mergeFields(own, copyFields(scope, fields));
    return new ScopeLogger(scope.child({ context, fields: all }));
  }

  child(
    fields: object,
    options?: { level?: LevelSetting | undefined },
  ): Logger {
    const { serializers, msgPrefix } = (options ?? {}) as LogFields;
    if (serializers || msgPrefix) {
      throw new TypeError(
        '"serializers" and "msgPrefix" need asPino(log).child',
      );
    }
    checkOptions(options, ["level"]);
    const child = this.with(fields);
    if (options) child.setLevel(options.level);
    return child;
  }

  named(context: string): Logger {
    const name = typeof context === "string" ? context : describe(context);
    return new ScopeLogger(
      this.scope.child({
        context: truncate(name, MAX_CONTEXT_LENGTH),
        fields: this.scope.bindings.fields,
      }),
    );
  }

  withContext<T>(fields: object, work: () => T): T {
    const { scope } = this;
    return scope.state.runWith(copyFields(scope, fields), work, scope.report);
  }

  setLevel(level: LevelSetting | undefined): void {
    this.scope.setLevel(level);
  }

  get level(): string {
    const mask = this.scope.levels();
    return LEVELS.find(({ bit }) => mask & bit)?.name ?? "silent";
  }

  set level(level: LevelSetting | undefined) {
    this.setLevel(level);
  }

  isLevelEnabled(level: LogLevel | string): boolean {
    return isInMask(this.scope.levels(), level);
  }

  flush(): Promise<void> {
    return this.scope.state.settle("flush");
  }

  close(): Promise<void> {
    return this.scope.state.settle("close");
  }
}

function write(
  scope: Scope,
  bit: number,
  message?: unknown,
  ...args: unknown[]
): void {
  scope.write(levelOf(bit)!, { message, args });
}

/** The fields that a logger's methods take `fields` for. */
export function copyFields(scope: Scope, fields: unknown): LogFields {
  const named = fieldsOf(fields);
  if (named) return named;
  if (fields === undefined || fields === null) return {};
  if (!isObject(fields)) {
    reportMisuse(scope, '"fields" must be an object', fields);
  }
  return { value: fields };
}

/** A mistake in a log call must cost neither the program nor the line. */
function reportMisuse(scope: Scope, rule: string, value: unknown): void {
  scope.report(new TypeError(`${rule}, got ${typeof value}`));
}

/** A logger whose logging methods can be passed around, as in `promise.catch(log.error)`. */
export function boundLogger(scope: Scope): Logger {
  const logger = new ScopeLogger(scope);
  for (const { name } of LEVELS) logger[name] = logger[name].bind(logger);
  logger.assert = logger.assert.bind(logger);
  return logger;
}
