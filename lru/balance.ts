import { GhostQueue } from "./ghost_queue.ts";

// These figures were tuned on the recorded traces, and on random mixes of
// sessions, loops, scans and drifting sets of keys.
const MIN_WEIGHT = 1 / 50;
const MAX_WEIGHT = 20;
/** A key is a near miss if its queue has evicted no more than this share of the cache since. */
const NEAR_SHARE = 0.1;
/** What a miss counts for if it is not near, but a larger queue could have avoided it. */
const FAR_MISS = 0.1;
/** A near miss changes the weight by this share, divided by the cache's size. */
const RATE = 16;
/** How much more the miss of a key from the main queue counts. */
const MAIN_BIAS = 1.5;

/** How many misses are remembered while they wait for their `set`, as loads do. */
const MAX_OPEN_MISSES = 1024;

/** An entry's flag: it is in the small queue. */
export const SMALL = 1;
/** An entry's flag: it was set with no miss before, as a session is, and has not been used since. */
export const UNASKED = 2;

// A ghost's note: its entry's flags, whether its miss has been counted, and above
// those bits the number of its queue's evictions before it.
const COUNTED = 4;
const FLAG_BITS = 3;
const COUNT_MASK = 0x7ffffff;

/** What the balance reads from the policy. */
export interface QueueSizes {
  readonly size: number;
  readonly smallSize: number;
}

/**
 * Learns which queue to favour, from the evicted keys that are asked for again.
 * Each such miss moves the weight towards the queue that lost the key.
 */
export class Balance {
  /** How many times as long the main queue keeps an idle entry as the small one does. 1 is LRU. */
  weight = 1;
  private readonly ghosts = new GhostQueue();
  /** Of the main queue, and of the small one. */
  private readonly evictions = new Int32Array(2);
  private lessons = 0;
  /** The last miss, since a `set` of its key tends to follow. */
  private missedHash = 0;
  private hasMissed = false;
  private missedSmall = false;
  /** Earlier misses, whose `set` had not come by the next miss. */
  private readonly openMisses = new GhostQueue();
  /** Whether an unasked entry has been evicted, and then asked for. */
  private hasLostUnasked = false;

  constructor(private readonly sizes: QueueSizes) {}

  /** Remembers as many evicted keys as the cache has entries. */
  remember(hash: number, flags: number): void {
    const queue = flags & SMALL;
    const count = this.evictions[queue];
    this.evictions[queue] = count + 1 & COUNT_MASK;
    this.ghosts.push(hash, count << FLAG_BITS | flags, this.sizes.size);
  }

  noteMiss(hash: number): void {
    if (this.hasMissed) {
      this.openMisses.push(this.missedHash, 0, MAX_OPEN_MISSES);
    }
    this.hasMissed = true;
    this.missedHash = hash;
    this.missedSmall = this.recall(hash);
  }

  /** The flags of a new entry. It skips the small queue if that queue evicted its key lately. */
  flagsFor(hash: number): number {
    if (this.hasMissed && hash === this.missedHash) {
      this.hasMissed = false;
      return this.missedSmall ? 0 : SMALL;
    }
    if (this.recall(hash)) return 0;
    if (this.openMisses.find(hash) >= 0) return SMALL;
    // A few sessions cannot outvote many popular keys, so they join the favoured queue.
    return this.hasLostUnasked && this.weight > 1 ? UNASKED : UNASKED | SMALL;
  }

  /** Learns from an absent key, once, and tells whether the small queue evicted it lately. */
  private recall(hash: number): boolean {
    const { ghosts } = this;
    const ghost = ghosts.find(hash);
    if (ghost < 0) return false;
    const note = ghosts.noteOf(ghost);
    const queue = note & SMALL;
    if (!(note & COUNTED)) {
      ghosts.setNote(ghost, note | COUNTED);
      const since = this.evictions[queue] - (note >> FLAG_BITS) & COUNT_MASK;
      if (note & UNASKED) this.hasLostUnasked = true;
      // An unasked entry belongs to the small queue, wherever it has waited.
      this.learn((note & (SMALL | UNASKED)) !== 0, since);
    }
    return queue === SMALL;
  }

  /** @param evictedSince The queue's evictions from that of the missed key on. */
  private learn(fromSmall: boolean, evictedSince: number): void {
    const { size, smallSize } = this.sizes;
    const isNear = evictedSince <= Math.ceil(size * NEAR_SHARE);
    const otherSize = fromSmall ? size - smallSize : smallSize;
    if (!isNear && evictedSince > otherSize) return;

    // The first misses count for more, so that even a large cache leaves a bad start quickly.
    this.lessons = Math.min(this.lessons + 1, size);
    const rate = Math.min(Math.max(RATE / size, 1 / this.lessons), 1);
    const step = isNear ? rate : rate * FAR_MISS;
    this.weight = fromSmall
      ? Math.max(this.weight / (1 + step), MIN_WEIGHT)
      : Math.min(this.weight * (1 + MAIN_BIAS * step), MAX_WEIGHT);
  }
}
