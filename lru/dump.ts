/**
 * Saving and loading entries. The cache's own clock means nothing in another
 * process, so the time between the two is measured by `Date.now`.
 * @module
 */

import { checkAtLeast } from "./checks.ts";
import type { Engine } from "./engine.ts";
import { iterate } from "./iteration.ts";
import type { DumpedEntry } from "./types.ts";

export function dump<K, V>(engine: Engine<K, V>): DumpedEntry<K, V>[] {
  // A dump cannot name a memoized method's receivers, so one could get another's results.
  if (engine.hasReceivers) return [];
  const now = engine.clock.read();
  const date = Date.now();
  return [...iterate(engine, undefined, (key, value, slot) => {
    const ttl = engine.deadlineOf(slot) - now;
    if (ttl === Infinity) return { key, value };
    const entry = { key, value, ttl, expiresAt: Math.ceil(date + ttl) };
    const lifetime = engine.lifetimeOf(slot);
    return lifetime ? { ...entry, lifetime } : entry;
  })];
}

export function restore<K, V>(
  engine: Engine<K, V>,
  entries: Iterable<DumpedEntry<K, V>>,
): void {
  const checked = Array.from(entries, (entry) => {
    if (!("key" in Object(entry))) {
      throw new TypeError('Cannot restore an entry that has no "key"');
    }
    const { key, value, ttl = Infinity, lifetime = ttl } = entry;
    const { expiresAt = Infinity } = entry;
    return {
      key,
      value,
      size: engine.measure(key, value),
      ttl: checkAtLeast("ttl", ttl, 0),
      expiresAt: checkAtLeast("expiresAt", expiresAt, 0),
      lifetime: checkAtLeast("lifetime", lifetime, 0),
    };
  });
  for (const { key, value, size, ttl, expiresAt, lifetime } of checked) {
    // A date that has been set back must not add to the time that was left.
    const left = Math.min(ttl, expiresAt - Date.now());
    if (left + engine.staleFor > 0) {
      engine.put(key, value, size, left, lifetime);
    }
  }
}
