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

// A ghost's note: its queue, whether its miss has been counted, and above those
// bits the number of its queue's evictions before it.
const FROM_SMALL = 1;
const COUNTED = 2;
const FLAG_BITS = 2;
const COUNT_MASK = 0xfffffff;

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

  constructor(private readonly sizes: QueueSizes) {}

  /** Remembers as many evicted keys as the cache has entries. */
  remember(hash: number, fromSmall: boolean): void {
    const queue = fromSmall ? FROM_SMALL : 0;
    const count = this.evictions[queue];
    this.evictions[queue] = count + 1 & COUNT_MASK;
    this.ghosts.push(hash, count << FLAG_BITS | queue, this.sizes.size);
  }

  noteMiss(hash: number): void {
    this.hasMissed = true;
    this.missedHash = hash;
    this.missedSmall = this.recall(hash);
  }

  /** Whether a new key goes straight to the main queue, since the small one evicted it lately. */
  admits(hash: number): boolean {
    const hasJustMissed = this.hasMissed && hash === this.missedHash;
    this.hasMissed = false;
    return hasJustMissed ? this.missedSmall : this.recall(hash);
  }

  /** Learns from an absent key, once, and tells whether the small queue evicted it lately. */
  private recall(hash: number): boolean {
    const { ghosts } = this;
    const ghost = ghosts.find(hash);
    if (ghost < 0) return false;
    const note = ghosts.noteOf(ghost);
    const queue = note & FROM_SMALL;
    if (!(note & COUNTED)) {
      ghosts.setNote(ghost, note | COUNTED);
      const since = this.evictions[queue] - (note >> FLAG_BITS) & COUNT_MASK;
      this.learn(queue === FROM_SMALL, since);
    }
    return queue === FROM_SMALL;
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
