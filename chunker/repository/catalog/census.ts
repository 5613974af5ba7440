/**
 * Telling that a name has no versions, without a listing. A folder can only be
 * listed whole, which would make every call as slow as the store is crowded.
 *
 * A pack leaves a marker in `series/` before it stores a version. Older releases
 * leave none, so a recent listing of the whole store answers for their versions.
 * @module
 */

import type { ChunkStore } from "../../stores/store.ts";
import { type Match, objectName } from "./receipts.ts";

export const SERIES = "series";
/** For how many milliseconds a listing stands in for the markers that an older release does not leave. */
export const MAX_LISTING_AGE = 30_000;
/** With fewer manifests, a listing costs about as much as a look at a marker. */
const CROWDED_FROM = 256;
const PREFIX_LENGTH = 32;

/** By the prefix of a name, the one manifest that it had, or `null` if it had several. Lost ones count. */
type Census = Map<string, string | null>;

const censuses = new WeakMap<
  ChunkStore,
  { takenAt: number; result: Promise<Census | undefined> }
>();

/** The marker of the name that a manifest's key belongs to. */
export function seriesKey(manifestKey: string): string {
  return `${SERIES}/${prefixOf(manifestKey)}`;
}

function prefixOf(manifestKey: string): string {
  return objectName(manifestKey).slice(0, PREFIX_LENGTH);
}

function censusOf({ keys, unmatched }: Match): Census | undefined {
  if (keys.length < CROWDED_FROM) return undefined;
  const census: Census = new Map();
  for (const key of [...keys, ...unmatched.map(({ manifest }) => manifest)]) {
    const prefix = prefixOf(key);
    census.set(prefix, census.has(prefix) ? null : objectName(key));
  }
  return census;
}

/**
 * For a name in a crowded folder that surely has no versions, whether the last listing had its file.
 * Otherwise it gives `undefined`.
 * @param key That of the file of exactly that name.
 */
export async function lookUpAlone(
  store: ChunkStore,
  key: string,
  listAll: () => Promise<Match>,
): Promise<{ wasListed: boolean } | undefined> {
  // Other stores list by prefix.
  if (!store.hasFolder || store.isRemote) return undefined;
  let latest = censuses.get(store);
  if (!latest || performance.now() - latest.takenAt > MAX_LISTING_AGE) {
    latest = { takenAt: performance.now(), result: listAll().then(censusOf) };
    censuses.set(store, latest);
    latest.result.catch(() => censuses.delete(store));
  }
  const census = await latest.result;
  const listed = census?.get(prefixOf(key));
  const wasAlone = census &&
    (listed === undefined || listed === objectName(key));
  if (!wasAlone || await store.has(seriesKey(key))) return undefined;
  return { wasListed: listed !== undefined };
}
