/**
 * Whether a version is whole, as far as the store knows without reading its
 * data. Pack, copy, forget, prune and a sampled verify all go by this answer.
 * @module
 */

import type { ManifestChunk } from "../../manifest.ts";
import { type CatalogEntry, ignoreUnreadable } from "./entry.ts";

/** `damaged` is bad or in doubt, and not mended since. `missing` is absent or truncated, and may yet arrive. */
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
  return manifest !== undefined && await inventory(manifest.chunks) === "sound";
}
