/**
 * Finding files: all of them, the versions of a name, or the one that a name means.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { InvalidManifestError, UnknownNameError } from "../errors.ts";
import type { Compact, NamedManifest, PackedFile } from "../manifest.ts";
import {
  allManifestsLost,
  type Catalog,
  type CatalogEntry,
  lostManifest,
  orderOf,
  type UnreadableManifest,
} from "../repository/catalog/catalog.ts";
import { byNameAndTime, parseVersion, timeOf } from "../versions.ts";
import { warnOfClock } from "./clock.ts";
import { checkName } from "./name.ts";
import type { Listing } from "./types.ts";

/** A version without its chunks, which in format 1 would fill the memory. */
export type Version = Omit<CatalogEntry, "manifest">;

export interface Versions {
  /** Oldest first, by their dates. */
  versions: Version[];
  /** The manifests that may be among them. */
  unreadable: UnreadableManifest[];
}

export function unknownName(name: string, what = "file named"): Error {
  return new UnknownNameError(`The store has no ${what} ${describe(name)}`, {
    fileName: name,
  });
}

/** Sorts what was found. An archive that has lost its manifests is not taken for an empty one. */
export async function listingOf<File extends PackedFile>(
  catalog: Catalog,
  found: AsyncIterable<File | UnreadableManifest>,
  signal: AbortSignal | undefined,
): Promise<Listing<File>> {
  const listing: Listing<File> = { files: [], unreadable: [] };
  for await (const each of found) {
    if ("error" in each) listing.unreadable.push(each);
    else listing.files.push(each);
  }
  if (
    listing.files.length + listing.unreadable.length === 0 &&
    await catalog.isLost(signal)
  ) {
    listing.unreadable.push(allManifestsLost());
  }
  listing.files.sort(byNameAndTime);
  return listing;
}

export function listAll(
  catalog: Catalog,
  signal: AbortSignal | undefined,
): Promise<Listing> {
  return listingOf(catalog, catalog.map(({ file }) => file, signal), signal);
}

async function versionsAt(
  catalog: Catalog,
  name: string,
  keys: AsyncIterable<string> | string[],
  signal: AbortSignal | undefined,
): Promise<Versions> {
  const found: Versions = { versions: [], unreadable: [] };
  const all = catalog.map(
    ({ manifest: _, ...version }) => version,
    signal,
    keys,
  );
  for await (const each of all) {
    if ("error" in each) found.unreadable.push(each);
    else if (parseVersion(each.file.name)?.base === name) {
      found.versions.push(each);
    }
  }
  found.versions.sort((a, b) => byNameAndTime(a.file, b.file));
  return found;
}

export async function listVersions(
  catalog: Catalog,
  name: string,
  signal: AbortSignal | undefined,
): Promise<Versions> {
  const found = await versionsAt(
    catalog,
    name,
    catalog.keys(name, signal),
    signal,
  );
  const isEmpty = found.versions.length + found.unreadable.length === 0;
  if (isEmpty && await catalog.isLost(signal)) {
    throw allManifestsLost().error;
  }
  return found;
}

/** The version that was packed last, and the unreadable manifests that may be later ones. It reads only those. */
export async function latestVersion(
  catalog: Catalog,
  name: string,
  signal: AbortSignal | undefined,
): Promise<{ latest?: Version; unreadable: UnreadableManifest[] }> {
  const keys = await catalog.latestKeys(name, signal);
  const { versions, unreadable } = await versionsAt(
    catalog,
    name,
    keys,
    signal,
  );
  return { latest: lastPacked(versions), unreadable };
}

export function lastPacked(versions: Version[]): Version | undefined {
  return versions.toSorted((a, b) => orderOf(a) - orderOf(b)).at(-1);
}

/** The manifest of that exact name, or else of its newest version. */
export async function findManifest(
  catalog: Catalog,
  name: string,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<Compact<NamedManifest>> {
  const exact = await catalog.get(checkName(name), signal);
  if (!exact) return (await findLatest(catalog, name, warn, signal)).manifest();
  // Format 1 would have to read every manifest to tell.
  if (catalog.codec.versionPrefix && !parseVersion(name)) {
    const { latest } = await latestVersion(catalog, name, signal);
    if (latest && orderOf(latest) > timeOf(exact.file)) {
      warn(
        `${describe(name)} is a file of its own, and older than the version ${
          describe(latest.file.name)
        }`,
      );
    }
  }
  return exact.manifest();
}

/** An older backup must not pass for the latest. */
async function findLatest(
  catalog: Catalog,
  name: string,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<CatalogEntry> {
  let { latest, unreadable } = await latestVersion(catalog, name, signal);
  if (!latest || latest.order !== undefined || unreadable.length > 0) {
    const all = await listVersions(catalog, name, signal);
    latest = lastPacked(all.versions);
    warnOfClock(all.versions, warn);
  } else warnOfClock([latest], warn);

  const [damaged] = unreadable;
  if (damaged && (latest || catalog.codec.versionPrefix)) {
    const instead = latest
      ? `; the newest readable one is ${describe(latest.file.name)}`
      : "";
    throw new InvalidManifestError(
      `${damaged.path} is unreadable, and may be the newest version of ${
        describe(name)
      }${instead}`,
      { cause: damaged.error },
    );
  }
  for (const receipt of await catalog.lost(name, signal)) {
    if (receipt.order > (latest ? orderOf(latest) : 0)) {
      warn(
        `A newer version may be lost. ${lostManifest(receipt).error.message}`,
      );
    }
  }
  const entry = latest && await catalog.get(latest.file.name, signal);
  if (!entry) throw unknownName(name);
  return entry;
}
