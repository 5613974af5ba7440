/** The delta's encoder and decoder, beside a plain reading of docs/formats.md. */

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import fc from "fast-check";
import {
  copyRange,
  MalformedDelta,
  MissingBase,
  type Stored,
} from "../../chunker/delta/decode.ts";
import { encodeDelta } from "../../chunker/delta/encode.ts";
import { sampleSize, seed, seededBytes } from "../support/data.ts";
import { dump } from "../support/dumps.ts";

function applyPlainly(delta: Uint8Array, bases: Buffer[]) {
  let at = 0;
  const varint = (): number =>
    delta[at] < 128 ? delta[at++] : delta[at++] - 128 + 128 * varint();
  const end = varint() + at;
  const [parts, cursors] = [[], bases.map(() => 0)] as [Uint8Array[], number[]];
  let literals = end;
  while (at < end) {
    parts.push(delta.subarray(literals, literals += varint()));
    const [length, base, step] = [varint(), varint(), varint()];
    cursors[base] += step % 2 ? -(step + 1) / 2 : step / 2;
    parts.push(bases[base].subarray(cursors[base], cursors[base] += length));
  }
  return Buffer.concat([...parts, delta.subarray(literals)]);
}

/** One buffer, as the decoder wants it. */
class Memory {
  bytes = Buffer.alloc(1 << 20);
  filled = 0;

  add(
    content: Uint8Array,
    size = content.length,
    bases?: Stored["bases"],
  ): Stored {
    this.bytes.set(content, this.filled);
    return {
      start: (this.filled += content.length) - content.length,
      length: content.length,
      size,
      bases,
    };
  }

  read(chunk: Stored, from = 0, to = chunk.size) {
    copyRange(this.bytes, chunk, from, to, this.filled);
    return this.bytes.subarray(this.filled, this.filled + to - from);
  }
}

const edits = fc.array(
  fc.tuple(fc.nat(), fc.nat(300), fc.nat(300), fc.boolean()),
  { maxLength: 8 },
);
function edited(bytes: Buffer, how: [number, number, number, boolean][]) {
  for (const [place, removed, added, isMove] of how) {
    const at = place % bytes.length;
    const inserted = isMove
      ? bytes.subarray(7 * added, 8 * added)
      : seededBytes(added, place);
    bytes = Buffer.concat([
      bytes.subarray(0, at),
      inserted,
      bytes.subarray(at + removed),
    ]);
  }
  return bytes;
}
const padded = Buffer.from(
  Array.from({ length: 200 }, (_, i) => `${31_000 + i}\t1\t0\t`.padEnd(96))
    .join("\n"),
);
const starts = [dump(300), seededBytes(20_000), padded, Buffer.alloc(20_000)];

test("any range of any chain of deltas reads as its chunk", () => {
  let deltas = 0;
  fc.assert(
    fc.property(
      fc.constantFrom(...starts),
      fc.array(edits, { maxLength: 12 }),
      fc.nat(),
      fc.nat(),
      (content, nights, a, b) => {
        const memory = new Memory();
        let chunk = memory.add(content);
        for (const night of nights) {
          const next = edited(content, night);
          const unrelated = memory.add(seededBytes(999, "unrelated"));
          const delta = encodeDelta(memory.bytes, memory.add(next), [
            memory.add(content),
            unrelated,
          ]);
          if (delta) {
            assert.deepEqual([
              applyPlainly(delta.bytes, [content]),
              delta.copied[1],
              deltas++ >= 0,
            ], [next, 0, true]);
          }
          chunk = delta
            ? memory.add(delta.bytes, next.length, [chunk])
            : memory.add(next);
          content = next;
        }
        const [from, to] = [a % content.length, b % content.length].sort((
          x,
          y,
        ) => x - y);
        assert.deepEqual(memory.read(chunk), content);
        assert.deepEqual(
          memory.read(chunk, from, to),
          content.subarray(from, to),
        );
      },
    ),
    { seed, numRuns: sampleSize(200) },
  );
  assert.ok(deltas > 100);
});

test("a row that is taken out of a padded table costs a few bytes", () => {
  const memory = new Memory();
  const next = Buffer.concat([
    padded.subarray(0, 50 * 97),
    padded.subarray(51 * 97),
  ]);
  assert.ok(
    encodeDelta(memory.bytes, memory.add(next), [memory.add(padded)])!.bytes
      .length < 20,
  );
});

test("a candidate that is offered twice is one base", () => {
  const memory = new Memory();
  const base = memory.add(padded);
  assert.deepEqual(
    encodeDelta(memory.bytes, memory.add(padded), [base, base])!.copied,
    [padded.length, 0],
  );
});

test("a mutated delta is refused, or stays within its bases and its size", () => {
  const [base, next] = [
    starts[0],
    edited(starts[0], [[500, 9, 40, false], [9000, 200, 99, true]]),
  ];
  const memory = new Memory();
  const stored = memory.add(base);
  const good = encodeDelta(memory.bytes, memory.add(next), [stored])!.bytes;
  const { filled } = memory;
  const mutations = fc.array(fc.tuple(fc.nat(24), fc.nat(255)), {
    minLength: 1,
    maxLength: 4,
  });
  const mutated = fc.tuple(mutations, fc.nat(good.length + 99)).map(
    ([changes, length]) => {
      const copy = good.slice(0, length);
      for (const [at, value] of changes) copy[at] = value;
      return copy;
    },
  );
  fc.assert(
    fc.property(
      fc.oneof(mutated, fc.uint8Array({ maxLength: 40 })),
      (delta) => {
        memory.filled = filled;
        const chunk = memory.add(delta, next.length, [stored]);
        const after = memory.filled + next.length;
        memory.bytes.fill(7, after, after + 99);
        try {
          assert.deepEqual(memory.read(chunk), applyPlainly(delta, [base]));
        } catch (error) {
          assert.ok(error instanceof MalformedDelta, error as Error);
        }
        assert.deepEqual(
          memory.bytes.subarray(after, after + 99),
          Buffer.alloc(99, 7),
        );
      },
    ),
    { seed, numRuns: sampleSize(8000) },
  );
});

test("a base that cannot be had fails only the ranges that rest on it", () => {
  const memory = new Memory();
  const [first, second] = [seededBytes(2000, 1), seededBytes(2000, 2)];
  const bases = [memory.add(first), memory.add(second)];
  const { bytes } = encodeDelta(
    memory.bytes,
    memory.add(Buffer.concat([first, second])),
    bases,
  )!;
  const chunk = memory.add(bytes, 4000, [bases[0], undefined]);
  assert.deepEqual(memory.read(chunk, 0, 2000), first);
  assert.throws(() => memory.read(chunk), MissingBase);
});
