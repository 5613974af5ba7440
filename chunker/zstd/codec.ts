/**
 * Frames in and out, by whichever Zstandard the runtime has.
 * @module
 */

import zlib from "node:zlib";
import { sizeOf } from "../../internal/bytes.ts";
import { allocate, free, unpooledSize } from "../../internal/buffers.ts";
import {
  joinFrames,
  rawFrameSize,
  SEPARATOR_CONTENT_SIZE,
  writeRawFrame,
} from "./frames.ts";
import { callWasm } from "./wasm.ts";

/** The WebAssembly to use, or `undefined` for `node:zlib`. It can be passed to a job. */
export type Zstd = WebAssembly.Module | undefined;

export const DEFAULT_LEVEL = 3;
export const MAX_LEVEL = 19;
const FASTEST_LEVEL = 1;
const SAMPLE_SIZE = 16 * 1024;

/** With room for the whole output, zlib takes one step and joins nothing, and the result can be freed. */
function roomFor(size: number): number {
  return Math.max(size + (size >> 7) + 512, unpooledSize());
}

/**
 * Each call sets up its match tables anew, and small ones stay in the processor's cache.
 * For a chunk they are a quarter to a half faster than the default level's, and cost about 0.5% in size.
 */
function parametersFor(level: number, size: number): Record<number, number> {
  const {
    ZSTD_c_compressionLevel: LEVEL,
    ZSTD_c_hashLog: HASH_LOG,
    ZSTD_c_chainLog: CHAIN_LOG,
    ZSTD_c_minMatch: MIN_MATCH,
  } = zlib.constants;
  if (level === FASTEST_LEVEL) {
    return { [LEVEL]: level, [HASH_LOG]: 13, [MIN_MATCH]: 7 };
  }
  if (level !== DEFAULT_LEVEL) return { [LEVEL]: level };
  const hashLog = size <= 512 * 1024 ? 14 : 16;
  return {
    [LEVEL]: level,
    [HASH_LOG]: hashLog,
    [CHAIN_LOG]: 14,
    [MIN_MATCH]: 5,
  };
}

/**
 * The level for data that starts like `content`, and the share of its size that is left at that level.
 * Among digits and hashes, short matches are chance and cost more than they save. So there
 * the fastest level is also the smallest, and takes the default level's place.
 */
export function tryLevels(
  zstd: Zstd,
  content: Uint8Array,
  level: number,
): { level: number; ratio: number } {
  const sample = content.subarray(0, SAMPLE_SIZE);
  const output = allocate(rawFrameSize(sample.length));
  const levels = level === DEFAULT_LEVEL ? [FASTEST_LEVEL, level] : [level];
  const sizes = levels.map((each) => compressInto(zstd, sample, each, output));
  free(output);
  // A near tie says little of the data that follows.
  const best = sizes[0] < 0.99 * sizes.at(-1)! ? 0 : levels.length - 1;
  return { level: levels[best], ratio: sizes[best] / sample.length };
}

/**
 * Writes `content` as one frame, and gives its size. Level 0 does not compress.
 * @param output Has room for `rawFrameSize`, and may overlap `content` if it starts early enough for that.
 */
export function compressInto(
  zstd: Zstd,
  content: Uint8Array,
  level: number,
  output: Uint8Array,
): number {
  function take(frame: Uint8Array): number {
    if (frame.length >= rawFrameSize(content.length)) {
      return writeRawFrame(content, output);
    }
    output.set(frame);
    return frame.length;
  }
  if (level === 0) return writeRawFrame(content, output);
  if (zstd) return callWasm(zstd, "compress", content, level, take);
  const frame = zlib.zstdCompressSync(content, {
    chunkSize: roomFor(content.length),
    params: parametersFor(level, content.length),
  });
  const size = take(frame);
  free(frame);
  return size;
}

/** Whether `frame` is one frame that fills `output` exactly. No more than that is ever decompressed. */
export function decompressInto(
  zstd: Zstd,
  frame: Uint8Array,
  output: Uint8Array,
): boolean {
  return decompressJoined(zstd, [frame], [output]);
}

/**
 * {@linkcode decompressInto} for a run of frames, at the cost of a copy of them all.
 * One call to the decoder serves them, which saves small chunks a quarter of
 * their time. Only their total size is checked then, so the caller must check
 * a hash of the content.
 */
export function decompressRun(
  zstd: Zstd,
  frames: Uint8Array[],
  outputs: Uint8Array[],
): boolean[] {
  const isSound = frames.length > 1 && decompressJoined(zstd, frames, outputs);
  return frames.map((frame, i) =>
    isSound || decompressInto(zstd, frame, outputs[i])
  );
}

/** The content of one frame whose size is not known, but bounded by the caller; or `undefined`. */
export function decompressUnsized(
  zstd: Zstd,
  frame: Uint8Array,
): Uint8Array | undefined {
  try {
    return zstd
      ? callWasm(zstd, "decompress", frame, 0, (content) => content.slice())
      : zlib.zstdDecompressSync(frame);
  } catch {
    return undefined;
  }
}

/** Deno and Node 22 stop after an input's first frame, so the frames become one. */
function decompressJoined(
  zstd: Zstd,
  frames: Uint8Array[],
  outputs: Uint8Array[],
): boolean {
  const size = sizeOf(outputs) + (frames.length - 1) * SEPARATOR_CONTENT_SIZE;
  function take(content: Uint8Array): boolean {
    if (content.length !== size) return false;
    let at = 0;
    for (const output of outputs) {
      output.set(content.subarray(at, at + output.length));
      at += output.length + SEPARATOR_CONTENT_SIZE;
    }
    return true;
  }
  const joined = joinFrames(frames, size);
  if (!joined) return false;
  try {
    if (zstd) return callWasm(zstd, "decompress", joined, 0, take);
    const content = zlib.zstdDecompressSync(joined, {
      chunkSize: roomFor(size),
      maxOutputLength: Math.max(size, 1),
    });
    const fits = take(content);
    free(content);
    return fits;
  } catch {
    return false;
  } finally {
    free(joined);
  }
}
