/**
 * Reading records without taking "cannot be read" for "is not there".
 * @module
 */

import { toArray } from "../../../internal/async.ts";
import { isDiskFull } from "../../../internal/errors.ts";
import { damagedObject, DamagedObjectError } from "../../errors.ts";
import {
  type ChunkStore,
  type ListedObject,
  offers,
} from "../../stores/store.ts";

/** For `catch`: turns a damaged object into `undefined`. */
export function ignoreDamage(error: unknown): undefined {
  if (!(error instanceof DamagedObjectError)) throw error;
}

/** The keys of a few chunks, or of a few records in `folder`: enough that damage to one does not mislead. */
export async function someKeys(
  store: ChunkStore,
  folder: string | undefined,
  signal?: AbortSignal,
): Promise<string[]> {
  const keys: string[] = [];
  for await (const key of store.list(folder, { signal })) {
    keys.push(key);
    if (keys.length === 5) break;
  }
  return keys;
}

export async function hasAny(
  store: ChunkStore,
  folder: string | undefined,
  signal?: AbortSignal,
): Promise<boolean> {
  return (await someKeys(store, folder, signal)).length > 0;
}

/** Stores an empty object, whose name is its message. On a full disk the marker is left out. */
export async function putMarker(
  store: ChunkStore,
  key: string,
  signal?: AbortSignal,
): Promise<void> {
  await store.put(key, new Uint8Array(), { signal }).catch((error) => {
    if (!isDiskFull(error)) throw error;
  });
}

export function folderOf(key: string): string {
  return key.split("/")[0];
}

/** A key without its folder. */
export function nameOf(key: string): string {
  return key.slice(key.indexOf("/") + 1);
}

/** The record, or `null` only if `exists` agrees that there is none. */
export async function getRecord(
  store: Pick<ChunkStore, "get">,
  key: string,
  exists: () => Promise<boolean>,
  signal: AbortSignal | undefined,
): Promise<Uint8Array | null> {
  const bytes = await store.get(key, { signal });
  if (bytes || !await exists()) return bytes;
  // The record may have been written between the two calls.
  const arrived = await store.get(key, { signal });
  if (arrived || !await exists()) return arrived;
  // An encrypted store of format 1 lists aliases.
  const path = key.replace("/hidden-", "/");
  throw damagedObject(path, "is in the store, but reads as absent");
}

/** A record that a listing gave, or `null` if a new listing shows that it has been deleted since. */
export function getListed(
  store: Pick<ChunkStore, "get" | "list">,
  key: string,
  signal: AbortSignal | undefined,
): Promise<Uint8Array | null> {
  const isListed = async (): Promise<boolean> =>
    (await toArray(store.list(folderOf(key), { signal }))).includes(key);
  return getRecord(store, key, isListed, signal);
}

/** The keys in a folder with their sizes, which are `NaN` where the store does not tell them. */
export async function* listSizes(
  store: ChunkStore,
  folder: string | undefined,
  signal: AbortSignal | undefined,
): AsyncGenerator<ListedObject> {
  if (offers(store, "listSizes")) {
    return yield* store.listSizes(folder, { signal });
  }
  for await (const key of store.list(folder, { signal })) yield [key, NaN];
}

/** The bytes in these folders, where `undefined` stands for the loose chunks; or `undefined` if the store cannot tell. */
export async function totalSize(
  store: ChunkStore,
  folders: (string | undefined)[],
  signal: AbortSignal | undefined,
): Promise<number | undefined> {
  if (!store.listSizes) return undefined;
  let total = 0;
  for (const folder of folders) {
    for await (const [, size] of store.listSizes(folder, { signal })) {
      total += size;
    }
  }
  return Number.isNaN(total) ? undefined : total;
}
