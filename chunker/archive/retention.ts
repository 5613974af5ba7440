/**
 * Which versions to keep, by the rules of restic's `forget`.
 * @module
 */

import { checkInteger, describe } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";

/**
 * What to keep. A version stays if any rule wants it. Periods follow the local
 * time zone, count only if they have a version, and keep their newest one. A count may be `Infinity`.
 */
export interface RetentionPolicy {
  /** The newest versions. */
  last?: number;
  /** One version for each of this many hours. */
  hourly?: number;
  /** One version for each of this many days. */
  daily?: number;
  /** One version for each of this many weeks, from Monday to Sunday. */
  weekly?: number;
  /** One version for each of this many months. */
  monthly?: number;
  /** One version for each of this many years. */
  yearly?: number;
  /** All versions within this time before the newest: years, months, days and hours, as in `1y6m` or `3d12h`. */
  within?: string;
}

/**
 * A rule that keeps a version. `oldest` stays while some rule has found fewer periods
 * than it may keep. That and `newest` are given only where no rule keeps the version.
 */
export type KeepReason = keyof RetentionPolicy | "newest" | "oldest";

const dayOf = (time: Date): number =>
  Date.UTC(time.getFullYear(), time.getMonth(), time.getDate()) / 86_400_000;

/** Each gives a number that is the same throughout one period. */
const PERIODS = {
  last: (_: Date, place: number): number => place,
  hourly: (time: Date): number => 24 * dayOf(time) + time.getHours(),
  daily: dayOf,
  // The first day of 1970 was a Thursday.
  weekly: (time: Date): number => Math.floor((dayOf(time) + 3) / 7),
  monthly: (time: Date): number => 12 * time.getFullYear() + time.getMonth(),
  yearly: (time: Date): number => time.getFullYear(),
};

function parseDuration(text: string): Record<string, number> {
  const parts = typeof text === "string" && /^(\d{1,6}[ymdh])+$/.test(text)
    ? text.match(/\d+./g)!
    : [];
  const amounts = Object.fromEntries(
    parts.map((part) => [part.at(-1), parseInt(part)]),
  );
  if (parts.length > 0 && parts.length === Object.keys(amounts).length) {
    return amounts;
  }
  throw new RangeError(
    `"within" takes years, months, days and hours, as in 1y6m or 3d12h, got ${
      describe(text)
    }`,
  );
}

/** Throws for a policy that is malformed, or would keep nothing. */
export function checkPolicy(policy: RetentionPolicy): void {
  checkOptions(policy, [...Object.keys(PERIODS), "within"]);
  let keeps = false;
  for (const [rule, value] of Object.entries(policy ?? {})) {
    if (value === undefined) continue;
    const amounts = rule === "within"
      ? Object.values(parseDuration(value))
      : [value === Infinity ? 1 : checkInteger(rule, value, 0)];
    keeps ||= amounts.some((amount) => amount > 0);
  }
  if (!keeps) {
    throw new TypeError("A retention policy needs a rule that keeps something");
  }
}

function before(time: Date, duration: string): number {
  const { y = 0, m = 0, d = 0, h = 0 } = parseDuration(duration);
  const earlier = new Date(time);
  earlier.setFullYear(
    time.getFullYear() - y,
    time.getMonth() - m,
    time.getDate() - d,
  );
  return (earlier.getTime() || -Infinity) - h * 3_600_000;
}

/**
 * Gives each time the reasons to keep it, which are none for one to remove. It changes nothing.
 *
 * @example
 * ```ts
 * import { applyRetention } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const times = ["2025-03-19T05:00", "2025-03-20T05:00", "2025-03-20T17:00"].map((text) => new Date(text));
 * assert.deepEqual(applyRetention(times, { daily: 7 }), [["daily"], [], ["daily"]]);
 * ```
 * @param now The newest time that is not after this is always kept, and `within` counts back from it. So a version from a wrong clock cannot push out the latest.
 */
export function applyRetention(
  times: readonly Date[],
  policy: RetentionPolicy,
  now: Date = new Date(),
): KeepReason[][] {
  checkPolicy(policy);
  const reasons = times.map((): KeepReason[] => []);
  const newestFirst = [...times.keys()].sort((a, b) =>
    times[b].getTime() - times[a].getTime() || b - a
  );
  let keepsOldest = false;
  for (const rule of Object.keys(PERIODS) as (keyof typeof PERIODS)[]) {
    let left = policy[rule] ?? 0;
    let previous = NaN;
    for (const [place, i] of newestFirst.entries()) {
      const period = PERIODS[rule](times[i], place);
      if (period !== previous && left > 0) {
        reasons[i].push(rule);
        left--;
      }
      previous = period;
    }
    keepsOldest ||= left > 0;
  }
  const present = newestFirst.find((i) => times[i] <= now);
  if (policy.within !== undefined) {
    const limit = present === undefined
      ? -Infinity
      : before(times[present], policy.within);
    for (const i of newestFirst) {
      if (times[i].getTime() > limit) reasons[i].push("within");
    }
  }
  function keep(i: number | undefined, reason: KeepReason): void {
    if (i !== undefined && reasons[i].length === 0) reasons[i].push(reason);
  }
  keep(newestFirst[0], "newest");
  keep(present, "newest");
  if (keepsOldest) keep(newestFirst.at(-1), "oldest");
  return reasons;
}
