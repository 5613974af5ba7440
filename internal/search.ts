/**
 * Finding a place among sorted offsets.
 * @module
 */

/** The index of the last start that is at most `offset`, or else 0. */
export function lastAtMost(starts: ArrayLike<number>, offset: number): number {
  let low = 0;
  let high = starts.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >>> 1;
    if (starts[middle] <= offset) low = middle;
    else high = middle - 1;
  }
  return low;
}
