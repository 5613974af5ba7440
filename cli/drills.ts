/**
 * The results of drills, as a store keeps them.
 *
 * Each name has one record: an empty file, with the result as its metadata. The next drill
 * replaces it, so nothing piles up; a write-only key can read it; and as its content never
 * changes, no copy finds it in conflict with an older one.
 * @module
 */

import { Buffer } from "node:buffer";
import {
  type Archive,
  type ArchiveStatus,
  archiveStatus,
  type NameStatus,
  type StatusOptions,
} from "../chunker/mod.ts";
import { showName } from "./terminal.ts";

/** No source's name starts with a colon. */
const PREFIX = ":drill/";
const MAX_NAME = 1024;
const MAX_REASON = 1500;

export interface DrillRecord {
  state: "passed" | "failed" | "cannot run";
  /** The version that was drilled, and when that was made. */
  version: string;
  created: string;
  /** Why it did not pass. */
  reason?: string;
  /** When a drill last passed. */
  passed?: string;
}

export type DrilledName = NameStatus & { drill?: DrillRecord };

export interface Status extends ArchiveStatus {
  names: DrilledName[];
}

export function isDrillRecord(name: string): boolean {
  return name.startsWith(PREFIX);
}

export function showNotPassed({ version, state, reason }: DrillRecord): string {
  return `The drill of ${showName(version)} ${state}: ${reason}`;
}

export async function lastDrill(
  archive: Archive,
  name: string,
  signal: AbortSignal,
): Promise<DrillRecord | undefined> {
  // A record that cannot be read is as good as none, and the next one replaces it.
  const file = await archive.stat(PREFIX + name, { signal })
    .catch(() => signal.throwIfAborted());
  return file?.metadata as DrillRecord | undefined;
}

/** Only a drill that has run, on a version that is no older, clears a failure. */
export async function keepDrill(
  archive: Archive,
  name: string,
  { state, version, created, reason = "" }: DrillRecord,
  signal: AbortSignal,
): Promise<void> {
  const last = await lastDrill(archive, name, signal);
  if (last && last.created > created) return;
  if (last?.state === "failed" && state === "cannot run") return;
  const passed = state === "passed" ? new Date().toISOString() : last?.passed;
  const metadata = {
    state,
    version,
    created,
    ...reason && { reason: [...reason].slice(0, MAX_REASON).join("") },
    ...passed && { passed },
  };
  const options = { metadata, overwrite: true, allowEmpty: true, signal };
  await archive.pack(new Uint8Array(0), PREFIX + name, options);
}

/** A status that is about these names alone. */
export function withNames(status: ArchiveStatus, names: DrilledName[]): Status {
  const ok = names.length > 0 && status.unreadable.length === 0 &&
    names.every(({ state, drill }) =>
      state === "ok" && drill?.state !== "failed"
    );
  return { ...status, ok, names };
}

/** As `archiveStatus`, with each record as a part of its name's status. */
export async function statusWithDrills(
  archive: Archive,
  options: StatusOptions,
): Promise<Status> {
  const names = options.names?.flatMap((name) =>
    Buffer.byteLength(PREFIX + name) > MAX_NAME ? name : [name, PREFIX + name]
  );
  const status = await archiveStatus(archive, { ...options, names });
  const metadata = new Map(
    status.names.map(({ name, newest }) => [name, newest?.metadata]),
  );
  const backups = status.names.filter(({ name }) => !isDrillRecord(name));
  return withNames(
    status,
    backups.map((each) => ({
      ...each,
      drill: metadata.get(PREFIX + each.name) as DrillRecord | undefined,
    })),
  );
}
