/**
 * Opening a store to change it. Only format 3 is written: an empty store is given
 * that format, format 2 is upgraded, and format 1 is refused.
 * @module
 */

import { toArray } from "../../internal/async.ts";
import { StoreFormatError } from "../errors.ts";
import { FORMAT_KEY, MANIFESTS } from "../stores/layout.ts";
import { Format1Repository } from "./format1/repository.ts";
import { createStore, finishStore } from "./keys/create.ts";
import {
  MAYBE_NEWER,
  needsRepair,
  NEWEST_VERSION,
  writeConfig,
} from "./objects/config.ts";
import { PACKFILES } from "./objects/folders.ts";
import { refusePlainSplits } from "./objects/find_config.ts";
import { hasAny } from "./objects/records.ts";
import {
  type Access,
  checkCanRead,
  findRepository,
  noStore,
  openRepository,
} from "./open.ts";
import { PackedRepository } from "./packed_repository.ts";
import type { RepairResult, Repository } from "./types.ts";
import { upgrade } from "./upgrade.ts";

type Signal = AbortSignal | undefined;

/** Throws for format 1, which has neither readers nor a prune, and takes no change. */
export function asPacked(repository: Repository): PackedRepository {
  if (repository instanceof PackedRepository) return repository;
  throw new StoreFormatError(
    "read-only-format",
    "A store of format 1 is only read: copy it into a new store",
  );
}

/** Upgrades a store of format 2, or finishes an upgrade that was interrupted. */
export async function upgradeStore(
  access: Access,
  repository: PackedRepository,
  signal: Signal,
): Promise<PackedRepository> {
  if (repository.isWriteOnly) {
    throw new StoreFormatError(
      "needs-upgrade",
      `The store is of format ${repository.found.config.version}, and a write-only key cannot upgrade it`,
    );
  }
  const reopen = async (): Promise<PackedRepository> =>
    asPacked(await openRepository(access, signal));
  await upgrade(repository, reopen, signal);
  // Opened once more, so that a pack does not count the upgrade's bytes as its own.
  return reopen();
}

async function inNewestFormat(
  access: Access,
  repository: PackedRepository,
  signal: Signal,
): Promise<PackedRepository> {
  const { version } = repository.found.config;
  if (version === NEWEST_VERSION) return repository;
  const upgraded = await upgradeStore(access, repository, signal);
  access.warn(
    `The store was upgraded from format ${version} to ${NEWEST_VERSION}. A repair gives its older data parity`,
  );
  return upgraded;
}

/** For a removal, a prune or a change of readers. */
export async function openToChange(
  access: Access,
  opened: Repository,
  signal: Signal,
): Promise<PackedRepository> {
  const repository = asPacked(opened);
  checkCanRead(repository);
  const { fault } = repository.found;
  if (fault) throw needsRepair(fault);
  return await inNewestFormat(access, repository, signal);
}

/** For a pack, which a write-only key can do too. */
export async function openToAdd(
  access: Access,
  opened: Repository,
  signal: Signal,
): Promise<PackedRepository> {
  const repository = asPacked(opened);
  // The keys say all that a pack must know, and a night's backup matters more than the config.
  const { fault } = repository.found;
  if (fault === MAYBE_NEWER) throw needsRepair(fault);
  if (fault && !await hasAny(access.store, MANIFESTS, signal)) {
    throw new StoreFormatError(
      "unknown-format",
      `The store has data but no manifest, and its ${FORMAT_KEY} ${fault}: it may be a half-finished copy, so finish that first`,
    );
  }
  return inNewestFormat(access, repository, signal);
}

/** Opens the store, and makes its archive if it has none. `isNew` is false if another process was first. */
export async function openOrCreate(
  access: Access,
  { mayCreate, withParity }: { mayCreate: boolean; withParity: boolean },
  signal: Signal,
): Promise<{ repository: Repository; isNew: boolean }> {
  const { store, credentials } = access;
  const found = await findRepository(access, signal);
  if (!found && !mayCreate) throw noStore();
  if (!found && credentials) await refusePlainSplits(store, signal);
  const replacesFormat1 = found instanceof Format1Repository &&
    await found.hasNoArchive(signal);
  const replaced = replacesFormat1 ? found.found.config : undefined;
  const wanted = { store, credentials, withParity, replaced, signal };
  let isNew: boolean;
  if (!found || replacesFormat1) {
    isNew = await createStore(wanted);
  } else if (
    found instanceof PackedRepository && await isUnfinished(found, signal)
  ) {
    isNew = await finishStore(wanted, found.unlocked?.keys);
  } else {
    return { repository: found, isNew: false };
  }
  const repository = await findRepository(access, signal);
  if (!repository) throw needsRepair("is damaged");
  return { repository, isNew };
}

/** Whether the store's maker has not come to the config yet, or was killed before. */
async function isUnfinished(
  { found, context: { store } }: PackedRepository,
  signal: Signal,
): Promise<boolean> {
  return found.fault === "is missing" &&
    !await hasAny(store, MANIFESTS, signal) &&
    !await hasAny(store, PACKFILES, signal);
}

/** Writes the config again if need be, and then all else that can be worked out from the rest of the store. */
export async function repair(
  loud: Access,
  signal: Signal,
): Promise<RepairResult> {
  const access = { ...loud, healsQuietly: true };
  const opened = asPacked(await openRepository(access, signal));
  checkCanRead(opened);
  const { fault, isHealed = false } = opened.found;
  const rewroteFormat = fault !== undefined || isHealed;
  if (rewroteFormat) await rewriteConfig(opened, signal);
  const repository = await inNewestFormat(access, opened, signal);
  return { rewroteFormat, ...await repository.repair(signal) };
}

async function rewriteConfig(
  { found: { config, fault }, catalog, context }: PackedRepository,
  signal: Signal,
): Promise<void> {
  // A newer format must not lose its config to a guess.
  if (fault === MAYBE_NEWER) {
    throw new StoreFormatError(
      "unknown-format",
      `The store's ${FORMAT_KEY} ${MAYBE_NEWER}: if it is damaged, delete it first`,
    );
  }
  const files = await toArray(catalog.map(({ file }) => file, signal));
  if (fault && files.length > 0 && files.every((file) => "error" in file)) {
    throw new StoreFormatError(
      "unknown-format",
      "No manifest can be read, so the store's format is unknown",
    );
  }
  await writeConfig(context.store, config, { signal });
}
