/**
 * Carrying out a read's plan: its frames are fetched, and one job decodes them.
 * @module
 */

import { runCipherJob } from "../../../crypto/age/run_job.ts";
import { mapAll } from "../../../internal/async.ts";
import { allocate, free } from "../../../internal/buffers.ts";
import { sizeOf } from "../../../internal/bytes.ts";
import { ChunkFault } from "../../checks.ts";
import { DamagedObjectError } from "../../errors.ts";
import { loadZstd } from "../../zstd/load.ts";
import type { FetchOptions } from "../types.ts";
import { type Location, rowOf } from "../index/chunk_index.ts";
import {
  decodeChunks,
  type Frame,
  LACKS_BASE,
  type Span,
} from "../packfile/jobs.ts";
import { damagedPackfile, SMALL_PACKFILE_SIZE } from "../packfile/packfile.ts";
import type { PackfileRanges, Part } from "./packfile_ranges.ts";
import type { ReadPlan } from "./read_plan.ts";

/** Reading through a gap of this size is cheaper than another request. */
const MAX_GAP = 256 * 1024;

export interface Decoded {
  /** What is wrong with frames, by their entries. */
  badFrames: Map<number, ChunkFault>;
  /** For each target its bytes, what is wrong with them, or `undefined` if a frame that it needs is not there. */
  chunks: (Uint8Array | ChunkFault | undefined)[];
}

/** Neighbouring frames, each by a chunk in it, and the bytes that hold them. */
interface Run {
  frames: Location[];
  part: Part;
}

/** Splits frames into groups that one ranged read each can serve. */
function neighbours(frames: Location[]): Location[][] {
  const groups: Location[][] = [];
  for (const each of frames.toSorted((a, b) => a.entry - b.entry)) {
    const last = groups.at(-1)?.at(-1);
    const isNear = last?.packfile === each.packfile &&
      each.frame.offset <= last.frame.offset + last.frame.length + MAX_GAP;
    if (isNear) groups.at(-1)!.push(each);
    else groups.push([each]);
  }
  return groups;
}

async function fetchRuns(
  ranges: PackfileRanges,
  groups: Location[][],
  badFrames: Decoded["badFrames"],
  options: FetchOptions,
): Promise<Run[]> {
  const runs = await mapAll(groups, 4, async (frames): Promise<Run[]> => {
    const [{ packfile, frame: { offset }, depth }, { frame: last }] = [
      frames[0],
      frames.at(-1)!,
    ];
    let fault = new ChunkFault();
    try {
      const part = await ranges.read(
        packfile,
        offset,
        last.offset + last.length,
        {
          signal: options.signal,
          readsAhead: options.readsAhead &&
            (depth > 0 || packfile.size < SMALL_PACKFILE_SIZE),
        },
      );
      if (part) return [{ frames, part }];
    } catch (error) {
      if (!(error instanceof DamagedObjectError)) throw error;
      // A bad sector fails the whole read, so its neighbours get reads of their own.
      if (frames.length > 1) {
        return fetchRuns(
          ranges,
          frames.map((one) => [one]),
          badFrames,
          options,
        );
      }
      fault = new ChunkFault(error.message);
    }
    for (const { frame } of frames) badFrames.set(frame.entry, fault);
    return [];
  });
  return runs.flat();
}

/** The job's buffer has the frames' content, then the targets that are deltas, and then what was fetched. */
export async function decodePlan(
  ranges: PackfileRanges,
  plan: ReadPlan,
  wanted: Location[],
  options: FetchOptions,
): Promise<Decoded> {
  const badFrames: Decoded["badFrames"] = new Map();
  const runs = await fetchRuns(
    ranges,
    neighbours(plan.frames),
    badFrames,
    options,
  );
  const deltaBytes = wanted.reduce(
    (sum, { size, depth }) => depth > 0 ? sum + size : sum,
    0,
  );
  let [output, start] = [0, plan.size + deltaBytes];
  const buffer = allocate(start + sizeOf(runs.map(({ part }) => part.bytes)));
  const [spans, frames] = [[] as Span[], [] as Frame[]];
  const numbers = new Map<number, number>();
  for (const { frames: inside, part } of runs) {
    for (const { frame: { entry, offset, length, size } } of inside) {
      numbers.set(entry, frames.length);
      frames.push({
        span: spans.length,
        start: start + offset - part.offset,
        length,
        size,
        output,
      });
      output += size;
    }
    spans.push({ start, length: part.bytes.length, age: part.age });
    buffer.set(part.bytes, start);
    start += part.bytes.length;
    if (part.isOwn) free(part.bytes);
  }
  const pieces = plan.steps.map(({ location, bases }) => {
    const { start, length, size } = location;
    const frame = numbers.get(location.frame.entry) ?? -1;
    return {
      frame,
      start: (frames[frame]?.output ?? 0) + start,
      length,
      size,
      bases,
    };
  });
  const targets = wanted.map((location) => {
    const piece = plan.stepOf.get(location.entry)!;
    return {
      piece,
      output: location.depth > 0
        ? (output += location.size) - location.size
        : pieces[piece].start,
      checksum: options.checksWhole ? undefined : rowOf(location).checksum,
    };
  });

  const decoding = { zstd: await loadZstd(), spans, frames, pieces, targets };
  const { bytes, result } = await runCipherJob(decodeChunks, buffer, decoding);
  const faultIn = ({ packfile }: Location, what: string): ChunkFault =>
    new ChunkFault(damagedPackfile(packfile.name, what).message);
  for (const each of plan.frames) {
    const what = result.frames[numbers.get(each.frame.entry)!];
    if (what) badFrames.set(each.frame.entry, faultIn(each, what));
  }
  const chunks = wanted.map((location, i) => {
    const [what, { output }] = [result.targets[i], targets[i]];
    if (what === LACKS_BASE) return undefined;
    return what
      ? faultIn(location, what)
      : bytes.subarray(output, output + location.size);
  });
  return { badFrames, chunks };
}
