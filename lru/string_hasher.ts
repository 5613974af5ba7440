import * as hashing from "./hash.ts";

// V8 folds a local constant into its callers, but looks an import up each time.
const { hashText } = hashing;

/** The first keys are all compared, and after that one in so many. */
const SAMPLE_INTERVAL = 16;
/** The most characters that are skipped at either end. */
const MAX_AFFIX = 128;
/** Each change makes the table hash its keys again, so after this many nothing is skipped. */
const MAX_CHANGES = 6;

/**
 * Hashes the strings of one table, skipping the start and end that they share,
 * such as `user:` or a URL's origin. Reading characters is most of a lookup.
 *
 * The shared parts are learnt from a sample of the keys, and only ever shrink.
 * A key that lacks them is still found, since the table compares whole keys.
 */
export class StringHasher {
  /** The characters skipped at the start. */
  private start = 0;
  /** The characters skipped at both ends together. */
  private skipped = 0;
  /** Character codes, since a slice would keep its key alive. The suffix is last to first. */
  private prefix: number[] = [];
  private suffix: number[] = [];
  private samples = 0;
  private untilSample = 0;
  private changes = 0;

  /** The length of `key` without the shared parts. */
  ownLength(key: string): number {
    return key.length - this.skipped;
  }

  hash(key: string): number {
    const count = this.ownLength(key);
    const fits = count > 0;
    return hashText(key, fits ? this.start : 0, fits ? count : key.length);
  }

  /** Makes the next key a sample, so that keys which differ only in a skipped part cannot pile up. */
  noteCollision(): void {
    this.untilSample = 0;
  }

  /** Notes a key that is about to be stored, and tells whether all hashes have changed. */
  learn(key: string): boolean {
    this.untilSample--;
    return this.untilSample < 0 && this.sample(key);
  }

  private sample(key: string): boolean {
    const { prefix, suffix } = this;
    const fromStart = (i: number): number => key.charCodeAt(i);
    const fromEnd = (i: number): number => key.charCodeAt(key.length - 1 - i);
    if (this.samples === 0) {
      for (let i = 0; i < Math.min(key.length, MAX_AFFIX); i++) {
        prefix.push(fromStart(i));
        suffix.push(fromEnd(i));
      }
    }
    keepShared(prefix, fromStart);
    keepShared(suffix, fromEnd);
    if (this.samples < SAMPLE_INTERVAL) {
      this.samples++;
      return false;
    }

    this.untilSample = SAMPLE_INTERVAL;
    if (prefix.length + suffix.length === this.skipped) return false;
    this.changes++;
    if (this.changes === MAX_CHANGES) prefix.length = suffix.length = 0;
    this.start = prefix.length;
    this.skipped = prefix.length + suffix.length;
    return true;
  }
}

/** Cuts `codes` where they first differ from a key's. */
function keepShared(codes: number[], codeAt: (i: number) => number): void {
  let shared = 0;
  while (shared < codes.length && codes[shared] === codeAt(shared)) shared++;
  if (shared < codes.length) codes.length = shared;
}
