/**
 * The accesses that the caches are measured on, and their keys.
 * @module
 */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import path from "node:path";
import type { TRACES } from "../traces.ts";

export type Key = number | string;

export const ACCESSES = 200_000;

/** A name, a capacity, and the ids to access. */
export type Work = [string, number, (scratch: string) => Int32Array];

function xorshift(state: number): () => number {
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

/** Spreads ranks over 30 bits, as ids are in practice. */
export function generate(
  length: number,
  rankAt: (i: number) => number,
): Int32Array {
  const trace = new Int32Array(length);
  for (let i = 0; i < length; i++) {
    trace[i] = Math.imul(rankAt(i), 0x9e3779b1) & 0x3fffffff;
  }
  return trace;
}

function synthetic(
  name: string,
  capacity: number,
  rankAt: (i: number) => number,
): Work {
  const length = Math.max(ACCESSES, 4 * capacity);
  return [name, capacity, () => generate(length, rankAt)];
}

function recorded(name: typeof TRACES[number], capacity: number): Work {
  return [name, capacity, (scratch) => {
    const bytes = fs.readFileSync(path.join(scratch, name));
    return new Int32Array(new Uint8Array(bytes).buffer);
  }];
}

export const RECORDED = [
  recorded("web12", 1000),
  recorded("orm-night", 1000),
  recorded("orm-night", 10_000),
  recorded("multi2", 500),
];
const random = xorshift(1);
export const SYNTHETIC = [
  // For exponent 1, the rank is the universe to a uniform power.
  synthetic("Zipf", 100_000, () => Math.floor(1e7 ** random())),
  synthetic("Hits only", 1000, () => Math.floor(random() * 1000)),
  synthetic("Evictions only", 1000, (i) => i % 4000),
];

export const ONE_KEY_EACH: Work = [
  "One key",
  100,
  () => generate(10_000, (i) => i),
];

/** Keys made beforehand. Decoding makes each string flat, like one that was received. */
function strings(format: (id: number) => string): (ids: Int32Array) => Key[] {
  return (ids) => {
    const made = new Map<number, string>();
    return Array.from(ids, (id) => {
      if (!made.has(id)) made.set(id, Buffer.from(format(id)).toString());
      return made.get(id)!;
    });
  };
}

export const KEYS = {
  Integer: (ids: Int32Array): Key[] => Array.from(ids),
  String: strings((id) => `user:${id}`),
  URL: strings((id) => `https://shop.example/api/v2/products/${id}?lang=en`),
};
