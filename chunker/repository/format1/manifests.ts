/**
 * A manifest in format 1: one JSON record under the hash of its name.
 * @module
 */

import { createHash } from "node:crypto";
import { InvalidManifestError } from "../../errors.ts";
import {
  type Manifest,
  parseManifest,
  parseManifestJson,
  summaryOf,
} from "../../manifest.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import type { ManifestCodec } from "../catalog/catalog.ts";
import { type Notes, notesOf } from "../catalog/entry.ts";

function keyOf(name: string): string {
  return `${MANIFESTS}/${createHash("sha256").update(name).digest("hex")}`;
}

/** Shows damage to a manifest without reading a chunk. */
function listChecksumOf(manifest: Manifest): string {
  const hash = createHash("sha256");
  for (const { checksum, size } of [manifest, ...manifest.chunks]) {
    hash.update(`${checksum} ${size}\n`);
  }
  return hash.digest("hex");
}

/** @param storedKey Gives the key under which an object really lies. */
export function looseManifests(
  storedKey: (key: string) => string,
): ManifestCodec {
  return {
    keyOf,
    decode(key, bytes) {
      const data = parseManifestJson(bytes);
      const manifest = parseManifest(Object(data) as Manifest);
      const { name, created, listChecksum } = data as Record<string, unknown>;
      if (String(listChecksum).toLowerCase() !== listChecksumOf(manifest)) {
        throw new InvalidManifestError(
          "The manifest's list of chunks has been altered",
        );
      }
      const inPlace = typeof name === "string" && typeof created === "string" &&
        storedKey(keyOf(name)) === storedKey(key);
      if (!inPlace) {
        throw new InvalidManifestError(
          "The manifest does not have the name that it is stored under",
        );
      }
      const named = { name, created, ...manifest };
      return {
        ...notesOf(data as Notes),
        file: summaryOf(named),
        manifest: () => Promise.resolve(named),
        lists: [],
      };
    },
  };
}
