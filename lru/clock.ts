/** `setTimeout` fires at once for a longer delay. */
export const MAX_DELAY = 2 ** 31 - 1;

/**
 * The most lookups that share a reading. A timer alone would keep it for ever
 * in a loop that never yields, or in a Worker that cancels a request's timers.
 */
const MAX_REUSES = 256;

/** The time in milliseconds, read anew or kept for `ttlResolution`. */
export class Clock {
  /** The last reading. */
  time = 0;
  private reusesLeft = 0;
  /** When the timer that ends the reuse should fire. */
  private timerDue = -Infinity;
  /** Lookups use this, since Node's global is a getter that costs half as much as the reading. */
  private performance = globalThis.performance;

  constructor(
    private readonly now: (() => number) | undefined,
    private readonly resolution: number,
  ) {}

  /** A new reading, for the start of a lifetime. It notices a test's fake `performance`. */
  read(): number {
    this.performance = globalThis.performance;
    return this.readAgain();
  }

  /** The time for a lookup: exact, or a reading that is still kept. */
  recent(): number {
    if (this.reusesLeft > 0) {
      this.reusesLeft--;
      return this.time;
    }
    const time = this.readAgain();
    if (this.resolution > 0) this.keepReading();
    return time;
  }

  private readAgain(): number {
    const { now } = this;
    this.time = now === undefined ? this.performance.now() : now();
    return this.time;
  }

  private keepReading(): void {
    this.reusesLeft = MAX_REUSES;
    // In a loop that never yields, one overdue timer a second is enough.
    if (this.time < this.timerDue + 1000) return;
    this.timerDue = this.time + this.resolution;
    const timer: unknown = setTimeout(() => {
      this.reusesLeft = 0;
      this.timerDue = -Infinity;
    }, Math.min(this.resolution, MAX_DELAY));
    (timer as { unref?(): void }).unref?.();
  }
}
