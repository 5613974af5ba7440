/**
 * Removing one file.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { UnknownNameError } from "../errors.ts";
import { ignoreUnreadable } from "../repository/mod.ts";
import { type ArchiveContext, signalOf } from "./context.ts";
import { exactName, findByTime, findDated } from "./find.ts";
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
  // Repeated, or run in another time zone, the same call would remove another version.
  const meant = await findDated(catalog, name, () => {}, signal).catch(
    ignoreUnreadable,
  );
  if (meant) {
    throw new UnknownNameError(
      `A version is removed only by its exact name, which for ${
        describe(name)
      } is ${exactName(meant.file)}`,
    );
  }
  const found = await listVersions(catalog, name, signal).catch(
    ignoreUnreadable,
  );
  throw unknownName(
    name,
    found?.versions.length ? "file, but only versions, named" : undefined,
  );
}
