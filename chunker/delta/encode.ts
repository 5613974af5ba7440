/**
 * Writing a chunk as copies from other chunks, and the bytes between those.
 * @module
 */

/** Bytes somewhere in one buffer. */
export interface Extent {
  start: number;
  size: number;
}

export interface Delta {
  bytes: Uint8Array;
  /** How many bytes it copies from each of the candidates. Its bases are those above 0, in that order. */
  copied: number[];
}

/** Every so many bytes of a base are hashed, and so many at a time. */
const WINDOW = 16;
/** A shorter match compresses about as well as its instruction does. */
const MIN_MATCH = 32;
/** A match in step with the last must be this long: rows of one width would give short ones for ever. */
const LONG_MATCH = 256;
/** A base must repay the mention of its checksum, and the reading of it. */
const MIN_GAIN = 512;
/** How far back over earlier matches a new one is extended, which keeps the time linear. */
const MAX_BACKTRACK = 1024;
const [EMPTY, AMBIGUOUS] = [-1, -2];

interface Copy {
  /** Places in the buffer. */
  at: number;
  source: number;
  length: number;
  base: Extent;
}

let slots = new Int32Array(0);

function hashAt(view: DataView, at: number): number {
  const first = Math.imul(view.getInt32(at, true), 0x9e3779b1) ^
    view.getInt32(at + 4, true);
  const second = Math.imul(view.getInt32(at + 8, true), 0xc2b2ae35) ^
    view.getInt32(at + 12, true);
  return Math.imul(
    Math.imul(first, 0x85ebca6b) + (second << 15 | second >>> 17),
    0x27d4eb2f,
  );
}

/** How many bytes are equal from two places on, up to `limit`. */
function matchLength(
  view: DataView,
  a: number,
  b: number,
  limit: number,
): number {
  let length = 0;
  while (
    length + 8 <= limit &&
    view.getInt32(a + length, true) === view.getInt32(b + length, true) &&
    view.getInt32(a + length + 4, true) === view.getInt32(b + length + 4, true)
  ) length += 8;
  while (
    length < limit && view.getUint8(a + length) === view.getUint8(b + length)
  ) {
    length++;
  }
  return length;
}

/** A short match that is mostly padding is not, since runs of one byte compress to nothing. */
function isWorthCopying(
  view: DataView,
  from: number,
  to: number,
  minimum: number,
): boolean {
  if (to - from >= LONG_MATCH) return true;
  let changes = 0;
  for (let at = from + 1; at < to; at++) {
    if (view.getUint8(at) !== view.getUint8(at - 1)) changes++;
  }
  return to - from >= minimum && changes >= MIN_MATCH * 0.75;
}

/** Fills `slots` with the bases' windows, and gives the shift from a hash to its slot. A window that repeats, such as padding, tells no place. */
function indexBases(view: DataView, bases: Extent[]): number {
  const windows = bases.reduce((sum, { size }) => sum + size, 0) / WINDOW;
  const bits = Math.max(Math.ceil(Math.log2(2 * windows)), 8);
  if (slots.length < 1 << bits) slots = new Int32Array(1 << bits);
  slots.fill(EMPTY, 0, 1 << bits);
  for (const { start, size } of bases) {
    for (let at = start; at + WINDOW <= start + size; at += WINDOW) {
      const slot = hashAt(view, at) >>> 32 - bits;
      const known = slots[slot];
      if (known === EMPTY) slots[slot] = at;
      else if (known >= 0 && matchLength(view, known, at, WINDOW) === WINDOW) {
        slots[slot] = AMBIGUOUS;
      }
    }
  }
  return 32 - bits;
}

