/**
 * Small tools for work that overlaps or can be stopped.
 * @module
 */

/** Lets `promise` be awaited later without counting as an unhandled rejection meanwhile. */
export function inBackground<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

const abortActions = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `action` once `signal` has fired, and returns the function that cancels
 * that. All actions share one listener, since Node warns at the eleventh.
 */
export function onAbort(
  signal: AbortSignal | undefined,
  action: () => void,
): () => void {
  if (signal?.aborted) action();
  if (!signal || signal.aborted) return () => {};
  const actions = abortActions.get(signal) ?? new Set();
  if (actions.size === 0) signal.addEventListener("abort", runAbortActions);
  abortActions.set(signal, actions.add(action));
  return () => {
    actions.delete(action);
    if (actions.size === 0) {
      signal.removeEventListener("abort", runAbortActions);
    }
  };
}

function runAbortActions({ target }: Event): void {
  for (const action of abortActions.get(target as AbortSignal)!) action();
}

/** Settles like `promise`, or rejects as soon as `signal` fires. */
export function abortable<T>(
  promise: Promise<T>,
  signal: AbortSignal | undefined,
): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    promise.then(resolve, reject).finally(
      onAbort(signal, () => reject(signal.reason)),
    );
  });
}

/** Waits, and rejects with the signal's own reason if that fires first. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const elapsed = new Promise<void>((resolve) =>
    timer = setTimeout(resolve, ms)
  );
  return abortable(elapsed, signal).finally(() => clearTimeout(timer));
}

/** Makes a function that runs `create` until it has once succeeded, and then repeats its result. */
export function once<T>(create: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () =>
    result ??= create().catch((error) => {
      result = undefined;
      throw error;
    });
}

/**
 * Maps with up to `limit` calls in flight, and yields each result as soon as it
 * is next in order. However it ends, no call is still running by then.
 */
export async function* mapInOrder<T, R>(
  items: Iterable<T> | AsyncIterable<T>,
  limit: number | (() => number),
  map: (item: T) => Promise<R>,
): AsyncGenerator<R, void> {
  const source = Symbol.asyncIterator in items
    ? items[Symbol.asyncIterator]()
    : items[Symbol.iterator]();
  const running: Promise<R>[] = [];
  const settled = new WeakSet<Promise<R>>();
  let isOpen = true;
  let isPulling = false;
  let isStopped = false;
  let wake = (): void => {};

  const hasRoom = (): boolean =>
    isOpen && running.length < (typeof limit === "number" ? limit : limit());
  function track(call: Promise<R>): void {
    const onSettled = (): void => {
      settled.add(call);
      wake();
    };
    running.push(call);
    call.then(onSettled, () => {
      isOpen = false;
      onSettled();
    });
  }
  async function pull(): Promise<void> {
    isPulling = true;
    try {
      while (hasRoom()) {
        const { done, value } = await source.next();
        if (done) isOpen = false;
        else if (!isStopped) track(map(value));
      }
    } catch (error) {
      // The source's failure takes its turn after the results before it.
      isOpen = false;
      track(Promise.reject(error));
    }
    isPulling = false;
    wake();
  }

  try {
    while (isOpen || running.length > 0) {
      if (!isPulling && hasRoom()) pull();
      if (settled.has(running[0])) yield running.shift()!;
      else await new Promise<void>((resolve) => wake = resolve);
    }
  } finally {
    [isOpen, isStopped] = [false, true];
    // A stalled generator ends only once its own source is closed.
    const ending = inBackground(Promise.resolve(source.return?.()));
    await Promise.allSettled(running);
    if (!isPulling) await ending;
  }
}

/** Gathers an async iterable, as `Array.fromAsync` does from Node 22 on. */
export async function toArray<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** All the results of `mapInOrder`. */
export function mapAll<T, R>(
  items: Iterable<T> | AsyncIterable<T>,
  limit: number,
  map: (item: T) => Promise<R>,
): Promise<R[]> {
  return toArray(mapInOrder(items, limit, map));
}
