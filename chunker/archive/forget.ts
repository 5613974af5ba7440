/**
 * Removing the versions that a retention policy does not keep.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import type { ChunkSequence } from "../manifest.ts";
import {
  asPacked,
  ignoreUnreadable,
  orderOf,
  type PackedRepository,
} from "../repository/mod.ts";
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
  const removed = versions.filter((each) => !kept.has(each)).map(({ file }) =>
    file
  );
  if (!dryRun && removed.length > 0) {
    const keys = removed.map(({ name }) => catalog.codec.keyOf(name));
    await repository.ledger.delete(keys, signal);
  }
  const staying = versions.filter((each) => kept.has(each));
  return {
    kept: staying.map((each) => ({ ...each.file, reasons: kept.get(each)! })),
    removed,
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
  const { inventory, vet } = await repository.vettedInventory(signal);
  async function chunksOf(
    { file }: Version,
  ): Promise<ChunkSequence | undefined> {
    const entry = await repository.catalog.get(file.name, signal).catch(
      ignoreUnreadable,
    );
    return (await entry?.manifest().catch(ignoreUnreadable))?.chunks;
  }
  const suspects = suspectsAmong(versions);
  const soundOf = (some: Version[]): Version[] =>
    some.filter((each) => !suspects.has(each));
  const keptOfWhole = (whole: Version[]): Kept =>
    new Map([...keptOf(soundOf(whole)), ...keptOf(whole)]);
  const ifAllWhole = keptOfWhole(versions);

  // Before anything goes, the data of one version that stays is checked for damage that nothing has met yet.
  const removesAny = ifAllWhole.size < versions.length;
  const newestFirst = soundOf(versions).sort((a, b) => orderOf(b) - orderOf(a));
  for (const version of removesAny ? newestFirst : []) {
    const chunks = await chunksOf(version);
    if (!chunks) continue;
    await vet(chunks);
    if (await inventory(chunks) === "sound") break;
  }

  const checked = new Set<Version>();
  const damaged = new Set<Version>();
  let kept = ifAllWhole;
  // A damaged version makes the rules keep another, which must be checked in turn.
  let unchecked = [...kept.keys()];
  while (unchecked.length > 0) {
    for (const version of unchecked) {
      checked.add(version);
      const chunks = await chunksOf(version);
      if (!chunks || await inventory(chunks) !== "sound") damaged.add(version);
    }
    kept = keptOfWhole(versions.filter((each) => !damaged.has(each)));
    unchecked = [...kept.keys()].filter((each) => !checked.has(each));
  }
  const lastResort: Kept = new Map(
    kept.size === 0 ? versions.map((each) => [each, []]) : [],
  );
  return { kept: new Map([...lastResort, ...ifAllWhole, ...kept]), damaged };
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
