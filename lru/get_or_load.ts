import { checkFunction, checkSignal } from "./checks.ts";
import type { Engine } from "./engine.ts";
import { checkMethodOptions } from "./facade.ts";
import { InFlightLoads } from "./in_flight_loads.ts";
import { KeyLoad } from "./key_load.ts";
import { type Load, LoaderContext } from "./load.ts";
import type { Loader, LoadOptions } from "./types.ts";

const OPTION_NAMES = ["ttl", "signal"];

/** Without a `loadTimeout`, a load this old may hang for ever, so no caller joins it. */
const MAX_JOIN_AGE = 60_000;

/**
 * The value of `key`: fresh, stale while a load refreshes it, or loaded.
 * It is not `async`, so that a miss adds no promise to that of the load.
 */
export function getOrLoad<K, V>(
  engine: Engine<K, V>,
  key: K,
  loader: Loader<K, V>,
  options: LoadOptions | undefined,
): Promise<V> {
  try {
    checkFunction("load", loader);
    checkMethodOptions(engine, options, OPTION_NAMES);
    const ttl = engine.ttlOf(options?.ttl);
    const signal = checkSignal(options?.signal);
    const found = engine.find(key);
    const oldValue = found ? engine.valueAt(found) : undefined;
    if (engine.useFound(key, found)) return Promise.resolve(oldValue as V);

    const loads = engine.loads ??= new InFlightLoads();
    const now = engine.clock.read();
    const running = joinable(engine, loads.get(key)?.newest, now);
    // What is still there after a miss is within its stale period.
    const staleSlot = found && engine.findAgain(key);
    if (!staleSlot) {
      // `onEvict` may have disposed of the value that has just been removed.
      const stale = engine.hasListener ? undefined : oldValue;
      const load = running ?? start(engine, loads, { key, loader, ttl, stale });
      return load.wait(signal);
    }

    const stale = engine.valueAt(staleSlot);
    engine.policy.touch(staleSlot);
    const isPaused = now < (loads.pausedUntil.get(staleSlot) ?? -Infinity);
    if (!running && !isPaused) {
      start(engine, loads, { key, loader, ttl, stale }).result.catch(() => {});
    }
    return Promise.resolve(stale);
  } catch (error) {
    return Promise.reject(error);
  }
}

function joinable<K, V>(
  engine: Engine<K, V>,
  load: Load<V> | undefined,
  now: number,
): Load<V> | undefined {
  if (load === undefined || engine.loadTimeout !== Infinity) return load;
  return now - load.startedAt < MAX_JOIN_AGE ? load : undefined;
}

interface Request<K, V> {
  key: K;
  loader: Loader<K, V>;
  ttl: number;
  stale: V | undefined;
}

function start<K, V>(
  engine: Engine<K, V>,
  loads: InFlightLoads<K, V>,
  { key, loader, ttl, stale }: Request<K, V>,
): Load<V> {
  // Registered before the loader runs, since that may set or delete its own key.
  const { load } = new KeyLoad(engine, loads, key, ttl);
  load.run(() =>
    // A map's loader gets the key alone, since it may have optional parameters.
    engine.isMap
      ? (loader as (key: K) => V)(key)
      : loader(key, new LoaderContext(load, stale))
  );
  return load;
}
