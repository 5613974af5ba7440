/**
 * Checks of the values of the cache's arguments and options.
 * @module
 */

/** Throws the error for a number that breaks `rule`, or for what is no number. */
export function throwInvalid(
  name: string,
  rule: string,
  value: unknown,
): never {
  const isNumber = typeof value === "number";
  throw new (isNumber ? RangeError : TypeError)(
    `"${name}" must be ${rule}, got ${isNumber ? value : typeof value}`,
  );
}

/** Returns `value` if it is a number of at least `min`, or `Infinity`. */
export function checkAtLeast(
  name: string,
  value: unknown,
  min: number,
): number {
  if (typeof value === "number" && value >= min) return value;
  return throwInvalid(name, `a number of at least ${min}`, value);
}

export function checkBoolean(name: string, value: unknown): void {
  if (typeof value === "boolean") return;
  throw new TypeError(`"${name}" must be true or false, got ${typeof value}`);
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value === "function") return;
  throw new TypeError(`"${name}" must be a function, got ${typeof value}`);
}

/** Throws for what is no signal, and the reason of a signal that has aborted. */
export function checkSignal(
  signal: AbortSignal | null | undefined,
): AbortSignal | undefined {
  if (signal === undefined || signal === null) return undefined;
  if (typeof signal.addEventListener !== "function") {
    throw new TypeError(
      `"signal" must be an AbortSignal, got ${typeof signal}`,
    );
  }
  if (signal.aborted) throw signal.reason;
  return signal;
}

/** Wraps `sizeOf`, so that it throws instead of giving an invalid size. */
export function checkedSizeOf<K, V>(
  sizeOf: (value: V, key: K) => number,
): (value: V, key: K) => number {
  checkFunction("sizeOf", sizeOf);
  return (value, key) => {
    const size = sizeOf(value, key);
    if (Number.isFinite(size) && size >= 0) return size;
    const rule = "a function that gives a finite size of 0 or more";
    return throwInvalid("sizeOf", rule, size);
  };
}
