/**
 * A dump of an emptied database is a valid dump. So a version that is far smaller
 * than the last sound one is suspect, and cannot take that one's place.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { formatAmount } from "../../internal/terminal/amounts.ts";
import type { PackedFile } from "../manifest.ts";
import { orderOf } from "../repository/mod.ts";
import type { Version } from "./listing.ts";
import type { Previous } from "./previous.ts";

function hasShrunk(size: number, soundSize: number, maxShrink = 0.5): boolean {
  return soundSize - size > soundSize * maxShrink;
}

/** The `shrunkFrom` of a version of this size in that place, if the version is suspect. */
export function shrunkFrom(
  { latest, neighbours }: Previous,
  size: number,
  maxShrink: number | undefined,
): number | undefined {
  const before = (neighbours ? neighbours.before : latest)?.file;
  const soundSize = before?.shrunkFrom ?? before?.size ?? 0;
  if (!hasShrunk(size, soundSize, maxShrink)) return undefined;
  // Where the sound version after it is as small, that size has been accepted.
  const after = neighbours?.after?.file;
  const isAccepted = after && after.shrunkFrom === undefined &&
    !hasShrunk(size, after.size, maxShrink);
  return isAccepted ? undefined : soundSize;
}

export function shrinkWarning(
  { name, size, shrunkFrom = 0 }: PackedFile,
): string {
  const [now, before] = [size, shrunkFrom].map((bytes) =>
    formatAmount(bytes, "bytes")
  );
  return `${
    describe(name)
  } is suspect: it has ${now}, where the last sound version has ${before}`;
}

/** The marked versions, except those whose smaller size a later pack has accepted. */
export function suspectsAmong(versions: Version[]): Set<Version> {
  const suspects = new Set<Version>();
  let nextSoundSize = Infinity;
  for (const version of versions.toSorted((a, b) => orderOf(b) - orderOf(a))) {
    const { size, shrunkFrom } = version.file;
    if (shrunkFrom === undefined) {
      nextSoundSize = size;
      continue;
    }
    const isAccepted = hasShrunk(nextSoundSize, shrunkFrom) &&
      !hasShrunk(size, nextSoundSize);
    if (!isAccepted) suspects.add(version);
  }
  return suspects;
}
