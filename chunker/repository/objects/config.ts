/**
 * A store's config, `stowage.json`: its format, and whether it is encrypted.
 * Without it, the store's other objects tell both.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { MAGIC } from "../../../crypto/age/detect.ts";
import { asBuffer, decodeText } from "../../../internal/bytes.ts";
import { hasCode } from "../../../internal/errors.ts";
import { DamagedObjectError, StoreFormatError } from "../../errors.ts";
import { FORMAT_KEY, MANIFESTS } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import { FORMATS, type FormatVersion, NEWEST_VERSION } from "./formats.ts";
import { CHUNK_LISTS, INDEX, KEYS, PACKFILES } from "./folders.ts";
import { parityFolder, parityKey, ParityStore } from "./parity_store.ts";
import { hasAny, ignoreDamage, someKeys } from "./records.ts";

/** The content of `stowage.json`. */
export interface StoreConfig {
  version: FormatVersion;
  encrypted: boolean;
  /** Format 1: derived from the identity, to tell the right one from a wrong one. */
  keyCheck?: string;
  /** With packfiles: random, and also in the store's keys. */
  id?: string;
  /** With packfiles: tells a damaged config from that of another store. */
  check?: string;
  /** `none` while the store rightly has no manifest, and `lost` once a pack has found them gone. */
  manifests?: "none" | "lost";
  /** `none` in a store that was made without, and `partial` while objects from before an upgrade lack theirs. */
  parity?: "none" | "partial";
}

/** What is chosen when a store is made. */
export type NewStore = Pick<StoreConfig, "version" | "parity">;

export const MAYBE_NEWER = "is damaged, or from a newer version of Stowage";

/** What is wrong with the config, in words that follow its name. */
export type ConfigFault = "is missing" | "is damaged" | typeof MAYBE_NEWER;

/** A config as it is stored, or as it was worked out despite a `fault`. */
export interface FoundConfig {
  config: StoreConfig;
  fault?: ConfigFault;
  /** Whether it comes from its parity. */
  isHealed?: boolean;
}

export const BARE_CHUNKS: StoreConfig = { version: 1, encrypted: false };

export function hasParity({ version, parity }: StoreConfig): boolean {
  return FORMATS[version].hasParity && parity !== "none";
}

/** The config of a store with packfiles, with its `check`. */
export function packedConfig(config: StoreConfig): StoreConfig {
  const { version, id, encrypted, parity } = config;
  const check = createHash("sha256")
    .update(`${version} ${id} ${encrypted}${parity ? ` ${parity}` : ""}`)
    .digest("hex").slice(0, 16);
  return { ...config, check };
}

export async function readConfig(
  store: ChunkStore,
  signal?: AbortSignal,
): Promise<StoreConfig | ConfigFault> {
  try {
    const bytes = await store.get(FORMAT_KEY, { signal });
    return bytes ? parseConfig(bytes) : "is missing";
  } catch (error) {
    if (error instanceof DamagedObjectError) return "is damaged";
    throw error;
  }
}

export function parseConfig(bytes: Uint8Array): StoreConfig | ConfigFault {
  try {
    const config: StoreConfig = JSON.parse(decodeText(bytes));
    const { version, id, encrypted, check, keyCheck } = config;
    const isOurs =
      check === packedConfig({ ...config, version: NEWEST_VERSION }).check;
    if (version > NEWEST_VERSION) return isOurs ? "is damaged" : MAYBE_NEWER;
    const isWhole = FORMATS[version].hasPackfiles
      ? typeof encrypted === "boolean" &&
        check === packedConfig(config).check
      : encrypted === (typeof keyCheck === "string") && !id;
    return isWhole ? config : "is damaged";
  } catch {
    return "is damaged";
  }
}

/** The store's config, or `undefined` if it has none and nothing that needs one. */
export async function findConfig(
  store: ChunkStore,
  signal?: AbortSignal,
): Promise<FoundConfig | undefined> {
  const fault = await readConfig(store, signal);
  const healed = await healConfig(store, fault, signal);
  if (healed) return healed;
  if (typeof fault === "object") return { config: fault };
  const config = await inferConfig(store, signal);
  if (fault === "is missing" && (!config || config === BARE_CHUNKS)) {
    return undefined;
  }
  if (!config) {
    throw new StoreFormatError(
      "unknown-format",
      `The store's ${FORMAT_KEY} ${fault}; if the store holds nothing else, delete that file`,
    );
  }
  // A first pack may have written both meanwhile.
  const arrived = await readConfig(store, signal);
  return typeof arrived === "object" ? { config: arrived } : { config, fault };
}

