/**
 * Fetching the stored bytes that hold a range of a packfile's plaintext.
 *
 * This is where parity comes in: a packfile that has been healed is served from memory.
 * @module
 */

import { Buffer } from "node:buffer";
import {
  CHUNK_SIZE,
  ENCRYPTED_CHUNK_SIZE,
  payloadKey,
} from "../../../crypto/age/chunk_cipher.ts";
import { readEnvelope } from "../../../crypto/age/format.ts";
import { unlockFor } from "../../../crypto/age/keyring.ts";
import { TAG_SIZE } from "../../../crypto/age/primitives.ts";
import { DecryptionError } from "../../../crypto/errors.ts";
import { allocate, free } from "../../../internal/buffers.ts";
import { asBuffer, gather, MIB } from "../../../internal/bytes.ts";
import { withSource } from "../../../internal/io/source.ts";
import { LRUMap, LRUSizedMap } from "../../../lru/mod.ts";
import { SECTOR_SIZE } from "../../parity/code.ts";
import { MAX_OBJECT_SIZE } from "../../stores/layout.ts";
import { offers } from "../../stores/store.ts";
import { ignoreDamage } from "../objects/records.ts";
import type { FetchOptions } from "../types.ts";
import { type Decrypted, decryptSpan, type Span } from "../packfile/jobs.ts";
import { isOwnFolder, type PackedStore } from "../objects/context.ts";
import {
  damagedPackfile,
  MAX_HEADER_SIZE,
  type Packfile,
  packfileKey,
} from "../packfile/packfile.ts";

/** Stored bytes that hold a part of a packfile's plaintext. */
export interface Part extends Pick<Span, "age"> {
  bytes: Uint8Array;
  /** The offset in the plaintext at which the bytes start. */
  offset: number;
  /** Whether nothing else has a view of the bytes. */
  isOwn: boolean;
}

type Stored = Pick<Part, "bytes" | "isOwn">;

type RangeOptions = Pick<FetchOptions, "signal" | "readsAhead">;

/** A night's deltas take a few kilobytes for each batch of chunks, so they are fetched in blocks. */
const BLOCK_SIZES = { local: 2 * CHUNK_SIZE, remote: 8 * CHUNK_SIZE };
/** More than the longest chain has links. */
const MAX_BLOCKS = 128;

/** A decrypted range. */
export interface Plaintext {
  bytes: Buffer;
  /** Takes offsets in `bytes`. */
  has: Decrypted;
}

/** An encrypted packfile's payload key, and where its payload starts. */
interface Envelope {
  key: Uint8Array;
  /** The size of the packfile's age header and nonce. */
  start: number;
}

/** How much of a packfile's damage its parity has made up for. */
export type Healing = "all" | "some" | "none";

const ABSENT = Symbol();

