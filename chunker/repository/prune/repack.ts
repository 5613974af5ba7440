/**
 * Rewriting and deleting packfiles. `archive/prune.ts` has the argument for the
 * lease; this adds one rule. A packfile is deleted only after every index that
 * names it, and an index only after another has all that must stay of it. So at
 * each moment, whatever an index offers to a pack is there.
 * @module
 */

import { free } from "../../../internal/buffers.ts";
import { gather } from "../../../internal/bytes.ts";
import { isDiskFull } from "../../../internal/errors.ts";
import { DAMAGE } from "../../stores/layout.ts";
import { compress, decompress } from "../../zstd/load.ts";
import { deleteAll, type Lease } from "../leases/lease.ts";
import { ignoreDamage } from "../objects/records.ts";
import { type Location, rowOf } from "../index/chunk_index.ts";
import {
  indexSize,
  type LoadedIndex,
  sizeInIndex,
  writeIndexes,
} from "../index/index_files.ts";
import type { PackedStore } from "../objects/context.ts";
import { packfileKey } from "../packfile/packfile.ts";
import type { Plaintext } from "../read/packfile_ranges.ts";
import type { PackfileReader } from "../read/packfile_reader.ts";
import { PackfileWriter } from "../write/packfile_writer.ts";
import type { RepackPlan, Usage } from "./repack_plan.ts";

/** Small indexes are merged once there are this many more than needed. */
const SPARE_INDEXES = 8;

const TOO_FULL =
  "The disk is too full to rewrite the packfiles that are partly unused: free 20 MiB, and prune again";

function explainFullDisk(cause: unknown): never {
  throw isDiskFull(cause) ? new Error(TOO_FULL, { cause }) : cause;
}

export class Repack {
  constructor(
    private readonly context: PackedStore,
    private readonly reader: PackfileReader,
    private readonly index: LoadedIndex,
    private readonly plan: RepackPlan,
    private readonly lease: Lease,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Carries out the plan, as far as the disk has room. It gives the packfiles that it has rewritten. */
  async run(): Promise<Usage[]> {
    const { context: { store, warn }, plan, lease } = this;
    const batchIndexes = await this.#replaceIndexes();
    await this.#delete(plan.unused);
    const rewritten: Usage[] = [];
    try {
      for (const [i, batch] of plan.batches.entries()) {
        const copied = await this.#copyLiveChunks(batch);
        await this.#index(batch.filter((usage) => !copied.includes(usage)));
        await deleteAll(store, batchIndexes[i], lease);
        await this.#delete(copied);
        rewritten.push(...copied);
      }
    } catch (error) {
      const hasFreed = plan.unused.length + rewritten.length > 0;
      if (!isDiskFull(error) || !hasFreed) explainFullDisk(error);
      warn(TOO_FULL);
    }
    return rewritten;
  }

  /** Merges the indexes, leaving out the unused packfiles. Each batch gets its own, whose keys it returns. */
  async #replaceIndexes(): Promise<string[][]> {
    const { chunks, keys, unindexed } = this.index;
    const { kept, batches, unused } = this.plan;
    const size = chunks.packfiles.reduce(
      (sum, table) => sum + sizeInIndex(table),
      0,
    );
    const isTidy =
      keys.length <= 2 * size / indexSize(this.context) + SPARE_INDEXES;
    if (isTidy && batches.length + unused.length + unindexed.size === 0) {
      return [];
    }
    const write = async (): Promise<string[][]> => {
      const written: string[][] = [];
      for (const usages of [kept, ...batches]) {
        written.push(await this.#index(usages));
      }
      return written.slice(1);
    };
    const batchIndexes = await write().catch(async (error) => {
      if (!isDiskFull(error)) throw error;
      // The one exception to the rule. It is safe because a pack does not count on a packfile that the listing lacks.
      await this.#delete(unused);
      return write();
    }).catch(explainFullDisk);
    await deleteAll(this.context.store, keys, this.lease);
    return batchIndexes;
  }

  #index(usages: Usage[]): Promise<string[]> {
    const tables = usages.map(({ packfile }) => packfile);
    return writeIndexes(this.context, tables, this.signal);
  }

  async #delete(usages: Usage[]): Promise<void> {
    const { context: { objects: store }, lease } = this;
    const packfiles = usages.map(({ packfile }) => packfile);
    await deleteAll(
      store,
      packfiles.map(({ name }) => packfileKey(name)),
      lease,
    );
    const damaged = packfiles.filter(({ badFrames }) => badFrames);
    await deleteAll(
      store,
      damaged.map(({ name }) => `${DAMAGE}/${name}`),
      lease,
    );
  }

  /** Copies the chunks that stay into new, indexed packfiles. It gives the packfiles that had all of theirs. */
  async #copyLiveChunks(batch: Usage[]): Promise<Usage[]> {
    const { context, reader, signal, index: { chunks }, plan: { live } } = this;
    const writer = new PackfileWriter(context, { signal });
    const copied: Usage[] = [];
    try {
      for (const usage of batch) {
        const { packfile } = usage;
        const locations = chunks.locationsIn(packfile)
          .filter(({ entry }) => live[entry]);
        const copy = (): Promise<boolean> => this.#copy(locations, writer);
        if (await reader.ranges.holding(packfile.name, signal, copy)) {
          copied.push(usage);
        } else {context.warn(
            `${packfileKey(packfile.name)} is damaged, so it was kept`,
          );}
      }
      await writer.finish();
    } finally {
      await writer.settle();
    }
    return copied;
  }

  /** Copies all of these chunks from their packfile, or none. */
  async #copy(locations: Location[], writer: PackfileWriter): Promise<boolean> {
    const { reader, signal, index: { chunks } } = this;
    // Checking a delta would mean fetching its bases. Its packfile's parity has vouched for it.
    const whole = locations.filter(({ depth }) => depth === 0);
    if ((await reader.check(chunks, whole, signal)).length > 0) return false;
    const [{ packfile }, { frame: last }] = [locations[0], locations.at(-1)!];
    const plain = await reader.ranges
      .plaintext(packfile, 0, last.offset + last.length, signal)
      .catch(ignoreDamage);
    if (!plain) return false;
    const frames: [Uint8Array, Location[]][] = [];
    for (const inside of byFrame(locations)) {
      const frame = await frameOf(plain, inside);
      if (!frame) {
        await reader.damage.add(chunks, packfile, [inside[0].frame.offset]);
        return false;
      }
      frames.push([frame, inside]);
    }
    for (const [frame, inside] of frames) {
      await writer.add(frame, inside.map(rowOf));
    }
    free(plain.bytes);
    return true;
  }
}

function byFrame(locations: Location[]): Location[][] {
  const groups: Location[][] = [];
  for (const location of locations) {
    if (groups.at(-1)?.[0].frame.entry === location.frame.entry) {
      groups.at(-1)!.push(location);
    } else groups.push([location]);
  }
  return groups;
}

/** A frame with just these chunks of the one that they are in, or `undefined` if that is damaged. */
async function frameOf(
  plain: Plaintext,
  inside: Location[],
): Promise<Uint8Array | undefined> {
  const { offset, length, size } = inside[0].frame;
  if (!plain.has(offset, offset + length)) return undefined;
  const frame = plain.bytes.subarray(offset, offset + length);
  if (inside.reduce((sum, { length }) => sum + length, 0) === size) {
    return frame;
  }
  const content = await decompress(frame, size);
  return content &&
    compress(
      gather(
        inside.map(({ start, length }) =>
          content.subarray(start, start + length)
        ),
      ),
    );
}
