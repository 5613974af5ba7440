/**
 * What a pack takes from the file before it: its place in the order, and its chunks for deltas.
 * @module
 */

import type { Compact, NamedManifest } from "../manifest.ts";
import {
  type Catalog,
  ignoreUnreadable,
  orderOf,
  type Receipt,
} from "../repository/mod.ts";
import { baseOf, byNameAndTime, versionName } from "../versions.ts";
import { warnOfClock } from "./clock.ts";
import {
  findLatest,
  lastPacked,
  listSeries,
  listVersions,
  type Version,
} from "./listing.ts";

export interface Neighbours {
  before: Version | undefined;
  after: Version | undefined;
  nearest: Version | undefined;
}

export interface Previous {
  /** The name that the versions are of. */
  base: string;
  /** The last packed of that name's readable files. */
  latest: Version | undefined;
  /** For a file that is older than `latest`: the versions just before and after it, where those are readable. */
  neighbours?: Neighbours;
  /** Whether that name has any version. */
  hasVersions: boolean;
  /** The last place in the order that is taken, by a lost file too. */
  lastOrder: number;
  /** The file of exactly the name that is packed, if there is one and it is readable. */
  namesake(): Promise<Version | null | undefined>;
  /** That of the file which is replaced, or else of the nearer neighbour, or of `latest`; `undefined` if it is unreadable. */
  manifest(): Promise<Compact<NamedManifest> | undefined>;
}

/** @param time The file's place in the order, unless it is packed now. */
export async function findPrevious(
  catalog: Catalog,
  name: string,
  versioned: boolean | undefined,
  time: number | undefined,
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
  const neighbours = time !== undefined && time < lastOrder
    ? await findNeighbours(catalog, base, time, signal)
    : undefined;
  async function namesake(): Promise<Version | null | undefined> {
    if (latest?.file.name === name) return latest;
    const mayExist = found.hasFile || name !== baseOf(name);
    return mayExist ? await catalog.get(name, signal) : undefined;
  }
  async function manifest(): Promise<Compact<NamedManifest> | undefined> {
    const replaced = versioned ? undefined : await namesake();
    return (replaced ?? neighbours?.nearest ?? latest)?.manifest();
  }
  return {
    base,
    latest,
    neighbours,
    hasVersions: found.hasVersions,
    lastOrder,
    namesake: () => namesake().catch(ignoreUnreadable),
    manifest: () => manifest().catch(ignoreUnreadable),
  };
}

/** The receipts tell the order, so that only two manifests are read. */
async function findNeighbours(
  catalog: Catalog,
  base: string,
  time: number,
  signal: AbortSignal | undefined,
): Promise<Neighbours> {
  const { receipts, keys } = await catalog.match(base, signal);
  const inOrder = receipts.toSorted((a, b) => a.order - b.order);
  async function read(receipt?: Receipt): Promise<Version | undefined> {
    const key = receipt && keys.find((each) => each.endsWith(receipt.manifest));
    if (!key) return undefined;
    return await catalog.entryAt(key, signal).catch(ignoreUnreadable) ??
      undefined;
  }
  const [before, after] = await Promise.all([
    read(inOrder.findLast(({ order }) => order > 0 && order <= time)),
    read(inOrder.find(({ order }) => order > time)),
  ]);
  const distanceOf = (version?: Version): number =>
    version ? Math.abs(orderOf(version) - time) : Infinity;
  const nearest = distanceOf(before) <= distanceOf(after) ? before : after;
  return { before, after, nearest };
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
