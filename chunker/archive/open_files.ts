/**
 * The files that an archive reads by range. Their lists of chunks and their data share one cache.
 * @module
 */

import { abortable } from "../../internal/async.ts";
import type { Compact, NamedManifest, PackedFile } from "../manifest.ts";
import type { ChunkSource } from "../repository/mod.ts";
import type { RandomAccess } from "../../internal/types.ts";
import {
  cacheFor,
  type OpenChunksOptions,
  openStored,
} from "../transfer/open.ts";
import { type ReadCache, StoredFile } from "../transfer/stored_file.ts";
import type { ArchiveContext } from "./context.ts";
import { findEntry } from "./find.ts";
import { checkName } from "./name.ts";

/** A packed file as one lookup found it. */
interface Found {
  file: PackedFile;
  manifest: Compact<NamedManifest>;
  stored: StoredFile;
  /** The ids of its lists of chunks. */
  lists: string;
  isCurrent(): Promise<boolean>;
  byteLength: number;
}

export class OpenFiles {
  /** The store as it was last opened, which knows all files found so far. One for each file would have caches of its own. */
  #source: ChunkSource | undefined;

  constructor(
    private readonly context: ArchiveContext,
    private readonly cache: ReadCache,
  ) {}

  /** Throws `UnknownNameError` if the name means no file. */
  async open(
    name: string,
    options: OpenChunksOptions,
  ): Promise<{ file: PackedFile; content: RandomAccess }> {
    const { file, manifest, stored } = await this.#find(name, options.signal);
    const own = options.cacheBytes === undefined
      ? stored
      : this.#storedFile(manifest, cacheFor(options));
    return { file, content: openStored(own, manifest.chunking, options) };
  }

  async #find(name: string, signal: AbortSignal | undefined): Promise<Found> {
    const { context, cache } = this;
    // The key of a segment has no space.
    const key = `file ${checkName(name)}`;
    const known = cache.get(key) as Found | undefined;
    if (known && await abortable(known.isCurrent(), signal)) return known;

    const repository = await context.openToFind(name, signal);
    const { catalog } = repository;
    // Before the lookup, so that a change between the two is not missed.
    const isUnchanged = await catalog.watch(name, signal);
    const entry = await findEntry(catalog, name, context.warn, signal);
    this.#source = repository;
    const lists = `${entry.file.checksum} ${entry.lists}`;
    const same = known?.lists === lists ? known : undefined;
    const manifest = same?.manifest ?? await entry.manifest();
    const stored = same?.stored ?? this.#storedFile(manifest, cache);
    const found = {
      file: entry.file,
      manifest,
      stored,
      lists,
      isCurrent: entry.file.name === name ? inRounds(isUnchanged) : isNever,
      byteLength: stored.byteLength,
    };
    cache.set(key, found);
    return found;
  }

  #storedFile(
    { chunks }: Compact<NamedManifest>,
    cache: ReadCache,
  ): StoredFile {
    return new StoredFile(chunks, () => this.#source!, cache);
  }
}

function isNever(): Promise<boolean> {
  return Promise.resolve(false);
}

/** Lets the calls that arrive during one check share the next. That begins after each of them, so none gets a stale answer. */
function inRounds(check: () => Promise<boolean>): () => Promise<boolean> {
  let last: Promise<unknown> = Promise.resolve();
  let next: Promise<boolean> | undefined;
  return () => {
    if (next) return next;
    next = last.then(() => {
      next = undefined;
      return check();
    });
    last = next.catch(() => {});
    return next;
  };
}
