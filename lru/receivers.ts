/**
 * Keeps a memoized method's results apart for each receiver: the `this` of a call.
 * @module
 */

import { COMPOSITE, encode } from "./argument_key.ts";
import type { Engine, KeyVariants } from "./engine.ts";
import { identityOf } from "./hash.ts";
import { KeyMap } from "./key_map.ts";

const ARROW = /^(\(|(async\s+)?[\w$]+\s*=>)/;
/** A method named `async` starts like this too, but is not an async function. */
const ASYNC_ARROW = /^async\s*\(/;
const NATIVE = /^function[^(]*\(\)\s*\{\s*\[native code\]\s*\}$/;

/** Whether `fn` was declared `async`. Other functions may return promises too. */
export const isAsyncFunction = (fn: CallableFunction): boolean =>
  Reflect.get(fn, Symbol.toStringTag) === "AsyncFunction";

/** Whether `fn` is an arrow or a bound function, which cannot see its receiver. In doubt, false. */
export function hasFixedThis(fn: CallableFunction): boolean {
  const source = Function.prototype.toString.call(fn);
  if (NATIVE.test(source)) return /^bound /.test(fn.name);
  return ASYNC_ARROW.test(source) ? isAsyncFunction(fn) : ARROW.test(source);
}

/** Tells receivers apart as `encode` does, but builds no text for the usual ones. */
function idOf(receiver: unknown): string | number {
  if (receiver === undefined) return "undefined";
  const isObject = typeof receiver === "object" && receiver !== null;
  return isObject ? identityOf(receiver) : encode(receiver);
}

const compoundKey = (receiver: string, call: string): string =>
  `${COMPOSITE}:${receiver}:${call}`;

/**
 * Chooses the cache keys of each receiver. The first receiver has the calls' own
 * keys, so that a function with one receiver has an ordinary cache. The others
 * have compound keys. It keeps no receiver alive.
 */
export class Receivers<V> implements KeyVariants<unknown> {
  private first: string | number | undefined = undefined;
  /** The encoded receivers that have a compound key, by the encoded key of the call. */
  private readonly byCall = new KeyMap<string, Set<string>>();
  /** The same pairs as a list, some of which have left the cache since. */
  private pairs: { receiver: string; call: string }[] = [];

  constructor(private readonly engine: Engine<unknown, V>) {}

  /** The key under which the result of a call on `receiver` is cached. */
  keyFor(receiver: unknown, callKey: unknown): unknown {
    const id = idOf(receiver);
    if (receiver !== undefined) this.engine.hasReceivers = true;
    this.first ??= id;
    if (id === this.first) return callKey;
    return compoundKey(encode(receiver), encode(callKey));
  }

  /** Notes a result that is about to be stored or loaded. */
  add(receiver: unknown, callKey: unknown): void {
    if (idOf(receiver) === this.first) return;
    const { size, loads } = this.engine;
    if (this.pairs.length > 2 * (size + (loads?.size ?? 0)) + 16) this.prune();
    this.addPair(encode(receiver), encode(callKey));
    this.engine.trackVariants(this);
  }

  /** The compound keys that the other receivers may have for a call. */
  variantsOf(callKey: unknown): string[] {
    const call = encode(callKey);
    const receivers = [...this.byCall.get(call) ?? []];
    return receivers.map((receiver) => compoundKey(receiver, call));
  }

  private addPair(receiver: string, call: string): void {
    const receivers = this.byCall.get(call) ?? new Set();
    if (receivers.has(receiver)) return;
    receivers.add(receiver);
    this.byCall.set(call, receivers);
    this.pairs.push({ receiver, call });
  }

  private prune(): void {
    const { engine, pairs } = this;
    this.byCall.clear();
    this.pairs = [];
    for (const { receiver, call } of pairs) {
      const key = compoundKey(receiver, call);
      if (engine.find(key) || engine.loads?.get(key)) {
        this.addPair(receiver, call);
      }
    }
  }
}
