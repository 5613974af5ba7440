/**
 * From the template logger into a main logger.
 * @module
 */

import { levelOf, LogLevel } from "../../core/levels.ts";
import type { Logger } from "../../core/logger.ts";
import { lazyMessage } from "../../format/lazy_message.ts";
import { immediateAppenders } from "./deferred.ts";
import { fillTemplate, namedValues, showPlaceholder } from "./placeholders.ts";
import type { Appender } from "./types.ts";

/**
 * An appender that feeds `log`. The context and the named placeholders become
 * fields. A level that `log` does not know is `INFO`, and is kept in the field
 * `levelName`. Unlike other appenders it is called during the log call, so its
 * lines keep their place among those of other loggers.
 */
export function forwardTo(log: Logger): Appender {
  const forward: Appender = (
    _,
    context,
    level,
    levelValues,
    message,
    values,
  ) => {
    const levelName = fillTemplate(level, levelValues, showPlaceholder);
    const known = levelOf(levelName)?.value;
    if (!log.isLevelEnabled(known ?? LogLevel.INFO)) return;
    // A name is replaced, not numbered: `password2` would slip past redaction.
    let fields = known ? context : { ...context, levelName };
    for (const value of values) fields = { ...fields, ...namedValues(value) };
    const text = lazyMessage((view) =>
      fillTemplate(message, values, (value) => showPlaceholder(value, view))
    );
    log.with(fields).log(known ?? LogLevel.INFO, text, ...values);
  };
  immediateAppenders.add(forward);
  return forward;
}
