/**
 * Dumping one source into the first store.
 * @module
 */

import fs from "node:fs/promises";
import type { Archive, PackOptions } from "../../../chunker/mod.ts";
import { onAbort } from "../../../internal/async.ts";
import { formatTimeLeft } from "../../../internal/terminal/amounts.ts";
import { compressionHint } from "../../reports.ts";
import { showName, showSize, type Terminal } from "../../terminal.ts";
import { Host } from "../host/host.ts";
import type { Dump, Source } from "../sources/source.ts";
import type { Report } from "./report.ts";

/** A longer timer would fire at once. */
const MAX_TIMER = 2 ** 31 - 1;

export interface Packing {
  archive: Archive;
  options: PackOptions;
  /** The job's folder. */
  folder: string;
  /** A folder to make for each dump. Absent in a dry run. */
  scratch: string | undefined;
  terminal: Terminal;
  report: Report;
}

/** Packs each dump of a source, within the source's time. None of its programs runs afterwards. */
export async function packSource(
  source: Source,
  packing: Packing,
): Promise<void> {
  const { folder, terminal, report } = packing;
  const stop = new AbortController();
  const limit = formatTimeLeft(source.timeout / 1000);
  const timer = setTimeout(
    () => stop.abort(new Error(`It timed out after ${limit}, and was stopped`)),
    Math.min(source.timeout, MAX_TIMER),
  );
  const ignoreInterruption = onAbort(terminal.signal, () => stop.abort());
  const host = new Host({
    folder,
    via: source.via,
    signal: stop.signal,
    onRemark: (text) => report.note(`${showName(source.name)}: ${text}`),
  });
  try {
    const dumps = await report.attempt(
      showName(source.name),
      () => source.plan(host),
    );
    for (const dump of dumps ?? []) {
      await report.attempt(
        showName(source.name + dump.suffix),
        () => packDump(source, dump, host, packing),
      );
    }
  } finally {
    clearTimeout(timer);
    ignoreInterruption();
  }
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
  if (metadata.empty && !options.acceptShrink) {
    await checkWasEmpty(archive, name, signal);
  }
  if (!scratch) {
    report.planned.push(name);
    const { engine, serverVersion = "" } = metadata;
    const origin = `${engine} ${serverVersion}`.trim();
    return report.note(`Would pack ${showName(name)} (${origin})`);
  }
  await fs.mkdir(scratch, 0o700);
  try {
    const task = terminal.task(`Packing ${showName(name)}`);
    const packed = await archive.pack(await dump.content(scratch), name, {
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
  } finally {
    await host.stop();
    await fs.rm(scratch, { recursive: true });
  }
}

/** The mount point of an absent disk is an empty folder, and a small folder's tar is no larger than that one's. */
async function checkWasEmpty(
  archive: Archive,
  name: string,
  signal: AbortSignal,
): Promise<void> {
  const last = (await archive.versions(name, { signal })).files.at(-1);
  if (!last || last.metadata?.empty) return;
  throw new Error(
    "It is empty, and was not before; check that its disk is mounted. If that is right, run once with --accept-shrink",
  );
}
