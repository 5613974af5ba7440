/**
 * Keeps a memoized method's results apart for each `this`.
 * @module
 */

import { COMPOSITE, encode } from "./argument_key.ts";
import type { Engine } from "./engine.ts";
import { KeyMap } from "./key_map.ts";

const ARROW_FUNCTION = /^(\(|(async\s*)?(\([^)]*\)|[\w$]+)\s*=>)/;

const sourceOf = (fn: unknown): string => Function.prototype.toString.call(fn);

/**
 * Whether results may differ by receiver in a way that the key does not show.
 * Only the source can tell, and any doubt keeps the receivers apart.
 */
export function needsReceivers(fn: unknown, keyOf: unknown): boolean {
  if (ARROW_FUNCTION.test(sourceOf(fn))) return false;
  const keySource = sourceOf(keyOf);
  return ARROW_FUNCTION.test(keySource) || !/\bthis\b/.test(keySource);
}

const keyFor = (receiver: string, call: string): string =>
  `${COMPOSITE}:${receiver}:${call}`;

/** The key under which the result of a call on `receiver` is cached. */
export function keyOnReceiver(receiver: unknown, key: unknown): string {
  return keyFor(encode(receiver), encode(key));
}

/** Finds every receiver's result of a call by the call's own key. It holds only text. */
export class ReceiverIndex<V> {
  /** The encoded receivers, by the encoded key of the call. */
  private readonly receivers = new KeyMap<string, Set<string>>();
  /** The same pairs as a list, some of which have left the cache since. */
  private pairs: { receiver: string; call: string }[] = [];

  constructor(private readonly engine: Engine<unknown, V>) {}

  /** Notes a result that is about to be stored or loaded. */
  add(receiver: unknown, key: unknown): void {
    const { size, loads } = this.engine;
    if (this.pairs.length > 2 * (size + (loads?.size ?? 0)) + 16) this.prune();
    this.addPair(encode(receiver), encode(key));
  }

  /** Removes every receiver's result for `key`, and tells whether there was one. */
  delete(key: unknown): boolean {
    if (this.pairs.length === 0) return false;
    const call = encode(key);
    let found = false;
    // A copy, since `onEvict` may call the method again.
    for (const receiver of [...this.receivers.get(call) ?? []]) {
      if (this.engine.take(keyFor(receiver, call))) found = true;
    }
    return found;
  }

  private addPair(receiver: string, call: string): void {
    const receivers = this.receivers.get(call) ?? new Set();
    if (receivers.has(receiver)) return;
    receivers.add(receiver);
    this.receivers.set(call, receivers);
    this.pairs.push({ receiver, call });
  }

  private prune(): void {
    const { engine, pairs } = this;
    this.receivers.clear();
    this.pairs = [];
    for (const { receiver, call } of pairs) {
      const key = keyFor(receiver, call);
      if (engine.find(key) || engine.loads?.get(key)) {
        this.addPair(receiver, call);
      }
    }
  }
}
