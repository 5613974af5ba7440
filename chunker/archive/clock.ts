/**
 * Versions whose dates cannot be trusted, because a clock was wrong when one of them was packed.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { type CatalogEntry, orderOf } from "../repository/mod.ts";
import { timeOf } from "../versions.ts";

type Dated = Pick<CatalogEntry, "file" | "order">;

const DAY = 86_400_000;
/** Clocks that are kept right differ by less. */
const MAX_SKEW = 60_000;

/**
 * The versions that were packed after the one with the latest date.
 * @param versions Oldest first, by their dates.
 */
export function packedOutOfOrder<T extends Dated>(versions: T[]): T[] {
  const last = versions.at(-1)!;
  return versions.filter((each) =>
    orderOf(each) > orderOf(last) &&
    timeOf(last.file) - timeOf(each.file) > MAX_SKEW
  );
}

/** @param versions Oldest first, by their dates. */
export function warnOfClock(
  versions: Dated[],
  warn: (message: string) => void,
): void {
  const last = versions.at(-1)?.file;
  if (!last) return;
  const later = packedOutOfOrder(versions).at(-1)?.file;
  if (later) {
    warn(
      `${describe(later.name)} was packed after ${
        describe(last.name)
      }, so one of them was dated by a wrong clock; the later pack counts as the newest version`,
    );
    // A day is more than a wrong time zone makes.
  } else if (timeOf(last) > Date.now() + DAY) {
    warn(
      `${
        describe(last.name)
      } is dated in the future: check this machine's clock, and that of the one that packed it`,
    );
  }
}

/**
 * Where the dates last leap ahead: by over a month, and by ten times the step
 * before. It gives the index of the first version after the leap, or -1.
 */
export function lastLeap(versions: Dated[]): number {
  const times = versions.map(({ file }) => timeOf(file));
  // The first version has no step before it.
  const steps = times.map((time, i) => i === 0 ? 0 : time - times[i - 1]);
  return steps.findLastIndex((step, i) =>
    i > 0 && step > Math.max(31 * DAY, 10 * steps[i - 1])
  );
}
