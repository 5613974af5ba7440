/**
 * Reading a chunk that is stored as a delta against others, which may be deltas too.
 *
 * A chain is folded on the way: each range is followed down to the bytes that it
 * stands for, which are copied once. No base is ever built, so the memory needed
 * is that of the deltas themselves. docs/formats.md has the bytes of a delta.
 * @module
 */

/** A copy is never shorter, which bounds the memory for a delta's instructions. */
export const MIN_COPY = 16;

/** A chunk's stored form, somewhere in one buffer with all that it rests on. */
export interface Stored {
  start: number;
  length: number;
  /** Of the chunk itself. */
  size: number;
  /** Present for a delta. One that could not be had is `undefined`. They must not form a cycle. */
  bases?: (Stored | undefined)[];
  /** Once parsed, three numbers for each piece: where it ends, its base or -1, and where it starts in that base or in the buffer. */
  pieces?: number[];
}

/** Gives all chunks one shape, which keeps the decoder from being compiled again and again. */
export function storedAt(
  start: number,
  length: number,
  size: number,
  bases?: Stored["bases"],
): Stored {
  return { start, length, size, bases, pieces: undefined };
}

export class MalformedDelta extends Error {}
export class MissingBase extends Error {}

const LITERAL = -1;

function parse(
  memory: Uint8Array,
  { start, length, size, bases }: Stored,
): number[] {
  const end = start + length;
  let at = start;
  function varint(): number {
    let value = 0;
    for (let shift = 0; shift < 28 && at < end; shift += 7) {
      const byte = memory[at++];
      value |= (byte & 127) << shift;
      if (byte < 128) return value;
    }
    throw new MalformedDelta("a number is cut short, or too large");
  }
  const instructionsSize = varint();
  const instructionsEnd = at + instructionsSize;
  const cursors = new Array<number>(bases!.length).fill(0);
  const pieces: number[] = [];
  let [literals, done] = [instructionsEnd, 0];
  while (at < instructionsEnd) {
    const literalLength = varint();
    const copyLength = varint();
    const base = varint();
    const step = varint();
    const offset = cursors[base] + (step & 1 ? ~(step >>> 1) : step >>> 1);
    cursors[base] = offset + copyLength;
    const isInside = offset >= 0 &&
      cursors[base] <= (bases![base]?.size ?? Infinity);
    if (!isInside || copyLength < MIN_COPY) {
      throw new MalformedDelta("a copy is too short, or outside its base");
    }
    if (literalLength > 0) {
      pieces.push(done += literalLength, LITERAL, literals);
    }
    pieces.push(done += copyLength, base, offset);
    literals += literalLength;
    if (done > size) break;
  }
  if (
    at !== instructionsEnd || literals > end || done + end - literals !== size
  ) {
    throw new MalformedDelta("its pieces do not add up to its chunk");
  }
  if (literals < end) pieces.push(size, LITERAL, literals);
  return pieces;
}

/**
 * Copies the bytes of a chunk from the offset `from` up to `to`, to the place `output` in the same buffer.
 * @throws {MalformedDelta} If a delta that the range rests on makes no sense.
 * @throws {MissingBase} If the range rests on a base that could not be had.
 */
export function copyRange(
  memory: Uint8Array,
  chunk: Stored | undefined,
  from: number,
  to: number,
  output: number,
): void {
  if (!chunk) throw new MissingBase();
  if (!chunk.bases) {
    memory.copyWithin(output, chunk.start + from, chunk.start + to);
    return;
  }
  const pieces = chunk.pieces ??= parse(memory, chunk);
  let low = 0;
  for (let high = pieces.length / 3 - 1; low < high;) {
    const middle = (low + high) >>> 1;
    if (pieces[3 * middle] > from) high = middle;
    else low = middle + 1;
  }
  for (let i = 3 * low; from < to; i += 3) {
    const length = Math.min(pieces[i], to) - from;
    const source = pieces[i + 2] + from - (i > 0 ? pieces[i - 3] : 0);
    if (pieces[i + 1] === LITERAL) {
      memory.copyWithin(output, source, source + length);
    } else {
      copyRange(
        memory,
        chunk.bases[pieces[i + 1]],
        source,
        source + length,
        output,
      );
    }
    from += length;
    output += length;
  }
}
