/**
 * Proving that backups load.
 * @module
 */

import { showName, type Terminal } from "../../terminal.ts";
import { chooseVersion, withWork } from "../restore/backup.ts";
import { CannotDrill } from "../restore/engine.ts";
import type { Origin } from "../restore/origin.ts";

export async function drillNames(
  names: string[],
  before: number | undefined,
  { job, stores, open, explain }: Origin,
  terminal: Terminal,
): Promise<void> {
  const archive = await open(stores[0]);
  const reading = { archive, job, terminal, signal: terminal.signal };
  const drills: object[] = [];
  for (const name of names) {
    const file = await chooseVersion(name, before, reading);
    try {
      const findings = await withWork(file, reading, (work, engine) => {
        if (engine) return engine.drill(work);
        throw new CannotDrill("It is no database and no folder");
      });
      drills.push({ name, version: file.name, state: "passed", ...findings });
      terminal.advise(`The drill of ${showName(file.name)} passed`);
    } catch (error) {
      terminal.signal.throwIfAborted();
      const state = error instanceof CannotDrill ? "cannot run" : "failed";
      const reason = explain(error);
      drills.push({ name, version: file.name, state, reason });
      terminal.fail(`The drill of ${showName(file.name)} ${state}: ${reason}`);
    }
  }
  await terminal.result({ ok: !terminal.hasFailed, drills }, {});
}
