import fs from "node:fs/promises";
import os from "node:os";
import path from "node:path";
import { checkNewName } from "../../chunker/archive/name.ts";
import { type Command, defineCommand } from "../command.ts";
import { asUsage } from "../errors.ts";
import { type Dump, type Failure, findDumps } from "../import/dumps.ts";
import { importDumps, type Imports } from "../import/importer.ts";
import { isRemote } from "../location.ts";
import { openStore } from "../store.ts";
import { PACK_OPTIONS, settingsOf } from "../store_options.ts";
import {
  showCount,
  showName,
  showSize,
  showTable,
  showTime,
  type Terminal,
} from "../terminal.ts";

const DATED_BY = {
  name: "its name",
  folder: "its folder",
  mtime: "modification time",
};

function showDates(dumps: Dump[]): string[] {
  return showTable([
    ["TIME", "FROM", "SIZE", "FILE"],
    ...dumps.map(({ created, datedBy, stats, file }) => [
      showTime(created.toISOString()),
      DATED_BY[datedBy],
      showSize(stats.size),
      showName(file),
    ]),
  ], [2]);
}

/** The first few of many files. */
function showSome(files: string[]): string {
  const more = files.length > 3 ? ` and ${files.length - 3} more` : "";
  return files.slice(0, 3).map(showName).join(", ") + more;
}

function showSaving(fileBytes: number, storedBytes: number): string {
  const saved = fileBytes - storedBytes;
  const share = Math.floor(100 * saved / fileBytes);
  return `${showSize(fileBytes)} of files take ${
    showSize(storedBytes)
  } in the store, which saves ${
    saved > 0 ? `${showSize(saved)} (${share}%)` : "nothing"
  }`;
}

async function report(
  imports: Imports,
  ignored: string[],
  terminal: Terminal,
): Promise<void> {
  const { imported, skipped, failed } = imports;
  const [fileBytes, storedBytes] = (["fileSize", "storedBytes"] as const)
    .map((field) => imported.reduce((sum, each) => sum + each[field], 0));
  const guessed = imported.filter(({ datedBy }) => datedBy === "mtime");
  if (guessed.length > 0) {
    terminal.warn(
      `Dated by modification time, for want of a date such as 2026-12-11 in the name: ${
        showSome(guessed.map(({ file }) => file))
      }`,
    );
  }
  failFor(failed, terminal);
  const savedBytes = fileBytes - storedBytes;
  await terminal.result({
    ...imports,
    ignored,
    fileBytes,
    storedBytes,
    savedBytes,
  }, {
    note: `Imported ${
      showCount(imported.length, "file")
    }, ${skipped.length} already there${
      failed.length > 0 ? `, ${failed.length} failed` : ""
    }. No file was deleted`,
  });
  const formats = new Set(imported.flatMap((each) => each.formats));
  if (formats.size > 0) {
    terminal.advise(
      "The versions hold the uncompressed data, and restore as that",
    );
  }
  if (formats.has("pg_dump")) {
    terminal.advise(
      "A compressed pg_dump -Fc is stored as plain SQL, which psql loads",
    );
  }
  if (imported.length > 0) terminal.advise(showSaving(fileBytes, storedBytes));
}

function failFor(failed: Failure[], terminal: Terminal): void {
  for (const { file, error } of failed) {
    terminal.fail(`${showName(file)} cannot be imported: ${error}`);
  }
}

export const importCommand: Command = defineCommand({
  name: "import",
  summary: "Turn old dumps, compressed or not, into dated versions",
  operands: ["STORE", "FILE..."],
  options: {
    name: {
      value: "NAME",
      required: true,
      parse: (text: string) => asUsage(() => checkNewName(text, true)),
      help: "Make them versions of this name (required)",
    },
    "dry-run": {
      help: "Only show each file's date, and where that comes from",
    },
    "accept-shrink": {
      help: "Take each for sound, though it has under half the last one's size",
    },
    ...PACK_OPTIONS,
  },
  notes:
    "A FILE may be a folder of dumps. Each is dated by its name, or else by its modification time.\n" +
    "gzip, zstd, xz, bzip2 and pg_dump's own compression are taken off. No file is deleted,\n" +
    "and running it again adds nothing.",
  examples: [
    "stowage import /mnt/backups /var/backups/shop --name shop --dry-run",
    "stowage import /mnt/backups old/shop-*.sql.gz --name shop --create -i backup.key",
  ],

  async run({ operands: [store, ...files], options }, terminal) {
    const { dumps, ignored, failed } = await findDumps(files);
    if (ignored.length > 0) {
      terminal.advise(
        `Not taken for dumps, unless you name them: ${showSome(ignored)}`,
      );
    }
    if (dumps.length === 0) {
      failFor(failed, terminal);
      if (failed.length === 0) terminal.fail("There is no file to import");
      return;
    }
    if (options["dry-run"]) {
      const planned = dumps.map(({ file, stats, created, datedBy }) => ({
        file,
        fileSize: stats.size,
        created,
        datedBy,
      }));
      await terminal.result({ planned, ignored, failed, dryRun: true }, {
        data: showDates(dumps),
        note: `Would import ${showCount(dumps.length, "file")} as versions of ${
          showName(options.name)
        }, but for any that the store has`,
      });
      return failFor(failed, terminal);
    }

    const settings = settingsOf(store, options, terminal.signal);
    const archive = await openStore({ ...settings, isTarget: true }, terminal);
    const deltas = !options["no-deltas"];
    const needsCache = deltas && !options.cache &&
      (isRemote(store) || await settings.secrets.isWriteOnly());
    const ownCache = needsCache
      ? await fs.mkdtemp(path.join(os.tmpdir(), "stowage-import-"))
      : undefined;
    try {
      const imports = await importDumps(archive, options.name, dumps, {
        acceptShrink: options["accept-shrink"],
        concurrency: options.concurrency,
        compression: options.compression,
        cache: options.cache ?? ownCache,
        deltas,
        onWait: () => terminal.note("Waiting for a prune to end"),
      }, terminal);
      imports.failed.unshift(...failed);
      await report(imports, ignored, terminal);
    } finally {
      if (ownCache) await fs.rm(ownCache, { recursive: true, force: true });
    }
  },
});
