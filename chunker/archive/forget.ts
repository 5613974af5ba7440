/**
 * Removing the versions that a retention policy does not keep.
 * @module
 */

import { checkOptionNames, describe } from "../../internal/checks.ts";
import { ignoreUnreadable } from "../repository/catalog/catalog.ts";
import type { Repository } from "../repository/types.ts";
import { isWhole } from "../repository/catalog/wholeness.ts";
import { timeOf } from "../versions.ts";
import { lastLeap, packedOutOfOrder, warnOfClock } from "./clock.ts";
import type { ArchiveContext } from "./context.ts";
import { listVersions, unknownName, type Version } from "./listing.ts";
import { checkName } from "./name.ts";
import {
  applyRetention,
  checkPolicy,
  type KeepReason,
  type RetentionPolicy,
} from "./retention.ts";
import type { ForgetOptions, ForgetResult } from "./types.ts";

type Kept = Map<Version, KeepReason[]>;

export async function forget(
  context: ArchiveContext,
  name: string,
  policy: RetentionPolicy,
  options: ForgetOptions,
): Promise<ForgetResult> {
  checkOptionNames(options, ["dryRun", "signal"]);
  const { dryRun, signal } = options;
  checkName(name);
  checkPolicy(policy);
  const repository = await context.open(dryRun ? "read" : "change", signal);
  const { catalog } = repository;
  // An unreadable version counts for no rule, so it can only make the others stay longer.
  const { versions, unreadable } = await listVersions(catalog, name, signal);
  if (versions.length + unreadable.length === 0) {
    const hint = await catalog.has(name, signal)
      ? "versions, but only a file that was not packed as versioned, named"
      : "versions of";
    throw unknownName(name, hint);
  }
  warnOfClock(versions, context.warn);

  const keptOf = (some: Version[]): Kept =>
    applyPolicy(some, policy, context.warn);
  const { kept, damaged } = await keepWhole(
    repository,
    versions,
    keptOf,
    signal,
  );
  const removed = versions.filter((each) => !kept.has(each)).map(({ file }) =>
    file
  );
  if (!dryRun && removed.length > 0) {
    const keys = removed.map(({ name }) => catalog.codec.keyOf(name));
    await catalog.delete(keys, signal);
  }
  const staying = versions.filter((each) => kept.has(each));
  const notWhole = staying.filter((each) => damaged.has(each));
  return {
    kept: staying.map((each) => ({ ...each.file, reasons: kept.get(each)! })),
    removed,
    unreadable,
    ...notWhole.length > 0 && { damaged: notWhole.map(({ file }) => file) },
  };
}

/**
 * Only whole versions count for the rules. A damaged one stays for as long as it
 * would if it were whole, since it may be mended; and all stay if none is whole.
 */
async function keepWhole(
  repository: Repository,
  versions: Version[],
  keptOf: (versions: Version[]) => Kept,
  signal: AbortSignal | undefined,
): Promise<{ kept: Kept; damaged: Set<Version> }> {
  const [checked, damaged] = [new Set<Version>(), new Set<Version>()];
  const ifAllWhole = keptOf(versions);
  const inventory = await repository.inventory({ signal });
  let kept = ifAllWhole;
  for (let known = -1; known < damaged.size;) {
    known = damaged.size;
    for (const version of kept.keys()) {
      if (checked.has(version)) continue;
      checked.add(version);
      const entry = await repository.catalog.get(version.file.name, signal)
        .catch(ignoreUnreadable);
      if (!await isWhole(entry, inventory)) damaged.add(version);
    }
    kept = keptOf(versions.filter((each) => !damaged.has(each)));
  }
  const lastResort = kept.size === 0 ? versions : [];
  return {
    kept: new Map([
      ...lastResort.map((each) => [each, []] as [Version, KeepReason[]]),
      ...ifAllWhole,
      ...kept,
    ]),
    damaged,
  };
}

/** The policy's choice, and what it would have chosen but for a wrong clock. */
function applyPolicy(
  versions: Version[],
  policy: RetentionPolicy,
  warn: (message: string) => void,
): Kept {
  function choose(some: Version[], rules: RetentionPolicy): Kept {
    const times = some.map(({ file }) => new Date(timeOf(file)));
    const reasons = applyRetention(times, rules);
    return new Map(
      some.map((each, i) => [each, reasons[i]] as const)
        .filter(([, reasons]) => reasons.length > 0),
    );
  }
  const kept = new Map([
    ...choose(packedOutOfOrder(versions), policy),
    ...choose(versions, policy),
  ]);
  // After a leap of the clock, "within" would take all earlier versions at once.
  const leap = lastLeap(versions);
  const isWithin = (i: number): boolean =>
    kept.get(versions[i])?.includes("within") ?? false;
  if (!isWithin(leap) || isWithin(leap - 1)) return kept;
  const before = choose(versions.slice(0, leap), policy);
  for (const [version, reasons] of before) {
    if (kept.has(version) || !reasons.includes("within")) continue;
    kept.set(version, ["within"]);
    warn(
      `${
        describe(versions[leap].file.name)
      } is dated long after the version before it. ` +
        "In case its clock was wrong, that gap does not count as time that has passed",
    );
  }
  return kept;
}
