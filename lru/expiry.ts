import { ExpiryHeap } from "./expiry_heap.ts";
import { SlotList } from "./slot_list.ts";
import { NO_FLOATS, resized } from "./slots.ts";

/**
 * Each slot's deadline, and which comes first. It needs no timer and no scan.
 *
 * Entries with one lifetime expire in the order of their arrival, so a queue
 * holds them. Only a deadline that arrives out of order goes into the heap.
 */
export class Expiry {
  /** No deadline is earlier. It spares most calls the search for the soonest. */
  private notBefore = Infinity;
  private deadlines = NO_FLOATS;
  private readonly queue = new SlotList();
  private readonly heap = new ExpiryHeap();

  constructor(length: number) {
    this.grow(length);
  }

  /** The slot that expires first, if its deadline is no later than `time`, or 0. */
  firstDueBy(time: number): number {
    if (time < this.notBefore) return 0;
    const { deadlines } = this;
    const queued = this.queue.next(0);
    const heaped = this.heap.soonest;
    const soonest = deadlines[heaped] < deadlines[queued] ? heaped : queued;
    this.notBefore = deadlines[soonest];
    return deadlines[soonest] <= time ? soonest : 0;
  }

  /** `Infinity` for a slot that has no deadline, and for slot 0. */
  deadlineOf(slot: number): number {
    return this.deadlines[slot];
  }

  /** `Infinity` removes the deadline. */
  set(slot: number, deadline: number): void {
    this.remove(slot);
    if (deadline === Infinity) return;
    const { deadlines, queue } = this;
    const last = queue.previous(0);
    deadlines[slot] = deadline;
    if (deadline < this.notBefore) this.notBefore = deadline;
    if (last === 0 || deadlines[last] <= deadline) queue.insert(slot, 0);
    else this.heap.add(slot, deadline);
  }

  remove(slot: number): void {
    if (this.deadlines[slot] === Infinity) return;
    this.deadlines[slot] = Infinity;
    if (!this.heap.remove(slot)) this.queue.remove(slot);
  }

  /** Makes room for the slots below `length`. */
  grow(length: number): void {
    const { deadlines } = this;
    this.deadlines = resized(deadlines, length).fill(
      Infinity,
      deadlines.length,
    );
    this.queue.grow(length);
  }
}
