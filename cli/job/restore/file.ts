/**
 * Restoring a backup as one file.
 * @module
 */

import fs from "node:fs";
import path from "node:path";
import { describe } from "../../../internal/checks.ts";
import { UsageError } from "../../errors.ts";
import type { Restore } from "./engine.ts";
import { checkFree, entryAt, withStaging } from "./staging.ts";

/** SQLite would apply these to the restored file. A command's output may be a database too. */
const SQLITE_LOGS = ["-wal", "-shm", "-journal"];

/** The program that used the old file must be able to use the new one. */
function inherit(staged: string, { target, warn }: Restore): void {
  const old = entryAt(target);
  if (!old) return;
  try {
    fs.chownSync(staged, old.uid, old.gid);
  } catch {
    warn(`${describe(target)} now belongs to you, and not to its old owner`);
  }
  fs.chmodSync(staged, old.mode & 0o777);
}

/** @param approve Has the last word, once the file is verified. */
export async function restoreFile(
  restore: Restore,
  approve?: (staged: string) => Promise<void>,
): Promise<void> {
  const { backup, target, only, replace, host } = restore;
  if (only.length > 0) {
    throw new UsageError(
      `${describe(backup.name)} goes into a path as one file; leave out --only`,
    );
  }
  const logs = SQLITE_LOGS.map((suffix) => target + suffix);
  function checkPlace(): void {
    for (const file of [target, ...logs]) {
      if (entryAt(file)?.isFile() === false) {
        throw new Error(
          `${describe(file)} is no file; restore into a new path`,
        );
      }
      checkFree(file, replace);
    }
  }
  checkPlace();
  await withStaging(
    path.dirname(target),
    host.settings.signal,
    async (staged) => {
      await backup.unpack(staged);
      await approve?.(staged);
      checkPlace();
      inherit(staged, restore);
      return [...logs.map((to) => ({ to })), { from: staged, to: target }];
    },
  );
}
