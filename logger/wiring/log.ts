/**
 * Whole logs: the shared one, and independent ones.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { checkType } from "../core/checks.ts";
import type {
  LoggerConfig,
  LoggerInstanceConfig,
  LoggerInstanceConfigProvider,
  LogOptions,
} from "../core/config.ts";
import type { Logger, RootLogger } from "../core/logger.ts";
import { MAX_CONTEXT_LENGTH, truncate } from "../core/values.ts";
import { shared } from "../runtime/shared.ts";
import { Channel } from "./channel.ts";
import { type Dialect, ORIGINAL_DIALECT, OWN_DIALECT } from "./dialect.ts";
import { LogState } from "./log_state.ts";
import { boundLogger } from "./logger.ts";
import { Scope } from "./scope.ts";
import {
  fullForm,
  loggerSettings,
  mergeSettings,
  type Settings,
} from "./settings.ts";

/**
 * The process's shared log, the same object by `import` and by `require`. It is
 * silent until {@linkcode RootLogger.init} is called.
 *
 * @example
 * ```ts
 * import { Log, LogLevel, LogWriter } from "@stowage/kit/logger";
 * import assert from "node:assert/strict";
 *
 * const memory = LogWriter.memory();
 * Log.init({
 *   providers: {
 *     globalLoggers: { main: () => ({ writers: [memory] }) },
 *     featureLogger: () => ({ level: LogLevel.WARN, writers: [memory] }),
 *   },
 * });
 * Log.info("listening on port %d", 8080);
 * Log.forFeature("db").warn("slow query");
 * assert.match(memory.lines[1], / WARN \| db \| slow query$/);
 * ```
 */
export const Log: RootLogger = /* @__PURE__ */ shared(
  "Log",
  () => createSilentLog(ORIGINAL_DIALECT),
);

/**
 * Makes a log of its own. With no configuration it writes text to stdout, and
 * with `{ file }` it writes JSON to that file.
 *
 * @example
 * ```ts
 * import { createLog, LogWriter } from "@stowage/kit/logger";
 * import assert from "node:assert/strict";
 *
 * const memory = LogWriter.memory();
 * const log = createLog({ writers: [memory] });
 * log.info("took %d ms", 12, { user: "ada", password: "hunter2" });
 * assert.ok(memory.lines[0].endsWith("took 12 ms user=ada password=[REDACTED]"));
 * ```
 * @throws {TypeError | RangeError} If a setting is wrong.
 */
export function createLog(config: LoggerConfig | LogOptions = {}): RootLogger {
  const log = createSilentLog(OWN_DIALECT);
  checkType("config", config, "object");
  // `init` refuses an empty configuration, which here asks for the defaults.
  log.init(Object.keys(config).length > 0 ? config : { enabled: true });
  return log;
}

function createSilentLog(dialect: Dialect): RootLogger {
  const { checkNames, extraArguments } = dialect;
  const state = new LogState(dialect);
  const channelsByName = new Map<string, Channel>();
  const channels: Channel[] = [];
  const root = new Scope(state, channels, {});
  let defaults: Settings = { extraArguments };
  let featureProvider: LoggerInstanceConfigProvider | undefined;

  function init(config: LoggerConfig | LogOptions): void {
    const { global, providers, ...topLevel } = fullForm(config, checkNames);
    const over = (base: Settings): Settings =>
      mergeSettings(mergeSettings(base, topLevel), global ?? {});
    // Without a recipe for features, the call only adds to what is there.
    const startsAnew = providers.featureLogger !== undefined;
    const replacesRedact = startsAnew &&
      (topLevel.redact ?? global?.redact) !== undefined;
    const redactRules = replacesRedact ? [] : defaults.redactRules;
    const merged = over({ redactRules, extraArguments });
    const added = Object.entries(providers.globalLoggers ?? {})
      .map(([name, provide]): [string, Channel] => {
        checkType(`globalLoggers.${name}`, provide, "function");
        const settings = loggerSettings(
          name,
          merged,
          provide(name),
          checkNames,
        );
        return [name, new Channel(settings, dialect)];
      });
    // Nothing can fail from here on.
    for (const [name, channel] of added) {
      channelsByName.set(name, channel);
      state.register(channel);
    }
    channels.splice(0, channels.length, ...channelsByName.values());
    defaults = startsAnew ? merged : over(defaults);
    featureProvider = providers.featureLogger ?? featureProvider;
    state.levelsVersion++;
  }

  function forFeature(
    context: string,
    config?: Partial<LoggerInstanceConfig>,
  ): Logger {
    checkType("context", context, "string");
    const base = config?.writers ? defaults : providedFor(context);
    const settings = loggerSettings(context, base, config ?? {}, checkNames);
    const channel = new Channel(settings, dialect);
    state.register(channel);
    const bindings = { context: truncate(context, MAX_CONTEXT_LENGTH) };
    return boundLogger(new Scope(state, [channel], bindings, root));
  }

  function providedFor(context: string): Settings {
    if (featureProvider) {
      return loggerSettings(
        context,
        defaults,
        featureProvider(context),
        checkNames,
      );
    }
    throw new Error(
      `Cannot make a logger for ${describe(context)}: give it "writers", ` +
        'or first call init with a "featureLogger" provider',
    );
  }

  return Object.assign(boundLogger(root), { init, forFeature });
}
