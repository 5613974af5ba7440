/**
 * A manifest in a store with packfiles: a short record, and its list of chunks
 * apart from it, so that listing files reads no chunks.
 * @module
 */

import { checkInteger, describe } from "../../../internal/checks.ts";
import type { ChunkList } from "../../chunk_list.ts";
import { DamagedObjectError } from "../../errors.ts";
import {
  checkChecksum,
  checkManifest,
  type Compact,
  MAX_CHUNKS,
  type NamedManifest,
} from "../../manifest.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import { parseVersion } from "../../versions.ts";
import {
  type CatalogEntry,
  type ManifestCodec,
  type Notes,
  notesOf,
} from "../catalog/catalog.ts";
import { putChunkList, readChunkList } from "./chunk_lists.ts";
import { hiddenName } from "../objects/secrets.ts";
import type { PackedStore } from "../objects/context.ts";
import { asDamage, decodeJson, encodeJson } from "../objects/record_store.ts";

/** It has `chunkList` in format 2, and `chunkLists` in format 3, which an older release then refuses to prune. */
type StoredManifest = Omit<NamedManifest, "chunks"> & Notes & {
  chunks: number;
  chunkList?: string;
  chunkLists?: string[];
};

export function packedManifests(context: PackedStore): ManifestCodec {
  const { keys, format } = context;
  // The versions of a name share a prefix, so they are found without reading the others.
  const versionPrefix = (base: string): string =>
    `${MANIFESTS}/${hiddenName(keys, `versions of ${base}`)}`;
  const keyOf = (name: string): string =>
    versionPrefix(parseVersion(name)?.base ?? name) +
    hiddenName(keys, `name ${name}`);

  function entryOf(
    key: string,
    stored: StoredManifest,
    signal?: AbortSignal,
  ): CatalogEntry {
    const { name, created, chunkLists: lists = [stored.chunkList!] } = stored;
    if (
      typeof name !== "string" || typeof created !== "string" ||
      keyOf(name) !== key
    ) {
      throw new Error("it does not have the name that it is stored under");
    }
    if (
      !lists.every((id) => typeof id === "string" && /^[0-9a-f]{32}$/.test(id))
    ) {
      throw new Error("it names no list of chunks");
    }
    const file = {
      name,
      created,
      size: checkInteger("size", stored.size, 0),
      checksum: checkChecksum("checksum", stored.checksum),
      chunks: checkInteger("chunks", stored.chunks, 0, MAX_CHUNKS),
    };
    async function manifest(): Promise<Compact<NamedManifest>> {
      try {
        const chunks = await readChunkList(context, lists, signal);
        return {
          name,
          created,
          ...asDamage(key, () => checkManifest(stored, () => chunks)),
        };
      } catch (cause) {
        if (!(cause instanceof DamagedObjectError)) throw cause;
        throw new DamagedObjectError(
          `${describe(name)} cannot be restored, because ${cause.message}`,
          { cause, path: cause.path, fileName: name },
        );
      }
    }
    return { ...notesOf(stored), file, manifest, lists };
  }

  return {
    keyOf,
    versionPrefix,
    putLists: (chunks, signal) =>
      putChunkList(context, chunks as ChunkList, signal),
    encode: ({ chunks, ...manifest }, lists, notes) =>
      encodeJson(
        {
          ...manifest,
          ...notes,
          chunks: chunks.length,
          ...format.hasDeltas ? { chunkLists: lists } : { chunkList: lists[0] },
        } satisfies StoredManifest,
      ),
    decode: (key, bytes, signal) =>
      decodeJson(
        key,
        bytes,
        (stored: StoredManifest) => entryOf(key, stored, signal),
      ),
  };
}
