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

import { allocate, free } from "../../../internal/buffers.ts";
import { gather } from "../../../internal/bytes.ts";
import { runJob } from "../../../internal/workers/pool.ts";
import { ChunkFault, freeChunks } from "../../checks.ts";
import { type ChunkList, fingerprintOf } from "../../chunk_list.ts";
import { Aligner, type Fingerprinted } from "../../delta/align.ts";
import type { Extent } from "../../delta/encode.ts";
import type { ManifestChunk } from "../../manifest.ts";
import { loadZstd } from "../../zstd/load.ts";
import type { Fetched } from "../types.ts";
import { type ChunkIndex, type Location, rowOf } from "../index/chunk_index.ts";
import { encodeDeltas, roomForEncoding } from "../packfile/jobs.ts";
import { MAX_READ_SIZE } from "../read/packfile_reader.ts";
import { planRead } from "../read/read_plan.ts";
import {
  type Chain,
  MAX_BASES,
  MAX_DELTA_SIZE,
  MAX_DEPTH,
  type Row,
} from "../packfile/table.ts";

const MAX_RUN = 7;
/** In thousandths of a chunk's size. */
const MAX_LOAD = 4000;

/** Gives checked chunks, from wherever that is cheapest. */
export type ReadBases = (chunks: ManifestChunk[]) => Promise<Fetched[]>;

/** A new chunk in a batch's buffer, with the numbers of the old chunks that it may be like. */
export interface Changed extends ManifestChunk, Extent {
  candidates: number[];
}

export interface DeltaFrame {
  frame: Uint8Array;
  rows: Omit<Row, "frameLength">[];
}

/** The chunks from which the run of a delta began. An anchor or a whole chunk is its own. */
export function anchorsOf(
  index: ChunkIndex,
  locations: Location[],
): Location[] {
  const [anchors, seen] = [[] as Location[], new Set<number>()];
  function visit(location: Location | undefined): void {
    if (!location || seen.has(location.entry)) return;
    seen.add(location.entry);
    if (chainOf(location).run === 0) anchors.push(location);
    else for (const [base] of index.basesOf(location)) visit(base);
  }
  locations.forEach((location) => visit(location));
  return anchors;
}

