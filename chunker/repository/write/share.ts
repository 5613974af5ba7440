/**
 * The memory that the packs of one process share, so that many uploads at once take little more than one.
 * @module
 */

import { MIB } from "../../../internal/bytes.ts";
import { PACKFILE_SIZE } from "../packfile/packfile.ts";

/** Parity would take too much of a smaller packfile. */
const MIN_PACKFILE_SIZE = 2 * MIB;

/** Shares grow again only slowly, since buffers of each new size would take fresh memory. */
const CROWD_MILLISECONDS = 2000;

let running = 0;
const crowd = { size: 1, seenAt: 0 };

/** The most packs that have run together of late. */
function crowdSize(): number {
  const now = performance.now();
  if (running >= crowd.size || now - crowd.seenAt > CROWD_MILLISECONDS) {
    crowd.size = running;
    crowd.seenAt = now;
  }
  return crowd.size;
}

/** Counts a pack among those that run, until the returned function is called. */
export function joinPacks(): () => void {
  running++;
  return () => {
    running--;
    if (running === 0) crowd.size = 1;
  };
}

/** One pack's part of `total`, which halves as the packs double, but is at least `least`. */
export function shareOf(total: number, least = 1): number {
  return Math.max(
    Math.floor(total / 2 ** Math.ceil(Math.log2(crowdSize()))),
    least,
  );
}

export function packfileShare(): number {
  return Math.min(shareOf(2 * PACKFILE_SIZE, MIN_PACKFILE_SIZE), PACKFILE_SIZE);
}
