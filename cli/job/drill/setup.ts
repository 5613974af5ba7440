/**
 * Turning drills on for the sources that `setup` adds, where they can run.
 * @module
 */

import { stringify } from "smol-toml";
import { showName, type Terminal } from "../../terminal.ts";
import { parseJob } from "../file/job.ts";
import { Host } from "../host/host.ts";
import { engineOfKind } from "../restore/engines.ts";
import type { Source } from "../sources/source.ts";

const WEEKLY = 'drill_every = "7d"';
const NEVER = 'drill_every = "never"';

/** `setup` has just written the source's table, as its header and one line. */
function withLine(content: string, { name }: Source, line: string): string {
  const header = stringify({ sources: { [name]: {} } }).trim();
  const end = content.indexOf(
    "\n",
    content.lastIndexOf(header) + header.length + 1,
  );
  return `${content.slice(0, end)}\n${line}${content.slice(end)}`;
}

/** @param before The job file as it was, if there was one. */
export async function withDrills(
  content: string,
  before: string | undefined,
  file: string,
  terminal: Terminal,
): Promise<string> {
  const { folder, settings, sources } = parseJob(content, file);
  const known = before === undefined ? [] : parseJob(before, file).sources;
  const added = sources.filter((source) =>
    !known.some(({ name }) => name === source.name)
  );
  const isOn = settings.drill_every !== undefined;
  // Drills stay off in a job that has done without them.
  const isWanted = isOn || known.length === 0 ||
    known.some(({ drillEvery }) => drillEvery);
  if (!isWanted || added.length === 0) return content;

  const host = new Host({ folder, signal: terminal.signal });
  const able: Source[] = [];
  for (const source of added) {
    try {
      await engineOfKind(source.kind)!.checkCanDrill(host);
      able.push(source);
    } catch (error) {
      terminal.signal.throwIfAborted();
      terminal.advise(
        `${showName(source.name)} gets no drills: ${
          (error as Error).message
        }. ` +
          `Once they can run, give it ${WEEKLY}`,
      );
      if (isOn) content = withLine(content, source, NEVER);
    }
  }
  if (isOn) return content;
  if (before === undefined && able.length === added.length) {
    return content.replace(
      /^max_age/m,
      `${WEEKLY} # Proves that each backup loads.\n$&`,
    );
  }
  return able.reduce((text, source) => withLine(text, source, WEEKLY), content);
}
