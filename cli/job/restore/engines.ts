/**
 * The types of backup that can be restored and drilled.
 * @module
 */

import type { Backup, Engine } from "./engine.ts";
import { folder } from "./folder.ts";
import { mysql } from "./mysql/mod.ts";
import { postgres } from "./postgres/mod.ts";
import { sqlite } from "./sqlite.ts";

export const ENGINES: Engine[] = [postgres, mysql, sqlite, folder];

export function engineOfKind(kind: string): Engine | undefined {
  return ENGINES.find(({ kinds }) => kinds.includes(kind));
}

/** Any other backup is a plain file. */
export function engineOf({ metadata, head }: Backup): Engine | undefined {
  if (metadata?.engine) return engineOfKind(metadata.engine);
  return ENGINES.find((engine) => engine.recognizes(head));
}

/** Whether a name is that of a server's roles or users. */
export function isAccounts(name: string): boolean {
  const suffix = /^[^/]*:(\w+)$/.exec(name)?.[1];
  return ENGINES.some(({ accounts }) => accounts && accounts === suffix);
}
