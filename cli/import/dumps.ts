/**
 * Which files an import takes, their dates, and the order in which they go in.
 * @module
 */

import type { Stats } from "node:fs";
import fs from "node:fs/promises";
import path from "node:path";
import { describe } from "../../internal/checks.ts";
import { checkTime, checkWhen, type Span } from "../../internal/when.ts";
import { explain, UsageError } from "../errors.ts";
import { DAY } from "../values.ts";
import { dateInName } from "./dates.ts";

export interface Dump {
  file: string;
  stats: Stats;
  /** What its date covers, which may be a whole day. */
  span: Span;
  created: Date;
  datedBy: "name" | "folder" | "mtime";
}

export interface Failure {
  file: string;
  error: string;
}

export interface Found {
  /** Oldest first. */
  dumps: Dump[];
  /** What a folder has beside its dumps. */
  ignored: string[];
  failed: Failure[];
}

/** Hidden files, unfinished ones, and the notes that scripts leave beside a dump. */
const NO_DUMP =
  /^\.|^(readme|(md5|sha\d+)sums?)\b|\.(md5|sha\d*|(md5|sha\d+)sum|sig|log|md|sh|lock|tmp|part|partial)$/i;

const EXTENSIONS = /(\.[a-z]\w*)??(\.(gz|zst|xz|bz2))?$/i;
/** A short number after a word belongs to it, as in "site2". Others are dates, times or counters. */
const WORDS = /\p{L}{2,}\d{1,3}(?!\d)|\p{L}+/gu;

function dumpAt(file: string, stats: Stats): Dump {
  if (!stats.isFile()) throw new Error("It is no regular file");
  const inName = dateInName(path.basename(file));
  const inFolder = dateInName(path.basename(path.resolve(file, "..")));
  const when = inName ?? inFolder ??
    stats.mtime.toISOString().replace(/\.\d+/, "");
  const created = checkTime("Its date", when);
  // It would pass for the newest backup. A day is more than a wrong time zone makes.
  if (created.getTime() > Date.now() + DAY) {
    throw new Error(
      `Its date, ${when}, is in the future; put the right one in its name`,
    );
  }
  const datedBy = inName ? "name" : inFolder ? "folder" : "mtime";
  return { file, stats, span: checkWhen("Its date", when), created, datedBy };
}

/** The files, and those directly in the folders. */
export async function findDumps(operands: string[]): Promise<Found> {
  const found: Found = { dumps: [], ignored: [], failed: [] };
  const seen = new Set<string>();
  const named = new Set(operands.map((operand) => path.resolve(operand)));
  async function add(file: string): Promise<void> {
    if (seen.has(path.resolve(file))) return;
    seen.add(path.resolve(file));
    try {
      const stats = await fs.stat(file);
      const isDump = stats.isFile() && !NO_DUMP.test(path.basename(file));
      // A link such as "latest" leads to a dump that is there under its own date.
      const isAlias = async (): Promise<boolean> =>
        !dateInName(path.basename(file)) &&
        (await fs.lstat(file)).isSymbolicLink();
      if (!named.has(path.resolve(file)) && (!isDump || await isAlias())) {
        found.ignored.push(file);
      } else if (stats.isDirectory()) {
        const names = (await fs.readdir(file)).sort();
        if (names.includes("toc.dat")) {
          throw new Error(
            'It is one dump, by "pg_dump -Fd"; turn it into a file with "pg_restore -f FILE FOLDER"',
          );
        }
        for (const name of names) await add(path.join(file, name));
      } else found.dumps.push(dumpAt(file, stats));
    } catch (error) {
      found.failed.push({ file, error: explain(error) });
    }
  }
  for (const operand of operands) await add(operand);
  found.dumps.sort((a, b) =>
    a.created.getTime() - b.created.getTime() ||
    a.stats.mtimeMs - b.stats.mtimeMs
  );
  refuseTwoSeries(found.dumps);
  return found;
}

/** As versions of one name, the dumps of two databases would pass for each other, and retention would keep either. */
function refuseTwoSeries(dumps: Dump[]): void {
  const stemOf = ({ file }: Dump): string =>
    path.basename(file).replace(EXTENSIONS, "").match(WORDS)?.join("") ?? "";
  const dayOf = ({ created }: Dump): string => created.toDateString();
  const clashes = dumps.slice(1).map((dump, i) => [dumps[i], dump])
    .filter(([a, b]) =>
      a.datedBy !== "mtime" && dayOf(a) === dayOf(b) && stemOf(a) !== stemOf(b)
    );
  if (new Set(clashes.map(([dump]) => dayOf(dump))).size < 2) return;
  const [first, second] = clashes[0].map(({ file }) =>
    describe(path.basename(file))
  );
  throw new UsageError(
    `Day after day there are files such as ${first} and ${second}, which seem to be dumps of different things: import each kind under its own --name, with a pattern such as FOLDER/shop-*`,
  );
}

/**
 * Each dump should rest on the night next to it, so those from before the store's newest version go in backwards.
 * One that may be suspect waits until the night before it is there to judge it by.
 * @param dumps Oldest first.
 */
export function inPackingOrder(dumps: Dump[], newest: number): Dump[] {
  const backwards: Dump[] = [];
  const forwards: Dump[] = [];
  let soundSize = 0;
  for (const dump of dumps) {
    const { size } = dump.stats;
    // This is the compressed size, so the margin is wider than that of the judgement.
    const mayBeSuspect = size < 0.75 * soundSize;
    if (!mayBeSuspect) soundSize = size;
    const isOlder = dump.created.getTime() < newest;
    (isOlder && !mayBeSuspect ? backwards : forwards).push(dump);
  }
  // Dumps of one time keep their order.
  backwards.sort((a, b) => b.created.getTime() - a.created.getTime());
  return [...backwards, ...forwards];
}
