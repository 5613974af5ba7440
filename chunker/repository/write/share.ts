/**
 * The memory that the packs of one process share, so that many uploads at once take little more than one.
 * @module
 */

import { MIB } from "../../../internal/bytes.ts";
import { PACKFILE_SIZE } from "../packfile/packfile.ts";

/** Parity would take too much of a smaller packfile. */
const MIN_PACKFILE_SIZE = 2 * MIB;

let running = 0;

/** Counts a pack among those that run, until the returned function is called. */
export function joinPacks(): () => void {
  running++;
  return () => running--;
}

/** One pack's part of `total`, which halves as the packs double, but is at least `least`. */
export function shareOf(total: number, least = 1): number {
  return Math.max(
    Math.floor(total / 2 ** Math.ceil(Math.log2(running))),
    least,
  );
}

export function packfileShare(): number {
  return Math.min(shareOf(2 * PACKFILE_SIZE, MIN_PACKFILE_SIZE), PACKFILE_SIZE);
}
