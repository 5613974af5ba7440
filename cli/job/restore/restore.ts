/**
 * One restore, from the first store that can give the backup.
 * @module
 */

import path from "node:path";
import { describe } from "../../../internal/checks.ts";
import { UsageError } from "../../errors.ts";
import { showName, type Terminal } from "../../terminal.ts";
import { chooseVersion, withWork } from "./backup.ts";
import type { Origin } from "./origin.ts";

export interface RestoreOptions {
  name: string;
  /** The end of `--at`. */
  before: number | undefined;
  into: string;
  only: string[];
  replace: boolean;
}

export async function restoreName(
  { name, before, into, only, replace }: RestoreOptions,
  { job, stores, open }: Origin,
  terminal: Terminal,
): Promise<void> {
  const scheme = /^(\w+):\/\//.exec(into)?.[1];
  const target = scheme ? into : path.resolve(into);
  const archive = await open(stores[0]);
  const reading = { archive, job, terminal, signal: terminal.signal };
  const file = await chooseVersion(name, before, reading);
  await withWork(file, reading, async (work, engine) => {
    if (scheme && !engine?.schemes?.includes(scheme)) {
      throw new UsageError(`${describe(name)} does not go into that URL`);
    }
    if (engine && (scheme || !engine.schemes)) {
      await engine.restore({ ...work, target, only, replace });
    } else await work.backup.unpack(target);
  });
  await terminal.result(file, { note: `Restored ${showName(file.name)}` });
}
