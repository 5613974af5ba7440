/**
 * Making a store before its first pack.
 * @module
 */

import { type Archive, contextOf } from "./archive.ts";
import { infoOf, signalOf } from "./context.ts";
import type { ArchiveInfo, SignalOptions } from "./types.ts";

/** The store that {@linkcode initArchive} made or found. */
export interface InitResult extends ArchiveInfo {
  /** False if it was there already, and so has kept its own format and parity. */
  isNew: boolean;
}

/**
 * Makes the archive's store, so that later runs can open it with `create: false`. An existing one stays as it is.
 *
 * @example
 * ```ts
 * import { initArchive, MemoryStore, openArchive } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const store = new MemoryStore();
 * await assert.rejects(openArchive(store, { create: false }));
 * await initArchive(await openArchive(store));
 * await openArchive(store, { create: false });
 * ```
 */
export async function initArchive(
  archive: Archive,
  options: SignalOptions = {},
): Promise<InitResult> {
  const { repository, isNew } = await contextOf(archive).openOrCreate(
    signalOf(options),
  );
  return { ...infoOf(repository), isNew };
}
