/**
 * Appends to a file while the next data is being made.
 * @module
 */

import { Buffer } from "node:buffer";
import type { FileHandle } from "node:fs/promises";
import { setImmediate } from "node:timers/promises";
import { inBackground } from "../async.ts";
import { allocate, free } from "../buffers.ts";
import { MIB } from "../bytes.ts";
import { ignoreUnsyncable, writeFully } from "./files.ts";

/** A file's content, in borrowed parts. */
export type Batches = Iterable<Uint8Array[]> | AsyncIterable<Uint8Array[]>;

/** The unit in which file systems make holes. */
const PAGE_SIZE = 4096;
/**
 * No power of two: Linux caches an aligned write in one large folio. A virtual machine
 * has often given such memory back to its host, and then fills it five times as slowly.
 */
const BLOCK_SIZE = 127 * PAGE_SIZE;
/** Allocating a full block would be much of the work for a small file. */
const FIRST_BLOCK_SIZE = 8 * PAGE_SIZE;
/** Smaller holes would save little, and scatter the file. */
const MIN_HOLE_SIZE = 8 * PAGE_SIZE;
const ZERO_PAGE = Buffer.alloc(PAGE_SIZE);

/** Syncing as we go lets the disk work beside us, and leaves the last sync a small part of the file. */
function syncInterval(position: number): number {
  return Math.min(Math.max(position / 8, 4 * MIB), 32 * MIB);
}

/**
 * The long runs of zeros in `block`, each from its start to its end.
 * @param hasHoles Whether the file has one so far. Then a short run at an edge counts too, since it may be part of a long one.
 */
function holesIn(block: Buffer, hasHoles: boolean): [number, number][] {
  const isZero = (at: number): boolean =>
    block[at] === 0 && ZERO_PAGE.equals(block.subarray(at, at + PAGE_SIZE));
  const holes: [number, number][] = [];
  for (let at = 0; at < block.length; at += PAGE_SIZE) {
    const start = at;
    while (isZero(at)) at += PAGE_SIZE;
    const isAtEdge = at > start && (start === 0 || at === block.length);
    if ((hasHoles && isAtEdge) || at - start >= MIN_HOLE_SIZE) {
      holes.push([start, at]);
      hasHoles = true;
    }
  }
  return holes;
}

async function writeAround(
  holes: [number, number][],
  file: FileHandle,
  block: Buffer,
  position: number,
): Promise<void> {
  let written = 0;
  for (const [start, end] of holes) {
    await writeFully(file, block.subarray(written, start), position + written);
    written = end;
  }
  // Nothing waits in a long hole, so timers and signals need to be given a turn.
  if (written === block.length) return await setImmediate();
  await writeFully(file, block.subarray(written), position + written);
}

/** Writes all batches into an empty file. However it ends, nothing is still in flight by then. */
export async function appendAll(
  file: FileHandle,
  batches: Batches,
  isSparse = false,
): Promise<void> {
  // One block fills while the other is written.
  const blocks = [allocate(FIRST_BLOCK_SIZE)];
  let filled = 0;
  let position = 0;
  let synced = 0;
  let hasHoles = false;
  let writing: Promise<void> | undefined;
  let syncing: Promise<unknown> | undefined;

  async function flush(): Promise<void> {
    await writing;
    const block = blocks[0].subarray(0, filled);
    // Some mounts cannot seek, so a file without a long run is written straight through.
    const holes = isSparse ? holesIn(block, hasHoles) : [];
    hasHoles ||= holes.length > 0;
    writing = inBackground(writeAround(holes, file, block, position));
    position += filled;
    filled = 0;
    if (syncing || position - synced < syncInterval(position)) return;
    // A failed sync stays in `syncing`, since a second one might not report it again.
    syncing = inBackground(
      file.datasync().catch(ignoreUnsyncable).then(() => syncing = undefined),
    );
    synced = position;
  }

  async function makeRoom(): Promise<void> {
    if (filled === BLOCK_SIZE) {
      await flush();
      blocks[1] ??= allocate(BLOCK_SIZE);
      blocks.reverse();
    } else {
      const first = blocks[0];
      blocks[0] = allocate(BLOCK_SIZE);
      blocks[0].set(first);
    }
  }

  try {
    for await (const batch of batches) {
      for (let part of batch) {
        while (part.length > 0) {
          const taken = Math.min(part.length, blocks[0].length - filled);
          blocks[0].set(part.subarray(0, taken), filled);
          part = part.subarray(taken);
          filled += taken;
          if (filled === blocks[0].length) await makeRoom();
        }
      }
    }
    await flush();
  } finally {
    await Promise.allSettled([writing, syncing]);
    blocks.forEach(free);
  }
  await Promise.all([writing, syncing]);
  // The file may end in a hole.
  if (hasHoles) await file.truncate(position);
}
