/**
 * The files of some names or of all, with the manifests that should be among them.
 * @module
 */

import {
  allManifestsLost,
  type Catalog,
  lostManifest,
  type UnreadableManifest,
} from "../repository/mod.ts";
import { baseOf } from "../versions.ts";
import type { Version } from "./listing.ts";

export interface Survey {
  /** For each name, the file of exactly that name and its versions. */
  series: Map<string, Version[]>;
  /** The lost and unreadable manifests that may be of these names. */
  unreadable: UnreadableManifest[];
}

export async function survey(
  catalog: Catalog,
  wanted: string[] | undefined,
  signal: AbortSignal | undefined,
): Promise<Survey> {
  const series = new Map<string, Version[]>(wanted?.map((name) => [name, []]));
  const unreadable = new Map<string, UnreadableManifest>();
  const { keys, unmatched } = wanted
    ? await catalog.matchAll(wanted.map(baseOf), signal)
    : await catalog.match(undefined, signal);
  for (const receipt of await catalog.confirmLost(unmatched, signal)) {
    const lost = lostManifest(receipt);
    unreadable.set(lost.path, lost);
  }
  for await (const found of catalog.entries(keys, signal)) {
    if ("error" in found) {
      unreadable.set(found.path, found);
      continue;
    }
    const { name } = found.file;
    const base = baseOf(name);
    if (!wanted && !series.has(base)) series.set(base, []);
    series.get(base)?.push(found);
    // One version may be wanted by its exact name.
    if (wanted && name !== base) series.get(name)?.push(found);
  }
  if (unreadable.size === 0 && await catalog.isLost(signal)) {
    return { series, unreadable: [allManifestsLost()] };
  }
  return { series, unreadable: [...unreadable.values()] };
}
