/**
 * Putting files in their places, all or none, even if Stowage is killed.
 * @module
 */

import fs from "node:fs";
import path from "node:path";
import { describe } from "../../../internal/checks.ts";
import { syncFolder } from "../../../internal/io/atomic_write.ts";
import { shellWord } from "../host/host.ts";
import { withScratch } from "../host/scratch.ts";

const UNDO = "undo";
const OWNER_WRITES = 0o200;

/** A path that takes a staged file or folder, or without `from` is removed. */
export interface Move {
  from?: string;
  to: string;
}

/** What has this name, be it a link that leads nowhere. */
export function entryAt(file: string): fs.Stats | undefined {
  return fs.lstatSync(file, { throwIfNoEntry: false });
}

export function checkFree(file: string, replace: boolean): void {
  if (replace || !entryAt(file)) return;
  throw new Error(
    `${describe(file)} exists; restore into a new path, or add --replace`,
  );
}

/** A folder gets another parent only while it is writable. */
function rename(from: string, to: string): void {
  const stats = fs.lstatSync(from);
  const isReadOnly = stats.isDirectory() && !(stats.mode & OWNER_WRITES);
  if (isReadOnly) fs.chmodSync(from, stats.mode | OWNER_WRITES);
  let place = from;
  try {
    fs.renameSync(from, to);
    place = to;
  } finally {
    if (isReadOnly) fs.chmodSync(place, stats.mode);
  }
}

/** The old things wait in `staging`. Until the last rename is done, a script there takes back the others. */
function commit(moves: Move[], staging: string): void {
  const renames: [from: string, to: string][] = [];
  const undo: string[] = [];
  for (const [i, { from, to }] of moves.entries()) {
    const old = entryAt(to);
    const isAtomic = i === moves.length - 1 && old?.isFile() && from &&
      entryAt(from)?.isFile();
    if (old && !isAtomic) {
      const aside = path.join(staging, `old-${i}`);
      renames.push([to, aside]);
      undo.push(
        `! has ${shellWord(aside)} || move ${shellWord(aside)} ${
          shellWord(to)
        }`,
      );
    }
    if (from) {
      renames.push([from, to]);
      undo.push(
        `has ${shellWord(from)} || move ${shellWord(to)} ${shellWord(from)}`,
      );
    }
  }
  if (renames.length === 0) return;
  const script = [
    'has() { [ -e "$1" ] || [ -L "$1" ]; }',
    'move() { ! has "$2" && mv "$1" "$2" || exit; }',
    `has ${shellWord(renames.at(-1)![0])} || exit 0`,
    ...undo.reverse(),
  ];
  fs.writeFileSync(path.join(staging, UNDO), script.join("\n"));
  for (const [from, to] of renames) rename(from, to);
  fs.unlinkSync(path.join(staging, UNDO));
}

/**
 * Has `stage` fill a new path, and then makes the moves that it gives.
 * @param parent A folder on the disk that the moves lead to.
 */
export function withStaging(
  parent: string,
  signal: AbortSignal,
  stage: (staged: string) => Promise<Move[]>,
): Promise<void> {
  return withScratch(parent, async (staging) => {
    const moves = await stage(path.join(staging, "new"));
    signal.throwIfAborted();
    commit(moves, staging);
    for (const folder of new Set(moves.map(({ to }) => path.dirname(to)))) {
      await syncFolder(folder);
    }
  }, UNDO);
}
