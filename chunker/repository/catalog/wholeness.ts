/**
 * Whether a version is whole, as far as the store knows without reading its
 * data. Pack, copy, forget, prune and a sampled verify all go by this answer.
 * @module
 */

import { describe } from "../../../internal/checks.ts";
import {
  InvalidManifestError,
  MissingDataError,
  MissingManifestsError,
} from "../../errors.ts";
import type { ManifestChunk } from "../../manifest.ts";
import {
  type Catalog,
  type CatalogEntry,
  ignoreUnreadable,
  LOST_MANIFESTS,
  lostManifest,
} from "./catalog.ts";

/** `damaged` has been found bad, and not mended since. `missing` is absent or truncated, and may yet arrive. */
export type Condition = "sound" | "damaged" | "missing";

/** From the best to the worst. */
export const CONDITIONS: readonly Condition[] = ["sound", "damaged", "missing"];

export function worse(a: Condition, b: Condition): Condition {
  return a === "sound" || b === "missing" ? b : a;
}

/** Gives the worst condition among some chunks, in the store as it was when the inventory was taken. */
export type Inventory = (
  chunks: Iterable<ManifestChunk>,
) => Condition | Promise<Condition>;

export async function isWhole(
  entry: CatalogEntry | null | undefined,
  inventory: Inventory,
): Promise<boolean> {
  const manifest = await entry?.manifest().catch(ignoreUnreadable);
  return !!manifest && await inventory(manifest.chunks) === "sound";
}

export interface PruneScope {
  signal: AbortSignal | undefined;
  /** Take whatever the store has lost for given up. */
  allowMissing: boolean;
  /** In a dry run, the names to take for removed. */
  without?: ReadonlySet<string>;
}

/** A file as a prune sees it. */
export interface Claim {
  name: string;
  chunks: Iterable<ManifestChunk>;
  lists: string[];
  condition: Condition | "removed";
}

/** Every file, for a prune, which must not go on if a manifest is lost or unreadable. */
export async function* everyClaim(
  catalog: Catalog,
  inventory: Inventory,
  { signal, allowMissing, without }: PruneScope,
): AsyncGenerator<Claim> {
  if (!allowMissing) {
    const loss = await catalog.isLost(signal)
      ? LOST_MANIFESTS
      : (await catalog.lost(undefined, signal)).map(lostManifest)[0]?.error
        .message;
    if (loss) throw new MissingManifestsError(`Nothing was pruned. ${loss}`);
  }
  const all = catalog.map(
    async ({ manifest, lists }) => ({ ...await manifest(), lists }),
    signal,
  );
  for await (const found of all) {
    if ("error" in found) {
      throw new InvalidManifestError(
        `Nothing was pruned, because ${found.path} is unreadable. ${found.error.message}`,
        { cause: found.error },
      );
    }
    const condition = without?.has(found.name)
      ? "removed"
      : await inventory(found.chunks);
    yield { ...found, condition };
  }
}

/** What is unused now may be all that is left of the data, once the rest has arrived or been mended. */
export function missingData(name: string): Error {
  return new MissingDataError(
    `Nothing was pruned, because data of ${
      describe(name)
    } is missing from the store`,
  );
}
