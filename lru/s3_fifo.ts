import { Balance, MAIN, type Queue, SMALL } from "./balance.ts";
import type { Policy } from "./policy.ts";
import { SlotList } from "./slot_list.ts";
import { NO_INTEGERS, resized } from "./slots.ts";

/** The main queue keeps this share of the cache through any scan, unless it has proved useless. */
const MIN_MAIN_SHARE = 0.05;

// A slot's state is the time of its last use, with its queue in the lowest bit.
// Time is a count of uses. It wraps around, which keeps it a small integer.
const QUEUE_BIT = 1;
const TICK = 2;
const TIME_MASK = 0x3ffffffe;

/**
 * The small, main and ghost queues of S3-FIFO, from "FIFO queues are all you
 * need for cache eviction" (Yang, Zhang, Qiu, Yue and Rashmi, SOSP 2023).
 *
 * A new entry waits in the small queue, and moves to the main queue when it is
 * used. So does a key that returns soon after the small queue evicted it.
 *
 * The paper gives the small queue a fixed tenth of the cache, which loses most
 * entries that are read once, some time after they were stored. Here the main
 * queue is in order of use, and the victim is whichever queue's oldest entry has
 * been idle for longer. That is LRU, until the {@linkcode Balance} learns to
 * weigh the two idle times differently.
 *
 * Both queues share one list:
 *
 * ```text
 * oldest ... main ... newest | oldest ... small ... newest
 *                              ^ firstSmall
 * ```
 */
export class S3Fifo extends SlotList implements Policy {
  /** A second list, in order of insertion, until the first eviction. */
  order: SlotList = new SlotList();
  size = 0;
  smallSize = 0;
  private states = NO_INTEGERS;
  private time = 0;
  private firstSmall = 0;
  /** Absent until the first eviction, so that no long key or object is hashed before. */
  private balance: Balance | undefined = undefined;

  constructor(private readonly keys: { hashAt(slot: number): number }) {
    super();
  }

  get learnsFromMisses(): boolean {
    return this.balance !== undefined;
  }

  admit(slot: number): void {
    const { balance } = this;
    const hasReturned = balance?.recall(this.keys.hashAt(slot));
    if (balance === undefined) this.order.insert(slot, 0);
    this.size++;
    if (hasReturned) {
      this.stamp(slot, MAIN);
      this.insert(slot, this.firstSmall);
    } else {
      this.stamp(slot, SMALL);
      this.insert(slot, 0);
      this.firstSmall ||= slot;
      this.smallSize++;
    }
  }

  touch(slot: number): void {
    if (this.states[slot] & QUEUE_BIT) this.leaveSmall(slot);
    this.stamp(slot, MAIN);
    this.move(slot, this.firstSmall);
  }

  noteMiss(hash: number): void {
    this.balance?.recall(hash);
  }

  chooseVictim(keep: number): number {
    if (this.balance === undefined) {
      this.balance = new Balance(this);
      this.order = this;
    }
    const queue = this.chooseQueue(this.balance.weight, keep);
    const victim = queue === SMALL ? this.firstSmall : this.next(0);
    this.balance.remember(this.keys.hashAt(victim), queue);
    return victim;
  }

  release(slot: number): void {
    if (this.states[slot] & QUEUE_BIT) this.leaveSmall(slot);
    if (this.balance === undefined) this.order.remove(slot);
    this.remove(slot);
    this.size--;
  }

  recycle(slot: number): void {
    this.release(slot);
    this.admit(slot);
  }

  override grow(length: number): void {
    super.grow(length);
    if (this.balance === undefined) this.order.grow(length);
    this.states = resized(this.states, length);
  }

  /** The entry to keep has just been touched, so it is the newest of the main queue. */
  private chooseQueue(weight: number, keep: number): Queue {
    const { firstSmall, size, smallSize } = this;
    const firstMain = this.next(0);
    if (smallSize === 0) return MAIN;
    if (smallSize === size || firstMain === keep) return SMALL;
    if (weight >= 1 && size - smallSize <= size * MIN_MAIN_SHARE) return SMALL;
    const smallIsOlder =
      this.idleTime(firstSmall) * weight >= this.idleTime(firstMain);
    return smallIsOlder ? SMALL : MAIN;
  }

  private idleTime(slot: number): number {
    return this.time - (this.states[slot] & TIME_MASK) & TIME_MASK;
  }

  private stamp(slot: number, queue: Queue): void {
    this.states[slot] = this.time | queue;
    this.time = this.time + TICK & TIME_MASK;
  }

  private leaveSmall(slot: number): void {
    if (slot === this.firstSmall) this.firstSmall = this.next(slot);
    this.smallSize--;
  }
}
