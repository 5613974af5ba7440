import { KeyMap } from "./key_map.ts";
import type { Load } from "./load.ts";

/** The loads of one key since its entry last changed. There are several only if one is slow. */
export interface Flight<V> {
  /** The load that new callers join. */
  newest: Load<V>;
  /** When the load began whose result was last stored. An older result must not replace it. */
  storedFrom: number;
}

/** What `getOrLoad` keeps between calls. */
export class InFlightLoads<K, V> extends KeyMap<K, Flight<V>> {
  /** By slot, the time before which a stale entry is not refreshed again. */
  readonly pausedUntil = new Map<number, number>();

  /** The callers of the key's loads still get their results, but the cache does not. */
  detach(key: K): void {
    if (this.size > 0) this.delete(key);
  }
}
