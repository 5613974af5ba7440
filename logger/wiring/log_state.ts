/**
 * What all the loggers of one log have in common.
 * @module
 */

import type { AsyncLocalStorage } from "node:async_hooks";
import { builtin } from "../../internal/terminal/host.ts";
import type { LogFields } from "../core/entry.ts";
import { types } from "../core/types.ts";
import { mergeFields } from "../format/fields.ts";
import type { Report } from "../runtime/report.ts";
import { WeakValueMap } from "../runtime/weak_values.ts";
import type { Sink } from "../sinks/sink.ts";
import type { Channel } from "./channel.ts";
import type { Dialect } from "./dialect.ts";

export class LogState {
  readonly dialect: Dialect;
  /** Raise it when any logger's levels may have changed. */
  levelsVersion = 0;
  /** Made on first use: on Node 20 it slows every promise down. */
  #scopes: AsyncLocalStorage<LogFields> | undefined;
  /** Stands in for that where the host has none. */
  #syncScope: LogFields | undefined;
  // Held weakly, so that a dropped feature logger takes its writers with it.
  readonly #sinks = new WeakValueMap<number, Sink>();
  readonly #reports = new WeakMap<Sink, Report>();
  #hasWarnedOfAwait = false;
  #nextKey = 0;

  constructor(dialect: Dialect) {
    this.dialect = dialect;
  }

  /** Includes a channel's writers in `flush` and `close`. */
  register({ routes, report }: Channel): void {
    for (const { sink } of routes) {
      if (!sink.flush) continue;
      if (!this.#reports.has(sink)) {
        this.#sinks.set(this.#nextKey++, sink);
      }
      this.#reports.set(sink, report);
    }
  }

  async settle(action: "flush" | "close"): Promise<void> {
    await Promise.all(
      this.#sinks.values().map(async (sink) => {
        try {
          await (sink[action] ?? sink.flush)!.call(sink);
        } catch (error) {
          this.#reports.get(sink)!(error);
        }
      }),
    );
  }

  runWith<T>(fields: LogFields, work: () => T, report: Report): T {
    const scope = mergeFields(this.ambientFields(), fields)!;
    const hooks = !this.#scopes && builtin("node:async_hooks");
    if (hooks) this.#scopes = new hooks.AsyncLocalStorage();
    if (this.#scopes) return this.#scopes.run(scope, work);
    const outer = this.#syncScope;
    this.#syncScope = scope;
    try {
      const result = work();
      if (types.isPromise(result) && !this.#hasWarnedOfAwait) {
        this.#hasWarnedOfAwait = true;
        report(new Error('Here withContext ends at an await: use "with"'));
      }
      return result;
    } finally {
      this.#syncScope = outer;
    }
  }

  /** The fields of the running `withContext`. */
  ambientFields(): LogFields | undefined {
    return this.#scopes?.getStore() ?? this.#syncScope;
  }
}
