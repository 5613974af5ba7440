import { covering, NO_FLOATS, NO_INTEGERS } from "./slots.ts";

/** A binary min-heap of slots by deadline, rooted at position 1. */
export class ExpiryHeap {
  private times = NO_FLOATS;
  /** By slot; 0 for a slot that is not in the heap. */
  private positions = NO_INTEGERS;
  private heap = NO_INTEGERS;
  private count = 0;

  /** The slot that expires first, or 0. */
  get soonest(): number {
    return this.count === 0 ? 0 : this.heap[1];
  }

  add(slot: number, time: number): void {
    this.times = covering(this.times, slot);
    this.positions = covering(this.positions, slot);
    this.count++;
    this.heap = covering(this.heap, this.count);
    this.times[slot] = time;
    this.settle(slot, this.count);
  }

  /** Returns false if `slot` was not in the heap. */
  remove(slot: number): boolean {
    const position = slot < this.positions.length ? this.positions[slot] : 0;
    if (position === 0) return false;
    this.positions[slot] = 0;
    const last = this.heap[this.count];
    this.count--;
    if (last !== slot) this.settle(last, position);
    return true;
  }

  /** Puts `slot` into the gap at `position`, then moves it up or down to where it belongs. */
  private settle(slot: number, position: number): void {
    const { heap, times, count } = this;
    const time = times[slot];
    while (position > 1 && times[heap[position >> 1]] > time) {
      this.place(heap[position >> 1], position);
      position >>= 1;
    }
    for (let child = 2 * position; child <= count; child = 2 * position) {
      if (child < count && times[heap[child + 1]] < times[heap[child]]) child++;
      if (times[heap[child]] >= time) break;
      this.place(heap[child], position);
      position = child;
    }
    this.place(slot, position);
  }

  private place(slot: number, position: number): void {
    this.heap[position] = slot;
    this.positions[slot] = position;
  }
}
