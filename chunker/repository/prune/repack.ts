/**
 * Rewriting and deleting packfiles. `leases/conflicts.ts` has the argument for the
 * lease; this adds one rule. A packfile is deleted only after every index that
 * names it, and an index only after another has all that must stay of it. So at
 * each moment, whatever an index offers to a pack is there.
 * @module
 */

import { free } from "../../../internal/buffers.ts";
import { gather } from "../../../internal/bytes.ts";
import { isDiskFull } from "../../../internal/errors.ts";
import { compress, decompress } from "../../zstd/load.ts";
import { deleteAll, type Lease } from "../leases/lease.ts";
import { ignoreDamage } from "../objects/records.ts";
import {
  type IndexedPackfile,
  type Location,
  rowOf,
} from "../index/indexed_packfile.ts";
import { damageKey } from "../index/damage_log.ts";
import { type LoadedIndex, writeIndexes } from "../index/index_files.ts";
import type { PackedStore } from "../objects/context.ts";
import { packfileKey } from "../packfile/packfile.ts";
import type { Plaintext } from "../read/packfile_ranges.ts";
import type { PackfileReader } from "../read/packfile_reader.ts";
import { PackfileWriter } from "../write/packfile_writer.ts";
import type { RepackPlan, Usage } from "./repack_plan.ts";

/** Small indexes are merged once there are more than this many. */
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

  /** Writes again the indexes that are small or name a packfile that goes. Each batch gets its own, whose keys it returns. */
  async #replaceIndexes(): Promise<string[][]> {
    const { batches, unused } = this.plan;
    const { keys, kept } = this.#outdatedIndexes();
    const changes = batches.length + unused.length + this.index.unindexed.size;
    if (changes === 0 && keys.length <= SPARE_INDEXES) return [];
    const write = async (): Promise<string[][]> => {
      await this.#index(kept);
      const ofBatches: string[][] = [];
      for (const batch of batches) ofBatches.push(await this.#index(batch));
      return ofBatches;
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

  /** The indexes to replace, and the packfiles that stay and are in no other. The others keep their tables together, as paging needs. */
  #outdatedIndexes(): { keys: string[]; kept: Usage[] } {
    const kept = new Map(
      this.plan.kept.map((usage) => [usage.packfile.name, usage]),
    );
    const keys: string[] = [];
    for (const key of this.index.keys) {
      const { isSmall, packfiles } = this.index.contents.get(key)!;
      const stays = !isSmall && packfiles.every((name) => kept.has(name));
      if (!stays) keys.push(key);
      else for (const name of packfiles) kept.delete(name);
    }
    return { keys, kept: [...kept.values()] };
  }

  async #index(usages: Usage[]): Promise<string[]> {
    const tables = usages.map(({ packfile }) => packfile);
    const written = await writeIndexes(
      this.context.records,
      tables,
      this.signal,
    );
    return written.map(({ key }) => key);
  }

  async #delete(usages: Usage[]): Promise<void> {
    const { context: { objects }, lease } = this;
    const packfiles = usages.map(({ packfile }) => packfile);
    await deleteAll(
      objects,
      packfiles.map(({ name }) => packfileKey(name)),
      lease,
    );
    const damaged = packfiles.filter(({ damage }) => damage);
    await deleteAll(objects, damaged.map(damageKey), lease);
  }

  /** Copies the chunks that stay into new, indexed packfiles. It gives the packfiles whose chunks could all be copied. */
  async #copyLiveChunks(batch: Usage[]): Promise<Usage[]> {
    const { context, signal } = this;
    const writer = new PackfileWriter(context, { signal });
    const copied: Usage[] = [];
    try {
      for (const usage of batch) {
        const { packfile } = usage;
        const key = packfileKey(packfile.name);
        if (await this.#copyFrom(packfile, writer)) copied.push(usage);
        else context.warn(`${key} is damaged, so it was kept`);
      }
      await writer.finish();
    } finally {
      await writer.settle();
    }
    return copied;
  }

  /** Copies all of a packfile's live chunks, or none. They are checked first, since new parity would vouch for their damage. */
  async #copyFrom(
    packfile: IndexedPackfile,
    writer: PackfileWriter,
  ): Promise<boolean> {
    const { context: { objects }, reader, signal, index: { chunks }, plan } =
      this;
    const key = packfileKey(packfile.name);
    const healed = await objects.heal(key, signal);
    const bytes = healed?.bytes ??
      await objects.get(key, { signal }).catch(ignoreDamage);
    const live = chunks.locationsIn(packfile).filter(({ entry }) =>
      plan.live[entry]
    );
    // Checking a delta means fetching its bases, which parity saves us from.
    const checksDeltas = objects.isOn && !healed?.isWhole;
    const toCheck = live.filter(({ depth }) => depth === 0 || checksDeltas);
    const copy = async (): Promise<boolean> => {
      const failed = await reader.check(chunks, toCheck, signal);
      return failed.length === 0 && this.#copy(live, writer);
    };
    return bytes ? reader.ranges.holding(packfile.name, bytes, copy) : copy();
  }

  async #copy(locations: Location[], writer: PackfileWriter): Promise<boolean> {
    const { reader, signal, index: { chunks } } = this;
    const { packfile, frame: last } = locations.at(-1)!;
    const plain = await reader.ranges
      .plaintext(packfile, 0, last.offset + last.length, signal)
      .catch(ignoreDamage);
    if (!plain) return false;
    const frames: [Uint8Array, Location[]][] = [];
    for (const inside of byFrame(locations)) {
      const frame = await frameOf(plain, inside);
      if (!frame) {
        const badFrames = new Set([inside[0].frame.offset]);
        await reader.damage.add(chunks, packfile, {
          badFrames,
          isChecked: false,
        });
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
    const last = groups.at(-1);
    if (last?.[0].frame.entry === location.frame.entry) last.push(location);
    else groups.push([location]);
  }
  return groups;
}

/** The frame of these chunks, without its other chunks; or `undefined` if the frame is damaged. */
async function frameOf(
  plain: Plaintext,
  inside: Location[],
): Promise<Uint8Array | undefined> {
  const { offset, length, size } = inside[0].frame;
  if (!plain.has(offset, offset + length)) return undefined;
  const frame = plain.bytes.subarray(offset, offset + length);
  const keptSize = inside.reduce((sum, chunk) => sum + chunk.length, 0);
  if (keptSize === size) return frame;
  const content = await decompress(frame, size);
  if (!content) return undefined;
  const parts = inside.map(({ start, length }) =>
    content.subarray(start, start + length)
  );
  return compress(gather(parts));
}
