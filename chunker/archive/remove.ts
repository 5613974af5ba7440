/**
 * Removing one file.
 * @module
 */

import { ignoreUnreadable } from "../repository/mod.ts";
import { type ArchiveContext, signalOf } from "./context.ts";
import { findByTime } from "./find.ts";
import { listVersions, unknownName } from "./listing.ts";
import { checkName } from "./name.ts";
import type { SignalOptions } from "./types.ts";

export async function remove(
  context: ArchiveContext,
  name: string,
  options: SignalOptions,
): Promise<void> {
  const signal = signalOf(options);
  checkName(name);
  if (await context.awaitsFirstPack(signal)) throw unknownName(name);
  const { catalog, ledger } = await context.openToChange(signal);
  const key = await catalog.has(name, signal)
    ? catalog.codec.keyOf(name)
    : await catalog.unreadableKey(name, signal);
  if (key) return ledger.delete(key, signal);
  const unversioned = await findByTime(catalog, name, signal).catch(
    ignoreUnreadable,
  );
  if (unversioned) return ledger.deleteAll([unversioned], signal);
  const found = await listVersions(catalog, name, signal).catch(
    ignoreUnreadable,
  );
  throw unknownName(
    name,
    found?.versions.length ? "file, but only versions, named" : undefined,
  );
}
