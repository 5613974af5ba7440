/**
 * An entry is a *slot*: one index into several parallel arrays. That spares an
 * object per entry, and keeps links and hashes out of the collector's way.
 *
 * Slots start at 1. So 0 means "none", fresh typed arrays hold no links, and
 * `if (slot)` asks whether there is one.
 * @module
 */

type Column = Int32Array<ArrayBuffer> | Float64Array<ArrayBuffer>;

/** Shared by every column that has no room yet, so that a new cache allocates none. */
export const NO_INTEGERS = new Int32Array(0);
export const NO_FLOATS = new Float64Array(0);

/** Returns a copy of `column` with a new length. */
export function resized<T extends Column>(column: T, length: number): T {
  const copy = new (column.constructor as new (length: number) => T)(length);
  copy.set(column);
  return copy;
}

/** Returns `column`, or a longer copy if it has no room for `index`. */
export function covering<T extends Column>(column: T, index: number): T {
  return index < column.length ? column : resized(column, 2 * index + 2);
}