export class PackfileRanges {
  readonly #envelopes = new LRUMap<string, Envelope>(1024);
  /** Whole packfiles: healed ones, ones that are held, and those from a store that has no ranges. */
  readonly #whole = new LRUSizedMap<string, Uint8Array>(96 * MIB, [], {
    // A packfile with a single huge chunk must fit too.
    sizeOf: ({ length }) => Math.min(length + 1, 64 * MIB),
  });
  readonly #blocks = new LRUMap<string, Plaintext>(16, [], {
    onEvict: (_, { bytes }) => free(bytes),
  });
  readonly #blockSize: number;
  readonly #healings = new LRUMap<string, Healing>(1024);
  /** How often a packfile has been healed. What was read before may read differently now. */
  healCount = 0;
  /** Sees every range that comes from the store, in whole sectors. */
  onFetch:
    | ((name: string, offset: number, bytes: Uint8Array) => void)
    | undefined;

  constructor(private readonly context: PackedStore) {
    this.#blockSize = BLOCK_SIZES[context.store.isRemote ? "remote" : "local"];
  }

  /** Makes room for the blocks of a read that goes on in this many places, each of which may be passing from one block to the next. */
  expectPlaces(count: number): void {
    const wanted = Math.min(2 * count, MAX_BLOCKS);
    if (wanted > this.#blocks.capacity) this.#blocks.resize(wanted);
  }

  /** The stored bytes for a range of the plaintext, or `null` if there is no such packfile. */
  async read(
    packfile: Packfile,
    from: number,
    to: number,
    options: RangeOptions,
  ): Promise<Part | null> {
    const { name, size, header } = packfile;
    const { signal, readsAhead } = options;
    if (
      readsAhead && to - from < 2 * this.#blockSize && !this.#whole.has(name)
    ) {
      const part = await this.#fromBlocks(packfile, from, to, signal)
        .catch(ignoreDamage);
      if (part) return part;
    }
    if (!this.context.keys) {
      const stored = await this.#stored(name, from, to, signal);
      return stored && { ...stored, offset: from };
    }
    const { key, start } = await this.#envelopes.getOrLoad(
      name,
      () => this.#openEnvelope(name, Buffer.from(header ?? "", "base64")),
    );
    const first = Math.floor(from / CHUNK_SIZE);
    const last = Math.ceil((size - start) / ENCRYPTED_CHUNK_SIZE) - 1;
    const offsetOf = (chunk: number): number =>
      Math.min(start + chunk * ENCRYPTED_CHUNK_SIZE, size);
    const end = offsetOf(Math.ceil(to / CHUNK_SIZE));
    const stored = await this.#stored(name, offsetOf(first), end, signal);
    return stored &&
      { ...stored, offset: first * CHUNK_SIZE, age: { key, first, last } };
  }

  /** Like {@linkcode read}, decrypted on this thread. */
  async plaintext(
    packfile: Packfile,
    from: number,
    to: number,
    signal?: AbortSignal,
  ): Promise<Plaintext | null> {
    const part = await this.read(packfile, from, to, { signal });
    if (!part) return null;
    // Decrypting works in place, so bytes that belong to a cache are copied.
    const bytes = part.isOwn ? asBuffer(part.bytes) : gather([part.bytes]);
    const lead = from - part.offset;
    const span = { start: 0, length: bytes.length, age: part.age };
    const has = await decryptSpan(bytes, span);
    return {
      bytes: bytes.subarray(lead, lead + to - from),
      has: (from, to) => has(lead + from, lead + to),
    };
  }

  /**
   * A packfile by its own header, with the size of its plaintext; or `null` if it has gone.
   * @param size `NaN` where the store does not tell it.
   */
  async open(
    name: string,
    size: number,
    signal?: AbortSignal,
  ): Promise<{ packfile: Packfile; end: number } | null> {
    const length = Number.isNaN(size) ? MAX_OBJECT_SIZE : MAX_HEADER_SIZE;
    const head = (await this.#stored(name, 0, length, signal))?.bytes;
    if (!head) return null;
    if (Number.isNaN(size)) size = head.length;
    if (!this.context.keys) return { packfile: { name, size }, end: size };
    const envelope = head.subarray(0, MAX_HEADER_SIZE);
    const { start } = await this.#openEnvelope(name, envelope);
    const header = asBuffer(head).toString("base64", 0, start);
    const tags = Math.ceil((size - start) / ENCRYPTED_CHUNK_SIZE) * TAG_SIZE;
    return { packfile: { name, size, header }, end: size - start - tags };
  }

  /** Reads the packfile with the help of its parity from now on, if that helps. */
  async heal(name: string, signal?: AbortSignal): Promise<Healing> {
    const known = this.#healings.get(name) ?? "none";
    const hasLeftCache = known !== "none" && !this.#whole.has(name);
    if (hasLeftCache) this.#healings.delete(name);
    return await this.#healings.getOrLoad(name, async () => {
      const healed = await this.context.objects.heal(packfileKey(name), signal);
      if (!healed?.wasDamaged) return "none";
      this.#whole.set(name, healed.bytes);
      this.healCount++;
      return healed.isWhole ? "all" : "some";
    });
  }

  /** Serves a packfile from these bytes while `use` runs. */
  async holding<T>(
    name: string,
    bytes: Uint8Array,
    use: () => Promise<T>,
  ): Promise<T> {
    this.#whole.set(name, bytes);
    try {
      return await use();
    } finally {
      this.#whole.delete(name);
    }
  }

  async #openEnvelope(name: string, head: Uint8Array): Promise<Envelope> {
    try {
      const { armored, header, nonce } = await withSource(
        head,
        {},
        ({ blocks }) => readEnvelope(blocks),
      );
      if (armored) throw new DecryptionError();
      const fileKey = await unlockFor(this.context.keys!.data)(header);
      return {
        key: payloadKey(fileKey, nonce),
        start: header.size + nonce.length,
      };
    } catch (error) {
      throw error instanceof DecryptionError
        ? damagedPackfile(name, "has a header that does not decrypt")
        : error;
    }
  }

  async #stored(
    name: string,
    from: number,
    to: number,
    signal: AbortSignal | undefined,
  ): Promise<Stored | null> {
    signal?.throwIfAborted();
    const { store } = this.context;
    if (offers(store, "getRange") && !this.#whole.has(name)) {
      const bytes = await this.#fetch(name, from, to, signal);
      return bytes && { bytes, isOwn: isOwnFolder(store) };
    }
    const whole = await loadInto(this.#whole, name, async () => {
      const bytes = await store.get(packfileKey(name), { signal });
      if (bytes) this.onFetch?.(name, 0, bytes);
      return bytes;
    });
    return whole && { bytes: whole.subarray(from, to), isOwn: false };
  }

  /** A range out of blocks that are decrypted once, or `undefined` if anything is amiss with them. */
  async #fromBlocks(
    packfile: Packfile,
    from: number,
    to: number,
    signal?: AbortSignal,
  ): Promise<Part | undefined> {
    const blockSize = this.#blockSize;
    const bytes = allocate(to - from);
    for (let at = from - from % blockSize; at < to; at += blockSize) {
      const block = await loadInto(
        this.#blocks,
        `${packfile.name} ${at}`,
        () => this.plaintext(packfile, at, at + blockSize, signal),
      );
      const start = Math.max(from - at, 0);
      const end = Math.min(to - at, blockSize);
      // The block may have been evicted, and so freed, since it arrived.
      if (!block?.has(start, end) || block.bytes.length < end) return undefined;
      bytes.set(block.bytes.subarray(start, end), at + start - from);
    }
    return { bytes, offset: from, isOwn: true };
  }

  async #fetch(
    name: string,
    from: number,
    to: number,
    signal?: AbortSignal,
  ): Promise<Uint8Array | null> {
    const unit = this.onFetch ? SECTOR_SIZE : 1;
    const start = from - from % unit;
    const end = Math.ceil(to / unit) * unit;
    const bytes = await this.context.store.getRange!(
      packfileKey(name),
      start,
      end - start,
      { signal },
    );
    if (bytes) this.onFetch?.(name, start, bytes);
    return bytes && bytes.subarray(from - start, to - start);
  }
}

/** `getOrLoad` for an object that may be absent. Its absence is not remembered. */
async function loadInto<T>(
  cache: Pick<LRUMap<string, T>, "getOrLoad">,
  key: string,
  load: () => Promise<T | null>,
): Promise<T | null> {
  try {
    return await cache.getOrLoad(key, async () => {
      const loaded = await load();
      if (loaded === null) throw ABSENT;
      return loaded;
    });
  } catch (error) {
    if (error === ABSENT) return null;
    throw error;
  }
}
