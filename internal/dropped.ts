/**
 * Cleaning up after something that its user has dropped unclosed.
 * @module
 */

import { inBackground } from "./async.ts";

let registry: FinalizationRegistry<() => Promise<void>> | undefined;

/** Runs `cleanUp` once `target` is collected. It must not refer to `target`. */
export function whenDropped(
  target: object,
  cleanUp: () => Promise<void>,
): void {
  registry ??= new FinalizationRegistry((each) => inBackground(each()));
  registry.register(target, cleanUp);
}
