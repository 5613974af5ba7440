/**
 * Packing old dumps as versions of one name, each of them once.
 * @module
 */

import path from "node:path";
import type {
  Archive,
  PackedFile,
  PackOptions,
  PackResult,
} from "../../chunker/mod.ts";
import { FileCrypto } from "../../crypto/mod.ts";
import type { Source } from "../../internal/types.ts";
import { explain } from "../errors.ts";
import { showName, showSize, type Terminal } from "../terminal.ts";
import { contentOf, DumpError } from "./content.ts";
import { type Dump, type Failure, inPackingOrder } from "./dumps.ts";

interface Origin {
  file: string;
  fileSize: number;
  datedBy: Dump["datedBy"];
}

export interface Imports {
  imported: (PackResult & Origin & { formats: string[] })[];
  /** The files that the store had already. */
  skipped: (PackedFile & Origin)[];
  failed: Failure[];
}

async function checksumOf(
  source: Source,
  signal: AbortSignal,
): Promise<string> {
  try {
    const digester = await FileCrypto.createChecksumContext("sha256").calculate(
      source,
      { signal },
    );
    return digester.hex();
  } catch (error) {
    signal.throwIfAborted();
    throw new DumpError(explain(error));
  }
}

/** The version that has this dump already: under its date, or from the same file, whose modification time may have changed. */
async function findImported(
  { file, span }: Dump,
  origin: Record<string, string>,
  versions: PackedFile[],
  signal: AbortSignal,
): Promise<PackedFile | undefined> {
  const sameDate = versions.filter(({ created }) =>
    Date.parse(created) >= span.start && Date.parse(created) < span.end
  );
  const samePath = versions.filter(({ metadata }) =>
    metadata?.importedFrom === origin.importedFrom
  );
  // The file's own checksum is quicker than the data's, and pg_restore's output differs each time.
  const known = [...sameDate, ...samePath].find(({ metadata }) =>
    metadata?.importedChecksum === origin.importedChecksum
  );
  if (known || sameDate.length === 0) return known;
  const ofData = await checksumOf(contentOf(file, [], signal), signal);
  return sameDate.find((version) => version.checksum === ofData);
}

/** A file that has been copied has the copy's modification time, and would pass for the newest backup. */
function checkIsOlder({ created }: Dump, backup: PackedFile): void {
  if (created.getTime() < Date.parse(backup.created)) return;
  throw new DumpError(
    `Its modification time would put it after the backup ${
      showName(backup.name)
    }; put its date in its name, such as 2026-12-11`,
  );
}

/** @param dumps Oldest first. */
export async function importDumps(
  archive: Archive,
  name: string,
  dumps: Dump[],
  options: PackOptions,
  terminal: Terminal,
): Promise<Imports> {
  const { signal } = terminal;
  const imports: Imports = { imported: [], skipped: [], failed: [] };
  const { files: versions } = await archive.versions(name, { signal });

  const lastBackup = versions.findLast(({ metadata }) =>
    !metadata?.importedFrom
  );

  async function importOne(dump: Dump, place: string): Promise<void> {
    const { file, stats, created, datedBy } = dump;
    const origin = { file, fileSize: stats.size, datedBy };
    const metadata = {
      importedFrom: path.resolve(file),
      importedChecksum: await checksumOf(file, signal),
    };
    const known = await findImported(dump, metadata, versions, signal);
    if (known) {
      imports.skipped.push({ ...known, ...origin });
      return;
    }
    if (datedBy === "mtime" && lastBackup) checkIsOlder(dump, lastBackup);
    const formats: string[] = [];
    const packed = await archive.pack(contentOf(file, formats, signal), name, {
      ...options,
      ...terminal.task(`Importing ${showName(file)}`),
      versioned: true,
      created,
      metadata,
      mode: stats.mode & 0o777,
    });
    versions.push(packed);
    imports.imported.push({ ...packed, ...origin, formats });
    terminal.endTask();
    terminal.advise(
      `${place} ${showName(file)} is ${showName(packed.name)}, stored ${
        showSize(packed.storedBytes)
      }`,
    );
  }

  const newest = Date.parse(versions.at(-1)?.created ?? "") || -Infinity;
  for (const [i, dump] of inPackingOrder(dumps, newest).entries()) {
    await importOne(dump, `[${i + 1}/${dumps.length}]`).catch((error) => {
      if (!(error instanceof DumpError)) throw error;
      imports.failed.push({ file: dump.file, error: error.message });
    });
  }
  return imports;
}
