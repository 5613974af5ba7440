/**
 * What the manifests claim. A prune must not go on if one of them is lost or unreadable.
 * @module
 */

import { InvalidManifestError, MissingManifestsError } from "../../errors.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { LOST_MANIFESTS, lostManifest } from "../catalog/receipts.ts";
import type { ChunkIndex } from "../index/chunk_index.ts";
import type { PruneScope } from "../types.ts";
import { markCopies, type Marks } from "./prune_marks.ts";

export interface Claims {
  /** Every copy of the claimed chunks. */
  marks: Marks;
  lists: Set<string>;
  /** The chunk lists of the files that a dry run takes for removed. */
  removedLists: string[];
  /** The name of a file whose data is not all there. */
  incomplete?: string;
  hasDamage: boolean;
}

async function checkNoneLost(
  catalog: Catalog,
  signal?: AbortSignal,
): Promise<void> {
  const refuse = (loss: string): never => {
    throw new MissingManifestsError(`Nothing was pruned. ${loss}`);
  };
  if (await catalog.isLost(signal)) refuse(LOST_MANIFESTS);
  const [receipt] = await catalog.lost(undefined, signal);
  if (receipt) refuse(lostManifest(receipt).error.message);
}

export async function readClaims(
  catalog: Catalog,
  index: ChunkIndex,
  { allowMissing, without, signal }: PruneScope,
): Promise<Claims> {
  if (!allowMissing) await checkNoneLost(catalog, signal);
  const claims: Claims = {
    marks: new Uint8Array(index.size),
    lists: new Set(),
    removedLists: [],
    hasDamage: false,
  };
  const files = catalog.map(
    async ({ manifest, lists }) => ({ ...await manifest(), lists }),
    signal,
  );
  for await (const file of files) {
    if ("error" in file) {
      throw new InvalidManifestError(
        `Nothing was pruned, because ${file.path} is unreadable. ${file.error.message}`,
        { cause: file.error },
      );
    }
    if (without?.has(file.name)) {
      claims.removedLists.push(...file.lists);
      continue;
    }
    const condition = index.conditionOf(file.chunks);
    if (condition === "missing") claims.incomplete ??= file.name;
    if (condition === "damaged") claims.hasDamage = true;
    for (const id of file.lists) claims.lists.add(id);
    markCopies(index, claims.marks, file.chunks);
  }
  return claims;
}
