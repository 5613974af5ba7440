import type { Engine } from "./engine.ts";
import type { Flight, InFlightLoads } from "./in_flight_loads.ts";
import { Load, type LoadOwner } from "./load.ts";

/** How long a stale entry is served without a load, after a load has failed. */
const RETRY_PAUSE = 1000;

/** Makes a load the newest of its key, and changes the cache when the load ends. */
export class KeyLoad<K, V> implements LoadOwner<V> {
  readonly load: Load<V>;
  private readonly flight: Flight<V>;

  constructor(
    private readonly engine: Engine<K, V>,
    private readonly loads: InFlightLoads<K, V>,
    private readonly key: K,
    private readonly ttl: number,
  ) {
    this.load = new Load(engine.clock.time, engine.loadTimeout, this);
    const older = loads.get(key);
    this.flight = older ?? { newest: this.load, storedFrom: -Infinity };
    if (older) older.newest = this.load;
    else loads.set(key, this.flight);
  }

  loaded(value: V): void {
    const { engine, flight, key, load, ttl } = this;
    const isWanted = this.release();
    if (!isWanted || load.startedAt < flight.storedFrom) return;
    flight.storedFrom = load.startedAt;
    engine.store(key, value, engine.measure(key, value), ttl, ttl);
  }

  failed(error: unknown): void {
    const { engine } = this;
    this.release();
    const slot = engine.find(this.key);
    if (slot && engine.hasExpired(slot)) {
      this.loads.pausedUntil.set(slot, engine.clock.read() + RETRY_PAUSE);
    }
    this.report(error);
  }

  /** The wait for the time-out has been a pause already. */
  timedOut(error: DOMException): void {
    this.release();
    this.report(error);
  }

  abandoned(): void {
    this.release();
  }

  /** Frees the key. Returns false if a change of the key, or a newer load, has come first. */
  private release(): boolean {
    const { flight, key, loads } = this;
    if (loads.get(key) !== flight) return false;
    if (flight.newest === this.load) loads.delete(key);
    return true;
  }

  private async report(error: unknown): Promise<void> {
    const { onLoadError } = this.engine;
    try {
      await onLoadError?.(this.key, error);
    } catch {
      // The load's callers must get the load's error, and a refresh has no caller.
    }
  }
}
