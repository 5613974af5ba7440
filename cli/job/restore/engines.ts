/**
 * The types of backup that can be restored and drilled.
 * @module
 */

import type { Backup, Engine } from "./engine.ts";

export const ENGINES: Engine[] = [];

export function engineOfKind(kind: string): Engine | undefined {
  return ENGINES.find(({ kinds }) => kinds.includes(kind));
}

/** Any other backup is a plain file. */
export function engineOf({ metadata, head }: Backup): Engine | undefined {
  if (metadata?.engine) return engineOfKind(metadata.engine);
  return ENGINES.find((engine) => engine.recognizes(head));
}
