import { checkAtLeast, checkBoolean, checkFunction } from "./checks.ts";
import { Clock } from "./clock.ts";
import { EvictionQueue } from "./eviction_queue.ts";
import { Expiry } from "./expiry.ts";
import type { InFlightLoads } from "./in_flight_loads.ts";
import { Lru, type Policy } from "./policy.ts";
import { S3Fifo } from "./s3_fifo.ts";
import { covering, NO_FLOATS, resized } from "./slots.ts";
import { Table } from "./table.ts";
import type { EvictionPolicy, EvictionReason, LRUOptions } from "./types.ts";

/** What each kind of cache settles for itself. A limit of `Infinity` is none. */
export interface Settings<K, V> {
  maxEntries: number;
  maxBytes: number;
  maxEntryBytes?: number | undefined;
  sizeOf?: ((value: V, key: K) => number) | undefined;
  policy: EvictionPolicy;
  /** Whether it serves `LRUMap` or `LRUSizedMap`. */
  isMap: boolean;
}

/** Knows the further keys under which a memoized method keeps results for a key. */
export interface KeyVariants<K> {
  variantsOf(key: K): K[];
}

/** The most expired entries that a `set` or a lookup removes in passing. */
const SWEEP_LIMIT = 32;

/**
 * Decides what stays in a cache: it applies the limits, expiry and the policy.
 *
 * User code runs only before a change starts (`sizeOf`, the clock) or after it
 * ends (`onEvict`), so it never sees the cache half changed.
 *
 * It extends the table because each object on the way from `get` to the arrays
 * costs a measurable part of a lookup.
 */
export class Engine<K, V> extends Table<K, V> {
  maxEntries = 0;
  maxBytes = 0;
  /** `maxEntries` as `LRUMap` was given it: -1 and fractions included. */
  givenCapacity = 0;
  used = 0;
  hits = 0;
  misses = 0;
  evictions = 0;
  policy: Policy;
  /** Absent until the first load. */
  loads: InFlightLoads<K, V> | undefined = undefined;
  /** Absent until a memoized method has a second receiver. */
  variants: KeyVariants<K> | undefined = undefined;
  /** Whether a memoized function has been called with a `this`. */
  hasReceivers = false;
  readonly isMap: boolean;
  readonly sizeOf: Settings<K, V>["sizeOf"];
  readonly clock: Clock;
  readonly staleFor: number;
  readonly loadTimeout: number;
  readonly onLoadError: LRUOptions<K, V>["onLoadError"];
  private readonly ttl: number;
  private readonly maxEntryBytes: number;
  private readonly evictionQueue: EvictionQueue<K, V> | undefined;
  private slotCount = 1;
  private sizes = NO_FLOATS;
  /** Absent until an entry has a deadline. */
  private expiry: Expiry | undefined = undefined;
  /** What a read extends each entry by. Absent unless expiration slides. */
  private lifetimes: Float64Array<ArrayBuffer> | undefined;
  /** No sizes, deadlines, listener or variants: `set` can take its short path. */
  private plain = true;

  constructor(settings: Settings<K, V>, options: LRUOptions<K, V>) {
    super();
    const { maxEntryBytes = Infinity } = settings;
    const { ttl = Infinity, ttlResolution = 0, now, onEvict } = options;
    const { slidingExpiration = false, staleWhileRevalidate = 0 } = options;
    const { loadTimeout = Infinity, onLoadError } = options;
    checkBoolean("slidingExpiration", slidingExpiration);
    if (now !== undefined) checkFunction("now", now);
    if (onEvict !== undefined) checkFunction("onEvict", onEvict);
    if (onLoadError !== undefined) checkFunction("onLoadError", onLoadError);
    this.maxEntries = settings.maxEntries;
    this.maxBytes = settings.maxBytes;
    this.maxEntryBytes = checkAtLeast("maxEntryBytes", maxEntryBytes, 1);
    this.sizeOf = settings.sizeOf;
    this.policy = settings.policy === "lru" ? new Lru() : new S3Fifo(this);
    this.isMap = settings.isMap;
    this.clock = new Clock(
      now,
      checkAtLeast("ttlResolution", ttlResolution, 0),
    );
    this.loadTimeout = checkAtLeast("loadTimeout", loadTimeout, 1);
    this.onLoadError = onLoadError;
    this.ttl = checkAtLeast("ttl", ttl, 0);
    this.staleFor = checkAtLeast(
      "staleWhileRevalidate",
      staleWhileRevalidate,
      0,
    );
    this.lifetimes = slidingExpiration ? NO_FLOATS : undefined;
    this.evictionQueue = onEvict && new EvictionQueue(onEvict);
    this.plain = ttl === Infinity && !onEvict && !settings.sizeOf;
  }

  get hasListener(): boolean {
    return this.evictionQueue !== undefined;
  }

  /** From now on, setting or removing a key removes its variants. */
  trackVariants(variants: KeyVariants<K>): void {
    this.variants = variants;
    this.plain = false;
  }

