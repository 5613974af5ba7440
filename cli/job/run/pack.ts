/**
 * Dumping one source into the first store.
 * @module
 */

import fs from "node:fs/promises";
import type { Archive, PackOptions } from "../../../chunker/mod.ts";
import { compressionHint, showShrink } from "../../reports.ts";
import { showName, showSize, type Terminal } from "../../terminal.ts";
import { Host } from "../host/host.ts";
import type { Dump, Source } from "../sources/source.ts";
import type { Report } from "./report.ts";

export interface Packing {
  archive: Archive;
  options: PackOptions;
  /** The job's folder. */
  folder: string;
  /** The folder in which each dump gets one of its own. Absent in a dry run. */
  scratch: string | undefined;
  terminal: Terminal;
  report: Report;
}

/** Packs each dump of a source, within the source's time. None of its programs runs afterwards. */
export async function packSource(
  source: Source,
  packing: Packing,
): Promise<void> {
  const { folder, report } = packing;
  const subject = showName(source.name);
  await report.attemptWithin(source.timeout, subject, async (signal) => {
    const host = new Host({
      folder,
      via: source.via,
      signal,
      onRemark: (text) => report.note(`${subject}: ${text}`),
    });
    for (const dump of await source.plan(host)) {
      await report.attempt(showName(source.name + dump.suffix), () => {
        if (!signal.aborted) return packDump(source, dump, host, packing);
        throw new Error("It was not dumped, as its source had run out of time");
      });
    }
  });
}

async function packDump(
  source: Source,
  dump: Dump,
  host: Host,
  { archive, options, scratch, terminal, report }: Packing,
): Promise<void> {
  const name = source.name + dump.suffix;
  const { metadata, warning } = dump;
  const { signal } = host.settings;
  if (warning) report.warn(`${showName(name)}: ${warning}`);
  if (dump.checkShrink && !options.acceptShrink) {
    const last = (await archive.versions(name, { signal })).files.at(-1);
    if (last) dump.checkShrink(last.metadata ?? {});
  }
  if (!scratch) {
    await dump.rehearse?.();
    report.planned.push(name);
    const { engine, serverVersion = "" } = metadata;
    const origin = `${engine} ${serverVersion}`.trim();
    return report.note(`Would pack ${showName(name)} (${origin})`);
  }
  // A dump that has hung may still hold its own folder.
  await fs.mkdir(scratch, { recursive: true, mode: 0o700 });
  const own = await fs.mkdtemp(`${scratch}/`);
  try {
    const task = terminal.task(`Packing ${showName(name)}`);
    const packed = await archive.pack(await dump.content(own), name, {
      ...options,
      ...task,
      signal,
      metadata,
      versioned: true,
      allowEmpty: false,
      // The source's share is meant for its data, and not for its list of accounts.
      maxShrink: dump.suffix.startsWith(":") ? undefined : source.maxShrink,
    });
    report.packed.push(packed);
    const { size, storedBytes, compressedWith } = packed;
    report.note(
      `Packed ${showName(packed.name)}: read ${showSize(size)}, ` +
        `stored ${showSize(storedBytes)}, ${terminal.speed(size)}`,
    );
    if (compressedWith) report.note(compressionHint(compressedWith));
    if (packed.shrunkFrom !== undefined) {
      throw new Error(`The newest version has ${showShrink(packed, "run")}`);
    }
  } finally {
    await host.stop();
    await fs.rm(own, { recursive: true });
  }
}
