/**
 * What the public classes share. Each is a thin face on an {@linkcode Engine}.
 * @module
 */

import type { Engine } from "./engine.ts";
import { checkCacheOptions, refuseMisspelt } from "./option_names.ts";
import type { SetOptions } from "./types.ts";

// Not a `#field`, which would make every method throw behind a `Proxy`.
const ENGINE = Symbol("engine");

/** Gives `cache` its engine, hidden from its type and from enumeration. */
export function attachEngine<K, V>(
  cache: Iterable<[K, V]>,
  engine: Engine<K, V>,
): void {
  Object.defineProperty(cache, ENGINE, { value: engine, configurable: true });
}

export const engineOf = <K, V>(cache: Iterable<[K, V]>): Engine<K, V> =>
  (cache as unknown as { [ENGINE]: Engine<K, V> })[ENGINE];

/** Strict, but for the two maps. */
export function checkMethodOptions(
  { isMap }: { isMap: boolean },
  options: object | undefined,
  names: string[],
): void {
  if (options === undefined) return;
  if (isMap) refuseMisspelt(options, names);
  else checkCacheOptions(options, names);
}

/** Keyv and other wrappers of a `Map` pass a bare number of milliseconds. */
export function ttlIn(
  engine: { isMap: boolean },
  options: SetOptions | number | undefined,
): number | undefined {
  if (options === undefined) return undefined;
  if (typeof options === "number") return engine.isMap ? undefined : options;
  checkMethodOptions(engine, options, ["ttl"]);
  return options?.ttl;
}

/** Vue leaves a tagged object alone, instead of making its insides reactive. */
export function setToStringTag(prototype: object, value: string): void {
  const descriptor = { value, writable: true, configurable: true };
  Object.defineProperty(prototype, Symbol.toStringTag, descriptor);
}

/** A copy that `console.log` shows as it does a `Map`, under the cache's name. */
export function viewOf<K, V>(cache: Iterable<[K, V]>): Map<K, V> {
  const { name } = cache.constructor;
  class View extends Map<K, V> {}
  Object.defineProperty(View, "name", { value: name });
  setToStringTag(View.prototype, name);
  return new View(cache);
}
