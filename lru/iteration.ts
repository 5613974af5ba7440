import type { Engine } from "./engine.ts";
import { checkMethodOptions } from "./facade.ts";
import { KeyMap } from "./key_map.ts";
import type { IterationOptions } from "./types.ts";

/** Yields what `project` makes of each entry that has not expired. */
export function iterate<K, V, T>(
  engine: Engine<K, V>,
  options: IterationOptions | undefined,
  project: (key: K, value: V, slot: number) => T,
): Generator<T, undefined> {
  checkMethodOptions(engine, options, ["newestFirst"]);
  return (function* (): Generator<T, undefined> {
    for (const slot of walk(engine, !!options?.newestFirst)) {
      if (engine.hasExpired(slot)) continue;
      yield project(engine.keyAt(slot), engine.valueAt(slot), slot);
    }
  })();
}

/**
 * Yields slots in the policy's order, each key at most once, and always ends,
 * however the cache changes between two steps.
 *
 * It follows the links for as long as they can be trusted, so that starting
 * costs nothing. Once the order has changed, it lists what it has not yet seen
 * and works through that list.
 */
function* walk<K, V>(
  engine: Engine<K, V>,
  backwards: boolean,
): Generator<number> {
  const { order } = engine.policy;
  const { moves } = order;
  const after = (slot: number): number => {
    const current = engine.policy.order;
    return backwards ? current.previous(slot) : current.next(slot);
  };
  const isUnchanged = (): boolean =>
    engine.policy.order === order && order.moves === moves;

  const visited: K[] = [];
  let slot = after(0);
  while (isUnchanged() && !order.wasRemoved(slot)) {
    if (!slot) return;
    const following = after(slot);
    visited.push(engine.keyAt(slot));
    yield slot;
    slot = following;
  }

  const seen = new KeyMap<K, true>();
  for (const key of visited) seen.set(key, true);
  const remaining: K[] = [];
  for (slot = after(0); slot; slot = after(slot)) {
    if (!seen.get(engine.keyAt(slot))) remaining.push(engine.keyAt(slot));
  }
  for (const key of remaining) {
    slot = engine.find(key);
    if (slot) yield slot;
  }
}