  /** The slot of an entry that has not expired, or 0. */
  findFresh(key: K): number {
    const slot = this.find(key);
    return slot && !this.hasExpired(slot) ? slot : this.miss(key, slot);
  }

  /** Like {@linkcode findFresh}, and counts as a use. */
  use(key: K): number {
    return this.useFound(key, this.find(key));
  }

  /** {@linkcode use}, given what `find` has just returned. */
  useFound(key: K, slot: number): number {
    if (slot === 0 || this.hasExpired(slot)) {
      this.misses++;
      return this.miss(key, slot);
    }
    this.hits++;
    this.policy.touch(slot);
    if (this.lifetimes !== undefined) this.extend(slot);
    return slot;
  }

  deadlineOf(slot: number): number {
    return this.expiry === undefined ? Infinity : this.expiry.deadlineOf(slot);
  }

  /** What a read extends the entry by, if expiration slides. */
  lifetimeOf(slot: number): number | undefined {
    return this.lifetimes?.[slot];
  }

  hasExpired(slot: number): boolean {
    if (this.expiry === undefined) return false;
    const deadline = this.expiry.deadlineOf(slot);
    return deadline !== Infinity && deadline <= this.clock.readForLookup();
  }

  remainingTtl(key: K): number {
    const slot = this.find(key);
    return slot && Math.max(this.deadlineOf(slot) - this.clock.read(), 0);
  }

  /** The checked lifetime of a new entry. */
  ttlOf(ttl: number | undefined): number {
    return ttl === undefined ? this.ttl : checkAtLeast("ttl", ttl, 0);
  }

  /** The checked size of a new entry. */
  measure(key: K, value: V): number {
    return this.sizeOf === undefined ? 0 : this.sizeOf(value, key);
  }

  set(key: K, value: V, ttl: number | undefined): void {
    if (ttl === undefined && this.plain) this.putPlain(key, value);
    else this.put(key, value, this.measure(key, value), this.ttlOf(ttl));
  }

  /** Stores a memoized result. Unlike `set`, it leaves the key's variants. */
  fill(key: K, value: V): void {
    if (this.plain) this.putPlain(key, value);
    else this.store(key, value, this.measure(key, value), this.ttl, this.ttl);
  }

  /** Stores an entry whose size and times have been checked. It wins over the key's loads. */
  put(key: K, value: V, size: number, ttl: number, lifetime = ttl): void {
    this.loads?.detach(key);
    this.discardVariants(key);
    this.store(key, value, size, ttl, lifetime);
  }

  /** {@linkcode put} for the result of a load. */
  store(key: K, value: V, size: number, ttl: number, lifetime: number): void {
    const now = ttl !== Infinity || this.expiry ? this.clock.read() : 0;
    this.dropExpired(now, SWEEP_LIMIT);
    let slot = this.findAgain(key);
    if (slot && this.isPastStale(slot, now)) {
      this.drop(slot, "expired");
      slot = 0;
    }
    if (size > this.maxBytes || size > this.maxEntryBytes) {
      if (slot) this.drop(slot, "replaced");
    } else {
      if (slot) this.replace(slot, value, size, now);
      else if (this.size < this.maxEntries || this.sizeOf) {
        slot = this.insert(key, value, size, now);
      } else slot = this.displace(key, value);
      this.schedule(slot, now + ttl, lifetime);
    }
    this.notify();
  }

  /** Removes `key` and its variants, and returns the first of their values that had not expired. */
  take(key: K): { value: V } | undefined {
    const own = this.discard(key);
    const variant = this.discardVariants(key);
    this.notify();
    return own ?? variant;
  }

  clear(): void {
    const { evictionQueue, policy: { order } } = this;
    if (evictionQueue) {
      for (let slot = order.next(0); slot; slot = order.next(slot)) {
        evictionQueue.push(this.keyAt(slot), this.valueAt(slot), "cleared");
      }
    }
    this.loads?.clear();
    this.loads = undefined;
    this.reset();
    this.policy = this.policy instanceof Lru ? new Lru() : new S3Fifo(this);
    this.slotCount = 1;
    this.sizes = NO_FLOATS;
    this.lifetimes &&= NO_FLOATS;
    this.expiry = undefined;
    this.used = 0;
    this.notify();
  }

  /** Evicts until the limits hold with `bytes` to spare. */
  shrink(bytes: number): void {
    const now = this.expiry ? this.clock.read() : 0;
    this.dropExpired(now, SWEEP_LIMIT);
    this.makeRoom(0, bytes, 0, now);
    this.notify();
  }

  purgeExpired(): number {
    if (this.expiry === undefined) return 0;
    const count = this.dropExpired(this.clock.read(), Infinity);
    this.notify();
    return count;
  }

