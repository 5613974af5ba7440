/**
 * The worker jobs of a store with packfiles.
 * @module
 */

import type { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import {
  CHUNK_SIZE,
  ChunkCipher,
  ENCRYPTED_CHUNK_SIZE,
} from "../../../crypto/age/chunk_cipher.ts";
import { TAG_SIZE } from "../../../crypto/age/primitives.ts";
import { free } from "../../../internal/buffers.ts";
import { asBuffer } from "../../../internal/bytes.ts";
import type { Job } from "../../../internal/workers/job.ts";
import {
  copyRange,
  MalformedDelta,
  MissingBase,
  type Stored,
  storedAt,
} from "../../delta/decode.ts";
import { encodeDelta, type Extent } from "../../delta/encode.ts";
import { encodeParity } from "../../parity/code.ts";
import {
  compressInto,
  decompressRun,
  tryLevels,
  type Zstd,
} from "../../zstd/codec.ts";

export interface Compression {
  zstd: Zstd;
  level: number;
  /** The sizes of the chunks at the buffer's end. Before them is room for the frames' headers. */
  sizes: number[];
  wanted: boolean[];
}

/** Writes the frames of the wanted chunks from the buffer's start, and gives their lengths, or 0. */
export const compressChunks: Job<Compression, number[]> = {
  name: "compressChunks",
  run(bytes, { zstd, level: given, sizes, wanted }) {
    let level: number | undefined;
    const total = sizes.reduce((sum, size) => sum + size, 0);
    let chunkStart = bytes.length - total;
    let frameStart = 0;
    return sizes.map((size, i) => {
      const chunk = bytes.subarray(chunkStart, chunkStart + size);
      chunkStart += size;
      if (!wanted[i]) return 0;
      level ??= tryLevels(zstd, chunk, given).level;
      const length = compressInto(
        zstd,
        chunk,
        level,
        bytes.subarray(frameStart),
      );
      frameStart += length;
      return length;
    });
  },
};

/** Bytes from a packfile, at `start` in the job's buffer. */
export interface Span {
  start: number;
  length: number;
  /** If they are age chunks: the payload's key, the index of the first here, and that of the file's last. */
  age?: { key: Uint8Array; first: number; last: number };
}

/** A frame at `start` in the job's buffer once the spans are decrypted, and where its content goes. */
export interface Frame {
  span: number;
  start: number;
  length: number;
  size: number;
  output: number;
}

/** Whether every byte of a range in the buffer is there, and has decrypted. */
export type Decrypted = (from: number, to: number) => boolean;

/** Decrypts in place. */
export async function decryptSpan(
  bytes: Uint8Array,
  { start, length, age }: Span,
): Promise<Decrypted> {
  if (!age) return (_, to) => to <= start + length;
  const input = bytes.subarray(start, start + length);
  const count = Math.ceil(length / ENCRYPTED_CHUNK_SIZE);
  const cipher = await ChunkCipher.create(age.key);
  const failed: number[] = [];
  for (let i = 0; i < count; i++) {
    const number = age.first + i;
    const plain = cipher.decrypt(
      number,
      number === age.last,
      input.subarray(i * ENCRYPTED_CHUNK_SIZE, (i + 1) * ENCRYPTED_CHUNK_SIZE),
    );
    if (!plain) {
      failed.push(start + i * CHUNK_SIZE);
      continue;
    }
    input.set(plain, i * CHUNK_SIZE);
    free(plain);
  }
  const end = start + length - count * TAG_SIZE;
  return (from, to) =>
    to <= end && !failed.some((at) => at < to && from < at + CHUNK_SIZE);
}

/** A chunk's stored form, at `start` in the job's buffer once its frame is decompressed. */
export interface Piece extends Omit<Stored, "bases" | "pieces"> {
  frame: number;
  /** For a delta, the numbers of earlier pieces, or -1 for a base that cannot be had. */
  bases?: number[];
}

/** The frame of a piece that is in the buffer from the start. */
export const NO_FRAME = -2;

/** A chunk that is wanted at `output`, which for a whole chunk is where its frame goes. */
export interface Target {
  piece: number;
  output: number;
  /** Absent if the chunk need not be hashed. */
  checksum?: string;
}

export interface Decoding {
  zstd: Zstd;
  spans: Span[];
  frames: Frame[];
  pieces: Piece[];
  targets: Target[];
}

export const LACKS_BASE = "rests on a chunk that cannot be read";

/** Decrypts, decompresses, applies deltas and checks. It gives what is wrong with each frame and each target, or an empty string. */
export const decodeChunks: Job<
  Decoding,
  { frames: string[]; targets: string[] }
> = {
  name: "decodeChunks",
  async run(bytes, { zstd, spans, frames, pieces, targets }) {
    const decrypted: Decrypted[] = [];
    for (const span of spans) decrypted.push(await decryptSpan(bytes, span));
    const faults = decompressRun(
      zstd,
      frames.map(({ start, length }) => bytes.subarray(start, start + length)),
      frames.map(({ output, size }) => bytes.subarray(output, output + size)),
    ).map((isSound, i) => {
      const { span, start, length } = frames[i];
      if (!decrypted[span](start, start + length)) {
        return "is cut short, or does not decrypt there";
      }
      return isSound ? "" : "does not decompress there";
    });
    const stored: (Stored | undefined)[] = [];
    for (const { frame, start, length, size, bases } of pieces) {
      const earlier = bases && Array.from(bases, (base) => stored[base]);
      stored.push(
        frame === NO_FRAME || faults[frame] === ""
          ? storedAt(start, length, size, earlier)
          : undefined,
      );
    }
    return {
      frames: faults,
      targets: targets.map((target) =>
        restore(bytes, stored[target.piece], target)
      ),
    };
  },
};

function restore(
  bytes: Uint8Array,
  chunk: Stored | undefined,
  { output, checksum }: Target,
): string {
  if (!chunk) return LACKS_BASE;
  try {
    if (chunk.bases) copyRange(bytes, chunk, 0, chunk.size, output);
  } catch (error) {
    if (error instanceof MissingBase) return LACKS_BASE;
    if (!(error instanceof MalformedDelta)) throw error;
    return `has a malformed delta there: ${error.message}`;
  }
  if (!checksum) return "";
  const content = bytes.subarray(output, output + chunk.size);
  const actual = createHash("sha256").update(content).digest("hex");
  return actual === checksum ? "" : "has other content there";
}

export interface Encoding {
  zstd: Zstd;
  level: number;
  /** Each chunk, with the chunks that it may be like. They follow each other, after all candidates. */
  targets: (Extent & { candidates: Extent[] })[];
}

export interface EncodedDeltas {
  /** The length of the frame that holds all the deltas, and starts the job's buffer. */
  frameLength: number;
  /** For each target, `undefined` if it is better stored whole. */
  deltas: ({ length: number; copied: number[] } | undefined)[];
}

/** Deltas are kept only if they take less than this share of what their chunks would. */
const MAX_DELTA_SHARE = 0.75;

/** The free bytes that {@linkcode encodeDeltas} needs at its buffer's start, for targets up to this size. */
export function roomForEncoding(largest: number): number {
  return 2 * largest + 1024;
}

/**
 * Encodes deltas into one frame. Each delta is applied first, since a wrong one
 * would be found only by a restore. The deltas are gathered over their targets' bytes.
 */
export const encodeDeltas: Job<Encoding, EncodedDeltas | undefined> = {
  name: "encodeDeltas",
  run(bytes, { zstd, level, targets }) {
    const view = ({ start, size }: Extent): Buffer =>
      asBuffer(bytes).subarray(start, start + size);
    const gathered = { start: targets[0]?.start, size: 0 };
    /** The bytes of the targets that have a delta. */
    let covered = 0;
    /** How well the first of those compresses by itself. */
    let trial: { level: number; ratio: number } | undefined;
    const deltas = targets.map((target) => {
      const { size } = target;
      const delta = encodeDelta(bytes, target, target.candidates);
      if (!delta || delta.bytes.length > size) return undefined;
      const { copied, bytes: { length } } = delta;
      bytes.set(delta.bytes);
      const bases = Array.from(
        target.candidates.filter((_, i) => copied[i] > 0),
        ({ start, size }) => storedAt(start, size, size),
      );
      copyRange(bytes, storedAt(0, length, size, bases), 0, size, length);
      if (!view({ start: length, size }).equals(view(target))) return undefined;
      trial ??= tryLevels(zstd, view(target), level);
      bytes.set(delta.bytes, gathered.start + gathered.size);
      gathered.size += length;
      covered += size;
      return { length, copied };
    });
    if (!trial) return undefined;
    const frameLength = compressInto(zstd, view(gathered), trial.level, bytes);
    const pays = frameLength < MAX_DELTA_SHARE * trial.ratio * covered;
    return pays ? { frameLength, deltas } : undefined;
  },
};

/** The parity object for the bytes from `start` on. */
export const makeParity: Job<{ key: string; start: number }, ArrayBuffer> = {
  name: "makeParity",
  run: (bytes, { key, start }) =>
    new Uint8Array(encodeParity(key, bytes.subarray(start))).buffer,
};
