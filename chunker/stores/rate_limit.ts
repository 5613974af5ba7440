/**
 * Limits on how fast a store is written and read.
 * @module
 */

import { sleep } from "../../internal/async.ts";
import { checkInteger } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import { isLeaseKey } from "./layout.ts";
import type { ChunkStore, PutOptions, StoreOptions } from "./store.ts";

/** Options for {@linkcode limitRate}, in bytes a second. Each is at least 1,000, and defaults to no limit. */
export interface RateLimits {
  /** The limit on what is written to the store. */
  upload?: number;
  /** The limit on what is read from it. */
  download?: number;
}

/** Short enough that many transfers at once each keep their connection alive. */
const SLICES_PER_SECOND = 50;
/** The milliseconds of idleness that are made up for, so that late timers and gaps between objects cost no speed. */
const CATCH_UP = 500;

/** Hands out time in turns to the transfers in one direction. */
class Pacer {
  readonly #rate: number;
  /** When all bytes so far will have had their time. */
  #busyUntil: number | undefined;

  constructor(rate: number) {
    this.#rate = rate;
  }

  async #wait(bytes: number, signal?: AbortSignal): Promise<void> {
    const now = performance.now();
    const start = Math.max(this.#busyUntil ?? now, now - CATCH_UP);
    this.#busyUntil = start + bytes / this.#rate * 1000;
    if (this.#busyUntil > now) await sleep(this.#busyUntil - now, signal);
  }

  /** Makes a call with `pace`, and then waits out the bytes that the store moved without it. */
  async run<T>(
    options: StoreOptions | undefined,
    call: (options: StoreOptions) => Promise<T>,
    sizeOf: (result: T) => number,
  ): Promise<T> {
    const sliceSize = Math.ceil(this.#rate / SLICES_PER_SECOND);
    const wait = (bytes: number): Promise<void> =>
      this.#wait(bytes, options?.signal);
    let paced = 0;
    async function* pace(bytes: Uint8Array): AsyncGenerator<Uint8Array> {
      for (let offset = 0; offset < bytes.length; offset += sliceSize) {
        const slice = bytes.subarray(offset, offset + sliceSize);
        await wait(slice.length);
        paced += slice.length;
        yield slice;
      }
    }
    const result = await call({ ...options, pace });
    // The call has taken effect, so a signal only ends the wait.
    const unpaced = sizeOf(result) - paced;
    if (unpaced > 0) await wait(unpaced).catch(() => {});
    return result;
  }
}

function pacerFor(name: string, rate: number | undefined): Pacer | undefined {
  if (rate === undefined) return undefined;
  return new Pacer(checkInteger(name, rate, 1000));
}

/**
 * The same store, written and read no faster than this. All calls share each
 * limit, except those about leases, which must not be late.
 *
 * @example
 * ```ts
 * import { limitRate, MemoryStore, openArchive } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const store = limitRate(new MemoryStore(), { upload: 2_000_000 });
 * const archive = await openArchive(store);
 * assert.equal((await archive.pack(new Uint8Array(9), "zeros")).size, 9);
 * ```
 */
export function limitRate<Store extends ChunkStore>(
  store: Store,
  limits: RateLimits = {},
): Store {
  checkOptions(limits, ["upload", "download"]);
  if (typeof store?.get !== "function" || store.secrecy) {
    throw new TypeError(
      "limitRate takes a store, such as a DirectoryStore, before any encryption",
    );
  }
  const upload = pacerFor("upload", limits.upload);
  const download = pacerFor("download", limits.download);
  if (!upload && !download) return store;

  const read = (
    key: string,
    options: StoreOptions | undefined,
    call: (options?: StoreOptions) => Promise<Uint8Array | null>,
  ): Promise<Uint8Array | null> =>
    download && !isLeaseKey(key)
      ? download.run(options, call, (bytes) => bytes?.length ?? 0)
      : call(options);
  const limited: Partial<ChunkStore> = {
    get: (key, options) => read(key, options, (paced) => store.get(key, paced)),
    getRange: (key, offset, length, options) =>
      read(
        key,
        options,
        (paced) => store.getRange!(key, offset, length, paced),
      ),
    put(key, bytes, options): Promise<void> {
      const call = (paced?: PutOptions): Promise<void> =>
        store.put(key, bytes, paced);
      return upload && !isLeaseKey(key)
        ? upload.run(options, call, () => bytes.length)
        : call(options);
    },
  };
  // A proxy has just the optional methods that the store has.
  return new Proxy(store, {
    get(_, name): unknown {
      const member = Reflect.get(store, name);
      if (typeof member !== "function") return member;
      return Object.hasOwn(limited, name)
        ? Reflect.get(limited, name)
        : member.bind(store);
    },
  });
}
