import { SlotList } from "./slot_list.ts";

/** An eviction policy: it orders the entries, and chooses the next to evict. */
export interface Policy {
  /** The entries in the order of iteration. */
  readonly order: SlotList;
  /** Whether the policy has a use for {@linkcode noteMiss}. */
  readonly learnsFromMisses: boolean;
  /** Takes in a new entry. */
  admit(slot: number): void;
  /** Notes that an entry was used. */
  touch(slot: number): void;
  /** Notes that a lookup did not find the key with this hash. */
  noteMiss(hash: number): void;
  /** Chooses an entry other than `keep`, which the caller must then release. */
  chooseVictim(keep: number): number;
  /** Lets go of an entry that is leaving the cache. */
  release(slot: number): void;
  /** Releases a victim, and admits the entry that has taken over its slot. */
  recycle(slot: number): void;
  /** Makes room for the slots below `length`. */
  grow(length: number): void;
}

/** Evicts the least recently used entry. */
export class Lru extends SlotList implements Policy {
  readonly order: SlotList = this;
  readonly learnsFromMisses = false;

  admit(slot: number): void {
    this.insert(slot, 0);
  }

  touch(slot: number): void {
    this.move(slot, 0);
  }

  noteMiss(): void {}

  /** The entry to keep has just been touched, so it is never the first. */
  chooseVictim(): number {
    return this.next(0);
  }

  release(slot: number): void {
    this.remove(slot);
  }

  recycle(slot: number): void {
    this.move(slot, 0);
  }
}
