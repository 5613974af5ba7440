/**
 * Removing the versions that a retention policy does not keep.
 * @module
 */

import { toArray } from "../../internal/async.ts";
import { describe } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import {
  asPacked,
  type Catalog,
  type Inventory,
  isWhole,
  orderOf,
  type PackedRepository,
} from "../repository/mod.ts";
import { baseOf, timeOf } from "../versions.ts";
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
import { suspectsAmong } from "./shrink.ts";
import type { ForgetOptions, ForgetResult } from "./types.ts";

type Kept = Map<Version, KeepReason[]>;

export async function forget(
  context: ArchiveContext,
  name: string,
  policy: RetentionPolicy,
  options: ForgetOptions,
): Promise<ForgetResult> {
  checkOptions(options, ["dryRun", "signal"]);
  const { dryRun, signal } = options;
  checkName(name);
  checkPolicy(policy);
  const repository = dryRun
    ? asPacked(await context.openToRead(signal))
    : await context.openToChange(signal);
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
  const removed = versions.filter((each) => !kept.has(each));
  if (!dryRun && removed.length > 0) {
    await repository.ledger.deleteAll(removed, signal);
  }
  const staying = versions.filter((each) => kept.has(each));
  return {
    kept: staying.map((each) => ({ ...each.file, reasons: kept.get(each)! })),
    removed: removed.map(({ file }) => file),
    unreadable,
    damaged: staying.filter((each) => damaged.has(each)).map(({ file }) =>
      file
    ),
  };
}

/**
 * Only whole and sound versions count for the rules. Another stays for as long as it
 * would if it counted, since it may be mended or right after all; and all stay if none is whole.
 */
async function keepWhole(
  repository: PackedRepository,
  versions: Version[],
  keptOf: (versions: Version[]) => Kept,
  signal: AbortSignal | undefined,
): Promise<{ kept: Kept; damaged: Set<Version> }> {
  const { catalog } = repository;
  const suspects = suspectsAmong(versions);
  const soundOf = (some: Version[]): Version[] =>
    some.filter((each) => !suspects.has(each));
  const keptOfWhole = (whole: Version[]): Kept =>
    new Map([...keptOf(soundOf(whole)), ...keptOf(whole)]);
  const ifAllWhole = keptOfWhole(versions);

  const removesAny = ifAllWhole.size < versions.length;
  const newestFirst = soundOf(versions).sort((a, b) => orderOf(b) - orderOf(a));
  const { inventory, wholeness } = await vetOne(
    repository,
    removesAny ? newestFirst : [],
    signal,
  );
  if (removesAny) {
    // Vetting can take hours, and a version that has been removed meanwhile must not count.
    for (const version of await goneOf(catalog, versions, signal)) {
      wholeness.set(version, false);
    }
  }

  const isDamaged = (version: Version): boolean =>
    wholeness.get(version) === false;
  let kept = ifAllWhole;
  let unchecked = [...kept.keys()].filter((each) => !wholeness.has(each));
  // A damaged version makes the rules keep another, which must be checked in turn.
  do {
    const checks = catalog.mapWithChunks(
      unchecked,
      ({ file }) => file.chunks,
      async (each) => [each, await isWhole(each, inventory)] as const,
    );
    for await (const check of checks) wholeness.set(...check);
    kept = keptOfWhole(versions.filter((each) => !isDamaged(each)));
    unchecked = [...kept.keys()].filter((each) => !wholeness.has(each));
  } while (unchecked.length > 0);
  const damaged = new Set(versions.filter(isDamaged));
  const lastResort: Kept = new Map(
    kept.size === 0 ? versions.map((each) => [each, []]) : [],
  );
  return { kept: new Map([...lastResort, ...ifAllWhole, ...kept]), damaged };
}

/**
 * Before anything goes, the data of one version that stays is checked for damage
 * that nothing has met yet. The candidates are tried in turn, until one is whole.
 */
async function vetOne(
  repository: PackedRepository,
  candidates: Version[],
  signal: AbortSignal | undefined,
): Promise<{ inventory: Inventory; wholeness: Map<Version, boolean> }> {
  const { inventory, vet } = await repository.vettedInventory(signal);
  const wholeness = new Map<Version, boolean>();
  for (const version of candidates) {
    wholeness.set(
      version,
      await isWhole(version, async (chunks) => {
        await vet(chunks);
        return inventory(chunks);
      }),
    );
    if (wholeness.get(version)) break;
  }
  return { inventory, wholeness };
}

/** Those of a name's versions that the store no longer lists. */
async function goneOf(
  catalog: Catalog,
  versions: Version[],
  signal: AbortSignal | undefined,
): Promise<Version[]> {
  const name = baseOf(versions[0].file.name);
  const keys = new Set(await toArray(catalog.keys(name, signal)));
  return versions.filter(({ file }) =>
    !keys.has(catalog.codec.keyOf(file.name))
  );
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
