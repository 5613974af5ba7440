/**
 * A store that also keeps the manifests, under names.
 * @module
 */

import { once } from "../../internal/async.ts";
import { describe } from "../../internal/checks.ts";
import { withSource } from "../../internal/io/source.ts";
import { checkOptions } from "../../internal/options.ts";
import type { RandomAccess, Source } from "../../internal/types.ts";
import { UnknownNameError } from "../errors.ts";
import {
  type Compact,
  type NamedManifest,
  type PackedFile,
  plainManifest,
  summaryOf,
} from "../manifest.ts";
import {
  asPacked,
  type PruneResult,
  repair,
  type RepairResult,
  type Repository,
} from "../repository/mod.ts";
import type { ChunkStore } from "../stores/store.ts";
import { JOIN_OPTIONS, joinFrom, readFrom } from "../transfer/join.ts";
import type { OpenChunksOptions } from "../transfer/open.ts";
import { TRANSFER_OPTIONS } from "../transfer/options.ts";
import { rangesOf } from "../transfer/ranges.ts";
import type { ReadCache } from "../transfer/stored_file.ts";
import { withCommandOutput } from "./command.ts";
import { type ArchiveContext, infoOf, signalOf } from "./context.ts";
import { copy } from "./copy.ts";
import { forget } from "./forget.ts";
import { type ArchiveKeys, archiveKeys } from "./keys.ts";
import { findDated, findEntry } from "./find.ts";
import { listAll, listVersions } from "./listing.ts";
import { checkName } from "./name.ts";
import { OpenFiles } from "./open_files.ts";
import { pack } from "./pack.ts";
import { packMany } from "./pack_many.ts";
import { remove } from "./remove.ts";
import type { RetentionPolicy } from "./retention.ts";
import type {
  ArchiveInfo,
  CopyOptions,
  CopyResult,
  ForgetOptions,
  ForgetResult,
  ListFilesOptions,
  Listing,
  PackCommandOptions,
  PackEntry,
  PackManyOptions,
  PackOptions,
  PackResult,
  PruneOptions,
  ReadOptions,
  SignalOptions,
  UnpackOptions,
  UnpackResult,
  VerifiedFile,
  VerifyOptions,
} from "./types.ts";
import { verify } from "./verify.ts";

/** The parsers of headers would slow the start of every program that serves nothing. */
const loadHttp = once(() => import("./respond.ts"));

/** For `initArchive` and the other functions that work on an archive. */
export let contextOf: (archive: Archive) => ArchiveContext;

/**
 * Files under names in a store, which any number of machines may share. It is
 * what the `stowage` command runs, and {@linkcode openArchive} gives one. A name is any
 * text of up to 1,024 bytes. Where a name is read, it means the newest file or version of that name.
 *
 * @example Two versions share their chunks
 * ```ts
 * import { MemoryStore, openArchive } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const archive = await openArchive(new MemoryStore());
 * await archive.pack(new Uint8Array(1000), "monday");
 * const { newBytes } = await archive.pack(new Uint8Array(1000), "tuesday");
 * assert.equal(newBytes, 0);
 * await archive.remove("monday");
 * assert.equal((await archive.prune()).keptChunks, 1);
 * ```
 */
export class Archive {
  /** Where the chunks and manifests are. */
  readonly store: ChunkStore;
  /** Who can read it. */
  readonly keys: ArchiveKeys;
  readonly #context: ArchiveContext;
  readonly #openFiles: OpenFiles;

  static {
    contextOf = (archive) => {
      if (archive instanceof Archive) return archive.#context;
      throw new TypeError("This needs an Archive, as openArchive gives");
    };
  }

  /**
   * Only `openArchive` calls this. The class is exported as a type alone.
   * @ignore
   */
  constructor(context: ArchiveContext, cache: ReadCache) {
    this.store = context.access.store;
    this.keys = archiveKeys(context);
    this.#context = context;
    this.#openFiles = new OpenFiles(context, cache);
  }

