/**
 * A store's config, `stowage.json`: its format, and whether it is encrypted.
 * docs/formats.md describes the formats. Only the newest is written.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { hasCode } from "../../../internal/errors.ts";
import { DamagedObjectError, StoreFormatError } from "../../errors.ts";
import { parseJson } from "../../json.ts";
import { encodeParity } from "../../parity/code.ts";
import { FORMAT_KEY } from "../../stores/layout.ts";
import type { ChunkStore } from "../../stores/store.ts";
import { parityKey, ParityStore } from "./parity_store.ts";

export const NEWEST_VERSION = 3;

/** The content of `stowage.json`. */
export interface StoreConfig {
  version: 1 | 2 | 3;
  encrypted: boolean;
  /** Tells the identity that encrypts the loose chunks: in format 1, and where a split came before the archive. */
  keyCheck?: string;
  /** From format 2 on: random, and also in the store's keys. */
  id?: string;
  /** From format 2 on: tells a damaged config from that of another store. */
  check?: string;
  /** `none` while the store rightly has no manifest, and `lost` once a pack has found them gone. */
  manifests?: "none" | "lost";
  /** `none` in a store that was made without, and `partial` while objects from before an upgrade lack theirs. */
  parity?: "none" | "partial";
}

export const MAYBE_NEWER = "is damaged, or from a newer version of Stowage";

/** What is wrong with the config, in words that follow its name. */
export type ConfigFault = "is missing" | "is damaged" | typeof MAYBE_NEWER;

/** A config as it is stored, or as it was worked out despite a `fault`. */
export interface FoundConfig {
  config: StoreConfig;
  fault?: ConfigFault;
  /** Whether the config was rebuilt from its parity. */
  isHealed?: boolean;
}

export function hasParity({ version, parity }: StoreConfig): boolean {
  return version === NEWEST_VERSION && parity !== "none";
}

function checkOf({ version, id, encrypted, parity }: StoreConfig): string {
  const text = `${version} ${id} ${encrypted}${parity ? ` ${parity}` : ""}`;
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}

/** The config with the `check` that fits its other fields. */
export function withCheck(config: StoreConfig): StoreConfig {
  return { ...config, check: checkOf(config) };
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
    const config = parseJson<StoreConfig>(new TextDecoder().decode(bytes));
    if (config.version > NEWEST_VERSION) {
      const hasDamagedVersion =
        config.check === checkOf({ ...config, version: NEWEST_VERSION });
      return hasDamagedVersion ? "is damaged" : MAYBE_NEWER;
    }
    return isConsistent(config) ? config : "is damaged";
  } catch {
    return "is damaged";
  }
}

function isConsistent(config: StoreConfig): boolean {
  const { version, id, encrypted, check, keyCheck } = config;
  if (version === 1) return encrypted === (typeof keyCheck === "string") && !id;
  return [2, 3].includes(version) && typeof encrypted === "boolean" &&
    check === checkOf(config);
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
export function needsRepair(fault: ConfigFault): StoreFormatError {
  return new StoreFormatError(
    "unknown-format",
    `The store's ${FORMAT_KEY} ${fault}, so it can only be read until it is repaired`,
  );
}

function encodeConfig(config: StoreConfig): Buffer {
  return Buffer.from(`${JSON.stringify(config)}\n`);
}

export function writeConfig(
  store: ChunkStore,
  config: StoreConfig,
  options: { overwrite?: boolean; signal?: AbortSignal },
): Promise<void> {
  // The config's parity also marks format 3, so a store without parity has this one too.
  const objects = new ParityStore(store, config.version === NEWEST_VERSION);
  return objects.put(FORMAT_KEY, encodeConfig(config), options);
}

/**
 * Writes the config of a new store. False if another process was first.
 * @param replacesFormat1 Whether the store has the config of format 1, but no file.
 */
export async function createConfig(
  store: ChunkStore,
  config: StoreConfig,
  signal: AbortSignal | undefined,
  replacesFormat1 = false,
): Promise<boolean> {
  const empty: StoreConfig = { ...config, manifests: "none" };
  try {
    if (replacesFormat1) {
      // Only one process can add the parity, which outranks the old config from then on.
      const parity = encodeParity(FORMAT_KEY, encodeConfig(empty));
      await store.put(parityKey(FORMAT_KEY), parity, {
        overwrite: false,
        signal,
      });
    }
    await writeConfig(store, empty, { overwrite: replacesFormat1, signal });
    return true;
  } catch (error) {
    if (hasCode(error, "EEXIST")) return false;
    throw error;
  }
}
