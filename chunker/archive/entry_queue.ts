/**
 * The entries of a `packMany`, one at a time.
 * @module
 */

import { abortable, inBackground } from "../../internal/async.ts";
import { describeType } from "../../internal/checks.ts";
import { isPath } from "../../internal/io/files.ts";
import { withSource } from "../../internal/io/source.ts";
import { holdErrors } from "../../internal/io/stream_reader.ts";
import { checkOptions } from "../../internal/options.ts";
import type { PackEntry } from "./types.ts";

export class EntryQueue {
  /** The first failure of an entry, after which no other is taken. */
  failure: { error: unknown } | undefined;
  readonly #iterator: Iterator<PackEntry> | AsyncIterator<PackEntry>;
  readonly #isArray: boolean;
  #next: Promise<IteratorResult<PackEntry>> | undefined;

  constructor(entries: Iterable<PackEntry> | AsyncIterable<PackEntry>) {
    this.#isArray = Array.isArray(entries);
    if (this.#isArray) {
      for (const entry of entries as PackEntry[]) holdErrors(entry?.source);
    }
    const all = Object(entries);
    this.#iterator = all[Symbol.asyncIterator]?.() ?? all[Symbol.iterator]?.();
    if (this.#iterator) return;
    throw new TypeError(
      `"entries" must be iterable, got ${describeType(entries)}`,
    );
  }

  /** The next entry, which stays the next until {@linkcode shift}. It is `undefined` at the end, and once `deadline` has come. */
  async peek(
    signal: AbortSignal | undefined,
    deadline?: Promise<void>,
  ): Promise<PackEntry | undefined> {
    if (this.failure) return undefined;
    this.#next ??= Promise.resolve(this.#iterator.next());
    const next = await abortable(
      deadline ? Promise.race([this.#next, deadline]) : this.#next,
      signal,
    );
    if (!next || next.done) return undefined;
    const entry = next.value;
    if (typeof entry !== "object" || entry === null) {
      throw new TypeError(
        `An entry must be an object with "name" and "source", got ${
          describeType(entry)
        }`,
      );
    }
    holdErrors(entry.source);
    checkOptions(entry, ["name", "source", "metadata", "expect"]);
    return entry;
  }

  shift(): void {
    this.#next = undefined;
  }

  /** Closes the sources that were given and not read. Nothing is awaited, since a generator that is stalled would never answer. */
  close(): void {
    if (this.#next) {
      inBackground(this.#next.then(({ value }) => discard(value)));
    }
    if (this.#isArray) {
      for (const entry of this.#iterator as IterableIterator<PackEntry>) {
        inBackground(discard(entry));
      }
    }
    inBackground(Promise.resolve(this.#iterator.return?.()));
  }
}

async function discard(entry: PackEntry): Promise<void> {
  const { source } = entry;
  if (!isPath(source)) await withSource(source, {}, () => Promise.resolve());
}
