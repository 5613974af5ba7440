/**
 * A manifest in format 1: one JSON record under the hash of its name.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { InvalidManifestError } from "../../errors.ts";
import {
  type Manifest,
  type NamedManifest,
  parseManifest,
  parseManifestJson,
  plainManifest,
  summaryOf,
} from "../../manifest.ts";
import { MANIFESTS } from "../../stores/layout.ts";
import { type ManifestCodec, type Notes, notesOf } from "../catalog/catalog.ts";

function keyOf(name: string): string {
  return `${MANIFESTS}/${createHash("sha256").update(name).digest("hex")}`;
}

/** Shows damage to a manifest without reading a chunk, and before a prune acts on it. */
function listChecksumOf(manifest: Manifest): string {
  const hash = createHash("sha256");
  for (const { checksum, size } of [manifest, ...manifest.chunks]) {
    hash.update(`${checksum} ${size}\n`);
  }
  return hash.digest("hex");
}

/** @param listedKey Gives a key in the form in which the store lists it. */
export function looseManifests(
  listedKey: (key: string) => Promise<string>,
): ManifestCodec {
  return {
    keyOf,
    encode(compact, _, notes) {
      const manifest = plainManifest<NamedManifest>(compact);
      const listChecksum = listChecksumOf(manifest);
      return Buffer.from(
        `${JSON.stringify({ ...manifest, ...notes, listChecksum })}\n`,
      );
    },
    async decode(key, bytes) {
      const data = parseManifestJson(bytes);
      const manifest = parseManifest(Object(data) as Manifest);
      const { name, created, listChecksum } = data as Record<string, unknown>;
      if (String(listChecksum).toLowerCase() !== listChecksumOf(manifest)) {
        throw new InvalidManifestError(
          "The manifest's list of chunks has been altered",
        );
      }
      const inPlace = typeof name === "string" && typeof created === "string" &&
        await listedKey(keyOf(name)) === await listedKey(key);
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
