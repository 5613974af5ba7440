/**
 * One restore, from the first store that can give the backup.
 * @module
 */

import fs from "node:fs";
import path from "node:path";
import type { PackedFile } from "../../../chunker/mod.ts";
import { describe } from "../../../internal/checks.ts";
import { formatDuration } from "../../../internal/terminal/amounts.ts";
import { UsageError } from "../../errors.ts";
import { isStrayFolder, publicLocation } from "../../location.ts";
import { showName, showSize, type Terminal } from "../../terminal.ts";
import { serverUrl } from "../sources/server.ts";
import { seriesOf } from "../sources/source.ts";
import { showStore } from "../stores.ts";
import { chooseVersion, type Reading, withWork } from "./backup.ts";
import type { Engine, Restore } from "./engine.ts";
import { restoreFile } from "./file.ts";
import type { Origin } from "./origin.ts";

export interface RestoreOptions {
  name: string;
  /** The end of `--at`. */
  before: number | undefined;
  into: string;
  only: string[];
  replace: boolean;
}

function schemeOf(target: string): string | undefined {
  return /^([\w+]+):\/\//.exec(target)?.[1];
}

/** Without the login and the parameters, either of which may have a password. */
function showUrl(url: string, scheme: string): string {
  const { hosts, database } = serverUrl(url, "--into", [scheme]);
  return `${scheme}://${hosts}/${encodeURIComponent(database)}`;
}

/** A link stands for what it leads to. No error repeats `into`, which may be a mistyped URL with its password. */
function pathOf(into: string): string {
  if (into === "-" || isStrayFolder(into)) {
    throw new UsageError(
      "--into takes a URL such as postgresql://USER@HOST/DATABASE, or a path on this machine; " +
        "put ./ in front if that is one",
    );
  }
  return fs.existsSync(into) ? fs.realpathSync(into) : path.resolve(into);
}

function checkSpares(place: string, vitalPaths: string[]): void {
  const isWithin = (inner: string, outer: string): boolean =>
    path.relative(outer, inner).split(path.sep)[0] !== "..";
  for (const vital of vitalPaths.filter((each) => fs.existsSync(each))) {
    const real = fs.realpathSync(vital);
    if (!isWithin(real, place) && !isWithin(place, real)) continue;
    throw new Error(
      `Restoring into ${describe(place)} would change ${describe(vital)}, ` +
        "which the backups need; restore into another path",
    );
  }
}

/** Only its full name restores a suspect version. */
async function checkSound(
  file: PackedFile,
  name: string,
  { archive, signal, terminal }: Reading,
): Promise<void> {
  if (file.shrunkFrom === undefined) return;
  const problem =
    `${describe(file.name)} is suspect: it has ${showSize(file.size)}, ` +
    `where the last sound version has ${showSize(file.shrunkFrom)}`;
  if (name === file.name) return terminal.warn(problem);
  const { files } = await archive.versions(seriesOf(file.name), { signal });
  const sound = files.findLast(({ created, shrunkFrom }) =>
    created < file.created && shrunkFrom === undefined
  );
  const instead = sound ? `, or ${describe(sound.name)}, which is sound` : "";
  throw new Error(`${problem}. Restore it by that full name${instead}`);
}

/** Once a store has named the version, an older one from the next must not pass for it. */
async function checkHas(
  { name, checksum }: PackedFile,
  { archive, signal }: Reading,
): Promise<void> {
  if ((await archive.stat(name, { signal }))?.checksum === checksum) return;
  throw new Error(
    `It has no copy of ${
      describe(name)
    }; with --from, it gives its own newest version`,
  );
}

function load(restore: Restore, engine: Engine | undefined): Promise<void> {
  const scheme = schemeOf(restore.target);
  if (!scheme && (!engine || engine.schemes)) return restoreFile(restore);
  if (!scheme || engine?.schemes?.includes(scheme)) {
    return engine!.restore(restore);
  }
  const place = engine?.schemes
    ? `a ${engine.schemes[0]}:// URL or a path`
    : "a path";
  throw new UsageError(
    `${describe(restore.backup.name)} is ${
      engine?.title ?? "a plain file"
    }, so --into takes ${place}`,
  );
}

export async function restoreName(
  { name, before, into, only, replace }: RestoreOptions,
  { job, stores, vitalPaths, open, explain }: Origin,
  terminal: Terminal,
): Promise<void> {
  const { signal } = terminal;
  const startedAt = performance.now();
  const scheme = schemeOf(into);
  const target = scheme ? into : pathOf(into);
  if (!scheme) {
    for (const part of only.length > 0 ? only : ["."]) {
      checkSpares(path.join(target, part), vitalPaths);
    }
  }

  let file: PackedFile | undefined;
  for (const [i, store] of stores.entries()) {
    const next = stores.at(i + 1);
    let storeError: unknown;
    const onStoreError = (error: unknown): void => void (storeError = error);
    const blameStore = (error: unknown): never => {
      onStoreError(error);
      throw error;
    };
    try {
      const archive = await open(store).catch(blameStore);
      const hasNext = next !== undefined;
      const reading = { archive, job, terminal, signal, hasNext, onStoreError };
      if (file) await checkHas(file, reading).catch(blameStore);
      file ??= await chooseVersion(name, before, reading).catch(blameStore);
      await checkSound(file, name, reading);
      await withWork(
        file,
        reading,
        (work, engine) => load({ ...work, target, only, replace }, engine),
      );
    } catch (error) {
      if (!storeError || signal.aborted || error instanceof UsageError) {
        throw error;
      }
      const problem = `${showStore(store)}: ${explain(storeError)}`;
      if (!next) throw new Error(problem);
      terminal.warn(`${problem}. Trying ${showStore(next)}`);
      continue;
    }
    const shown = scheme ? showUrl(into, scheme) : target;
    const seconds = (performance.now() - startedAt) / 1000;
    return await terminal.result(
      { ...file, store: publicLocation(store), target: shown, seconds },
      {
        note: `Restored ${showName(file.name)} into ${showName(shown)} in ${
          formatDuration(seconds * 1000)
        }`,
      },
    );
  }
}
