import { Balance, SMALL, UNASKED } from "./balance.ts";
import type { Policy } from "./policy.ts";
import { SlotList } from "./slot_list.ts";
import { NO_INTEGERS, resized } from "./slots.ts";

/** The main queue keeps this share of the cache through any scan, unless it has proved useless. */
const MIN_MAIN_SHARE = 0.05;

// A slot's state is the time of its last use, above its flags. Time is the
// list's count of moves, since each use is one.
const FLAG_BITS = 2;
const FLAGS = SMALL | UNASKED;

/**
 * The small, main and ghost queues of S3-FIFO, from "FIFO queues are all you
 * need for cache eviction" (Yang, Zhang, Qiu, Yue and Rashmi, SOSP 2023).
 *
 * A new entry waits in the small queue, and moves to the main queue when it is
 * used. So does a key that returns soon after the small queue evicted it. While
 * the main queue is favoured, so may a key that is set with no miss before it.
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
    const flags = balance?.flagsFor(this.keys.hashAt(slot)) ?? SMALL;
    if (balance === undefined) this.order.insert(slot, 0);
    this.size++;
    this.insert(slot, this.enter(slot, flags));
  }

  touch(slot: number): void {
    this.leave(slot);
    this.states[slot] = this.moves << FLAG_BITS;
    this.move(slot, this.firstSmall);
  }

  noteMiss(hash: number): void {
    this.balance?.noteMiss(hash);
  }

  chooseVictim(keep: number): number {
    if (this.balance === undefined) {
      this.balance = new Balance(this);
      this.order = this;
    }
    const isSmall = this.evictsFromSmall(this.balance.weight, keep);
    const victim = isSmall ? this.firstSmall : this.next(0);
    this.balance.remember(
      this.keys.hashAt(victim),
      this.states[victim] & FLAGS,
    );
    return victim;
  }

  release(slot: number): void {
    this.leave(slot);
    if (this.balance === undefined) this.order.remove(slot);
    this.remove(slot);
    this.size--;
  }

  recycle(slot: number): void {
    this.leave(slot);
    this.size--;
    const flags = this.balance!.flagsFor(this.keys.hashAt(slot));
    this.size++;
    this.move(slot, this.enter(slot, flags));
  }

  override grow(length: number): void {
    super.grow(length);
    if (this.balance === undefined) this.order.grow(length);
    this.states = resized(this.states, length);
  }

  /** The entry to keep has just been touched, so it is the newest of the main queue. */
  private evictsFromSmall(weight: number, keep: number): boolean {
    const { firstSmall, size, smallSize } = this;
    const firstMain = this.next(0);
    if (smallSize === 0) return false;
    if (smallSize === size || firstMain === keep) return true;
    if (weight >= 1 && size - smallSize <= size * MIN_MAIN_SHARE) return true;
    return this.idleTime(firstSmall) * weight >= this.idleTime(firstMain);
  }

  private idleTime(slot: number): number {
    return this.movesSince(this.states[slot] >> FLAG_BITS);
  }

  /** Counts a new entry into its queue, and returns the slot that it must go in front of. */
  private enter(slot: number, flags: number): number {
    this.states[slot] = this.moves << FLAG_BITS | flags;
    if (!(flags & SMALL)) return this.firstSmall;
    this.firstSmall ||= slot;
    this.smallSize++;
    return 0;
  }

  /** Counts an entry out of its queue. */
  private leave(slot: number): void {
    if (slot === this.firstSmall) this.firstSmall = this.next(slot);
    this.smallSize -= this.states[slot] & SMALL;
  }
}
