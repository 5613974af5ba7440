/**
 * Receipts, which tell a lost manifest from a removed one. A pack leaves one
 * once its manifest is stored, and a removal takes it away first.
 *
 * A receipt is an empty object, so it needs no key and no free space, and a
 * listing is all that it takes to read them.
 * @module
 */

import type { ChunkStore } from "../../stores/store.ts";

const RECEIPTS = "receipts";
const RECEIPT = /^receipts\/([0-9a-f]{64})-(\d+)(?:-([0-9a-f]+))?$/;

export interface Receipt {
  /** The name of the manifest's object. */
  manifest: string;
  /** A version's place among those of its name, and 0 for another file. */
  order: number;
  /** The id of its chunk list. */
  list?: string;
}

export function receiptKey({ manifest, order, list }: Receipt): string {
  return `${RECEIPTS}/${manifest}-${order}${list ? `-${list}` : ""}`;
}

export async function listReceipts(
  store: ChunkStore,
  signal: AbortSignal | undefined,
): Promise<Receipt[]> {
  const receipts: Receipt[] = [];
  for await (const key of store.list(RECEIPTS, { signal })) {
    const [, manifest, order, list] = RECEIPT.exec(key) ?? [];
    if (manifest) receipts.push({ manifest, order: Number(order), list });
  }
  return receipts;
}
