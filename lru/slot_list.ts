import { resized } from "./slots.ts";

// A slot's two links are neighbours, so that they share a cache line.
const PREVIOUS = 0;
const NEXT = 1;
const REMOVED = -1;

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

  /** Puts `slot` in front of `next`, or at the end if `next` is 0. */
  insert(slot: number, next: number): void {
    link(this.links, slot, next);
    this.countMove();
  }

  /** {@linkcode insert} for a slot that is in the list. */
  move(slot: number, next: number): void {
    const { links } = this;
    unlink(links, slot);
    link(links, slot, next);
    this.countMove();
  }

  remove(slot: number): void {
    unlink(this.links, slot);
    this.links[slot << 1 | PREVIOUS] = REMOVED;
  }

  /** Makes room for the slots below `length`. */
  grow(length: number): void {
    this.links = resized(this.links, 2 * length);
  }

  private countMove(): void {
    // The mask keeps the counter a small integer on every engine.
    this.moves = (this.moves + 1) & 0x3fffffff;
  }
}

const link = (links: Int32Array, slot: number, next: number): void => {
  const previous = links[next << 1 | PREVIOUS];
  links[slot << 1 | PREVIOUS] = previous;
  links[slot << 1 | NEXT] = next;
  links[previous << 1 | NEXT] = slot;
  links[next << 1 | PREVIOUS] = slot;
};

const unlink = (links: Int32Array, slot: number): void => {
  const previous = links[slot << 1 | PREVIOUS];
  const next = links[slot << 1 | NEXT];
  links[previous << 1 | NEXT] = next;
  links[next << 1 | PREVIOUS] = previous;
};
