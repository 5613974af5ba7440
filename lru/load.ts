import { MAX_DELAY } from "./clock.ts";
import { onAbort } from "../internal/async.ts";
import type { LoadContext } from "./types.ts";

/** Hears how a load ends, before its callers do. */
export interface LoadOwner<V> {
  /** If this throws, the load has failed. */
  loaded(value: V): void;
  failed(error: unknown): void;
  timedOut(error: DOMException): void;
  /** Every caller has stopped waiting. */
  abandoned(): void;
}

/** One call of a loader, and the callers who wait for it. */
export class Load<V> {
  readonly result: Promise<V>;
  private resolve!: (value: V) => void;
  private reject!: (reason: unknown) => void;
  private ended = false;
  private waiters = 0;
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;
  /** Made on demand, since it costs more than the rest of a load. */
  private controller: AbortController | undefined = undefined;

  constructor(
    readonly startedAt: number,
    timeout: number,
    private readonly owner: LoadOwner<V>,
  ) {
    this.result = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    if (timeout === Infinity) return;
    this.timer = setTimeout(() => {
      const message = `The load took longer than "loadTimeout", ${timeout} ms`;
      const error = new DOMException(message, "TimeoutError");
      this.end();
      owner.timedOut(error);
      this.abort(error);
    }, Math.min(timeout, MAX_DELAY));
  }

  /** Aborts when the load is given up. */
  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    return this.controller.signal;
  }

  /** Settles `result` with what `produce` gives, unless the load is given up first. */
  async run(produce: () => V | PromiseLike<V>): Promise<void> {
    let isInTime = false;
    try {
      const value = await produce();
      isInTime = this.end();
      if (isInTime) this.owner.loaded(value);
      this.resolve(value);
    } catch (error) {
      if (isInTime || this.end()) this.owner.failed(error);
      this.reject(error);
    }
  }

  /** Waits until `signal` aborts. The last caller to give up aborts the load. */
  wait(signal: AbortSignal | undefined): Promise<V> {
    this.waiters++;
    if (signal === undefined) return this.result;
    return new Promise((resolve, reject) => {
      const stopListening = onAbort(signal, () => {
        reject(signal.reason);
        this.waiters--;
        if (this.waiters > 0 || !this.end()) return;
        this.owner.abandoned();
        this.abort(signal.reason);
      });
      this.result.then(resolve, reject).then(stopListening);
    });
  }

  private abort(reason: unknown): void {
    this.reject(reason);
    this.controller ??= new AbortController();
    this.controller.abort(reason);
  }

  /** Returns false if the load had ended before. */
  private end(): boolean {
    if (this.ended) return false;
    this.ended = true;
    if (this.timer !== undefined) clearTimeout(this.timer);
    return true;
  }
}

/** Shows a loader its load's signal and the stale value, and nothing else of the load. */
export class LoaderContext<V> implements LoadContext<V> {
  // An own property, so that `{ ...context }` carries the signal along. A getter
  // in an object literal would do so too, at several times the cost.
  static readonly #SIGNAL: PropertyDescriptor = {
    enumerable: true,
    get(this: LoaderContext<unknown>): AbortSignal {
      return this.#load.signal;
    },
  };

  declare readonly signal: AbortSignal;
  readonly #load: { readonly signal: AbortSignal };

  constructor(load: Load<V>, readonly stale: V | undefined) {
    this.#load = load;
    Object.defineProperty(this, "signal", LoaderContext.#SIGNAL);
  }
}
