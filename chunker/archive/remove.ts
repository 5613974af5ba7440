/**
 * Removing one file.
 * @module
 */

import { ignoreUnreadable } from "../repository/catalog/catalog.ts";
import type { StoreOptions } from "../stores/store.ts";
import { type ArchiveContext, signalOf } from "./context.ts";
import { listVersions, unknownName } from "./listing.ts";
import { checkName } from "./name.ts";

export async function remove(
  context: ArchiveContext,
  name: string,
  options: StoreOptions,
): Promise<void> {
  const signal = signalOf(options);
  checkName(name);
  const { catalog } = await context.open("change", signal);
  const key = await catalog.has(name, signal)
    ? catalog.codec.keyOf(name)
    : await catalog.unreadableKey(name, signal);
  if (key) return catalog.delete([key], signal);
  const found = await listVersions(catalog, name, signal).catch(
    ignoreUnreadable,
  );
  throw unknownName(
    name,
    found?.versions.length ? "file, but only versions, named" : undefined,
  );
}
