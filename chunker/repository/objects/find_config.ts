/**
 * Finding a store's config. If `stowage.json` is lost or damaged, its parity or the other objects stand in.
 * @module
 */

import { createHash } from "node:crypto";
import { MAGIC } from "../../../crypto/age/detect.ts";
import { asBuffer } from "../../../internal/bytes.ts";
import { StoreFormatError } from "../../errors.ts";
import { FORMAT_KEY, isChunkKey, MANIFESTS } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import {
  checkEncryption,
  type ConfigFault,
  type FoundConfig,
  MAYBE_NEWER,
  NEWEST_VERSION,
  parseConfig,
  readConfig,
  type StoreConfig,
} from "./config.ts";
import { CHUNK_LISTS, INDEX, KEYS, PACKFILES } from "./folders.ts";
import { parityFolder, parityKey, ParityStore } from "./parity_store.ts";
import { hasAny, ignoreDamage, someKeys } from "./records.ts";

/** The store's config, or `undefined` if the store is empty or has only a plain split's chunks. */
export async function findConfig(
  store: ChunkStore,
  signal?: AbortSignal,
): Promise<FoundConfig | undefined> {
  const stored = await readConfig(store, signal);
  const healed = await healConfig(store, stored, signal);
  if (healed) return healed;
  if (typeof stored === "object") return { config: stored };

  const config = await inferConfig(store, signal);
  if (!config && stored === "is missing") return undefined;
  if (!config) {
    throw new StoreFormatError(
      "unknown-format",
      `The store's ${FORMAT_KEY} ${stored}; if the store holds no packed file, delete that file`,
    );
  }
  // A first pack may have written the config and the other objects meanwhile.
  const arrived = await readConfig(store, signal);
  if (typeof arrived === "object") return { config: arrived };
  return { config, fault: stored };
}

/** For a store that had no config a moment ago, and is about to be encrypted. */
export async function refusePlainSplits(
  store: ChunkStore,
  signal?: AbortSignal,
): Promise<void> {
  // An encrypted split writes its config before its chunks, so we look in the other order.
  if (!await hasAny(store, undefined, signal)) return;
  if (await store.has(FORMAT_KEY, { signal })) return;
  checkEncryption({ config: { version: 1, encrypted: false } }, true);
}

/** Parity outranks a valid config of an older format, since an older release rewrites a lost config as its own. */
async function healConfig(
  store: ChunkStore,
  stored: StoreConfig | ConfigFault,
  signal?: AbortSignal,
): Promise<FoundConfig | undefined> {
  const isSettled = typeof stored === "object"
    ? stored.version === NEWEST_VERSION
    : stored === MAYBE_NEWER;
  if (isSettled || !await store.has(parityKey(FORMAT_KEY), { signal })) {
    return undefined;
  }
  const healed = await new ParityStore(store, true).heal(FORMAT_KEY, signal);
  if (!healed) return undefined;
  const config = parseConfig(healed.bytes);
  if (typeof config !== "object") return undefined;
  return { config, isHealed: healed.wasDamaged };
}

const RANDOM_NAME = /\/[0-9a-f]{32}$/;

function isEncrypted(key: string, bytes: Uint8Array): boolean {
  if (asBuffer(bytes).toString("latin1", 0, MAGIC.length) !== MAGIC) {
    return false;
  }
  // A plain chunk may be an age file too, but then it lies under its own checksum.
  return !isChunkKey(key) ||
    createHash("sha256").update(bytes).digest("hex") !== key;
}

/** What a few objects of a folder are like, or of the loose chunks. */
async function sampleOf(
  store: ChunkStore,
  folder: string | undefined,
  signal: AbortSignal | undefined,
  name = /./,
): Promise<"encrypted" | "plain" | "empty"> {
  const listed = await someKeys(store, folder, signal);
  const keys = listed.filter((key) => name.test(key));
  for (const key of keys) {
    const bytes = await store.get(key, { signal }).catch(ignoreDamage);
    if (bytes && isEncrypted(key, bytes)) return "encrypted";
  }
  return keys.length > 0 ? "plain" : "empty";
}

/** Format 3 without parity looks like format 2 here. Only its manifests tell, which may need the key. */
async function inferConfig(
  store: ChunkStore,
  signal?: AbortSignal,
): Promise<StoreConfig | undefined> {
  const hasParityOf = (folder: string): Promise<boolean> =>
    hasAny(store, parityFolder(folder), signal);
  const showsParity = await hasParityOf(PACKFILES) ||
    await hasParityOf(MANIFESTS);
  const version = showsParity ? 3 : 2;

  if (await sampleOf(store, KEYS, signal, RANDOM_NAME) === "encrypted") {
    return { version, encrypted: true };
  }
  for (const folder of [CHUNK_LISTS, INDEX, PACKFILES]) {
    const sample = await sampleOf(store, folder, signal, RANDOM_NAME);
    if (sample !== "empty") {
      return { version, encrypted: sample === "encrypted" };
    }
  }
  // Half of a copy may have nothing but parity.
  if (showsParity) return { version, encrypted: await hasParityOf(KEYS) };

  const manifests = await sampleOf(store, MANIFESTS, signal);
  if (manifests !== "empty") {
    return { version: 1, encrypted: manifests === "encrypted" };
  }
  const chunks = await sampleOf(store, undefined, signal);
  return chunks === "encrypted" ? { version: 1, encrypted: true } : undefined;
}
