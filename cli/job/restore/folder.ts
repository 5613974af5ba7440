/**
 * Restoring and drilling a folder.
 * @module
 */

import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import { describe } from "../../../internal/checks.ts";
import { ignoreUnsupported } from "../../../internal/io/atomic_write.ts";
import { UsageError } from "../../errors.ts";
import type { Engine, Restore } from "./engine.ts";
import { checkFree, entryAt, type Move, withStaging } from "./staging.ts";
import { extract, hasGnuTar, hasRoot, isTar, runTar } from "./tar.ts";

const LINE_FEED = 10;

/** The paths of `--only` in one spelling, and without those that lie in another. */
function pathsOf(only: string[]): string[] {
  const paths = only.map((given) => {
    const normal = path.posix.normalize(given).replace(/\/$/, "");
    if (!/^(\.{0,2})(\/|$)/.test(normal)) return normal;
    throw new UsageError(
      `--only takes a path inside the folder, such as invoices/42.pdf, got ${
        describe(given)
      }`,
    );
  });
  return [...new Set(paths)]
    .filter((each) => !paths.some((other) => each.startsWith(`${other}/`)));
}

/** What a folder holds, apart from what belongs to its disk or to a restore. */
function entriesOf(folder: string): string[] {
  return fs.readdirSync(folder)
    .filter((name) => !/^(lost\+found|\.stowage-\w{6})$/.test(name));
}

/** As much of `relative` as leads through real folders of `root`, and one step more. */
function reachIn(root: string, relative: string): string {
  let reached = "";
  for (const part of relative.split("/")) {
    reached = path.join(reached, part);
    if (!entryAt(path.join(root, reached))?.isDirectory()) break;
  }
  return reached;
}

/** The paths of the target that `paths` take: each, or its first folder that is missing. */
function placesOf(paths: string[], target: string): string[] {
  const places = paths.map((each) => {
    const place = reachIn(target, each);
    if (place === each || !entryAt(path.join(target, place))) return place;
    throw new Error(
      `${describe(path.join(target, place))} is a link or a file, so ${
        describe(each)
      } ` +
        "cannot go there; restore into a new path",
    );
  });
  return [...new Set(places)];
}

/** Whether the folder itself must stay: a mount point, one that a shell may be in, or one whose parent is closed to us. */
async function staysInPlace(
  mounts: string,
  { target, host }: Restore,
): Promise<boolean> {
  const [stats, parent] = [entryAt(target), path.dirname(target)];
  if (!stats) return false;
  const isMount = mounts.includes(` on ${target} `) ||
    fs.statSync(parent).dev !== stats.dev;
  const mayHaveShell = target === process.cwd() ||
    entriesOf(target).length === 0;
  // Deno's own `access` needs one more permission.
  const isClosed = await host.probe("test", "-w", parent).then(
    () => false,
    () => true,
  );
  return isMount || mayHaveShell || isClosed;
}

/** The paths in the target that change, where "" is the target itself. Throws if one may not. */
function plan(
  paths: string[],
  mounts: string,
  { target, replace }: Restore,
): string[] {
  const stats = entryAt(target);
  if (!stats) return [""];
  if (!stats.isDirectory()) {
    throw new Error(
      `${describe(target)} is no folder; restore into a new path`,
    );
  }
  if (entriesOf(target).length === 0 && paths.length === 0) return [""];
  const places = paths.length > 0 ? placesOf(paths, target) : [""];
  for (const place of places.map((each) => path.join(target, each))) {
    checkFree(place, replace);
    // Removing the old folder would empty that disk.
    if (!mounts.includes(` on ${place}/`)) continue;
    throw new Error(
      `A disk is mounted inside ${describe(place)}; restore into a new path`,
    );
  }
  return places;
}

function moveOf(place: string, staged: string, target: string): Move {
  const [from, to] = [staged, target].map((root) => path.join(root, place));
  if (entryAt(from)) return { from, to };
  if (entryAt(to)) return { to };
  throw new Error(
    `The name ${describe(place)} is not UTF-8; restore into a new path`,
  );
}

/** Gives the target the owner, mode and times of `root`, as far as we may. */
async function adopt(target: string, root: fs.Stats): Promise<void> {
  await fs.promises.chown(target, root.uid, root.gid).catch(ignoreUnsupported);
  await fs.promises.chmod(target, root.mode).catch(ignoreUnsupported);
  await fs.promises.utimes(target, root.atime, root.mtime).catch(
    ignoreUnsupported,
  );
}

async function stage(
  restore: Restore,
  paths: string[],
  staged: string,
): Promise<void> {
  await extract(restore, paths, staged).catch(async (error) => {
    if (/Not found in archive/.test(error.message)) {
      throw new Error(
        `${error.message}. --only takes a path from the top of the folder`,
      );
    }
    if (paths.length === 0 || !/hard.link/i.test(error.message)) throw error;
    // The data of a hard link is under its first name, which may be anywhere.
    const all = `${staged}-all`;
    await extract(restore, [], all);
    for (const [i, each] of paths.entries()) {
      const [from, to] = [all, staged].map((root) => path.join(root, each));
      if (reachIn(all, each) !== each || reachIn(staged, each) !== each) {
        throw error;
      }
      if (entryAt(to)) fs.renameSync(to, `${staged}-${i}`);
      fs.renameSync(from, to);
    }
  });
  // tar has made sure of this, unless a link is on the way.
  const missing = paths.find((each) =>
    reachIn(staged, each) !== each || !entryAt(path.join(staged, each))
  );
  if (missing) throw new Error(`The backup has no ${describe(missing)}`);
}

async function restoreFolder(restore: Restore): Promise<void> {
  const { backup, target, replace, host } = restore;
  const paths = pathsOf(restore.only);
  const mounts = await host.probe("mount").catch(() => "");
  plan(paths, mounts, restore);
  const isInPlace = await staysInPlace(mounts, restore);
  const isWhole = paths.length === 0;
  let root = isWhole && !hasRoot(backup) ? entryAt(target) : undefined;
  const parent = isInPlace ? target : path.dirname(target);
  await withStaging(parent, host.settings.signal, async (staged) => {
    await stage(restore, paths, staged);
    // A power cut must not find the old files gone, and the new ones not yet written.
    if (replace) {
      await host.text({
        words: ["sync", "-f", staged],
        script: '"$@" || sync',
      });
    }
    let places = plan(paths, mounts, restore);
    if (isInPlace && isWhole) {
      root ??= fs.statSync(staged);
      places = [...new Set([target, staged].flatMap(entriesOf))];
    }
    return places.map((place) => moveOf(place, staged, target));
  });
  if (root) await adopt(target, root);
}

export const folder: Engine = {
  title: "a folder",
  kinds: ["folder"],
  recognizes: isTar,
  restore: restoreFolder,

  async drill(work) {
    await hasGnuTar(work.host);
    let files = 0;
    // tar escapes the line breaks in a name.
    for await (const block of runTar(work, ["-t"])) {
      for (const byte of block) if (byte === LINE_FEED) files++;
    }
    return { files };
  },

  async checkCanDrill(host) {
    await hasGnuTar(host);
  },
};
