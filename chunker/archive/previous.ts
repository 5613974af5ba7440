/**
 * What a pack takes from the version before it: its place in the order, and its chunks for deltas.
 * @module
 */

import type { Compact, NamedManifest } from "../manifest.ts";
import {
  type Catalog,
  ignoreUnreadable,
  type Notes,
  orderOf,
} from "../repository/catalog/catalog.ts";
import { byNameAndTime, parseVersion, versionName } from "../versions.ts";
import { warnOfClock } from "./clock.ts";
import { latestVersion, listVersions, type Version } from "./listing.ts";

export interface Previous {
  /** The name that the versions are of. */
  base: string;
  latest: Version | undefined;
  /** That of the file which is replaced, or else of the latest version; `undefined` if it is unreadable. */
  manifest(): Promise<Compact<NamedManifest> | undefined>;
}

export async function findPrevious(
  catalog: Catalog,
  name: string,
  versioned: boolean | undefined,
  signal: AbortSignal | undefined,
): Promise<Previous> {
  const base = versioned ? name : parseVersion(name)?.base ?? name;
  // Format 1 would have to read every manifest to tell.
  const { latest } = catalog.codec.versionPrefix
    ? await latestVersion(catalog, base, signal)
    : { latest: undefined };
  async function manifest(): Promise<Compact<NamedManifest> | undefined> {
    const replaced = !versioned && await catalog.has(name, signal);
    const entry = await catalog.get(
      replaced ? name : latest?.file.name ?? base,
      signal,
    );
    return entry?.manifest();
  }
  return { base, latest, manifest: () => manifest().catch(ignoreUnreadable) };
}

/** A version that is made now comes after all others, whatever their dates say. */
export async function notesForNow(
  catalog: Catalog,
  { base, latest }: Previous,
  created: string,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<Notes> {
  if (!latest || orderOf(latest) <= Date.parse(created)) return {};
  const notes = { order: orderOf(latest) + 1 };
  const { versions } = await listVersions(catalog, base, signal);
  const file = {
    ...latest.file,
    name: versionName(base, created, false),
    created,
  };
  warnOfClock(
    [...versions, { file, ...notes }].sort((a, b) =>
      byNameAndTime(a.file, b.file)
    ),
    warn,
  );
  return notes;
}
