/**
 * A limit on work in flight, by its size rather than its count.
 * @module
 */

export class Budget {
  #used = 0;
  readonly #waiting: { amount: number; start(): void }[] = [];

  constructor(private readonly limit: number) {}

  /** Runs `work` once there is room for it, in the order of the calls. Work above the limit runs alone. */
  async using<T>(amount: number, work: () => Promise<T>): Promise<T> {
    await new Promise<void>((start) => {
      this.#waiting.push({ amount, start });
      this.#startWhatFits();
    });
    try {
      return await work();
    } finally {
      this.#used -= amount;
      this.#startWhatFits();
    }
  }

  #startWhatFits(): void {
    while (this.#waiting.length > 0) {
      const { amount, start } = this.#waiting[0];
      if (this.#used > 0 && this.#used + amount > this.limit) return;
      this.#waiting.shift();
      this.#used += amount;
      start();
    }
  }
}
