/**
 * Adding to the text of a job file, which keeps its comments and its order.
 * @module
 */

import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import { isDeepStrictEqual } from "node:util";
import { stringify } from "smol-toml";
import { describe } from "../../../internal/checks.ts";
import { UsageError } from "../../errors.ts";
import { isRemote } from "../../location.ts";
import { SOURCE_TYPES } from "../sources/mod.ts";
import { serverUrl } from "../sources/server.ts";
import { locate, parseJob } from "./job.ts";

const URL_SCHEME = /^(\w+):\/\//;

export const KEEP_LINE = "keep = { daily = 7, weekly = 4, monthly = 12 }";

/** A path from the command line, as the job file says it: relative if it is inside the job's folder. */
function fromJob(given: string, file: string): string {
  const relative = path.relative(path.dirname(file), given) || ".";
  if (relative.split("/")[0] === "..") return path.resolve(given);
  // A colon could make it look like a remote.
  return /[:~]/.test(relative) ? `./${relative}` : relative;
}

function storeText(store: string, file: string): string {
  const location = locate(store, process.cwd());
  return JSON.stringify(isRemote(store) ? store : fromJob(location, file));
}

export function newJobText(
  file: string,
  store: string,
  keyFile: string | undefined,
): string {
  const key = keyFile ? fromJob(keyFile, file) : "backup.key";
  return `key = ${JSON.stringify(key)}
stores = [${
    storeText(store, file)
  }] # Packs into the first, and copies to the others.
${KEEP_LINE}
max_age = "26h" # "stowage status" fails for an older backup.

# [notify]
# healthchecks = "https://hc.example.com/ping/ID"
`;
}

export function withStore(
  content: string,
  file: string,
  store: string,
): string {
  const { stores } = parseJob(content, file);
  const location = locate(store, process.cwd());
  if (stores.includes(location)) return content;
  // The list ends at the bracket where the addition gives the right stores.
  for (const { index } of content.matchAll(/(,\s*)?\]/g)) {
    const addition = `, ${storeText(store, file)}`;
    const edited = content.slice(0, index) + addition + content.slice(index);
    try {
      const found = parseJob(edited, file).stores;
      if (isDeepStrictEqual(found, [...stores, location])) return edited;
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
    }
  }
  throw new UsageError(
    'Add the store to "stores" in the job file, and run setup without it',
  );
}

interface NewSource {
  name: string;
  kind: string;
  target: string;
}

/** The source that a URL or path stands for, if it is one. */
export function recognize(given: string, file: string): NewSource | undefined {
  const target = URL_SCHEME.test(given) ? given : fromJob(given, file);
  for (const [kind, type] of Object.entries(SOURCE_TYPES)) {
    const name = type.nameFor?.(given);
    if (name !== undefined) return { name, kind, target };
  }
}

function refuseSource(given: string): never {
  if (URL_SCHEME.test(given)) {
    throw new UsageError(
      "A SOURCE must be a URL such as postgresql://USER@HOST/DATABASE",
    );
  }
  // This names a path that is missing.
  fs.statSync(given);
  throw new UsageError(
    `${describe(given)} is neither a folder nor a SQLite database; ` +
      'for another file, add a source with command = ["cat", "FILE"] to the job',
  );
}

/** What tells two sources of a kind apart: the full path, or the URL without its password. */
function placeOf(target: string, folder: string): unknown {
  const scheme = URL_SCHEME.exec(target)?.[1];
  if (!scheme) return path.resolve(folder, target);
  return { ...serverUrl(target, "A SOURCE", [scheme]), password: "" };
}

/** @param given A server's URL, or the path of a SQLite database or a folder. */
export function withSource(
  content: string,
  file: string,
  given: string,
): string {
  const { folder, settings: { sources = {} } } = parseJob(content, file);
  const { name, kind, target } = recognize(given, file) ?? refuseSource(given);
  const place = placeOf(target, folder);
  for (const [known, source] of Object.entries(sources)) {
    const other = Object(source)[kind];
    if (!other || !isDeepStrictEqual(placeOf(other, folder), place)) continue;
    if (other === target || !URL_SCHEME.test(target)) return content;
    throw new UsageError(
      `The job has this database already; to change its password, edit sources.${known} in the job file`,
    );
  }
  const stem = name.replace(/[/:@\p{Cc}]/gu, "-").slice(0, 100) || kind;
  let free = stem;
  for (let n = 2; Object.hasOwn(sources, free); n++) free = `${stem}-${n}`;
  const table = stringify({ sources: { [free]: { [kind]: target } } });
  return `${content.trimEnd()}\n\n${table.trim()}\n`;
}
