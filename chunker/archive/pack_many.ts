/**
 * Packing many small files, a group at a time. A group has one lease, and its
 * chunks go to the store as one stream, so they share packfiles and an index.
 * @module
 */

import type { Buffer } from "node:buffer";
import { mapInOrder } from "../../internal/async.ts";
import { checkTransfer, describe } from "../../internal/checks.ts";
import { openSource } from "../../internal/io/source.ts";
import { checkOptions } from "../../internal/options.ts";
import { withWorkers } from "../../internal/workers/pool.ts";
import { ChunkList } from "../chunk_list.ts";
import { splitInput } from "../chunking/chunks.ts";
import type { Chunking } from "../chunking/rules.ts";
import type { PackedFile } from "../manifest.ts";
import { checkMetadata } from "../metadata.ts";
import {
  type ChunkSink,
  type PackedRepository,
  requestsAtOnce,
  type StagedFile,
} from "../repository/mod.ts";
import { checkNotLiveDatabase } from "../sqlite.ts";
import { checkCount, modeField } from "../transfer/split.ts";
import { baseOf, parseVersion } from "../versions.ts";
import { WholeHash } from "../whole_hash.ts";
import type { ArchiveContext } from "./context.ts";
import { EntryQueue } from "./entry_queue.ts";
import { Expectation } from "./expect.ts";
import { checkNewName } from "./name.ts";
import {
  checkCompression,
  checkHidesNothing,
  checkMayBeEmpty,
  checkMayReplace,
  nameTaken,
  noteLoss,
  restsOnDamage,
  warnOfLookalike,
} from "./pack.ts";
import { findPrevious, orderForNow } from "./previous.ts";
import type { PackEntry, PackManyOptions } from "./types.ts";

const OPTIONS = [
  "overwrite",
  "allowEmpty",
  "maxBytes",
  "compression",
  "onFile",
  "onWait",
  "signal",
];

/** A group's files wait in memory for their manifests, and its lease keeps prunes off. So it waits only so long for more entries. */
const GROUP = { files: 2048, chunks: 65_536, milliseconds: 5000 };
/** From this many files on, listing the store is faster than looking up each. */
const WORTH_A_LISTING = 256;
const CONCURRENCY = 8;

function inputOf(name: string): string {
  return `The input for ${describe(name)}`;
}

/** An entry that is being read. Its chunks follow once they are saved. */
interface Member {
  entry: PackEntry;
  chunks: ChunkList;
  /** How many chunks it has so far. */
  count: number;
  /** Present once it has been read to its end. */
  content?: StagedFile["content"];
}

class Group {
  /** By their names, in order. */
  readonly #members = new Map<string, Member>();
  /** The member of each chunk that is on its way. */
  readonly #owners: Member[] = [];
  #stopInput: ((error: unknown) => void) | undefined;

  constructor(
    private readonly context: ArchiveContext,
    private readonly repository: PackedRepository,
    private readonly queue: EntryQueue,
    private readonly options: PackManyOptions,
  ) {}

  async pack(): Promise<PackedFile[]> {
    const { repository, queue, options } = this;
    const { compression, overwrite = false, onWait, signal } = options;
    await noteLoss(repository, this.context.warn, signal);
    const pack = repository.startPack({ compression, previous: undefined });
    const stage = async (): Promise<StagedFile[]> => {
      let staged: StagedFile[] = [];
      try {
        await this.#save(pack);
        staged = await this.#admitted();
        return staged;
      } finally {
        if (staged.length < this.#members.size) await pack.giveUp();
      }
    };
    const files = await repository.commit(
      { pack, stage, overwrite, onWait },
      signal,
    );
    // Another pack may have taken a name since it was looked up.
    const taken = [...this.#members.keys()][files.indexOf(undefined)];
    if (taken) queue.failure = { error: nameTaken(taken) };
    if (pack.restsOnDamage) throw restsOnDamage("Some file");
    const stored = files.filter((file) => file !== undefined);
    for (const file of stored) options.onFile?.(file);
    return stored;
  }

  async #save(sink: ChunkSink): Promise<void> {
    const { signal } = this.options;
    const members = this.#members;
    const chunking = await sink.chunking(undefined, signal);
    const stream = {
      reusesBuffers: true,
      [Symbol.asyncIterator]: () => this.#chunksOfAll(chunking),
    };
    const saved = sink.save(stream, {
      concurrency: CONCURRENCY,
      saved: {
        *[Symbol.iterator]() {
          for (const { chunks } of members.values()) yield* chunks;
        },
      },
      repair: false,
      signal,
      onFailure: (error) => this.#stopInput?.(error),
    });
    const all = withWorkers(saved, 0, ({ chunk }) => chunk.size);
    for await (const { chunk, fingerprint } of all) {
      this.#owners.shift()!.chunks.push(chunk, fingerprint);
    }
  }

  /** An entry that fails only ends the stream, so that those before it are stored. */
  async *#chunksOfAll(
    chunking: Chunking,
  ): AsyncGenerator<Buffer<ArrayBuffer>, void> {
    const { queue, options: { signal } } = this;
    const members = this.#members;
    let count = 0;
    let timer: ReturnType<typeof setTimeout> | undefined;
    const deadline = new Promise<void>((resolve) => {
      timer = setTimeout(resolve, GROUP.milliseconds);
    });
    try {
      while (members.size < GROUP.files && count < GROUP.chunks) {
        const entry = await queue.peek(signal, deadline);
        // A name that comes again, or a version of it, must find the first file in the store.
        if (
          !entry || members.has(entry.name) || members.has(baseOf(entry.name))
        ) return;
        queue.shift();
        const member = { entry, chunks: new ChunkList(), count: 0 };
        members.set(entry.name, member);
        yield* this.#chunksOf(member, chunking);
        count += member.count;
      }
    } catch (error) {
      signal?.throwIfAborted();
      queue.failure = { error };
    } finally {
      clearTimeout(timer);
    }
  }

