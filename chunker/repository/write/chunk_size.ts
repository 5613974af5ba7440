/**
 * The rules by which a pack cuts its file. Data is shared only between files that are cut alike.
 * @module
 */

import { toArray } from "../../../internal/async.ts";
import type { Chunking, ContentChunking } from "../../chunking/rules.ts";
import type { Compact, Manifest } from "../../manifest.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { ignoreUnreadable } from "../catalog/entry.ts";

/** Without deltas an edit costs a whole chunk, so chunks must be small. */
const SMALL = { min: 8192, avg: 32_768, max: 131_072 };
/** With deltas, larger ones compress better and keep the index small. */
const LARGE = { min: 32_768, avg: 131_072, max: 524_288 };

export interface ChunkingChoice {
  given: Chunking | undefined;
  /** The version before this one. */
  previous: Compact<Manifest> | undefined;
  /** The sizes for a name that has no version yet. */
  forNewName(): Promise<ContentChunking>;
  /** That of an encrypted store. */
  seed: bigint | undefined;
}

export async function chooseChunking(
  { given, previous, forNewName, seed }: ChunkingChoice,
): Promise<Chunking> {
  const sizes = given ?? previous?.chunking ?? await forNewName();
  if ("size" in sizes) return sizes;
  const before = contentRulesOf(previous);
  const rules = { ...sizes };
  // Growth must not move the boundaries that the version before has.
  rules.growFrom ??= rules.avg === before?.avg
    ? before.growFrom ?? Math.max(growthStart(rules), previous!.size)
    : growthStart(rules);
  // Versions that were copied here have their first store's seed.
  if (seed !== undefined) rules.seed ??= before?.seed ?? String(seed);
  return rules;
}

/** Some names may have been given sizes of their own. */
const SAMPLED_NAMES = 16;
const sizesOfStores = new WeakMap<ChunkStore, ContentChunking>();

/**
 * The sizes that a store's files have, so that new names share data with them. Its first pack chooses.
 * @param hasBases Whether this pack could store a later version as deltas.
 */
export async function sizesOfStore(
  store: ChunkStore,
  catalog: Catalog,
  hasBases: boolean,
  signal: AbortSignal | undefined,
): Promise<ContentChunking> {
  const known = sizesOfStores.get(store);
  if (known) return known;
  const keys = await toArray(store.list(MANIFESTS, { signal }));
  if (keys.length === 0) return hasBases ? LARGE : SMALL;
  // The keys of a name's versions differ only in their last 32 digits.
  const oneForEachName = new Map(
    keys.sort().map((key) => [key.slice(0, -32), key]),
  );
  let sizes: ContentChunking | undefined;
  for (const key of [...oneForEachName.values()].slice(0, SAMPLED_NAMES)) {
    const entry = await catalog.entryAt(key, signal).catch(ignoreUnreadable);
    const manifest = await entry?.manifest().catch(ignoreUnreadable);
    sizes = [SMALL, LARGE].find(({ avg }) =>
      avg === contentRulesOf(manifest)?.avg
    );
    if (sizes) break;
  }
  sizes ??= SMALL;
  sizesOfStores.set(store, sizes);
  return sizes;
}

function contentRulesOf(
  manifest: Compact<Manifest> | undefined,
): ContentChunking | undefined {
  return manifest && "avg" in manifest.chunking ? manifest.chunking : undefined;
}

/** Growth keeps a file of 2 TiB within the limit on chunks. Large chunks grow early, since each has a long chain in the index. */
function growthStart({ avg }: ContentChunking): number {
  return avg >= LARGE.avg ? 2 ** 30 : avg * 2 ** 17;
}
