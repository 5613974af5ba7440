/**
 * A Stowage logger for code that expects pino, such as Fastify's
 * `loggerInstance` and pino-http's `logger`. It does not load pino.
 *
 * @example
 * ```ts
 * import { createLog, LogWriter } from "@stowage/kit/logger";
 * import { asPino } from "@stowage/kit/logger/pino";
 * import assert from "node:assert/strict";
 *
 * const memory = LogWriter.memory();
 * const logger = asPino(createLog({ writers: [memory] }));
 * const serializers = { user: (user: { id: number }) => user.id };
 * logger.child({}, { serializers }).info({ user: { id: 7 } }, "signed in");
 * assert.deepEqual(memory.entries[0].fields, { user: 7 });
 * ```
 * @module
 */

import { describe } from "../../../internal/checks.ts";
import type { Logger } from "../../mod.ts";
import type { ScopeLogger } from "../../wiring/logger.ts";
import { createAdapter } from "./adapter.ts";
import type { PinoLogger, PinoOptions } from "./types.ts";

export type {
  PinoLogFn,
  PinoLogger,
  PinoMethods,
  PinoOptions,
  PinoSerializers,
} from "./types.ts";

/**
 * Gives `log` pino's interface. Lines keep the format, redaction and writers of
 * `log`, and setting the result's `level` sets that of `log`.
 * @throws {TypeError} If `log` is no Stowage logger, or an option is wrong.
 */
export function asPino<Levels extends string = never>(
  log: Logger,
  options: PinoOptions<Levels> = {},
): PinoLogger<Levels> {
  const scope = (log as ScopeLogger | undefined)?.scope;
  if (typeof scope?.levels !== "function") {
    throw new TypeError(
      `"log" must be a logger such as createLog() gives, got ${describe(log)}`,
    );
  }
  return createAdapter(scope, options) as unknown as PinoLogger<Levels>;
}
