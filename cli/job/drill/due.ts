/**
 * The drills of a run.
 * @module
 */

import { type DrillRecord, lastDrill } from "../../drills.ts";
import { showName } from "../../terminal.ts";
import { HOUR } from "../../values.ts";
import type { Newest, Upkeep } from "../run/upkeep.ts";
import { sourceOfName } from "../sources/source.ts";
import { drillVersion, showDrill } from "./drill.ts";

/** A drill that did not pass is due in every run. */
function isDue(last: DrillRecord | undefined, every: number): boolean {
  if (last?.state !== "passed") return true;
  // Last week's drill ended some time into its run, and must not put this one off by a night.
  const slack = Math.min(every / 10, 12 * HOUR);
  const age = Date.now() - Date.parse(last.passed!);
  return !(age >= 0 && age < every - slack);
}

export async function drillThoseDue(
  newest: Newest[],
  { job, first: archive, terminal, report }: Upkeep,
): Promise<void> {
  for (const { name, version } of newest) {
    const source = sourceOfName(job.sources, name);
    const every = source?.drillEvery ?? job.settings.drill_every ?? Infinity;
    if (every === Infinity) continue;
    const limit = source?.timeout ?? job.timeout;
    await report.attemptWithin(limit, showName(name), async (signal) => {
      if (!isDue(await lastDrill(archive, name, signal), every)) return;
      const reading = { archive, job, terminal, signal };
      const drill = await drillVersion(version, reading);
      if (!drill) return;
      report.drills.push(drill);
      if (drill.state === "passed") report.note(showDrill(drill));
      else report.fail(showDrill(drill));
    });
  }
}