function findCopies(view: DataView, target: Extent, bases: Extent[]): Copy[] {
  const slotShift = indexBases(view, bases);
  const end = target.start + target.size;
  const copies: Copy[] = [];
  let covered = target.start;

  /** Takes the match between two places, as far as it goes both ways, if it covers enough that is new. */
  function take(at: number, source: number, minimum: number): boolean {
    const base = bases.find(({ start, size }) =>
      source >= start && source < start + size
    );
    if (!base) return false;
    const { start, size } = base;
    const to = at +
      matchLength(view, at, source, Math.min(end - at, start + size - source));
    if (to - covered < minimum) return false;
    const shift = source - at;
    const earliest = Math.max(
      target.start,
      start - shift,
      covered - MAX_BACKTRACK,
    );
    while (
      at > earliest && view.getUint8(at - 1) === view.getUint8(at - 1 + shift)
    ) at--;
    if (!isWorthCopying(view, Math.max(at, covered), to, minimum)) return false;
    // It replaces the chance matches that were taken while it was not yet found.
    while (copies.length > 0 && copies.at(-1)!.at >= at) copies.pop();
    const last = copies.at(-1);
    if (last) at = Math.max(at, last.at + last.length);
    copies.push({ at, source: at + shift, length: to - at, base });
    [covered, step] = [to, shift];
    return true;
  }

  let step = bases[0].start - target.start;
  const lastWindow = view.byteLength - WINDOW;
  for (let at = covered; at + WINDOW <= end;) {
    const word = view.getInt32(at, true);
    const hashed = slots[hashAt(view, at) >>> slotShift];
    const isTaken = (hashed >= 0 && view.getInt32(hashed, true) === word &&
      take(at, hashed, MIN_MATCH)) ||
      (at % WINDOW === 0 && at >= covered && at + step <= lastWindow &&
        view.getInt32(at + step, true) === word &&
        take(at, at + step, LONG_MATCH));
    // The window that tells the true place may begin just before a match ends.
    at = isTaken ? Math.max(at + 1, covered - WINDOW + 1) : at + 1;
  }
  return copies;
}

function pushVarint(bytes: number[], value: number): void {
  for (; value >= 128; value >>>= 7) bytes.push(value & 127 | 128);
  bytes.push(value);
}

/** @param copies In order, and only from `bases`. */
function writeDelta(
  memory: Uint8Array,
  target: Extent,
  copies: Copy[],
  bases: Extent[],
): Uint8Array {
  const cursors = Int32Array.from(bases, ({ start }) => start);
  const instructions: number[] = [];
  let [covered, literalSize] = [target.start, target.size];
  for (const { at, source, length, base } of copies) {
    const number = bases.indexOf(base);
    const step = source - cursors[number];
    pushVarint(instructions, at - covered);
    pushVarint(instructions, length);
    pushVarint(instructions, number);
    pushVarint(instructions, step << 1 ^ step >> 31);
    cursors[number] = source + length;
    covered = at + length;
    literalSize -= length;
  }
  const head: number[] = [];
  pushVarint(head, instructions.length);
  let filled = head.length + instructions.length;
  const bytes = new Uint8Array(filled + literalSize);
  bytes.set(head);
  bytes.set(instructions, head.length);
  covered = target.start;
  for (const { at, length } of copies) {
    while (covered < at) bytes[filled++] = memory[covered++];
    covered += length;
  }
  bytes.set(memory.subarray(covered, target.start + target.size), filled);
  return bytes;
}

function bytesFrom(base: Extent, copies: Copy[]): number {
  return copies.reduce(
    (sum, copy) => copy.base === base ? sum + copy.length : sum,
    0,
  );
}

/** The target as a delta against some of the candidates, or `undefined` unless they have at least half of it. */
export function encodeDelta(
  memory: Uint8Array,
  target: Extent,
  candidates: Extent[],
): Delta | undefined {
  const view = new DataView(memory.buffer, memory.byteOffset, memory.length);
  const found = findCopies(view, target, candidates);
  const minGain = Math.min(MIN_GAIN, target.size / 4);
  const copied = candidates.map((base, i) => {
    const gain = candidates.indexOf(base) === i ? bytesFrom(base, found) : 0;
    return gain < minGain ? 0 : gain;
  });
  if (copied.reduce((sum, gain) => sum + gain) < target.size / 2) {
    return undefined;
  }
  const bases = candidates.filter((_, i) => copied[i] > 0);
  const copies = found.filter(({ base }) => bases.includes(base));
  return { bytes: writeDelta(memory, target, copies, bases), copied };
}
