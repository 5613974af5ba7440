/**
 * The drills that the command line asks for.
 * @module
 */

import { describe } from "../../../internal/checks.ts";
import { isDrillRecord } from "../../drills.ts";
import { showName, type Terminal } from "../../terminal.ts";
import type { Job } from "../file/job.ts";
import { chooseVersion, type Reading } from "../restore/backup.ts";
import { isAccounts } from "../restore/engines.ts";
import type { Origin } from "../restore/origin.ts";
import { sourceOfName } from "../sources/source.ts";
import { JobStores, namesAmong, showStore } from "../stores.ts";
import { type Drill, drillVersion, showDrill } from "./drill.ts";

/** Those that `status` shows. */
async function allNames(
  { archive, job, terminal, signal }: Reading,
): Promise<string[]> {
  if (job) {
    const { names } = await new JobStores(job, terminal).statusIn(archive);
    return names.map(({ name }) => name);
  }
  const { files } = await archive.list({ signal });
  return namesAmong(files).filter((name) => !isDrillRecord(name));
}

/** Without a source, only a backup's content tells. */
function mayLoad(name: string, job: Job | undefined): boolean {
  const source = sourceOfName(job?.sources ?? [], name);
  return !isAccounts(name) && source?.kind !== "command";
}

/** The name of a whole server stands for its databases. */
function expand(name: string, all: string[]): string[] {
  const databases = all.filter((each) => each.startsWith(`${name}/`));
  return all.includes(name) || databases.length === 0 ? [name] : databases;
}

/**
 * @param wanted Empty for every database and folder.
 * @param before The end of `--at`.
 */
export async function drillNames(
  wanted: string[],
  before: number | undefined,
  { job, stores: [store], open, explain }: Origin,
  terminal: Terminal,
): Promise<void> {
  const { signal } = terminal;
  const archive = await open(store).catch((error) => {
    throw new Error(`${showStore(store)}: ${explain(error)}`);
  });
  const reading = { archive, job, terminal, signal };
  const all = await allNames(reading);
  const names = wanted.length > 0
    ? wanted.flatMap((name) => expand(name, all))
    : all.filter((name) => mayLoad(name, job));
  const drills: Drill[] = [];
  for (const name of names) {
    try {
      const file = await chooseVersion(name, before, reading);
      const drill = await drillVersion(file, reading);
      terminal.endTask();
      if (drill) drills.push(drill);
      if (drill?.state === "passed") terminal.advise(showDrill(drill));
      else if (drill) terminal.fail(showDrill(drill));
      else if (wanted.length > 0) {
        terminal.fail(
          `${
            describe(name)
          } is no database or folder, so a drill has nothing to load; "stowage verify" reads it back`,
        );
      }
    } catch (error) {
      signal.throwIfAborted();
      terminal.fail(`${showName(name)}: ${explain(error)}`);
    }
  }
  if (drills.length === 0 && !terminal.hasFailed) {
    terminal.fail("The store has no database or folder to drill");
  }
  await terminal.result({ ok: !terminal.hasFailed, drills }, {});
}
