/**
 * Storing a version's new chunks as deltas, and keeping their chains cheap to read.
 *
 * A chunk is a delta against the night before, for seven nights in a row. The
 * eighth skips back to the chunks that began that run, its anchors, and is an
 * anchor itself. So a year is about 50 deltas deep, and a prune can free the runs
 * of the forgotten nights. A chunk is stored whole again once its chain has
 * grown several times its own size.
 * @module
 */

import { allocateForJob, free } from "../../../internal/buffers.ts";
import { gather } from "../../../internal/bytes.ts";
import { runJob } from "../../../internal/workers/pool.ts";
import { ChunkFault, freeChunks } from "../../checks.ts";
import { type ChunkList, fingerprintOf } from "../../chunk_list.ts";
import { Aligner, type Fingerprinted } from "../../delta/align.ts";
import type { Extent } from "../../delta/encode.ts";
import { type ManifestChunk, sizeOfChunks } from "../../manifest.ts";
import { loadZstd } from "../../zstd/load.ts";
import type { Fetched } from "../types.ts";
import { loadOf } from "../index/chain_load.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import { type Location, rowOf } from "../index/indexed_packfile.ts";
import { encodeDeltas, roomForEncoding } from "../packfile/jobs.ts";
import { inGroups, MAX_READ_SIZE } from "../read/packfile_reader.ts";
import { planRead } from "../read/read_plan.ts";
import {
  type Chain,
  MAX_BASES,
  MAX_DELTA_SIZE,
  MAX_DEPTH,
  type Row,
} from "../packfile/table.ts";

const MAX_RUN = 7;
/** A chain that is over a year deep has longer runs, so that it takes over two years to reach `MAX_DEPTH`. */
const DEEP = 60;
const MAX_DEEP_RUN = 10;
/** In thousandths of a chunk's size. */
const MAX_LOAD = 4000;
const WHOLE: Chain = { depth: 0, run: 0, load: 0 };

/** Gives checked chunks, from wherever that is cheapest. */
export type ReadBases = (chunks: ManifestChunk[]) => Promise<Fetched[]>;

/** A new chunk in a batch's buffer, with the old chunks that it may be like. */
export interface Changed extends ManifestChunk, Extent {
  candidates: ManifestChunk[];
}

/** A chunk with the copies that its delta may rest on. */
interface Choice {
  chunk: Changed;
  bases: Location[];
  /** Whether the delta ends a run, and so rests on that run's anchors. */
  isAnchor: boolean;
  /** The loads that were measured, by their entries. They replace those in the rows. */
  loads: Map<number, number>;
}

export interface DeltaFrame {
  frame: Uint8Array;
  rows: Omit<Row, "frameLength">[];
}

/** The chunks from which the run of a delta began. An anchor or a whole chunk is its own anchor. */
export function anchorsOf(
  index: ChunkIndex,
  locations: Location[],
): Location[] {
  const anchors: Location[] = [];
  const seen = new Set<number>();
  function visit(location: Location | undefined): void {
    if (!location || seen.has(location.entry)) return;
    seen.add(location.entry);
    if (chainOf(location).run === 0) anchors.push(location);
    else for (const [base] of index.basesOf(location)) visit(base);
  }
  for (const location of locations) visit(location);
  return anchors;
}

function chainOf(location: Location): Chain {
  return rowOf(location).delta ?? WHOLE;
}

export class DeltaWriter {
  private constructor(
    private readonly index: ChunkIndex,
    private readonly previous: ChunkList,
    private readonly aligner: Aligner,
    private readonly readBases: ReadBases,
    private readonly level: number,
  ) {}

  static async create(
    index: ChunkIndex,
    previous: ChunkList,
    readBases: ReadBases,
    level: number,
  ): Promise<DeltaWriter> {
    // Given the list itself, `from` would first hold all its chunks as objects.
    const { length } = previous;
    const sizes = Uint32Array.from({ length }, (_, i) => previous.at(i)!.size);
    const fingerprints = Uint16Array.from(
      { length },
      (_, i) => previous.fingerprintAt(i),
    );
    if (fingerprints[0] === 0) {
      await readFingerprints(previous, fingerprints, readBases);
    }
    return new DeltaWriter(
      index,
      previous,
      new Aligner(sizes, fingerprints),
      readBases,
      level,
    );
  }

  /** This must be called for all chunks, in order. */
  candidatesFor(chunks: Fingerprinted[]): ManifestChunk[][] {
    return this.aligner.candidatesFor(chunks)
      .map((numbers) => numbers.map((number) => this.previous.at(number)!));
  }

