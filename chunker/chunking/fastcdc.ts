/**
 * Content-defined chunking, with the same boundaries as the Rust crate `fastcdc` (`v2020`).
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { MIB } from "../../internal/bytes.ts";
import type { Input } from "../../internal/io/source.ts";
import { GEAR_SCAN_WASM } from "./gear_scan.generated.ts";
import { type ContentChunking, growthAt, largestChunk } from "./rules.ts";

/** Mask `n` has `n` bits set, so it matches once in 2^n bytes. The list starts at 5. */
// deno-fmt-ignore
const MASKS = [
  0x1804110n, 0x1803110n, 0x18035100n, 0x1800035300n, 0x19000353000n,
  0x590003530000n, 0xd90003530000n, 0xd90103530000n, 0xd90303530000n,
  0xd90313530000n, 0xd90f03530000n, 0xd90303537000n, 0xd90703537000n,
  0xd90707537000n, 0xd91707537000n, 0xd91747537000n, 0xd91767537000n,
  0xd93767537000n, 0xd93777537000n, 0xd93777577000n, 0xdb3777577000n,
];
const FIRST_MASK = 5;
const TABLE_SIZE = 256 * 8;
const PAGE_SIZE = 64 * 1024;

type Scan = (
  at: number,
  end: number,
  mask: bigint,
  hash: bigint,
) => [number, bigint];

interface Scanner {
  scan: Scan;
  /** The gear table, and then the data. */
  bytes: Buffer<ArrayBuffer>;
  seed: bigint;
}

let compiled: WebAssembly.Module | undefined;
let gear: bigint[] | undefined;
/** Making a scanner takes longer than cutting a small file. */
let spare: WeakRef<Scanner> | undefined;

/** Entry `b` is the first eight bytes of the MD5 of 64 bytes that all equal `b`. */
function gearTable(): bigint[] {
  return gear ??= Array.from(
    { length: 256 },
    (_, b) =>
      createHash("md5").update(Buffer.alloc(64, b)).digest().readBigUInt64BE(),
  );
}

/** A scanner with room for `capacity` bytes after the table. */
function takeScanner(capacity: number, seed: bigint): Scanner {
  const last = spare?.deref();
  spare = undefined;
  const fits = last?.seed === seed &&
    last.bytes.length >= TABLE_SIZE + capacity;
  if (fits) return last;
  const memory = new WebAssembly.Memory({
    initial: Math.ceil((TABLE_SIZE + capacity) / PAGE_SIZE),
  });
  const bytes = Buffer.from(memory.buffer as ArrayBuffer);
  gearTable().forEach((entry, b) =>
    bytes.writeBigUInt64LE(entry ^ seed, 8 * b)
  );
  compiled ??= new WebAssembly.Module(Buffer.from(GEAR_SCAN_WASM, "hex"));
  const { exports } = new WebAssembly.Instance(compiled, { env: { memory } });
  return { scan: exports.scan as Scan, bytes, seed };
}

/** Yields the chunks in reused buffers. Blocks must be at most 1 MiB. */
export async function* contentDefinedChunks(
  input: Input,
  rules: ContentChunking,
): AsyncGenerator<Buffer<ArrayBuffer>> {
  const { normalization = 1, seed = 0n } = rules;
  const scanner = takeScanner(largestChunk(rules) + MIB, BigInt(seed));
  const { scan, bytes } = scanner;
  let { min, avg, max } = rules;
  let offset = 0;
  // The input that is in no chunk yet, how much of it is scanned, and the hash by then.
  let start = TABLE_SIZE;
  let end = TABLE_SIZE;
  let scanned = 0;
  let hash = 0n;

  /** Scans on until `length` bytes are done, as far as those are there, and tells whether it has stopped at a boundary. */
  function scanTo(length: number, bits: number): boolean {
    const limit = start + even(Math.min(length, end - start));
    const from = start + Math.max(scanned, even(min));
    if (from >= limit) return false;
    const [stop, last] = scan(from, limit, MASKS[bits - FIRST_MASK], hash);
    scanned = stop - start;
    hash = last;
    return stop < limit;
  }

  /** The size of the next chunk, or 0 until more input shows that. */
  function nextSize(): number {
    const bits = Math.round(Math.log2(avg));
    const isFound = scanTo(avg, bits + normalization) ||
      scanTo(max, bits - normalization);
    if (isFound) return scanned;
    return end - start >= max ? max : 0;
  }

  function take(size: number): Buffer<ArrayBuffer> {
    const chunk = bytes.subarray(start, start + size);
    start += size;
    offset += size;
    scanned = 0;
    hash = 0n;
    const growth = growthAt(rules, offset);
    min = rules.min * growth;
    avg = rules.avg * growth;
    max = rules.max * growth;
    return chunk;
  }

  for await (const block of input.blocks) {
    // Staying at the start of the memory keeps the data in the processor's cache.
    if (end > TABLE_SIZE + max) {
      bytes.copyWithin(TABLE_SIZE, start, end);
      end -= start - TABLE_SIZE;
      start = TABLE_SIZE;
    }
    end += block.copy(bytes, end);
    for (let size = nextSize(); size > 0; size = nextSize()) yield take(size);
  }
  if (start < end) yield take(end - start);
  spare = new WeakRef(scanner);
}

/** The reference scans two bytes at a time, so its limits are even. */
function even(length: number): number {
  return length & ~1;
}
