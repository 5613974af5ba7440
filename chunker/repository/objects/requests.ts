/**
 * How much is asked of a store at once. On a remote, a small request is nearly all waiting.
 * @module
 */

import { checkInteger } from "../../../internal/checks.ts";
import type { ChunkStore } from "../../stores/store.ts";

const REQUESTS_AT_ONCE = 32;

/** How many small requests an operation keeps in flight. */
export function requestsAtOnce(store: ChunkStore): number {
  return checkInteger(
    "requestsAtOnce",
    store.requestsAtOnce ?? REQUESTS_AT_ONCE,
    1,
    1024,
  );
}

/** Bounds on the work that is done together. */
export interface WaveLimits<T> {
  count: number;
  /** The most that a wave may weigh, unless it has only one item. */
  weight: number;
  weigh(item: T): number;
}

/** Groups items in their order, so that many small ones go together and a large one goes alone. */
export async function* inWaves<T>(
  items: Iterable<T> | AsyncIterable<T>,
  limits: WaveLimits<T>,
): AsyncGenerator<T[]> {
  let wave: T[] = [];
  let weight = 0;
  for await (const item of items) {
    const ownWeight = limits.weigh(item);
    if (wave.length > 0 && weight + ownWeight > limits.weight) {
      yield wave;
      [wave, weight] = [[], 0];
    }
    wave.push(item);
    weight += ownWeight;
    // Taking the next item may start requests and take memory, so a full wave goes first.
    if (wave.length === limits.count || weight >= limits.weight) {
      yield wave;
      [wave, weight] = [[], 0];
    }
  }
  if (wave.length > 0) yield wave;
}