function chainOf(location: Location): Chain {
  return rowOf(location).delta ?? { depth: 0, run: 0, load: 0 };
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

  /** It must get all chunks, in order. */
  candidatesFor(chunks: Fingerprinted[]): number[][] {
    return this.aligner.candidatesFor(chunks);
  }

  /** One frame with those of a batch's chunks for which a delta pays. */
  async encode(
    batch: Uint8Array,
    changed: Changed[],
  ): Promise<DeltaFrame | undefined> {
    const { index } = this;
    const choices = changed.map((chunk) => ({
      chunk,
      ...this.#chooseBases(chunk),
    }))
      .filter(({ bases }) => bases.length > 0);
    const wanted = [
      ...new Map(
        choices.flatMap(({ bases }) => bases.map((base) => [base.entry, base])),
      ).values(),
    ];
    // This bounds every later read of these chunks.
    if (wanted.length === 0 || !planRead(index, wanted, MAX_READ_SIZE)) {
      return undefined;
    }
    const contents = await this.readBases(wanted.map(rowOf));

    const sizes = choices.map(({ chunk }) => chunk.size);
    let filled = roomForEncoding(Math.max(...sizes));
    const buffer = allocate(
      [...sizes, ...wanted.map(({ size }) => size)]
        .reduce((sum, size) => sum + size, filled),
    );
    function append(bytes: Uint8Array): Extent {
      buffer.set(bytes, filled);
      return {
        start: (filled += bytes.length) - bytes.length,
        size: bytes.length,
      };
    }
    const extents = new Map<number, Extent>();
    for (const [i, content] of contents.entries()) {
      // Reading it may have found it damaged, even where parity has made up for that.
      if (content instanceof ChunkFault || !isUsable(index, wanted[i])) {
        continue;
      }
      extents.set(wanted[i].entry, append(content));
    }
    freeChunks(contents);
    const usable = choices
      .map((choice) => ({
        ...choice,
        bases: choice.bases.filter(({ entry }) => extents.has(entry)),
      }))
      .filter(({ bases }) => bases.length > 0);
    const targets = usable.map(({ chunk: { start, size }, bases }) => ({
      ...append(batch.subarray(start, start + size)),
      candidates: bases.map(({ entry }) => extents.get(entry)!),
    }));

    const encoding = { zstd: await loadZstd(), level: this.level, targets };
    const { bytes, result } = await runJob(encodeDeltas, buffer, encoding);
    const frame = result && gather([bytes.subarray(0, result.frameLength)]);
    free(bytes);
    const rows = usable.flatMap(
      ({ chunk: { checksum, size }, bases, isAnchor }, i) => {
        const delta = result?.deltas[i];
        if (!delta) return [];
        const used = bases.filter((_, k) => delta.copied[k] > 0);
        const chain = chainAfter(
          used.map(chainOf),
          delta.copied.filter(Boolean),
          delta.length / size,
          isAnchor,
        );
        return {
          checksum,
          size,
          delta: {
            ...chain,
            length: delta.length,
            bases: used.map((base) => rowOf(base).checksum),
          },
        };
      },
    );
    return frame && { frame, rows };
  }

  #chooseBases(chunk: Changed): { bases: Location[]; isAnchor: boolean } {
    const { index, previous } = this;
    // A chunk that is stored again must be whole, so that it mends the deltas which rest on it.
    const isEligible = chunk.size <= MAX_DELTA_SIZE &&
      index.copiesOf(chunk).length === 0;
    const near = (isEligible ? chunk.candidates : [])
      .flatMap((number) => index.copiesOf(previous.at(number)!).slice(0, 1))
      .filter((base) => isUsable(index, base));
    const isAnchor = near.some((base) => chainOf(base).run >= MAX_RUN);
    const bases = isAnchor ? anchorsOf(index, near) : near;
    // A chain ends at an anchor, since the run before that is dropped in any case.
    const isTooLong = bases.map(chainOf).some(({ depth, load }) =>
      depth >= MAX_DEPTH || (isAnchor && load > MAX_LOAD)
    );
    return { bases: isTooLong ? [] : bases.slice(0, MAX_BASES), isAnchor };
  }
}

/** Whether a pack may count on a copy. */
export function isUsable(index: ChunkIndex, copy: Location): boolean {
  return index.conditionAt(copy) === "sound" && !index.isArchivedAt(copy);
}

/** @param share The delta's size, as a share of its chunk's. */
function chainAfter(
  bases: Chain[],
  copied: number[],
  share: number,
  isAnchor: boolean,
): Chain {
  const total = copied.reduce((sum, bytes) => sum + bytes, 0);
  const inherited = bases.reduce(
    (sum, { load }, i) => sum + load * copied[i] / total,
    0,
  );
  return {
    depth: 1 + Math.max(...bases.map(({ depth }) => depth)),
    run: isAnchor ? 0 : 1 + Math.max(...bases.map(({ run }) => run)),
    load: Math.min(Math.round(inherited + 1000 * share), 0xffff),
  };
}

/** A version from before an upgrade has none in its list, so it is read once for them. */
async function readFingerprints(
  previous: ChunkList,
  fingerprints: Uint16Array,
  readBases: ReadBases,
): Promise<void> {
  for (let first = 0; first < previous.length;) {
    const batch: ManifestChunk[] = [];
    for (
      let size = 0;
      size < MAX_DELTA_SIZE / 2 && first + batch.length < previous.length;
    ) {
      size += batch[batch.push(previous.at(first + batch.length)!) - 1].size;
    }
    const contents = await readBases(batch);
    for (const content of contents) {
      fingerprints[first++] = content instanceof ChunkFault
        ? 0
        : fingerprintOf(content);
    }
    freeChunks(contents);
  }
}
