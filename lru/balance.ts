import { GhostQueue } from "./ghost_queue.ts";

/** The policy's two queues. */
export const MAIN = 0;
export const SMALL = 1;
export type Queue = typeof MAIN | typeof SMALL;

// These figures were tuned on the recorded traces, and on random mixes of
// sessions, loops, scans and drifting sets of keys.
const MIN_WEIGHT = 1 / 50;
const MAX_WEIGHT = 20;
/** A key is a near miss if its queue has evicted no more than this share of the cache since. */
const NEAR_SHARE = 0.1;
/** What a miss counts for if it is not near, but a larger queue could have avoided it. */
const FAR_MISS = 0.1;
/** A near miss changes the weight's logarithm by this, divided by the cache's size. */
const RATE = 16;
/** The direction and strength of a miss, by the queue that evicted its key. */
const PULL = { main: 1.5, small: -1 };

// A ghost's note: its queue, whether its miss has been counted, and above those
// bits the number of its queue's evictions before it.
const QUEUE_BIT = 1;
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
  /** By queue. */
  private readonly evictions = new Int32Array(2);
  private lessons = 0;

  constructor(private readonly sizes: QueueSizes) {}

  /** Remembers as many evicted keys as the cache has entries. */
  remember(hash: number, queue: Queue): void {
    const count = this.evictions[queue];
    this.evictions[queue] = count + 1 & COUNT_MASK;
    this.ghosts.push(hash, count << FLAG_BITS | queue, this.sizes.size);
  }

  /** Learns from an absent key, once, and tells whether the small queue evicted it lately. */
  recall(hash: number): boolean {
    const { ghosts } = this;
    const ghost = ghosts.find(hash);
    if (ghost < 0) return false;
    const note = ghosts.noteOf(ghost);
    const queue = (note & QUEUE_BIT) as Queue;
    if (!(note & COUNTED)) {
      ghosts.setNote(ghost, note | COUNTED);
      const since = this.evictions[queue] - (note >> FLAG_BITS) & COUNT_MASK;
      this.learn(queue, since);
    }
    return queue === SMALL;
  }

  /** @param evictedSince The queue's evictions from that of the missed key on. */
  private learn(queue: Queue, evictedSince: number): void {
    const { size, smallSize } = this.sizes;
    const isNear = evictedSince <= Math.ceil(size * NEAR_SHARE);
    const otherSize = queue === SMALL ? size - smallSize : smallSize;
    if (!isNear && evictedSince > otherSize) return;

    // The first misses count for more, so that even a large cache leaves a bad start quickly.
    this.lessons = Math.min(this.lessons + 1, size);
    const rate = Math.min(Math.max(RATE / size, 1 / this.lessons), 1);
    const pull = queue === SMALL ? PULL.small : PULL.main;
    const step = pull * rate * (isNear ? 1 : FAR_MISS);
    // This is close to `Math.exp(step)`, and quicker.
    const weight = step > 0
      ? this.weight * (1 + step)
      : this.weight / (1 - step);
    this.weight = Math.min(Math.max(weight, MIN_WEIGHT), MAX_WEIGHT);
  }
}