/** A config that is valid may still be wrong: an older release rewrites a lost one as format 2. */
async function healConfig(
  store: ChunkStore,
  stored: StoreConfig | ConfigFault,
  signal?: AbortSignal,
): Promise<FoundConfig | undefined> {
  const format = typeof stored === "object" && FORMATS[stored.version];
  const isSettled = format
    ? format.hasParity || !format.hasPackfiles
    : stored === MAYBE_NEWER;
  if (isSettled || !await store.has(parityKey(FORMAT_KEY), { signal })) {
    return undefined;
  }
  const healed = await new ParityStore(store, true).heal(FORMAT_KEY, signal);
  const config = healed && parseConfig(healed.bytes);
  return typeof config === "object"
    ? { config, isHealed: healed!.wasDamaged }
    : undefined;
}

async function inferConfig(
  store: ChunkStore,
  signal?: AbortSignal,
): Promise<StoreConfig | undefined> {
  /** Whether some objects of the folder pass `test`, or `undefined` if it has none of ours. */
  async function sample(
    folder: string | undefined,
    name: RegExp,
    test: (bytes: Buffer, key: string) => boolean,
  ): Promise<boolean | undefined> {
    const keys = (await someKeys(store, folder, signal)).filter((key) =>
      name.test(key)
    );
    for (const key of keys) {
      const bytes = await store.get(key, { signal }).catch(ignoreDamage);
      if (bytes && test(asBuffer(bytes), key)) return true;
    }
    return keys.length > 0 ? false : undefined;
  }
  const isAge = (bytes: Buffer): boolean =>
    bytes.toString("latin1", 0, MAGIC.length) === MAGIC;
  const randomName = /\/[0-9a-f]{32}$/;
  const showsParity = async (): Promise<boolean> =>
    await hasAny(store, parityFolder(PACKFILES), signal) ||
    await hasAny(store, parityFolder(MANIFESTS), signal);
  const packed = async (encrypted: boolean): Promise<StoreConfig> => ({
    version: await showsParity() ? 3 : 2,
    encrypted,
  });
  if (await sample(KEYS, randomName, isAge)) return packed(true);
  for (const folder of [CHUNK_LISTS, INDEX, PACKFILES]) {
    const encrypted = await sample(folder, randomName, isAge);
    if (encrypted !== undefined) return packed(encrypted);
  }
  // Half of a copy may have only these.
  if (await showsParity()) {
    return packed(await hasAny(store, parityFolder(KEYS), signal));
  }
  // A plain chunk may be an age file too, but then it lies under its own checksum.
  const isHidden = (bytes: Buffer, key: string): boolean =>
    isAge(bytes) && createHash("sha256").update(bytes).digest("hex") !== key;
  const encrypted = await sample(MANIFESTS, /./, isAge);
  if (encrypted !== undefined) return { version: 1, encrypted };
  const hidden = await sample(undefined, /./, isHidden);
  if (hidden === undefined) return undefined;
  return hidden ? { version: 1, encrypted: true } : BARE_CHUNKS;
}

/** Throws unless the store is encrypted exactly if there is a key. */
export function checkEncryption(
  { config, fault }: FoundConfig,
  hasKey: boolean,
): void {
  if (config.encrypted === hasKey) return;
  const aside = fault ? ` (its ${FORMAT_KEY} ${fault})` : "";
  throw hasKey
    ? new StoreFormatError(
      "not-encrypted",
      `The store is not encrypted${aside}, but a key was given`,
    )
    : new StoreFormatError(
      "key-needed",
      `The store is encrypted${aside}, and no key was given`,
    );
}

export function wrongKey(): StoreFormatError {
  return new StoreFormatError(
    "wrong-key",
    "The store is encrypted with another key",
  );
}

/** A store without a valid config may be half copied or of a newer format, so it is only read. */
export function checkWritable(fault: ConfigFault | undefined): void {
  if (!fault) return;
  throw new StoreFormatError(
    "unknown-format",
    `The store's ${FORMAT_KEY} ${fault}, so it can only be read until it is repaired`,
  );
}

export function writeConfig(
  store: ChunkStore,
  config: StoreConfig,
  options: { overwrite?: boolean; signal?: AbortSignal },
): Promise<void> {
  // Its parity also marks the format, so a store without parity has this one too.
  return new ParityStore(store, FORMATS[config.version].hasParity).put(
    FORMAT_KEY,
    Buffer.from(`${JSON.stringify(config)}\n`),
    options,
  );
}

/** Writes the config of a new store. False if another process was first. */
export async function createConfig(
  store: ChunkStore,
  config: StoreConfig,
  signal?: AbortSignal,
): Promise<boolean> {
  try {
    await writeConfig(store, { ...config, manifests: "none" }, {
      overwrite: false,
      signal,
    });
    return true;
  } catch (error) {
    if (hasCode(error, "EEXIST")) return false;
    throw error;
  }
}
