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
  type PackedFile,
  type StatusOptions,
} from "../chunker/mod.ts";
import { showName } from "./terminal.ts";

/** No source's name starts with a colon. */
const PREFIX = ":drill/";
const MAX_NAME = 1024;
const MAX_REASON = 1500;
const RECORD = { overwrite: true, allowEmpty: true };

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

/** Only a drill that has run clears a failure. One of an older version counts only once the newer version is gone. */
export async function keepDrill(
  archive: Archive,
  name: string,
  { state, version, created, reason = "" }: DrillRecord,
  signal: AbortSignal,
): Promise<void> {
  const last = await lastDrill(archive, name, signal);
  const isOlder = last && last.created > created;
  if (isOlder && await archive.stat(last.version, { signal })) return;
  if (last?.state === "failed" && state === "cannot run") return;
  const passed = state === "passed" ? new Date().toISOString() : last?.passed;
  const metadata = {
    state,
    version,
    created,
    ...reason && { reason: [...reason].slice(0, MAX_REASON).join("") },
    ...passed && { passed },
  };
  const options = { ...RECORD, metadata, signal };
  await archive.pack(new Uint8Array(0), PREFIX + name, options);
}

/** A copy passes over a record that the target has, as the content is the same. This brings the later result. */
export async function updateDrills(
  target: Archive,
  skipped: PackedFile[],
  signal: AbortSignal,
): Promise<void> {
  for (const { name, metadata, created } of skipped) {
    if (!isDrillRecord(name)) continue;
    const old = await target.stat(name, { signal });
    if (old && old.created >= created) continue;
    const options = { ...RECORD, metadata, created, signal };
    await target.pack(new Uint8Array(0), name, options);
  }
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