  /**
   * Stores the chunks that are missing, and the manifest last. It waits for a running prune.
   * @throws {AlreadyExistsError} If the name is taken and `overwrite` is not set.
   */
  pack(
    source: Source,
    name: string,
    options: PackOptions = {},
  ): Promise<PackResult> {
    return withSource(
      source,
      { signal: options.signal },
      (input) => pack(this.#context, input, name, options),
    );
  }

  /**
   * Packs many small files into shared packfiles, far faster than one by one, but without deltas.
   * It stops at the first entry that fails, and stores those before it.
   */
  packMany(
    entries: Iterable<PackEntry> | AsyncIterable<PackEntry>,
    options: PackManyOptions = {},
  ): Promise<PackedFile[]> {
    return packMany(this.#context, entries, options);
  }

  /**
   * Runs a program without a shell and packs its output, but only if it then
   * exits with 0, or a code in `allowExit`. It shares this process's stdin and stderr, and is ended if the pack fails.
   * @param command The program and its arguments, such as `["pg_dump", "shop"]`.
   * @throws {CommandFailedError} If it cannot start, or ends in any other way.
   * @throws {EmptyInputError} If it prints nothing and `allowEmpty` is not set.
   */
  packCommand(
    command: readonly string[],
    name: string,
    options: PackCommandOptions = {},
  ): Promise<PackResult> {
    const { allowExit = [], ...packing } = options;
    const allowEmpty = options.allowEmpty ?? false;
    return withCommandOutput(
      command,
      allowExit,
      this.#context.warn,
      (output) => this.pack(output, name, { ...packing, allowEmpty }),
    );
  }

  /** The store's format, and whether it is encrypted. */
  async info(options: SignalOptions = {}): Promise<ArchiveInfo> {
    const signal = signalOf(options);
    return infoOf(await this.#context.openToList(signal));
  }

  /** The bytes that the archive takes in its store, or `undefined` if the store has no `listSizes`. */
  async storedBytes(
    options: SignalOptions = {},
  ): Promise<number | undefined> {
    const signal = signalOf(options);
    return (await this.#context.openToList(signal)).storedBytes(signal);
  }

  /** The manifest of a packed file. Throws `UnknownNameError` if there is none. */
  async manifest(
    name: string,
    options: SignalOptions = {},
  ): Promise<NamedManifest> {
    const signal = signalOf(options);
    return plainManifest<NamedManifest>(
      (await this.#find(name, signal)).manifest,
    );
  }

  /** Writes a packed file as {@linkcode joinFile} does, but replaces a file only with `overwrite`. */
  async unpack(
    name: string,
    target: string,
    options: UnpackOptions = {},
  ): Promise<UnpackResult> {
    checkOptions(options, [...JOIN_OPTIONS, "keepGoing"]);
    const { repository, manifest } = await this.#find(name, options.signal);
    const lost = options.keepGoing ? [] : undefined;
    await joinFrom(repository, manifest, target, {
      ...options,
      overwrite: options.overwrite ?? false,
    }, lost);
    return {
      ...summaryOf(manifest),
      ...lost && { damagedRanges: rangesOf(manifest.chunks, lost) },
    };
  }

  /** Yields a packed file's content in order, each piece checked before it is given out. */
  async *read(
    name: string,
    options: ReadOptions = {},
  ): AsyncGenerator<Uint8Array<ArrayBuffer>, void> {
    checkOptions(options, [...TRANSFER_OPTIONS, "onDamage"]);
    const { repository, manifest } = await this.#find(name, options.signal);
    const lost = options.onDamage && [];
    yield* readFrom(repository, manifest, options, { lost });
    if (lost?.length) options.onDamage!(rangesOf(manifest.chunks, lost));
  }

  /** Opens a packed file for reads at any position. */
  async open(
    name: string,
    options: OpenChunksOptions = {},
  ): Promise<RandomAccess> {
    return (await this.#openFiles.open(name, options)).content;
  }

  /**
   * Answers a GET or HEAD request with a packed file, by RFC 9110: with ranges, conditions, and 404 for an unknown name.
   * The type is `metadata.contentType`, and a page runs no script. Damage rejects the call, or fails the body.
   */
  async respond(request: Request, name: string): Promise<Response> {
    const { respond } = await loadHttp();
    return respond(this.#openFiles, request, name);
  }

  /** What {@linkcode list} says of the file that a name means, or `undefined` if there is none. */
  async stat(
    name: string,
    options: SignalOptions = {},
  ): Promise<PackedFile | undefined> {
    const signal = signalOf(options);
    checkName(name);
    const repository = await this.#context.openIfMade(signal);
    if (!repository) return undefined;
    try {
      const { warn } = this.#context;
      return (await findEntry(repository.catalog, name, warn, signal)).file;
    } catch (error) {
      if (!(error instanceof UnknownNameError)) throw error;
    }
  }

  /** The packed files. Names are hidden in a store, so it reads every manifest, also with a `prefix`. */
  async list(options: ListFilesOptions = {}): Promise<Listing> {
    checkOptions(options, ["prefix", "signal"]);
    const { prefix = "", signal } = options;
    if (typeof prefix !== "string") {
      throw new TypeError(`"prefix" must be text, got ${describe(prefix)}`);
    }
    const repository = await this.#context.openIfMade(signal);
    if (!repository) return { files: [], unreadable: [] };
    return listAll(repository.catalog, prefix, signal);
  }

  /** The versions of a name, oldest first. A name with a day, as in `shop@2026-12-11`, gives that day's newest. */
  async versions(
    name: string,
    options: SignalOptions = {},
  ): Promise<Listing> {
    const signal = signalOf(options);
    checkName(name);
    const catalog = (await this.#context.openIfMade(signal))?.catalog;
    if (!catalog) return { files: [], unreadable: [] };
    const dated = await findDated(catalog, name, this.#context.warn, signal);
    if (dated) return { files: [dated.file], unreadable: [] };
    const { versions, unreadable } = await listVersions(catalog, name, signal);
    return { files: versions.map(({ file }) => file), unreadable };
  }

  /** Checks the chunks of one file or of all, reading each chunk once. */
  verify(
    name?: string,
    options: VerifyOptions = {},
  ): Promise<Listing<VerifiedFile>> {
    return verify(this.#context, name, options);
  }

  /**
   * Removes the file of exactly that name, even if its manifest is damaged. Its chunks stay until a prune.
   * An unreadable manifest also goes by its `path`.
   */
  remove(name: string, options: SignalOptions = {}): Promise<void> {
    return remove(this.#context, name, options);
  }

  /**
   * Removes the versions of a name that the policy does not keep, and never the newest. Only whole and sound versions count as kept. Their chunks stay until a prune.
   * @throws {TypeError} If the policy has no rule.
   */
  forget(
    name: string,
    policy: RetentionPolicy,
    options: ForgetOptions = {},
  ): Promise<ForgetResult> {
    return forget(this.#context, name, policy, options);
  }

  /**
   * Deletes the chunks that no packed file needs. Those that nobody removed, such as an interrupted backup's, go after a week.
   * @throws {StoreBusyError} If a pack is running.
   * @throws {InvalidManifestError} Having deleted nothing, if any manifest is unreadable or lost.
   * @throws {MissingDataError} Having deleted nothing, if a file's data is not all there.
   */
  async prune(options: PruneOptions = {}): Promise<PruneResult> {
    checkOptions(options, ["dryRun", "without", "allowMissing", "signal"]);
    const { dryRun, without, allowMissing = false, signal } = options;
    if (await this.#context.awaitsFirstPack(signal)) {
      return { unusedChunks: 0, keptChunks: 0, freedBytes: 0, sparedBytes: 0 };
    }
    if (dryRun) {
      const repository = asPacked(await this.#context.openToRead(signal));
      return repository.planPrune({
        allowMissing,
        without: new Set(without),
        signal,
      });
    }
    if (without) throw new TypeError('"without" is only for a dry run');
    const repository = await this.#context.openToChange(signal);
    return repository.prune({ allowMissing, signal });
  }

  /**
   * Copies the files that `target` lacks, with their names and times, checking each on the way.
   * @throws {IncompleteCopyError} After copying all that it can, if some file could not be copied.
   */
  async copyTo(
    target: Archive,
    options: CopyOptions = {},
  ): Promise<CopyResult> {
    return await copy(this.#context, contextOf(target), options);
  }

  /** Writes damaged objects again from what the store holds: `stowage.json`, the index, packfiles that have lost no data, and all that parity can mend. Objects that lack parity get it. */
  async repair(options: SignalOptions = {}): Promise<RepairResult> {
    return await repair(this.#context.access, signalOf(options));
  }

  async #find(
    name: string,
    signal: AbortSignal | undefined,
  ): Promise<{ repository: Repository; manifest: Compact<NamedManifest> }> {
    const context = this.#context;
    const repository = await context.openToFind(name, signal);
    const entry = await findEntry(
      repository.catalog,
      name,
      context.warn,
      signal,
    );
    return { repository, manifest: await entry.manifest() };
  }
}
