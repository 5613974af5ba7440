import { bucketShift } from "./hash.ts";

// The fields of a ghost in `ring`.
const HASH = 0;
const OLDER = 1;
const NOTE = 2;
const FIELDS = 3;

/** Serial numbers wrap around here, which keeps them small integers. */
const SERIAL_MASK = 0x3fffffff;

/**
 * The hashes of recently evicted keys, first in, first out, each with a number
 * that the policy notes. It holds no keys, so it keeps nothing alive.
 *
 * Each hash gets a serial number, and links to the one before it in its bucket.
 * Nothing is ever unlinked: a search stops where the numbers get too old.
 */
export class GhostQueue {
  private length = 0;
  private nextSerial = 0;
  private capacity = 1;
  private ring = new Int32Array(FIELDS);
  /** The newest serial number in each bucket. */
  private buckets = new Int32Array(2);
  private shift = 31;

  /** The newest ghost with `hash`, or -1. It is valid until the next `push`. */
  find(hash: number): number {
    const { ring, nextSerial, length } = this;
    let serial = this.buckets[hash >>> this.shift];
    let lastAge = 0;
    for (;;) {
      const age = nextSerial - serial & SERIAL_MASK;
      // An age that does not rise comes from an empty bucket or a wrap-around.
      if (age > length || age <= lastAge) return -1;
      const ghost = (serial & this.capacity - 1) * FIELDS;
      if (ring[ghost + HASH] === hash) return ghost;
      serial = ring[ghost + OLDER];
      lastAge = age;
    }
  }

  noteOf(ghost: number): number {
    return this.ring[ghost + NOTE];
  }

  setNote(ghost: number, note: number): void {
    this.ring[ghost + NOTE] = note;
  }

  /** Adds a ghost, and forgets all but the newest `limit`. */
  push(hash: number, note: number, limit: number): void {
    if (this.length === this.capacity && limit > this.capacity) this.grow();
    const { ring, buckets, nextSerial } = this;
    const ghost = (nextSerial & this.capacity - 1) * FIELDS;
    const bucket = hash >>> this.shift;
    ring[ghost + HASH] = hash;
    ring[ghost + OLDER] = buckets[bucket];
    ring[ghost + NOTE] = note;
    buckets[bucket] = nextSerial;
    this.nextSerial = nextSerial + 1 & SERIAL_MASK;
    this.length = Math.min(this.length + 1, limit);
  }

  private grow(): void {
    const { ring, capacity, nextSerial } = this;
    this.capacity *= 2;
    this.ring = new Int32Array(FIELDS * this.capacity);
    this.shift = bucketShift(this.capacity);
    this.buckets = new Int32Array(2 ** (32 - this.shift));
    this.length = 0;
    for (let i = 0; i < capacity; i++) {
      const ghost = (nextSerial + i & capacity - 1) * FIELDS;
      this.push(ring[ghost + HASH], ring[ghost + NOTE], capacity);
    }
  }
}
