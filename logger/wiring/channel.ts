/**
 * A channel is one configured logger. It renders a call once and hands it to its writers.
 * @module
 */

import type { Serializers } from "../core/config.ts";
import type { LogFields } from "../core/entry.ts";
import { EVERY_BIT, type Level, LogLevel, maskOf } from "../core/levels.ts";
import type { Call } from "../format/call.ts";
import { mergeFields } from "../format/fields.ts";
import { serialize } from "../format/serializers.ts";
import { type Report, reporterFor, safeReporter } from "../runtime/report.ts";
import type { CallEntry } from "./call_entry.ts";
import { CallReader } from "./call_reader.ts";
import type { Dialect } from "./dialect.ts";
import { Route } from "./route.ts";
import { type LoggerSettings, readFields } from "./settings.ts";

/** What a logger adds to each of its lines. */
export interface Bindings {
  context?: string | undefined;
  fields?: LogFields | undefined;
  /** Fields that have been through their serializers, as those of `asPino` have. */
  serialized?: LogFields | undefined;
}

/** Log calls within log calls, as from a formatter or a `toJSON` that logs. */
const MAX_NESTING = 4;
let nesting = 0;

export class Channel {
  readonly routes: Route[];
  /** The level of a failed assertion, or 0 if those are off. */
  readonly assertionLevel: number;
  readonly report: Report;
  /** Whether arguments that no token takes are dropped, as in the original package. */
  readonly dropsExtra: boolean;
  readonly serializers: Serializers | undefined;
  readonly #reader: CallReader;
  readonly #fields: object | undefined;
  readonly #configuredMask: number;
  /** The levels that at least one writer takes. */
  readonly #writableMask: number;

  constructor(settings: LoggerSettings, dialect: Dialect) {
    const { eol = "\n", formatter, writers } = settings;
    this.routes = writers.map((each) => new Route(each, eol, formatter));
    for (const { level } of [settings, ...writers]) dialect.checkLevel(level);
    this.#configuredMask = maskOf(settings.level) ?? EVERY_BIT;
    this.#writableMask = settings.enabled === false
      ? 0
      : this.routes.reduce((mask, route) => mask | route.mask, 0);
    this.assertionLevel = settings.assertionsEnabled === false
      ? 0
      : settings.assertionLevel ?? LogLevel.DEBUG;
    this.report = reporterFor(settings.onError);
    this.#fields = settings.fields;
    this.dropsExtra = settings.extraArguments === "drop";
    this.#reader = new CallReader(settings, dialect);
    this.serializers = this.#reader.serializers;
  }

  /** The levels that are written, given any that were set at run time. */
  mask(override: number | undefined): number {
    return (override ?? this.#configuredMask) & this.#writableMask;
  }

  /** Never throws. `ambient` has the fields of the running `withContext`. */
  write(
    level: Level,
    call: Call,
    bindings: Bindings,
    ambient: LogFields | undefined,
  ): void {
    const report = safeReporter(this.report);
    nesting++;
    try {
      if (nesting > MAX_NESTING) {
        throw new RangeError("A writer, formatter or argument keeps logging");
      }
      const entry = this.#reader.entryFor(level, call, report);
      const general = mergeFields(this.#readFields(report), ambient);
      const raw = mergeFields(general, bindings.fields);
      const bound = mergeFields(
        serialize(raw, this.serializers),
        bindings.serialized,
      );
      entry.fields = mergeFields(bound, entry.fields);
      entry.context = bindings.context;
      this.#deliver(level, entry);
    } catch (error) {
      report(error);
    } finally {
      nesting--;
    }
  }

  /** The `fields` setting. Its failure must not cost the line. */
  #readFields(report: Report): LogFields | undefined {
    try {
      return this.#fields && readFields(this.#fields);
    } catch (error) {
      report(error);
    }
  }

  #deliver({ bit }: Level, entry: CallEntry): void {
    const { routes } = this;
    for (let i = 0; i < routes.length; i++) {
      try {
        if (routes[i].mask & bit) routes[i].write(entry);
      } catch (error) {
        entry.report(error);
      }
    }
  }
}
