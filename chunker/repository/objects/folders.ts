/**
 * The folders that only a store with packfiles has. docs/formats.md describes their objects.
 * @module
 */

export const KEYS = "keys";
export const READERS = "readers";
export const PACKFILES = "packfiles";
export const INDEX = "index";
export const CHUNK_LISTS = "chunk-lists";
export const REMOVALS = "removals";
export const UNCLAIMED = "unclaimed";

/** The marker that the unused data in a packfile needs no grace. */
export function givenUpKey(packfile: string): string {
  return `${UNCLAIMED}/${packfile}-0`;
}
