/**
 * Listing files: all of them, or those of one name.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { UnknownNameError } from "../errors.ts";
import type { PackedFile } from "../manifest.ts";
import {
  allManifestsLost,
  type Catalog,
  type CatalogEntry,
  orderOf,
  type Receipt,
  type UnreadableManifest,
} from "../repository/mod.ts";
import { baseOf, byNameAndTime } from "../versions.ts";
import type { Listing } from "./types.ts";

/** A file or a version of it, as `Catalog.entries` gives it. */
export type Version = CatalogEntry;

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
  const isEmpty = listing.files.length + listing.unreadable.length === 0;
  if (isEmpty && await catalog.isLost(signal)) {
    listing.unreadable.push(allManifestsLost());
  }
  listing.files.sort(byNameAndTime);
  return listing;
}

/** An unreadable manifest may be of any name, so it is listed with every prefix. */
export async function listAll(
  catalog: Catalog,
  prefix: string,
  signal: AbortSignal | undefined,
): Promise<Listing> {
  const all = catalog.map(({ file }) => file, signal);
  const { files, unreadable } = await listingOf(catalog, all, signal);
  return {
    files: files.filter(({ name }) => name.startsWith(prefix)),
    unreadable,
  };
}

/** Among these manifests, the versions of `name`. The file of exactly that name, if there is one, comes first. */
async function seriesAt(
  catalog: Catalog,
  name: string,
  keys: AsyncIterable<string> | string[],
  signal: AbortSignal | undefined,
): Promise<Versions> {
  const found: Versions = { versions: [], unreadable: [] };
  for await (const each of catalog.entries(keys, signal)) {
    if ("error" in each) found.unreadable.push(each);
    else if (baseOf(each.file.name) === name) found.versions.push(each);
  }
  found.versions.sort((a, b) => byNameAndTime(a.file, b.file));
  return found;
}

/** The file of exactly that name, and its versions. */
export async function listSeries(
  catalog: Catalog,
  name: string,
  signal: AbortSignal | undefined,
): Promise<Versions> {
  const found = await seriesAt(
    catalog,
    name,
    catalog.keys(name, signal),
    signal,
  );
  const isEmpty = found.versions.length + found.unreadable.length === 0;
  if (isEmpty && await catalog.isLost(signal)) throw allManifestsLost().error;
  return found;
}

/** The versions of a name, without the file of exactly that name. */
export async function listVersions(
  catalog: Catalog,
  name: string,
  signal: AbortSignal | undefined,
): Promise<Versions> {
  const { versions, unreadable } = await listSeries(catalog, name, signal);
  return {
    versions: versions.filter(({ file }) => file.name !== name),
    unreadable,
  };
}

export function lastPacked(versions: Version[]): Version | undefined {
  return versions.toSorted((a, b) => orderOf(a) - orderOf(b)).at(-1);
}

export interface Candidates {
  /** The file or version that was packed last, of those that could be read. */
  latest: Version | undefined;
  /** The manifests that may be later ones. */
  unreadable: UnreadableManifest[];
  /** The name's manifests that are gone without a removal. */
  lost: Receipt[];
}

export interface Latest extends Candidates {
  /** Whether there is a file of exactly that name, readable or not. */
  hasFile: boolean;
  /** Whether the name has any version, readable or not. */
  hasVersions: boolean;
}

/** Reads only the manifests that may be the latest of a name. */
export async function findLatest(
  catalog: Catalog,
  name: string,
  signal: AbortSignal | undefined,
): Promise<Latest> {
  const { keys, ...evidence } = await catalog.latest(name, signal);
  const { versions, unreadable } = await seriesAt(catalog, name, keys, signal);
  return { latest: lastPacked(versions), unreadable, ...evidence };
}

/** The receipt of a lost manifest that may be newer than the latest readable one. */
export function newerLoss({ latest, lost }: Candidates): Receipt | undefined {
  return lost.find(({ order }) =>
    !latest || order === 0 || order > orderOf(latest)
  );
}