  /** One frame with those of a batch's chunks for which a delta pays. */
  async encode(
    batch: Uint8Array,
    changed: Changed[],
  ): Promise<DeltaFrame | undefined> {
    const { index } = this;
    const choices = changed.map((chunk) => this.#chooseBases(chunk))
      .filter(({ bases }) => bases.length > 0);
    const allBases = choices.flatMap(({ bases }) => bases);
    const wanted = [
      ...new Map(allBases.map((base) => [base.entry, base])).values(),
    ];
    // This limit also bounds every later read of the new chunks.
    if (wanted.length === 0 || !planRead(index, wanted, MAX_READ_SIZE)) {
      return undefined;
    }
    const contents = await this.readBases(wanted.map(rowOf));

    // The job's buffer has room for encoding, then the bases, and then the new chunks.
    const chunks = choices.map(({ chunk }) => chunk);
    let filled = roomForEncoding(Math.max(...chunks.map(({ size }) => size)));
    const buffer = allocateForJob(
      filled + sizeOfChunks(wanted) + sizeOfChunks(chunks),
    );
    function append(bytes: Uint8Array): Extent {
      const extent = { start: filled, size: bytes.length };
      buffer.set(bytes, filled);
      filled += bytes.length;
      return extent;
    }
    const extents = new Map<number, Extent>();
    for (const [i, base] of wanted.entries()) {
      const content = contents[i];
      // The read may have found the base damaged, even where parity has made up for that.
      if (content instanceof ChunkFault || !index.isUsable(base)) continue;
      extents.set(base.entry, append(content));
    }
    freeChunks(contents);
    for (const choice of choices) {
      choice.bases = choice.bases.filter(({ entry }) => extents.has(entry));
    }
    const usable = choices.filter(({ bases }) => bases.length > 0);
    const targets = usable.map(({ chunk: { start, size }, bases }) => ({
      ...append(batch.subarray(start, start + size)),
      candidates: bases.map(({ entry }) => extents.get(entry)!),
    }));

    const encoding = { zstd: await loadZstd(), level: this.level, targets };
    const { bytes, result } = await runJob(encodeDeltas, buffer, encoding);
    const frame = result && gather([bytes.subarray(0, result.frameLength)]);
    free(bytes);
    if (!frame) return undefined;
    const rows = usable.flatMap((choice, i) => {
      const delta = result.deltas[i];
      return delta ? rowFor(choice, delta.length, delta.copied) : [];
    });
    return { frame, rows };
  }

  #chooseBases(chunk: Changed): Choice {
    const { index } = this;
    // A chunk that is stored again must be whole, so that it mends the deltas which rest on it.
    const isEligible = chunk.size <= MAX_DELTA_SIZE &&
      index.copiesOf(chunk).length === 0;
    const near = (isEligible ? chunk.candidates : [])
      .flatMap((candidate) => index.copiesOf(candidate).slice(0, 1))
      .filter((base) => index.isUsable(base));
    const isAnchor = near.map(chainOf).some(({ depth, run }) =>
      run >= (depth > DEEP ? MAX_DEEP_RUN : MAX_RUN)
    );
    const bases = isAnchor ? anchorsOf(index, near) : near;
    const loads = new Map<number, number>();
    // A prune only lightens a chain, so a light one need not be measured.
    const isHeavy = (base: Location): boolean =>
      chainOf(base).load > MAX_LOAD && loadOf(index, base, loads) > MAX_LOAD;
    // A chain ends at an anchor, since the run before that is dropped in any case.
    const isTooLong = bases.some((base) =>
      base.depth >= MAX_DEPTH || (isAnchor && isHeavy(base))
    );
    return {
      chunk,
      bases: isTooLong ? [] : bases.slice(0, MAX_BASES),
      isAnchor,
      loads,
    };
  }
}

/** @param copied How many bytes the delta takes from each of the bases. */
function rowFor(
  { chunk: { checksum, size }, bases, isAnchor, loads }: Choice,
  length: number,
  copied: number[],
): Omit<Row, "frameLength"> {
  const used = bases.map((base, i) => ({ base, bytes: copied[i] }))
    .filter(({ bytes }) => bytes > 0);
  const totalCopied = used.reduce((sum, { bytes }) => sum + bytes, 0);
  const chain: Chain = { depth: 0, run: 0, load: 0 };
  const checksums: string[] = [];
  for (const { base, bytes } of used) {
    const row = rowOf(base);
    const { depth, run, load } = row.delta ?? WHOLE;
    chain.depth = Math.max(chain.depth, depth + 1);
    chain.run = isAnchor ? 0 : Math.max(chain.run, run + 1);
    chain.load += (loads.get(base.entry) ?? load) * bytes / totalCopied;
    checksums.push(row.checksum);
  }
  chain.load = Math.min(Math.round(chain.load + 1000 * length / size), 0xffff);
  return { checksum, size, delta: { ...chain, length, bases: checksums } };
}

/** The list of a version from format 2 has no fingerprints, so the version is read once for them. */
async function readFingerprints(
  previous: ChunkList,
  fingerprints: Uint16Array,
  readBases: ReadBases,
): Promise<void> {
  let next = 0;
  for (const group of inGroups(previous, MAX_DELTA_SIZE / 2)) {
    const contents = await readBases(group);
    for (const content of contents) {
      if (!(content instanceof ChunkFault)) {
        fingerprints[next] = fingerprintOf(content);
      }
      next++;
    }
    freeChunks(contents);
  }
}
