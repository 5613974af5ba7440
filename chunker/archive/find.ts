/**
 * Which file a name means. An older backup must never pass for the newest.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import type { Span } from "../../internal/when.ts";
import {
  InvalidManifestError,
  MissingManifestsError,
  UnknownNameError,
} from "../errors.ts";
import type { PackedFile } from "../manifest.ts";
import {
  type Catalog,
  type CatalogEntry,
  lostManifest,
} from "../repository/mod.ts";
import {
  baseOf,
  parseDated,
  parseVersion,
  timeOf,
  versionName,
} from "../versions.ts";
import { warnOfClock } from "./clock.ts";
import {
  type Candidates,
  findLatest,
  lastPacked,
  listSeries,
  newerLoss,
  unknownName,
  type Version,
} from "./listing.ts";
import { checkName, isInUse, storedSpelling } from "./name.ts";
import { shrinkWarning } from "./shrink.ts";

/** The version that `typed` names by its day or time, or else the newest file or version of that name. */
export async function findEntry(
  catalog: Catalog,
  typed: string,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<CatalogEntry> {
  const name = await storedSpelling(catalog, checkName(typed), signal);
  return await findByTime(catalog, name, signal) ??
    await findDated(catalog, name, warn, signal) ??
    await findNewest(catalog, name, warn, signal);
}

/** The names by which a file that is no version can be asked for, once later versions have its own. */
export function namesByTime({ name, created }: PackedFile): string[] {
  return [versionName(name, created, false), versionName(name, created, true)];
}

export async function findByTime(
  catalog: Catalog,
  name: string,
  signal: AbortSignal | undefined,
): Promise<CatalogEntry | null> {
  if (!parseVersion(name)) return null;
  const version = await catalog.get(name, signal);
  if (version) return version;
  const unversioned = await catalog.get(baseOf(name), signal);
  return unversioned && namesByTime(unversioned.file).includes(name)
    ? unversioned
    : null;
}

/**
 * The newest version of the day or time in a name such as `shop@2026-12-11`. It is
 * `undefined` for any other name, and where a file or a series really has that name.
 * @throws {UnknownNameError} If no version is from then.
 */
export async function findDated(
  catalog: Catalog,
  name: string,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<Version | undefined> {
  const dated = parseDated(name);
  if (!dated || await isInUse(catalog, name, signal)) return undefined;
  const { span } = dated;
  const base = await storedSpelling(catalog, dated.base, signal);
  const { versions, unreadable } = await listSeries(catalog, base, signal);
  if (versions.length === 0 && !catalog.groupsByName) return undefined;
  const latest = lastPacked(versions.filter(({ file }) => isFrom(file, span)));

  // A receipt tells the time of a manifest that is unreadable or lost, unless its order is 0.
  const { receipts, unmatched } = await catalog.match(base, signal);
  const from = latest ? timeOf(latest.file) : span.start;
  const mayBeNewer = (order = 0): boolean =>
    order === 0 || (order >= from && order < span.end);
  const orderAt = (path: string): number | undefined =>
    receipts.find(({ manifest }) => path.endsWith(manifest))?.order;
  const lost = await catalog.confirmLost(unmatched, signal);
  checkNoneNewer(name, {
    latest,
    unreadable: unreadable.filter(({ path }) => mayBeNewer(orderAt(path))),
    lost: lost.filter(({ order }) => mayBeNewer(order)),
  });

  if (!latest) throw noVersionFrom(name, span, versions);
  const { file } = latest;
  const day = name.slice(dated.base.length).replace("Z", "");
  if (span.isDay && !lastingName(file).startsWith(base + day)) {
    warn(
      `${describe(name)} is ${
        exactName(file)
      }, since a day follows the local time zone; add Z for the day in UTC`,
    );
  }
  if (file.shrunkFrom !== undefined) warn(shrinkWarning(file));
  return latest;
}

/** A time to the second is one version's name, and never stands for another of that second. */
function isFrom(file: PackedFile, { start, end }: Span): boolean {
  const named = parseVersion(lastingName(file))?.time ?? NaN;
  if (end - start === 1000) return named === start;
  return [named, timeOf(file)].some((time) => time >= start && time < end);
}

function noVersionFrom(name: string, span: Span, versions: Version[]): Error {
  const files = versions.map(({ file }) => file)
    .sort((a, b) => timeOf(a) - timeOf(b));
  const nearest = [
    files.findLast((file) => timeOf(file) < span.start),
    files.find((file) => timeOf(file) >= span.start),
  ].flatMap((file) => file ? exactName(file) : []);
  if (nearest.length === 0) return unknownName(name);
  const subject = nearest.length > 1 ? "versions are" : "version is";
  return new UnknownNameError(
    `${unknownName(name).message}; the nearest ${subject} ${
      nearest.join(" and ")
    }`,
    { fileName: name },
  );
}

async function findNewest(
  catalog: Catalog,
  name: string,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<CatalogEntry> {
  const found = await findLatest(catalog, name, signal);
  const { latest, unreadable } = found;
  const isPlainCase = latest && latest.order === undefined &&
    unreadable.length === 0;
  const versions = isPlainCase
    ? [latest]
    : (await listSeries(catalog, name, signal)).versions;
  warnOfClock(versions.filter(({ file }) => file.name !== name), warn);
  const newest = lastPacked(versions);
  // In format 1 a bad manifest may be any file's. That is no reason to refuse a name that has no versions.
  const hasVersions = versions.some(({ file }) => file.name !== name);
  if (catalog.groupsByName || hasVersions) {
    checkNoneNewer(name, { ...found, latest: newest });
  }

  const entry = newest ?? await catalog.get(name, signal);
  if (!entry) throw unknownName(name);
  if (entry.file.shrunkFrom !== undefined) {
    const all = (await listSeries(catalog, name, signal)).versions;
    const sound = lastPacked(
      all.filter(({ file }) => file.shrunkFrom === undefined),
    );
    const instead = sound ? `: ask for ${exactName(sound.file)}` : "";
    warn(shrinkWarning(entry.file) + instead);
  }
  return entry;
}

/** The name that gives this file whatever is packed later. */
function lastingName(file: PackedFile): string {
  return parseVersion(file.name) ? file.name : namesByTime(file)[0];
}

/** That name in quotes. */
export function exactName(file: PackedFile): string {
  return describe(lastingName(file));
}

/** Throws if a manifest that may be the newest is unreadable or lost, and names the file that can be had. */
function checkNoneNewer(name: string, found: Candidates): void {
  const { latest, unreadable } = found;
  const instead = latest
    ? `; the newest readable one is ${exactName(latest.file)}`
    : "";
  const [damaged] = unreadable;
  if (damaged) {
    throw new InvalidManifestError(
      `${damaged.path} is unreadable, and may be the newest version of ${
        describe(name)
      }${instead}`,
      { cause: damaged.error },
    );
  }
  const newer = newerLoss(found);
  if (!newer) return;
  throw new MissingManifestsError(
    `The newest version of ${describe(name)} seems to be lost${instead}. ${
      lostManifest(newer).error.message
    }`,
  );
}
