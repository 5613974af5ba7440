/**
 * Upgrading a store by itself, for those who pack with a write-only key.
 * @module
 */

import { asPacked, upgradeStore } from "../repository/mod.ts";
import { type Archive, contextOf } from "./archive.ts";
import { signalOf } from "./context.ts";
import type { SignalOptions } from "./types.ts";

/** What an upgrade did. */
export interface UpgradeResult {
  /** The format that the store had. */
  from: number;
  /** The format that it has now. */
  format: number;
  /** Whether its older packfiles still lack parity. `Archive.repair` reads them, and gives them theirs. */
  needsParity: boolean;
}

/**
 * Turns a store of format 2 into format 3, as its first change would. It rewrites no data, waits for a
 * running pack or prune, and is safe to interrupt and to run again. Older releases can then no longer use the store.
 *
 * @example A new store needs no upgrade
 * ```ts
 * import { MemoryStore, openArchive, upgradeArchive } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const archive = await openArchive(new MemoryStore());
 * await archive.pack(new Uint8Array(9), "zeros");
 * assert.deepEqual(await upgradeArchive(archive), { from: 3, format: 3, needsParity: false });
 * ```
 */
export async function upgradeArchive(
  archive: Archive,
  options: SignalOptions = {},
): Promise<UpgradeResult> {
  const context = contextOf(archive);
  const signal = signalOf(options);
  const before = asPacked(await context.openToRead(signal));
  const after = await upgradeStore(context.access, before, signal);
  const { version, parity } = after.found.config;
  return {
    from: before.found.config.version,
    format: version,
    needsParity: parity === "partial",
  };
}
