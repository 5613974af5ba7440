/**
 * Whether the backups are recent and whole, as far as the store knows without reading their data.
 * @module
 */

import { toArray } from "../../internal/async.ts";
import { checkInteger, checkOptionNames } from "../../internal/checks.ts";
import type { PackedFile } from "../manifest.ts";
import {
  allManifestsLost,
  type Catalog,
  ignoreUnreadable,
  lostManifest,
  type UnreadableManifest,
} from "../repository/catalog/catalog.ts";
import { isWhole } from "../repository/catalog/wholeness.ts";
import { DAMAGE, MANIFESTS } from "../stores/layout.ts";
import type { StoreOptions } from "../stores/store.ts";
import { parseVersion, timeOf } from "../versions.ts";
import { type Archive, contextOf } from "./archive.ts";
import { lastPacked, type Version } from "./listing.ts";
import { checkName, storedSpelling } from "./name.ts";

/** Options for {@linkcode archiveStatus}. */
export interface StatusOptions extends Pick<StoreOptions, "signal"> {
  /** The names that should have a backup. Defaults to all that have one. */
  names?: readonly string[];
  /** The milliseconds after which a backup is old. Defaults to never. */
  maxAge?: number;
}

/** The backups of one name. */
export interface NameStatus {
  /** The name, without a time. */
  name: string;
  /** That of the newest version. A `future` one is dated more than `maxAge` ahead, so its age is unknown. */
  state: "ok" | "missing" | "damaged" | "old" | "future";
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
  checkOptionNames(options, ["names", "maxAge", "signal"]);
  const { signal, maxAge = Infinity } = options;
  if (maxAge !== Infinity) checkInteger("maxAge", maxAge, 1);
  const given = options.names && [options.names].flat().map(checkName);
  const repository = await contextOf(archive).open("list", signal);
  const { catalog, backend } = repository;
  const wanted = given && await Promise.all(
    given.map((name) => storedSpelling(catalog, name, signal)),
  );
  const { series, unreadable } = await survey(catalog, wanted, signal);
  // After the manifests, so that it has the data of a pack that has just ended.
  const inventory = await repository.inventory({ signal });

  async function statusOf(name: string): Promise<NameStatus> {
    const all = series.get(name)!;
    const last = lastPacked(all);
    if (!last) return { name, state: "missing", versions: 0 };
    const { file, added: addedBytes } = last;
    const age = Date.now() - timeOf(file);
    const entry = await catalog.get(file.name, signal).catch(ignoreUnreadable);
    return {
      name,
      state: await isWhole(entry, inventory) ? byAge(age, maxAge) : "damaged",
      versions: all.length,
      newest: { ...file, age, ...addedBytes !== undefined && { addedBytes } },
    };
  }
  const names: NameStatus[] = [];
  for (const name of [...series.keys()].sort()) {
    names.push(await statusOf(name));
  }
  const damage = backend &&
    await toArray(backend.store.list(DAMAGE, { signal }));
  return {
    ok: names.length > 0 && names.every(({ state }) => state === "ok") &&
      unreadable.length === 0,
    names,
    unreadable,
    damagedObjects: damage?.length ?? 0,
  };
}

function byAge(age: number, maxAge: number): NameStatus["state"] {
  if (Math.abs(age) <= maxAge) return "ok";
  return age > 0 ? "old" : "future";
}

/** The versions of the wanted names or of all, and the manifests that should be among them. */
async function survey(
  catalog: Catalog,
  wanted: string[] | undefined,
  signal: AbortSignal | undefined,
): Promise<
  { series: Map<string, Version[]>; unreadable: UnreadableManifest[] }
> {
  const series = new Map<string, Version[]>(wanted?.map((name) => [name, []]));
  const unreadable = new Map<string, UnreadableManifest>();
  const keys = new Set<string>();
  for (const name of wanted ?? [undefined]) {
    const base = name && baseOf(name);
    for await (const key of catalog.keys(base, signal)) keys.add(key);
    for (const lost of (await catalog.lost(base, signal)).map(lostManifest)) {
      unreadable.set(lost.path, lost);
    }
  }
  const all = catalog.map(({ manifest: _, ...rest }) => rest, signal, [
    ...keys,
  ]);
  for await (const found of all) {
    if ("error" in found) {
      unreadable.set(found.path, found);
      continue;
    }
    const { name } = found.file;
    if (!wanted && !series.has(baseOf(name))) series.set(baseOf(name), []);
    for (const each of new Set([name, baseOf(name)])) {
      series.get(each)?.push(found);
    }
  }
  if (unreadable.size === 0 && await catalog.isLost(signal)) {
    unreadable.set(MANIFESTS, allManifestsLost());
  }
  return { series, unreadable: [...unreadable.values()] };
}

function baseOf(name: string): string {
  return parseVersion(name)?.base ?? name;
}
