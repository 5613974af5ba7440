/** `setTimeout` fires at once for a longer delay. */
export const MAX_DELAY = 2 ** 31 - 1;

/**
 * The most calls that share a reading. A timer alone would keep it for ever in
 * a loop that never yields, or in a Worker that cancels a request's timers.
 */
const MAX_REUSES = 1000;

/** A timer that is this late is taken for lost, and another is set. */
const MAX_LATENESS = 1000;

/** The time in milliseconds, read anew or kept for `ttlResolution`. */
export class Clock {
  /** The last reading. */
  time = 0;
  private reusesLeft = 0;
  /** When the timer that ends the reuse should fire. */
  private timerDue = -Infinity;
  /** Node's global is a getter, which costs half as much as the reading. */
  private performance = globalThis.performance;

  constructor(
    private readonly now: (() => number) | undefined,
    private readonly resolution: number,
  ) {}

  /** The time, to within the resolution. It notices a test's fake `performance`. */
  read(): number {
    if (this.reusesLeft === 0) this.performance = globalThis.performance;
    return this.readForLookup();
  }

  /** {@linkcode read} by the clock that the last entry was stored by. */
  readForLookup(): number {
    if (this.reusesLeft > 0) this.reusesLeft--;
    else this.takeReading();
    return this.time;
  }

  private takeReading(): void {
    const { now } = this;
    this.time = now === undefined ? this.performance.now() : now();
    if (this.resolution > 0) this.keepReading();
  }

  private keepReading(): void {
    this.reusesLeft = MAX_REUSES;
    if (this.time < this.timerDue + MAX_LATENESS) return;
    this.timerDue = this.time + this.resolution;
    const timer: unknown = setTimeout(() => {
      this.reusesLeft = 0;
      this.timerDue = -Infinity;
    }, Math.min(this.resolution, MAX_DELAY));
    (timer as { unref?(): void }).unref?.();
  }
}