  async *#chunksOf(
    member: Member,
    chunking: Chunking,
  ): AsyncGenerator<Buffer<ArrayBuffer>, void> {
    const { name, source, metadata, expect } = member.entry;
    const input = await openSource(source, { signal: this.options.signal });
    this.#stopInput = input.stop;
    try {
      checkNewName(name);
      const checkedMetadata = checkMetadata(metadata);
      const expectation = new Expectation(
        { ...this.options, expect },
        inputOf(name),
      );
      if (input.path) await checkNotLiveDatabase(input.path);
      const whole = new WholeHash(input.size);
      let size = 0;
      const chunks = splitInput(expectation.limit(input), chunking);
      for await (const chunk of whole.over(chunks)) {
        member.count++;
        checkCount(member.count);
        size += chunk.length;
        this.#owners.push(member);
        yield chunk;
      }
      const { checksum } = whole;
      expectation.check({ size, checksum });
      member.content = {
        version: 1,
        size,
        checksum,
        chunking,
        chunks: member.chunks,
        ...modeField(input.mode),
        metadata: checkedMetadata,
      };
    } finally {
      await input.close();
    }
  }

  /** The members up to the first that may not be stored. */
  async #admitted(): Promise<StagedFile[]> {
    const complete = [...this.#members.values()].filter(({ content }) =>
      content
    );
    const limit = requestsAtOnce(this.context.access.store);
    const names = complete.map(({ entry }) => entry.name);
    const unused = names.length >= WORTH_A_LISTING
      ? await this.repository.catalog.unused(names, this.options.signal)
      : undefined;
    const staged: StagedFile[] = [];
    try {
      const all = mapInOrder(
        complete,
        limit,
        (member) =>
          this.#admit(member, unused?.has(member.entry.name) ?? false),
      );
      for await (const file of all) staged.push(file);
    } catch (error) {
      this.queue.failure = { error };
    }
    return staged;
  }

  async #admit(
    { entry: { name, expect }, content }: Member,
    isUnused: boolean,
  ): Promise<StagedFile> {
    const { repository, options, context: { warn } } = this;
    const { catalog } = repository;
    const { signal, overwrite = false } = options;
    if (!overwrite) await checkHidesNothing(repository, name, signal);
    await warnOfLookalike(repository, name, warn, signal);
    const created = new Date().toISOString();
    const isTaken = !isUnused && await catalog.has(name, signal);
    if (isTaken) checkMayReplace(repository, name, overwrite);
    const previous = isUnused
      ? undefined
      : await findPrevious(catalog, name, false, undefined, signal);
    if (content!.size === 0) {
      const losesData = isTaken && previous!.latest?.file.size !== 0;
      checkMayBeEmpty({ ...options, expect }, losesData, inputOf(name));
    }
    const order = previous && !parseVersion(name)
      ? await orderForNow(catalog, previous, created, warn, signal)
      : undefined;
    return {
      content: content!,
      namings: [{ name, created }],
      order,
      isAlone: false,
    };
  }
}

export async function packMany(
  context: ArchiveContext,
  entries: Iterable<PackEntry> | AsyncIterable<PackEntry>,
  options: PackManyOptions,
): Promise<PackedFile[]> {
  const queue = new EntryQueue(entries);
  const files: PackedFile[] = [];
  try {
    checkOptions(options, OPTIONS);
    checkTransfer(options);
    checkCompression(options.compression);
    while (await queue.peek(options.signal)) {
      const repository = await context.openToAdd(options.signal);
      files.push(
        ...await new Group(context, repository, queue, options).pack(),
      );
    }
  } finally {
    queue.close();
  }
  if (queue.failure) throw queue.failure.error;
  return files;
}
