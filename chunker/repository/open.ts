/**
 * From a store and its credentials to a repository for reading. Nothing here writes.
 * @module
 */

import { StoreFormatError } from "../errors.ts";
import { FORMAT_KEY, MANIFESTS } from "../stores/layout.ts";
import type { ChunkStore } from "../stores/store.ts";
import { chooseKeys, deriveAllKeys } from "./format1/keys.ts";
import { Format1Repository } from "./format1/repository.ts";
import type { StoredManifest } from "./index/manifests.ts";
import type { Credentials } from "./keys/credentials.ts";
import { unlock } from "./keys/unlock.ts";
import {
  checkEncryption,
  type FoundConfig,
  hasParity,
  NEWEST_VERSION,
  type StoreConfig,
  withCheck,
} from "./objects/config.ts";
import type { PackedStore } from "./objects/context.ts";
import { findConfig } from "./objects/find_config.ts";
import { ParityStore } from "./objects/parity_store.ts";
import { decodeJson, RecordStore } from "./objects/record_store.ts";
import { ignoreDamage, someKeys } from "./objects/records.ts";
import { randomId, writeOnlyRefusal } from "./objects/secrets.ts";
import { PackedRepository } from "./packed_repository.ts";
import type { Repository } from "./types.ts";

const DEFAULT_LEASE_TIMEOUT = 300_000;

/** All that it takes to open a store. */
export interface Access {
  store: ChunkStore;
  /** Absent for a plain store. */
  credentials: Credentials | undefined;
  warn(message: string): void;
  leaseTimeout?: number;
  /** Leaves out the advice to repair an object that a read has healed. */
  healsQuietly?: boolean;
}

/** Opens a store, and refuses one that does not go with the credentials. Gives `undefined` if there is none yet. */
export async function findRepository(
  access: Access,
  signal?: AbortSignal,
): Promise<Format1Repository | PackedRepository | undefined> {
  const found = await findConfig(access.store, signal);
  if (!found) return undefined;
  checkEncryption(found, access.credentials !== undefined);
  return found.config.version === 1
    ? openFormat1(access, found)
    : openPacked(access, found, signal);
}

/** Like {@linkcode findRepository}, for a store that must exist. */
export async function openRepository(
  access: Access,
  signal?: AbortSignal,
): Promise<Format1Repository | PackedRepository> {
  const repository = await findRepository(access, signal);
  if (!repository) throw noStore();
  return repository;
}

async function openFormat1(
  { store, credentials }: Access,
  stored: FoundConfig,
): Promise<Format1Repository> {
  if (!credentials) return new Format1Repository(store, stored);
  const candidates = await deriveAllKeys(credentials.identities);
  const { keys, found } = await chooseKeys(store, stored, candidates);
  return new Format1Repository(store, found, keys, candidates.indexOf(keys));
}

async function openPacked(
  access: Access,
  found: FoundConfig,
  signal?: AbortSignal,
): Promise<PackedRepository> {
  const { store, credentials, warn, leaseTimeout = DEFAULT_LEASE_TIMEOUT } =
    access;
  const onHeal = access.healsQuietly ? undefined : warn;
  const objects = new ParityStore(store, hasParity(found.config), onHeal);
  const unlocked = credentials &&
    await unlock(objects, found, credentials, signal);
  const keys = unlocked?.keys;
  const context = {
    store,
    objects,
    records: new RecordStore(objects, keys),
    keys,
    warn,
  };
  const config = found.fault
    ? await completeConfig(context, found.config, signal)
    : found.config;
  return new PackedRepository(
    context,
    { ...found, config },
    unlocked,
    leaseTimeout,
  );
}

/** Adds to an inferred config what only the keys and the manifests tell. */
async function completeConfig(
  { records, keys }: PackedStore,
  inferred: StoreConfig,
  signal?: AbortSignal,
): Promise<StoreConfig> {
  async function isOfFormat3(key: string): Promise<boolean> {
    const bytes = await records.get(key, { signal });
    return bytes !== null &&
      decodeJson(
        key,
        bytes,
        ({ chunkLists }: StoredManifest) => chunkLists !== undefined,
      );
  }
  const config = { ...inferred, id: keys?.id ?? randomId() };
  if (inferred.version === NEWEST_VERSION) return withCheck(config);
  for (const key of await someKeys(records, MANIFESTS, signal)) {
    if (await isOfFormat3(key).catch(ignoreDamage)) {
      return withCheck({ ...config, version: NEWEST_VERSION, parity: "none" });
    }
  }
  return withCheck(config);
}

export function noStore(): StoreFormatError {
  return new StoreFormatError("no-store", "There is no store here");
}

export function checkCanRead({ isWriteOnly }: Repository): void {
  if (isWriteOnly) throw writeOnlyRefusal();
}

/** Tells of what was amiss in opening the store, but stopped nothing. */
export function warnOfOpening(
  { found: { fault, isHealed }, keyPosition }: Repository,
  warn: (message: string) => void,
): void {
  if (fault) warn(`The store's ${FORMAT_KEY} ${fault}`);
  if (isHealed) {
    warn(
      `The store's ${FORMAT_KEY} is damaged or missing, and was read from its parity: repair the store`,
    );
  }
  if (keyPosition > 0) {
    warn(
      `The store was opened by identity number ${
        keyPosition + 1
      }, not by the first`,
    );
  }
}
