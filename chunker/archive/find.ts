/**
 * Which file a name means. An older backup must never pass for the newest.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { InvalidManifestError, MissingManifestsError } from "../errors.ts";
import type { PackedFile } from "../manifest.ts";
import {
  type Catalog,
  type CatalogEntry,
  lostManifest,
} from "../repository/mod.ts";
import { baseOf, parseVersion, versionName } from "../versions.ts";
import { warnOfClock } from "./clock.ts";
import {
  findLatest,
  lastPacked,
  type Latest,
  listSeries,
  newerLoss,
  unknownName,
} from "./listing.ts";
import { checkName, storedSpelling } from "./name.ts";
import { shrinkWarning } from "./shrink.ts";

/** The version that `typed` names by its time, or else of the newest file or version of that name. */
export async function findEntry(
  catalog: Catalog,
  typed: string,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<CatalogEntry> {
  const name = await storedSpelling(catalog, checkName(typed), signal);
  return await findByTime(catalog, name, signal) ??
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

/** The name that gives this file whatever is packed later, in quotes. */
function exactName(file: PackedFile): string {
  return describe(parseVersion(file.name) ? file.name : namesByTime(file)[0]);
}

/** Throws if a manifest that may be the newest is unreadable or lost, and names the file that can be had. */
function checkNoneNewer(name: string, found: Latest): void {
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
