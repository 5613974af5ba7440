/**
 * What a pack takes from the file before it: its place in the order, and its chunks for deltas.
 * @module
 */

import type { Compact, NamedManifest } from "../manifest.ts";
import { type Catalog, ignoreUnreadable, orderOf } from "../repository/mod.ts";
import { baseOf, byNameAndTime, versionName } from "../versions.ts";
import { warnOfClock } from "./clock.ts";
import {
  findLatest,
  lastPacked,
  listSeries,
  listVersions,
  type Version,
} from "./listing.ts";

export interface Previous {
  /** The name that the versions are of. */
  base: string;
  /** The last packed of that name's readable files. */
  latest: Version | undefined;
  /** Whether that name has any version. */
  hasVersions: boolean;
  /** The last place in the order that is taken, by a lost file too. */
  lastOrder: number;
  /** The file of exactly the name that is packed, if there is one and it is readable. */
  namesake(): Promise<Version | null | undefined>;
  /** That of the file which is replaced, or else of `latest`; `undefined` if it is unreadable. */
  manifest(): Promise<Compact<NamedManifest> | undefined>;
}

export async function findPrevious(
  catalog: Catalog,
  name: string,
  versioned: boolean | undefined,
  signal: AbortSignal | undefined,
): Promise<Previous> {
  const base = versioned ? name : baseOf(name);
  const found = await findLatest(catalog, base, signal);
  const latest = found.unreadable.length === 0
    ? found.latest
    : lastPacked((await listSeries(catalog, base, signal)).versions);
  const lastOrder = found.lost.reduce(
    (last, { order }) => Math.max(last, order),
    latest ? orderOf(latest) : -Infinity,
  );
  async function namesake(): Promise<Version | null | undefined> {
    if (latest?.file.name === name) return latest;
    const mayExist = found.hasFile || name !== baseOf(name);
    return mayExist ? await catalog.get(name, signal) : undefined;
  }
  async function manifest(): Promise<Compact<NamedManifest> | undefined> {
    const replaced = versioned ? undefined : await namesake();
    return (replaced ?? latest)?.manifest();
  }
  return {
    base,
    latest,
    hasVersions: found.hasVersions,
    lastOrder,
    namesake: () => namesake().catch(ignoreUnreadable),
    manifest: () => manifest().catch(ignoreUnreadable),
  };
}

/** A file that is packed now comes after all others of its name, whatever their dates say. Gives its `order`, if it needs one. */
export async function orderForNow(
  catalog: Catalog,
  { base, latest, lastOrder }: Previous,
  created: string,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<number | undefined> {
  if (lastOrder < Date.parse(created)) return undefined;
  const order = lastOrder + 1;
  if (!latest) return order;
  const { versions } = await listVersions(catalog, base, signal);
  const file = {
    ...latest.file,
    name: versionName(base, created, false),
    created,
  };
  const all = [...versions, { file, order }];
  warnOfClock(all.sort((a, b) => byNameAndTime(a.file, b.file)), warn);
  return order;
}
