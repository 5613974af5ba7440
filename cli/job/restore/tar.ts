/**
 * Reading a folder's backup with the system's `tar`.
 *
 * GNU and BSD tar keep every entry inside a folder that starts empty: they drop a leading
 * slash, refuse `..`, and write through no link that leads out. Others are not trusted with that.
 * @module
 */

import { Buffer } from "node:buffer";
import { mkdir } from "node:fs/promises";
import process from "node:process";
import { toArray } from "../../../internal/async.ts";
import { Host } from "../host/host.ts";
import { type Backup, CannotDrill, type Work } from "./engine.ts";

/** Two blocks of zeros end an archive. */
const END_SIZE = 1024;

/** `cat` reads what follows the archive's end, so that success means that all is verified. A folder that has no entry is private. */
const TO_THE_END = 'umask 077; "$@" && cat > /dev/null';

const GNU_FLAGS = [
  "--xattrs",
  "--xattrs-include=*",
  "--no-unquote",
  "--no-wildcards",
  "--warning=no-timestamp",
  "--warning=no-unknown-keyword",
];

export function isTar(head: Buffer): boolean {
  return head.toString("latin1", 257, 262) === "ustar";
}

/** Whether the names start with `./`, which is then the folder's own entry. */
export function hasRoot({ metadata, head }: Backup): boolean {
  return metadata?.engine !== undefined || head.indexOf("./") === 0;
}

export async function hasGnuTar(host: Host): Promise<boolean> {
  const version = await host.probe("tar", "--version").catch(() => "");
  if (/GNU tar|bsdtar/.test(version)) return version.includes("GNU tar");
  host.settings.signal.throwIfAborted();
  throw new CannotDrill("It needs GNU or BSD tar on PATH");
}

/** tar takes an archive that is cut off between two entries for a whole one. */
async function* refusingCutOff(backup: Backup): AsyncGenerator<Uint8Array> {
  let end = Buffer.alloc(0);
  for await (const block of backup.read()) {
    end = Buffer.concat([end, block.subarray(-END_SIZE)]).subarray(-END_SIZE);
    yield block;
  }
  if (end.equals(Buffer.alloc(END_SIZE))) return;
  throw new Error(
    'The tar was cut off when it was stored. An older version may be whole, and "stowage unpack" gives this one as it is',
  );
}

/** Runs tar on the backup, and yields its output. */
export async function* runTar(
  { backup, host: { settings } }: Work,
  flags: string[],
  members: string[] = [],
): AsyncGenerator<Uint8Array> {
  // The user's own options could turn the protection off, and BSD tar needs a locale that can spell the names.
  const env = { ...process.env, TAR_OPTIONS: "", LC_ALL: "C.UTF-8" };
  // Only in a file does GNU tar recognize what `args` has compressed.
  const file = isTar(backup.head) ? undefined : await backup.unpack();
  yield* new Host({ ...settings, env }).output({
    words: ["tar", ...flags, "-f", file ?? "-", ...members],
    script: TO_THE_END,
    stream: file ? undefined : refusingCutOff(backup),
  });
}

/** The arguments that choose these paths. Where it can, tar also gives the folders above them their modes and owners. */
function membersOf(paths: string[], backup: Backup, isGnu: boolean): string[] {
  if (!isGnu) {
    return paths.map((each) => `./${each.replace(/[\\*?[]/g, "\\$&")}`);
  }
  const isOfJob = backup.metadata?.engine !== undefined;
  const prefix = hasRoot(backup) ? "./" : "";
  const members = paths.map((each) => `--add-file=${prefix}${each}`);
  if (!isOfJob || paths.length === 0) return members;
  const above = paths.flatMap((each) =>
    each.split("/").map((_, i, parts) => [".", ...parts.slice(0, i)].join("/"))
  );
  return ["--no-recursion", ...new Set(above), "--recursion", ...members];
}

/** Extracts these paths, or all if there are none, into a new folder. */
export async function extract(
  work: Work,
  paths: string[],
  folder: string,
): Promise<void> {
  const isGnu = await hasGnuTar(work.host);
  await mkdir(folder, { mode: 0o700 });
  const flags = ["-x", "-p", ...isGnu ? GNU_FLAGS : [], "-C", folder];
  await toArray(runTar(work, flags, membersOf(paths, work.backup, isGnu)));
}
