import * as hashing from "./hash.ts";

// V8 folds a local constant into its callers, but looks an import up each time.
const { hashText } = hashing;

/** The first keys are all sampled, and after that one in so many. */
const SAMPLE_INTERVAL = 16;
/** The most characters that are skipped as a shared start or end. */
const MAX_AFFIX = 128;
/** Each change makes the table hash its keys again, so after this many nothing is skipped. */
const MAX_CHANGES = 6;

/** How many characters are read while they tell the keys apart, and how many otherwise. */
const FEW = 8;
const ALL = 0x3fffffff;
/** A collision adds to a debt, and each stored key pays off 1. Chance collisions never reach the limit. */
const COLLISION_COST = 64;
const MAX_DEBT = 8 * COLLISION_COST;

/**
 * Hashes the strings of one table by as few characters as it can, since reading
 * them is most of a lookup.
 *
 * It skips the start and the end that the keys share, such as `user:` or a URL's
 * origin, and reads only the last few characters between them. Samples and
 * collisions show when that is too little, and from then on it reads more.
 * Any key is found meanwhile, since the table compares whole keys.
 */
export class StringHasher {
  private skippedAtEnd = 0;
  /** At both ends together. */
  private skipped = 0;
  private maxRead = ALL;
  /** Character codes, since a slice would keep its key alive. The suffix is last to first. */
  private readonly prefix: number[] = [];
  private readonly suffix: number[] = [];
  private samples = 0;
  private untilSample = 0;
  private changes = 0;
  private debt = 0;

  /** How many characters {@linkcode hash} reads. */
  cost(key: string): number {
    const between = key.length - this.skipped;
    return between > 0 ? Math.min(between, this.maxRead) : key.length;
  }

  hash(key: string): number {
    const { length } = key;
    const between = length - this.skipped;
    if (between <= 0) return hashText(key, 0, length);
    const end = length - this.skippedAtEnd;
    return hashText(key, end - Math.min(between, this.maxRead), end);
  }

  /** Notes that two keys had one hash. The next key is sampled, so that such keys cannot pile up. */
  noteCollision(): void {
    this.untilSample = 0;
    if (this.debt < MAX_DEBT) this.debt += COLLISION_COST;
  }

  /** Notes a key that is about to be stored, and tells whether all hashes have changed. */
  learn(key: string): boolean {
    this.untilSample--;
    if (this.untilSample >= 0) return false;
    this.sample(key);
    if (this.samples < SAMPLE_INTERVAL) {
      this.samples++;
      return false;
    }
    this.untilSample = SAMPLE_INTERVAL;
    return this.adapt();
  }

  /** Shortens the shared start and end to what `key` shares. */
  private sample(key: string): void {
    const { prefix, suffix } = this;
    const last = key.length - 1;
    if (this.samples === 0) {
      for (let i = 0; i < Math.min(key.length, MAX_AFFIX); i++) {
        prefix.push(key.charCodeAt(i));
        suffix.push(key.charCodeAt(last - i));
      }
    }
    cutAt(prefix, prefix.findIndex((code, i) => code !== key.charCodeAt(i)));
    cutAt(
      suffix,
      suffix.findIndex((code, i) => code !== key.charCodeAt(last - i)),
    );
  }

  private adapt(): boolean {
    const { prefix, suffix } = this;
    const collidesOften = this.maxRead === FEW && this.debt >= MAX_DEBT;
    this.debt = Math.max(this.debt - SAMPLE_INTERVAL, 0);
    const isFirst = this.changes === 0;
    const hasShrunk = prefix.length + suffix.length < this.skipped;
    if (!isFirst && !hasShrunk && !collidesOften) return false;

    this.changes++;
    if (this.changes >= MAX_CHANGES) {
      prefix.length = 0;
      suffix.length = 0;
    }
    if (isFirst) this.maxRead = FEW;
    if (collidesOften) this.maxRead = ALL;
    this.skippedAtEnd = suffix.length;
    this.skipped = prefix.length + suffix.length;
    return true;
  }
}

function cutAt(codes: number[], index: number): void {
  if (index >= 0) codes.length = index;
}
