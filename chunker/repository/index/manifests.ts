/**
 * A manifest in a store with packfiles: a short record, and its list of chunks
 * apart from it, so that listing files reads no chunks.
 * @module
 */

import { checkInteger, describe } from "../../../internal/checks.ts";
import { DamagedObjectError } from "../../errors.ts";
import {
  checkChecksum,
  checkManifest,
  type Compact,
  MAX_CHUNKS,
  type NamedManifest,
  type PackedFile,
} from "../../manifest.ts";
import { decodeMetadata, encodeMetadata } from "../../metadata.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import { baseOf } from "../../versions.ts";
import type { ManifestCodec } from "../catalog/catalog.ts";
import { type CatalogEntry, type Notes, notesOf } from "../catalog/entry.ts";
import type { PackedStore } from "../objects/context.ts";
import { asDamage, decodeJson, encodeJson } from "../objects/record_store.ts";
import { hiddenName } from "../objects/secrets.ts";
import { readChunkList } from "./chunk_lists.ts";

export interface StoredManifest
  extends Omit<NamedManifest, "chunks" | "metadata">, Notes {
  metadata?: string;
  chunks: number;
  chunkLists?: string[];
  /** Format 2, in place of `chunkLists`. */
  chunkList?: string;
}

export function encodeManifest(
  { chunks, metadata, ...manifest }: Compact<NamedManifest>,
  chunkLists: string[],
  notes: Notes,
): Uint8Array {
  const stored: StoredManifest = {
    ...manifest,
    ...notes,
    metadata: metadata && encodeMetadata(metadata),
    chunks: chunks.length,
    chunkLists,
  };
  return encodeJson(stored);
}

function isListId(id: unknown): id is string {
  return typeof id === "string" && /^[0-9a-f]{32}$/.test(id);
}

export function packedManifests(context: PackedStore): ManifestCodec {
  const { keys } = context;
  // The versions of a name share a prefix, so they are found without reading the others.
  const prefixOf = (name: string): string =>
    `${MANIFESTS}/${hiddenName(keys, `versions of ${name}`)}`;
  const keyOf = (name: string): string =>
    prefixOf(baseOf(name)) + hiddenName(keys, `name ${name}`);

  function entryOf(
    key: string,
    stored: StoredManifest,
    signal?: AbortSignal,
  ): CatalogEntry {
    const { name, created, shrunkFrom, metadata } = stored;
    const isInPlace = typeof name === "string" && typeof created === "string" &&
      keyOf(name) === key;
    if (!isInPlace) {
      throw new Error("it does not have the name that it is stored under");
    }
    const lists = stored.chunkLists ?? [stored.chunkList];
    if (!lists.every(isListId)) throw new Error("it names no list of chunks");
    const naming = {
      name,
      created,
      ...Number.isSafeInteger(shrunkFrom) && { shrunkFrom },
      ...typeof metadata === "string" && { metadata: decodeMetadata(metadata) },
    };
    const file: PackedFile = {
      ...naming,
      size: checkInteger("size", stored.size, 0),
      checksum: checkChecksum("checksum", stored.checksum),
      chunks: checkInteger("chunks", stored.chunks, 0, MAX_CHUNKS),
    };
    const manifest = async (): Promise<Compact<NamedManifest>> => {
      try {
        const chunks = await readChunkList(context, lists, signal);
        const content = asDamage(
          key,
          () => checkManifest(stored, () => chunks),
        );
        return { ...naming, ...content };
      } catch (cause) {
        if (!(cause instanceof DamagedObjectError)) throw cause;
        throw new DamagedObjectError(
          `${describe(name)} cannot be restored, because ${cause.message}`,
          { cause, path: cause.path, fileName: name },
        );
      }
    };
    return { ...notesOf(stored), file, manifest, lists };
  }

  return {
    keyOf,
    prefixOf,
    decode: (key, bytes, signal) =>
      decodeJson(
        key,
        bytes,
        (stored: StoredManifest) => entryOf(key, stored, signal),
      ),
  };
}
