/**
 * Where a warning goes if its caller has no `onWarning`.
 * @module
 */

import process from "node:process";

export function emitWarning(message: string): void {
  process.emitWarning(message, "StowageWarning");
}
