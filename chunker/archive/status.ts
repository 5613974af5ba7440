/**
 * Whether the backups are recent and whole, as far as the store knows without reading their data.
 * @module
 */

import { toArray } from "../../internal/async.ts";
import { checkInteger } from "../../internal/checks.ts";
import { checkOptions } from "../../internal/options.ts";
import type { PackedFile } from "../manifest.ts";
import {
  ignoreUnreadable,
  isWhole,
  type UnreadableManifest,
} from "../repository/mod.ts";
import { DAMAGE } from "../stores/layout.ts";
import { MissingManifestsError, UnknownNameError } from "../errors.ts";
import { parseVersion, timeOf } from "../versions.ts";
import { type Archive, contextOf } from "./archive.ts";
import { findDated } from "./find.ts";
import { findLatest, lastPacked, newerLoss } from "./listing.ts";
import { checkName, storedSpelling } from "./name.ts";
import { survey } from "./survey.ts";
import type { SignalOptions } from "./types.ts";

/** Options for {@linkcode archiveStatus}. */
export interface StatusOptions extends SignalOptions {
  /** The names that should have a backup. Defaults to all that have one. */
  names?: readonly string[];
  /** The milliseconds after which a backup is old. Defaults to never. */
  maxAge?: number;
}

/** The backups of one name. */
export interface NameStatus {
  /** The name, without a time. */
  name: string;
  /**
   * That of the newest version. A `suspect` one is far smaller than the last
   * sound one. A `future` one is dated more than `maxAge` ahead, so its age is unknown.
   */
  state: "ok" | "missing" | "damaged" | "suspect" | "old" | "future";
  /** How many there are. A file that is not versioned counts as one. */
  versions: number;
  /** The one that was packed last. Absent if there is none. */
  newest?: PackedFile & {
    /** In milliseconds. */
    age: number;
    /** By how much it made the store grow, if its manifest tells. */
    addedBytes?: number;
  };
}

/** What a store knows of its backups. */
export interface ArchiveStatus {
  /** Whether there is a backup, every name is `ok`, and no manifest is unreadable. */
  ok: boolean;
  /** Sorted by name. */
  names: NameStatus[];
  /** The lost and unreadable manifests that may be of these names. */
  unreadable: UnreadableManifest[];
  /** How many objects of the whole store a read has found damaged, and nothing has mended since. */
  damagedObjects: number;
  /** The version of the store format. A store of format 1 takes no more backups. */
  format: number;
}

/**
 * Tells of each name's newest version, and of known damage. It reads no data, and works with a write-only key.
 *
 * @example
 * ```ts
 * import { archiveStatus, MemoryStore, openArchive } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const archive = await openArchive(new MemoryStore());
 * await archive.pack(new Uint8Array(9), "shop", { versioned: true });
 * const { names } = await archiveStatus(archive, { names: ["blog", "shop"], maxAge: 60_000 });
 * assert.deepEqual(names.map(({ state }) => state), ["missing", "ok"]);
 * ```
 */
export async function archiveStatus(
  archive: Archive,
  options: StatusOptions = {},
): Promise<ArchiveStatus> {
  checkOptions(options, ["names", "maxAge", "signal"]);
  const { signal, maxAge = Infinity } = options;
  if (maxAge !== Infinity) checkInteger("maxAge", maxAge, 1);
  const given = options.names && [options.names].flat().map(checkName);
  const context = contextOf(archive);
  const repository = await context.openToList(signal);
  const { catalog } = repository;
  async function storedName(typed: string): Promise<string> {
    const name = await storedSpelling(catalog, typed, signal);
    const dated = await findDated(catalog, name, context.warn, signal).catch(
      (error) => {
        // The survey reports a version that is missing, lost or unreadable.
        const isReported = error instanceof UnknownNameError ||
          error instanceof MissingManifestsError;
        return isReported ? undefined : ignoreUnreadable(error);
      },
    );
    return dated?.file.name ?? name;
  }
  const wanted = given && await Promise.all(given.map(storedName));
  const { series, unreadable } = await survey(catalog, wanted, signal);
  // After the manifests, so that the inventory has the data of a pack that has just ended.
  const inventory = await repository.inventory(signal);

  async function lacksNewest(name: string): Promise<boolean> {
    const isKnown = catalog.groupsByName && !parseVersion(name);
    if (unreadable.length === 0 || !isKnown) return false;
    const found = await findLatest(catalog, name, signal);
    return found.unreadable.length > 0 || newerLoss(found) !== undefined;
  }

  async function statusOf(name: string): Promise<NameStatus> {
    const all = series.get(name)!;
    const last = lastPacked(all);
    if (!last) return { name, state: "missing", versions: 0 };
    const { file, added: addedBytes } = last;
    const age = Date.now() - timeOf(file);
    return {
      name,
      state: await isWhole(last, inventory) && !await lacksNewest(name)
        ? stateOfWhole(file, age, maxAge)
        : "damaged",
      versions: all.length,
      newest: { ...file, age, ...addedBytes !== undefined && { addedBytes } },
    };
  }
  const chunksIn = (name: string): number =>
    lastPacked(series.get(name)!)?.file.chunks ?? 0;
  const names = await toArray(
    catalog.mapWithChunks([...series.keys()].sort(), chunksIn, statusOf),
  );
  const damage = await toArray(archive.store.list(DAMAGE, { signal }));
  return {
    ok: names.length > 0 && names.every(({ state }) => state === "ok") &&
      unreadable.length === 0,
    names,
    unreadable,
    damagedObjects: damage.length,
    format: repository.found.config.version,
  };
}

function stateOfWhole(
  file: PackedFile,
  age: number,
  maxAge: number,
): NameStatus["state"] {
  if (age > maxAge) return "old";
  if (age < -maxAge) return "future";
  return file.shrunkFrom === undefined ? "ok" : "suspect";
}
