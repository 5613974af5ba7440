import { resized } from "./slots.ts";

// A slot's two links are neighbours, so that they share a cache line.
const PREVIOUS = 0;
const NEXT = 1;
const REMOVED = -1;

/** `moves` wraps around here, which keeps it a small integer on every engine. */
const MAX_MOVES = 0x3fffffff;

/** The links of the sentinel alone. Empty lists share them, and never write to them. */
const EMPTY = new Int32Array(2);

/** A circular doubly linked list of slots. Slot 0 is the sentinel. */
export class SlotList {
  /** Changes whenever a slot takes a new place. A removal does not count. */
  moves = 0;
  private links = EMPTY;

  /** `next(0)` is the first slot. */
  next(slot: number): number {
    return this.links[slot << 1 | NEXT];
  }

  /** `previous(0)` is the last slot. */
  previous(slot: number): number {
    return this.links[slot << 1 | PREVIOUS];
  }

  wasRemoved(slot: number): boolean {
    return this.previous(slot) === REMOVED;
  }

  /** The moves since `moves` had the value `count`. */
  movesSince(count: number): number {
    return this.moves - count & MAX_MOVES;
  }

  /** Puts `slot` in front of `next`, or at the end if `next` is 0. */
  insert(slot: number, next: number): void {
    const { links } = this;
    const previous = links[next << 1 | PREVIOUS];
    links[slot << 1 | PREVIOUS] = previous;
    links[slot << 1 | NEXT] = next;
    links[previous << 1 | NEXT] = slot;
    links[next << 1 | PREVIOUS] = slot;
    this.moves = this.moves + 1 & MAX_MOVES;
  }

  /** {@linkcode insert} for a slot that is in the list. */
  move(slot: number, next: number): void {
    this.unlink(slot);
    this.insert(slot, next);
  }

  remove(slot: number): void {
    this.unlink(slot);
    this.links[slot << 1 | PREVIOUS] = REMOVED;
  }

  /** Makes room for the slots below `length`. */
  grow(length: number): void {
    this.links = resized(this.links, 2 * length);
  }

  private unlink(slot: number): void {
    const { links } = this;
    const previous = links[slot << 1 | PREVIOUS];
    const next = links[slot << 1 | NEXT];
    links[previous << 1 | NEXT] = next;
    links[next << 1 | PREVIOUS] = previous;
  }
}
