/**
 * From a store to its repository.
 * @module
 */

import { StoreFormatError } from "../errors.ts";
import { FORMAT_KEY, MANIFESTS } from "../stores/layout.ts";
import type { ChunkStore } from "../stores/store.ts";
import {
  BARE_CHUNKS,
  checkEncryption,
  checkWritable,
  createConfig,
  findConfig,
  type FoundConfig,
  hasParity,
  type NewStore,
  packedConfig,
} from "./objects/config.ts";
import { FORMATS } from "./objects/formats.ts";
import { encryptionOf, isWrapped } from "./splits/encrypted_store.ts";
import { chooseKeys } from "./format1/keys.ts";
import { LooseRepository } from "./format1/repository.ts";
import { PACKFILES } from "./objects/folders.ts";
import { randomId } from "./objects/secrets.ts";
import { PackedRepository } from "./packed_repository.ts";
import { createStore, unlock } from "./keys/unlock.ts";
import { ParityStore } from "./objects/parity_store.ts";
import { hasAny } from "./objects/records.ts";
import type { Repository } from "./types.ts";

export interface OpenOptions {
  signal?: AbortSignal;
  onWarning?: (message: string) => void;
}

export interface CreateOptions extends OpenOptions, NewStore {
  /** Called if this call has made the store. */
  onCreate?: (repository: Repository) => void;
}

/** Opens a store, and refuses one that does not go with the key. Gives `undefined` if there is none yet. */
export async function findRepository(
  store: ChunkStore,
  options: OpenOptions,
): Promise<Repository | undefined> {
  const { signal } = options;
  const encryption = encryptionOf(store);
  if (store.secrecy && !encryption) {
    // Someone else's encryption, which keeps the config and checks its key by itself.
    const exists = await store.has(FORMAT_KEY, { signal });
    return exists ? new LooseRepository(store) : undefined;
  }
  const inner = encryption?.inner ?? store;
  let found = await findConfig(inner, signal);
  if (!found && encryption && await hasAny(inner, undefined, signal)) {
    // Either a first split has just written both, or these are a plain split's chunks.
    found = await findConfig(inner, signal) ?? { config: BARE_CHUNKS };
  }
  if (!found) return undefined;
  checkEncryption(found, encryption !== undefined);
  const open = FORMATS[found.config.version].hasPackfiles
    ? openPacked
    : openLoose;
  return open(store, found, options);
}

/** Like {@linkcode findRepository}, but makes the store if there is none. */
export async function findOrCreateRepository(
  store: ChunkStore,
  options: CreateOptions,
): Promise<Repository> {
  const { signal, onCreate } = options;
  const found = await findRepository(store, options);
  if (found && !await isUnfinished(found, signal)) return found;
  if (store.secrecy && !encryptionOf(store)) return new LooseRepository(store);
  const isOurs = found
    ? await createConfig(found.backend!.store, found.backend!.config, signal)
    : await create(store, options);
  const created = await findRepository(store, options);
  if (!created) checkWritable("is damaged");
  if (isOurs) onCreate?.(created!);
  return created!;
}

async function openPacked(
  store: ChunkStore,
  found: FoundConfig,
  { signal, onWarning }: OpenOptions,
): Promise<Repository> {
  const { config: { version, encrypted }, fault } = found;
  const { inner = store, credentials } = encryptionOf(store) ?? {};
  const warn = (message: string): void => onWarning?.(message);
  const objects = new ParityStore(inner, hasParity(found.config), warn);
  const unlocked = credentials &&
    await unlock(objects, found, credentials, signal);
  const backend = {
    ...found,
    store: inner,
    config: fault
      ? packedConfig({
        version,
        id: unlocked?.keys.id ?? randomId(),
        encrypted,
      })
      : found.config,
    keyPosition: unlocked?.position,
    keyOf: (key: string) => key,
  };
  return new PackedRepository(backend, objects, unlocked, warn);
}

async function openLoose(
  store: ChunkStore,
  found: FoundConfig,
  { onWarning }: OpenOptions,
): Promise<Repository> {
  const encryption = encryptionOf(store);
  if (!encryption) {
    return new LooseRepository(
      store,
      { ...found, store },
      undefined,
      onWarning,
    );
  }
  const all = await encryption.keys();
  const { keys, fault = found.fault } = await chooseKeys(
    encryption.inner,
    all,
    found,
  );
  return new LooseRepository(
    store,
    {
      store: encryption.inner,
      config: keys.config,
      fault,
      keyPosition: all.indexOf(keys),
    },
    keys,
    onWarning,
  );
}

/** Whether the store's maker has not come to the config yet, or was killed before. */
async function isUnfinished(
  { backend, format }: Repository,
  signal?: AbortSignal,
): Promise<boolean> {
  return format.hasPackfiles && backend!.fault === "is missing" &&
    !await hasAny(backend!.store, MANIFESTS, signal) &&
    !await hasAny(backend!.store, PACKFILES, signal);
}

/** False if another process was first. */
async function create(
  store: ChunkStore,
  { version, parity, signal, onWarning }: CreateOptions,
): Promise<boolean> {
  const encryption = encryptionOf(store);
  const { inner = store, credentials } = encryption ?? {};
  // The chunks of a bare split are of format 1, and only that format calls a wrapper.
  const isLoose = !FORMATS[version].hasPackfiles || isWrapped(store) ||
    await hasAny(inner, undefined, signal);
  if (isLoose) {
    const [keys] = await encryption?.keys() ?? [];
    return createConfig(inner, keys?.config ?? BARE_CHUNKS, signal);
  }
  const isOurs = await createStore(
    inner,
    { version, parity },
    credentials,
    signal,
  );
  if (credentials && credentials.identities.length > 1) {
    onWarning?.(
      "Only the first identity can read the new store: add the others as readers",
    );
  }
  return isOurs;
}

export function noStore(): StoreFormatError {
  return new StoreFormatError(
    "no-store",
    "There is no store here",
  );
}
