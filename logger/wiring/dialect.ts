/**
 * Where `Log`, which follows its original package, differs from `createLog`.
 * @module
 */

import { checkOptions } from "../../internal/options.ts";
import { checkOriginalOptions } from "../core/checks.ts";
import { refusePinoLevel } from "../core/levels.ts";

export interface Dialect {
  /** The default of that setting. */
  extraArguments: "drop" | "fields";
  /** Whether a bare `%d` and `%o` mean what they do in `console.log`, and not in sprintf. */
  hasConsoleTokens: boolean;
  /** Throws for the option names that the log does not take. */
  checkNames(options: object, known: readonly string[]): void;
  /** Throws for a valid mask that the log does not take. */
  checkLevel(setting: unknown): void;
}

export const OWN_DIALECT: Dialect = {
  extraArguments: "fields",
  hasConsoleTokens: true,
  checkNames: checkOptions,
  checkLevel: refusePinoLevel,
};

export const ORIGINAL_DIALECT: Dialect = {
  extraArguments: "drop",
  hasConsoleTokens: false,
  checkNames: checkOriginalOptions,
  checkLevel() {},
};