  /** Deals with a lookup that found nothing, or an entry that the clock has just shown to be expired. */
  private miss(key: K, expiredSlot: number): 0 {
    if (expiredSlot) {
      const now = this.clock.time;
      if (this.isPastStale(expiredSlot, now)) this.drop(expiredSlot, "expired");
      this.dropExpired(now, SWEEP_LIMIT);
      this.notify();
    } else if (this.policy.learnsFromMisses) {
      this.policy.noteMiss(this.hashOfMissed(key));
    }
    return 0;
  }

  /** Removes `key` and detaches its loads. Returns its value unless it had none or had expired. */
  private discard(key: K): { value: V } | undefined {
    this.loads?.detach(key);
    const slot = this.find(key);
    if (!slot) return undefined;
    const value = this.valueAt(slot);
    const expired = this.hasExpired(slot);
    this.drop(slot, expired ? "expired" : "deleted");
    return expired ? undefined : { value };
  }

  private discardVariants(key: K): { value: V } | undefined {
    const keys = this.variants?.variantsOf(key);
    return keys?.map((variant) => this.discard(variant)).find(Boolean);
  }

  /** {@linkcode put} for a plain cache. */
  private putPlain(key: K, value: V): void {
    this.loads?.detach(key);
    const slot = this.findAgain(key);
    if (slot) {
      this.setValue(slot, value);
      this.policy.touch(slot);
    } else if (this.size < this.maxEntries) this.insert(key, value, 0, 0);
    else this.displace(key, value);
  }

  /** Gives a victim's slot to a new entry, which is quicker than freeing it first. */
  private displace(key: K, value: V): number {
    const slot = this.policy.chooseVictim(0);
    this.evictionQueue?.push(this.keyAt(slot), this.valueAt(slot), "capacity");
    this.reuse(slot, key, value);
    this.policy.recycle(slot);
    this.evictions++;
    return slot;
  }

  private insert(key: K, value: V, size: number, now: number): number {
    this.makeRoom(1, size, 0, now);
    const slot = this.add(key, value, this.maxEntries);
    if (this.sizeOf) {
      this.sizes[slot] = size;
      this.used += size;
    }
    this.policy.admit(slot);
    return slot;
  }

  private replace(slot: number, value: V, size: number, now: number): void {
    const old = this.valueAt(slot);
    if (!Object.is(old, value)) {
      this.evictionQueue?.push(this.keyAt(slot), old, "replaced");
    }
    this.setValue(slot, value);
    this.policy.touch(slot);
    if (!this.sizeOf) return;
    const growth = size - this.sizes[slot];
    this.makeRoom(0, growth, slot, now);
    this.sizes[slot] = size;
    this.used = this.size === 1 ? size : this.used + growth;
  }

  private schedule(slot: number, deadline: number, lifetime: number): void {
    if (deadline !== Infinity && this.expiry === undefined) {
      this.expiry = new Expiry(this.slotCount);
      this.plain = false;
    }
    this.expiry?.set(slot, deadline);
    this.loads?.pausedUntil.delete(slot);
    if (this.lifetimes) {
      this.lifetimes = covering(this.lifetimes, slot);
      this.lifetimes[slot] = lifetime;
    }
  }

  /** Restarts a lifetime, from the reading by which the entry was just found fresh. */
  private extend(slot: number): void {
    if (this.deadlineOf(slot) === Infinity) return;
    this.expiry!.set(slot, this.clock.time + this.lifetimes![slot]);
  }

  /** Removes entries other than `keep`, expired ones first, until there is room for more. */
  private makeRoom(
    entries: number,
    bytes: number,
    keep: number,
    now: number,
  ): void {
    while (
      (this.size + entries > this.maxEntries ||
        this.used + bytes > this.maxBytes) && this.size > (keep ? 1 : 0)
    ) {
      if (this.dropExpired(now, 1) > 0) continue;
      this.drop(this.policy.chooseVictim(keep), "capacity");
      this.evictions++;
    }
  }

  /** Whether an entry has expired, and may not be served as stale either. */
  private isPastStale(slot: number, now: number): boolean {
    return this.deadlineOf(slot) <= now - this.staleFor;
  }

  private dropExpired(now: number, limit: number): number {
    const { expiry } = this;
    if (expiry === undefined) return 0;
    let count = 0;
    for (; count < limit; count++) {
      const slot = expiry.firstDueBy(now - this.staleFor);
      if (slot === 0) break;
      this.drop(slot, "expired");
    }
    return count;
  }

  private drop(slot: number, reason: EvictionReason): void {
    this.evictionQueue?.push(this.keyAt(slot), this.valueAt(slot), reason);
    this.policy.release(slot);
    this.expiry?.remove(slot);
    this.remove(slot);
    // Fractional sizes leave rounding errors, which must not outlive the entries.
    if (this.sizeOf) this.used = this.size && this.used - this.sizes[slot];
  }

  protected override grow(length: number): void {
    super.grow(length);
    this.slotCount = length;
    this.policy.grow(length);
    this.expiry?.grow(length);
    if (this.sizeOf) this.sizes = resized(this.sizes, length);
  }

  private notify(): void {
    this.evictionQueue?.drain(this.size);
  }
}
