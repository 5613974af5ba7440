/**
 * Carrying out a read's plan: its frames are fetched, and one job decodes them.
 * @module
 */

import { runCipherJob } from "../../../crypto/age/run_job.ts";
import { mapAll } from "../../../internal/async.ts";
import { allocateForJob, free } from "../../../internal/buffers.ts";
import { gather, MIB, sizeOf } from "../../../internal/bytes.ts";
import { sizeOfChunks } from "../../manifest.ts";
import { ChunkFault } from "../../checks.ts";
import { DamagedObjectError } from "../../errors.ts";
import { loadZstd } from "../../zstd/load.ts";
import type { FetchOptions } from "../types.ts";
import { type Location, rowOf } from "../index/indexed_packfile.ts";
import {
  decodeChunks,
  type Decoding,
  type Frame,
  LACKS_BASE,
  NO_FRAME,
  type Piece,
  type Span,
} from "../packfile/jobs.ts";
import { damagedPackfile, SMALL_PACKFILE_SIZE } from "../packfile/packfile.ts";
import type { PackfileRanges, Part } from "./packfile_ranges.ts";
import type { ReadPlan, Step } from "./read_plan.ts";

/** Reading through a gap of this size is cheaper than another request. */
const MAX_GAP = 256 * 1024;
/** Among deltas, a gap has other nights' frames, which later batches will need in their turn. */
const MAX_GAP_IN_BLOCKS = 4096;
const WORTH_FREEING = 2 * MIB;

export interface Decoded {
  /** What is wrong with frames, by their entries. */
  badFrames: Map<number, ChunkFault>;
  /** For each target its bytes, what is wrong with them, or that a frame which it needs is bad. */
  chunks: (Uint8Array | ChunkFault | "lacks a frame")[];
}

/** Neighbouring frames, each by a chunk in it, and the bytes that hold them. */
interface Run {
  frames: Location[];
  part: Part;
}

/** Whether a frame is one of the many small ones that a file needs in turn. */
function isReadInBlocks(
  { packfile, depth }: Location,
  { readsAhead = false }: FetchOptions,
): boolean {
  return readsAhead && (depth > 0 || packfile.size < SMALL_PACKFILE_SIZE);
}

/** Splits frames into groups that one ranged read each can serve. */
function neighbours(frames: Location[], options: FetchOptions): Location[][] {
  const groups: Location[][] = [];
  let group: Location[] = [];
  for (const next of frames.toSorted((a, b) => a.entry - b.entry)) {
    const last = group.at(-1);
    const maxGap = isReadInBlocks(next, options) ? MAX_GAP_IN_BLOCKS : MAX_GAP;
    const isNear = last?.packfile === next.packfile &&
      next.frame.offset <= last.frame.offset + last.frame.length + maxGap;
    if (!isNear) {
      group = [];
      groups.push(group);
    }
    group.push(next);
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
    const { packfile, frame: first } = frames[0];
    const last = frames.at(-1)!.frame;
    let fault = new ChunkFault();
    try {
      const part = await ranges.read(
        packfile,
        first.offset,
        last.offset + last.length,
        {
          signal: options.signal,
          readsAhead: isReadInBlocks(frames[0], options),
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

/** The frames of some runs, as the job finds them in its buffer. */
interface Placed extends Pick<Decoding, "spans" | "frames"> {
  /** The place in `frames` of each frame, by its entry. */
  numbers: Map<number, number>;
}

/** Moves the fetched bytes into `buffer` from `start` on. The frames' content will go to the buffer's start. */
function place(runs: Run[], buffer: Uint8Array, start: number): Placed {
  const spans: Span[] = [];
  const frames: Frame[] = [];
  const numbers = new Map<number, number>();
  let output = 0;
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
  return { spans, frames, numbers };
}

function faultIn({ packfile }: Location, what: string): ChunkFault {
  return new ChunkFault(damagedPackfile(packfile.name, what).message);
}

/**
 * The job's buffer has the frames' content, the local chunks, the targets that are deltas, and then what was fetched.
 * Gives `undefined` if a local chunk has gone, so that the read must be planned again.
 */
export async function decodePlan(
  ranges: PackfileRanges,
  plan: ReadPlan,
  wanted: Location[],
  options: FetchOptions,
): Promise<Decoded | undefined> {
  const locals = new Map<Step, Uint8Array>();
  for (const step of plan.steps.filter(({ isLocal }) => isLocal)) {
    const content = await options.local!.read(rowOf(step.location));
    if (!content) return undefined;
    locals.set(step, content);
  }
  const badFrames: Decoded["badFrames"] = new Map();
  const groups = neighbours(plan.frames, options);
  ranges.expectPlaces(groups.length);
  const runs = await fetchRuns(ranges, groups, badFrames, options);
  let fetchedStart = plan.size;
  for (const { size, depth } of wanted) {
    if (depth > 0) fetchedStart += size;
  }
  const fetchedSize = sizeOf(runs.map(({ part }) => part.bytes));
  const buffer = allocateForJob(fetchedStart + fetchedSize);
  const { spans, frames, numbers } = place(runs, buffer, fetchedStart);

  let localStart = plan.size;
  const pieces = plan.steps.map((step): Piece => {
    const { location, bases } = step;
    const { length, size } = location;
    if (step.isLocal) {
      localStart -= size;
      buffer.set(locals.get(step)!, localStart);
      return { frame: NO_FRAME, start: localStart, length: size, size };
    }
    const frame = numbers.get(location.frame.entry) ?? -1;
    const start = (frames[frame]?.output ?? 0) + location.start;
    return { frame, start, length, size, bases };
  });
  let deltaOutput = plan.size;
  const targets = wanted.map((location) => {
    const piece = plan.stepOf.get(location.entry)!;
    const checksum = options.checksWhole ? undefined : rowOf(location).checksum;
    if (location.depth === 0) {
      return { piece, output: pieces[piece].start, checksum };
    }
    const output = deltaOutput;
    deltaOutput += location.size;
    return { piece, output, checksum };
  });

  const decoding = { zstd: await loadZstd(), spans, frames, pieces, targets };
  const { bytes, result } = await runCipherJob(decodeChunks, buffer, decoding);
  for (const location of plan.frames) {
    const { entry } = location.frame;
    const problem = result.frames[numbers.get(entry) ?? -1];
    if (problem) badFrames.set(entry, faultIn(location, problem));
  }
  const chunks = wanted.map((location, i) => {
    const problem = result.targets[i];
    if (problem === LACKS_BASE) return "lacks a frame" as const;
    if (problem) return faultIn(location, problem);
    const { output } = targets[i];
    return bytes.subarray(output, output + location.size);
  });
  const isMostlyBases = bytes.length > WORTH_FREEING + 2 * sizeOfChunks(wanted);
  return {
    badFrames,
    chunks: isMostlyBases ? movedOut(chunks, bytes) : chunks,
  };
}

/** Copies the chunks and frees their buffer, since the caller may be slow to take them. */
function movedOut(
  chunks: Decoded["chunks"],
  buffer: Uint8Array,
): Decoded["chunks"] {
  const copies = chunks.map((chunk) =>
    chunk instanceof Uint8Array ? gather([chunk]) : chunk
  );
  free(buffer);
  return copies;
}
