/**
 * Receipts, which tell a lost manifest from a removed one. A pack leaves a receipt
 * once its manifest is stored, and a removal takes the receipt away first.
 *
 * A receipt is an empty object, so it needs no key and no free space, and one
 * listing reads them all.
 * @module
 */

import { MissingManifestsError } from "../../errors.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import type { UnreadableManifest } from "./entry.ts";

const RECEIPTS = "receipts";
const RECEIPT = /^receipts\/([0-9a-f]{64})-(\d+)(?:-([0-9a-f]+))?$/;

export interface Receipt {
  /** The name of the manifest's object. */
  manifest: string;
  /** The file's place among those of its name, or 0 if that is unknown. */
  order: number;
  /** Format 2: the id of the file's chunk list. */
  list?: string;
}

export function receiptKey({ manifest, order, list }: Receipt): string {
  return `${RECEIPTS}/${manifest}-${order}${list ? `-${list}` : ""}`;
}

/** The name of a manifest's object, from its key or from the alias that an encrypted store of format 1 lists. */
export function objectName(key: string): string {
  return key.slice(-64);
}

/** @param prefix How the names of the manifests' objects start. */
export async function listReceipts(
  store: ChunkStore,
  signal: AbortSignal | undefined,
  prefix = "",
): Promise<Receipt[]> {
  const receipts: Receipt[] = [];
  const start = `${RECEIPTS}/${prefix}`;
  for await (const key of store.list(RECEIPTS, { signal, prefix })) {
    if (!key.startsWith(start)) continue;
    const [, manifest, order, list] = RECEIPT.exec(key) ?? [];
    if (manifest) receipts.push({ manifest, order: Number(order), list });
  }
  return receipts;
}

/** The manifests of some names or of all, and the evidence of them. */
export interface Match {
  receipts: Receipt[];
  keys: string[];
  /** The receipts that have no manifest. */
  unmatched: Receipt[];
}

export function matchOf(receipts: Receipt[], keys: string[]): Match {
  const present = new Set(keys.map(objectName));
  const unmatched = receipts.filter(({ manifest }) => !present.has(manifest));
  return { receipts, keys, unmatched };
}

export function lostManifest({ manifest, order }: Receipt): UnreadableManifest {
  const path = `${MANIFESTS}/${manifest}`;
  const date = order > 0 && new Date(order).toJSON()?.replace(/\.\d+/, "");
  const subject = date ? `${path}, a version from ${date},` : path;
  const error = new MissingManifestsError(
    `${subject} is gone without a remove: the store may be a half-finished copy, or an older release has removed it`,
  );
  return { path, error };
}

export const LOST_MANIFESTS =
  `The store has lost what was in ${MANIFESTS}/, without a remove: it may be a half-finished copy`;

/** What a listing shows of a store that has lost every manifest. */
export function allManifestsLost(): UnreadableManifest {
  return { path: MANIFESTS, error: new MissingManifestsError(LOST_MANIFESTS) };
}
