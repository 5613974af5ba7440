/**
 * Parsing JSON that may be forged. The parser takes up to a hundred bytes for each
 * array, object and value, and aborts the process when its memory runs out.
 * @module
 */

/** The most of each that a text may have. */
export interface JsonLimits {
  arrays: number;
  objects: number;
  values: number;
}

/** Counting marks also counts those inside strings, so each limit has room for a few. */
const SPARE = 4096;

function hasMore(text: string, mark: string, limit: number): boolean {
  let at = -1;
  for (let count = 0; count <= limit + SPARE; count++) {
    at = text.indexOf(mark, at + 1);
    if (at < 0) return false;
  }
  return true;
}

/** `JSON.parse`, which first throws a `RangeError` for a text that is past the limits. */
export function parseJson<Data>(
  text: string,
  { arrays = 0, objects = 0, values = 0 }: Partial<JsonLimits> = {},
): Data {
  const isTooLarge = hasMore(text, "[", arrays) ||
    hasMore(text, "{", objects) || hasMore(text, ",", values);
  if (isTooLarge) throw new RangeError("it has too many values");
  return JSON.parse(text);
}
