/**
 * 32-bit hashes of keys. The top bits are the well-mixed ones. The multipliers
 * are random for each process, so that an outsider cannot choose keys that collide.
 * @module
 */

const [MULTIPLIER, TEXT_SEED, OBJECT_SEED] = randomOddNumbers(3);

/** Shows a number's bits, which is quicker than printing it. */
const DOUBLE = new Float64Array(1);
const HALVES = new Int32Array(DOUBLE.buffer);

/** Not from `crypto`, which Node takes 5 ms to load, and which a Cloudflare Worker cannot use as it starts. */
function randomOddNumbers(count: number): Int32Array {
  return new Int32Array(count).map(() => Math.random() * 2 ** 32 | 1);
}

/** Multiply-shift hashing. */
export const hashInteger = (key: number): number => Math.imul(key, MULTIPLIER);

/** The hash of a text's length, and of its characters from `start` up to `end`. */
export const hashText = (text: string, start: number, end: number): number => {
  let hash = Math.imul(text.length + 1, TEXT_SEED);
  for (let i = start; i < end; i++) {
    // Without the shift, some texts would collide under every multiplier.
    hash = Math.imul((hash ^ hash >>> 15) + text.charCodeAt(i), MULTIPLIER);
  }
  return hash;
};

export const isInt32 = (key: unknown): key is number =>
  typeof key === "number" && (key | 0) === key;

/** The hash of any key. */
export function hashOf(key: unknown): number {
  if (isInt32(key)) return hashInteger(key);
  if (typeof key === "number") {
    DOUBLE[0] = key;
    return hashInteger(hashInteger(HALVES[0] ^ HALVES[0] >>> 16) ^ HALVES[1]);
  }
  if (Object(key) === key) {
    return hashInteger(identityOf(key as object) ^ OBJECT_SEED);
  }
  const text = typeof key === "bigint" ? `${key.toString(16)}n` : String(key);
  return hashText(text, 0, text.length);
}

/** The shift that turns a hash into a bucket, in a table for `count` keys. */
export function bucketShift(count: number): number {
  // Spare buckets save mispredicted branches, for as long as they fit the CPU's
  // cache. The smallest table has few, since V8 makes 64 bytes at little cost.
  const bucketsPerKey = count > 8 && count < 2 ** 14 ? 8 : 2;
  return Math.clz32(count * bucketsPerKey - 1);
}

const identities = new WeakMap<WeakKey, number>();
let nextIdentity = 0;

/** A number that stands for an object or symbol, without keeping it alive. */
export function identityOf(key: WeakKey): number {
  let identity = identities.get(key);
  if (identity === undefined) {
    identity = nextIdentity++;
    identities.set(key, identity);
  }
  return identity;
}
