/**
 * Loggers and the appenders that they share.
 * @module
 */

import { checkOptions } from "../../../internal/options.ts";
import { checkOptionTypes, checkType } from "../../core/checks.ts";
import { copyProperties } from "../../core/values.ts";
import { watchForExit } from "../../runtime/exit.ts";
import {
  type Report,
  reporterFor,
  safeReporter,
} from "../../runtime/report.ts";
import { defer, immediateAppenders } from "./deferred.ts";
import type { Appender, Context, Template, TemplateLogger } from "./types.ts";

/** Options for {@linkcode LogSystem}. */
export interface LogSystemOptions {
  /** Told when an appender fails. Defaults to one line on stderr. */
  onError?: (error: Error) => void;
}

/** A set of appenders, and any number of loggers that feed them. */
export class LogSystem {
  readonly #now: () => number;
  readonly #report: Report;
  /** Replaced and never changed, so that an appender can remove itself. */
  #appenders: readonly Appender[] = [];

  /** `timestampFn` is asked at each log call. */
  constructor(
    timestampFn: () => number = () => Date.now(),
    options: LogSystemOptions = {},
  ) {
    checkType("timestampFn", timestampFn, "function");
    checkOptions(options, ["onError"]);
    checkOptionTypes(options, { onError: "function" });
    this.#now = timestampFn;
    this.#report = reporterFor(options.onError);
    watchForExit();
  }

  /** Adds an appender. One that is added twice is called twice. */
  addAppender(appender: Appender): void {
    checkType("appender", appender, "function");
    this.#appenders = [...this.#appenders, appender];
  }

  /** Undoes one {@linkcode LogSystem.addAppender}. */
  removeAppender(appender: Appender): void {
    const index = this.#appenders.indexOf(appender);
    this.#appenders = this.#appenders.filter((_, i) => i !== index);
  }

  /** Makes a logger, whose `set` changes `context` itself. */
  createLogger(context: Context = {}): TemplateLogger {
    checkType("context", context, "object");
    const logger =
      (level: Template, ...levelValues: unknown[]) =>
      (message: Template, ...values: unknown[]): void => {
        try {
          const snapshot = copyProperties(context);
          this.log(this.#now(), snapshot, level, levelValues, message, values);
        } catch (error) {
          this.#report(error);
        }
      };
    return Object.assign(logger, {
      set(key: string | Context, value?: unknown): void {
        const values = typeof key === "object" ? key : { [key]: value };
        // Defined and not assigned, so that "__proto__" is a key like any other.
        const properties = Object.getOwnPropertyDescriptors(
          copyProperties(values),
        );
        Object.defineProperties(context, properties);
      },
      branch: () => this.createLogger(copyProperties(context)),
    });
  }

  /** Hands these arguments to the appenders in the next tick. */
  log(...args: Parameters<Appender>): void {
    const report = safeReporter(this.#report);
    this.#append(args, true, report);
    defer(() => this.#append(args, false, report));
  }

  #append(args: Parameters<Appender>, isNow: boolean, report: Report): void {
    for (const appender of this.#appenders) {
      if (immediateAppenders.has(appender) !== isNow) continue;
      try {
        const result: unknown = appender(...args);
        if (result instanceof Promise) result.catch(report);
      } catch (error) {
        report(error);
      }
    }
  }
}
