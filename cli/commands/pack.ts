import { statSync } from "node:fs";
import path from "node:path";
import { checkName, checkNewName } from "../../chunker/archive/name.ts";
import type { Chunking, PackOptions, PackResult } from "../../chunker/mod.ts";
import { MIB } from "../../internal/bytes.ts";
import { type Command, defineCommand } from "../command.ts";
import { asUsage, UsageError } from "../errors.ts";
import { checkStdin } from "../key_files.ts";
import { CACHE_HINT, compressionHint } from "../reports.ts";
import { openStore } from "../store.ts";
import { PACK_OPTIONS, settingsOf } from "../store_options.ts";
import { refuseDatabaseOnStdin, stdin, stdinMode } from "../streams.ts";
import { showCount, showEncryption, showName, showSize } from "../terminal.ts";
import { parsePastTime, parseSize } from "../values.ts";

function parseChunking(text: string, flag: string): Chunking {
  const avg = parseSize(text, flag);
  if (avg < 256 || avg > 4 * MIB) {
    throw new UsageError(`${flag} must be from 256 bytes to 4 MiB`);
  }
  return { min: avg >> 2, avg, max: 4 * avg };
}

function parseExitCodes(text: string, flag: string): number[] {
  const codes = text.split(",");
  if (codes.every((code) => /^\d+$/.test(code) && Number(code) < 256)) {
    return codes.map(Number);
  }
  throw new UsageError(`${flag} takes exit codes up to 255, as in 1 or 1,2`);
}

function refuseDatedName(name: string, isVersioned: boolean): void {
  try {
    checkNewName(name, isVersioned);
  } catch (error) {
    throw new UsageError(
      `${(error as Error).message}, with --versioned --time WHEN`,
    );
  }
}

function isRegularFile(file: string): boolean {
  return !/^\/dev\/(stdin$|fd\/)/.test(file) &&
    (statSync(file, { throwIfNoEntry: false })?.isFile() ?? false);
}

function summaryOf(packed: PackResult): string {
  const { name, size, chunks, newBytes, newChunks, deltaBytes, storedBytes } =
    packed;
  const deltas = deltaBytes > 0 ? ` (${showSize(deltaBytes)} as deltas)` : "";
  return `Packed ${showName(name)}: read ${showSize(size)} in ${
    showCount(chunks, "chunk")
  }, ` +
    `new ${showSize(newBytes)} in ${showCount(newChunks, "chunk")}${deltas}, ` +
    `stored ${showSize(storedBytes)}`;
}

export const pack: Command = defineCommand({
  name: "pack",
  summary: "Back up a program's output or a file, storing only what is new",
  operands: ["FILE", "STORE"],
  options: {
    exec: {
      operandsBeforeProgram: ["STORE"],
      needs: "name",
      help:
        "Run the program after --, and keep its output only if it exits with 0",
    },
    name: {
      value: "NAME",
      parse: (text: string) => asUsage(() => checkName(text)),
      help: "Store it under this name (default: the file's own)",
    },
    versioned: {
      conflicts: ["force"],
      help: "Append the time to the name, so that each run is kept",
    },
    time: {
      value: "WHEN",
      parse: parsePastTime,
      needs: "versioned",
      help:
        "Date the version so, as in 2026-12-11 or 2026-12-11T03:00 (default: now)",
    },
    force: { short: "f", help: "Replace a packed file of that name" },
    "accept-shrink": {
      help:
        "Take this version for sound, though it has under half the last one's size",
    },
    "allow-empty": {
      help: "Accept no data from a program or a pipe, or with --force",
    },
    "allow-exit": {
      value: "CODE",
      parse: parseExitCodes,
      repeats: true,
      needs: "exec",
      help:
        "Keep the program's output after this exit code too, with a warning",
    },
    repair: {
      help: "Check the chunks that are already there, and replace bad ones",
    },
    "chunk-size": {
      value: "SIZE",
      parse: parseChunking,
      help: "Aim for chunks of this size (default: the name's, or the store's)",
    },
    ...PACK_OPTIONS,
  },
  notes:
    "Prefer --exec for a dump: through a pipe, Stowage cannot tell that it failed.\n" +
    "FILE may be - for standard input. After an interruption, run the same command again to resume.",
  examples: [
    "stowage pack --exec s3://backups/shop --name shop --versioned -i backup.key -- pg_dump -Fc -Z0 shop",
    "stowage pack disk.img /mnt/backups --create -i backup.key",
  ],

  async run(call, terminal) {
    const { operands, program, options } = call;
    const file = options.exec ? undefined : operands[0];
    if (file === "-" && !options.name) {
      throw new UsageError("Standard input has no name: add --name NAME");
    }
    checkStdin(call, file);
    if (file === "-") refuseDatabaseOnStdin();
    const name = options.name ?? path.basename(file!);
    refuseDatedName(checkName(name), options.versioned);
    const settings = settingsOf(operands.at(-1)!, options, terminal.signal);
    const archive = await openStore({ ...settings, isTarget: true }, terminal);
    // A pipe with a name, such as <(pg_dump), is as suspect as one without.
    const isFile = file !== undefined && file !== "-" && isRegularFile(file);
    const packing: PackOptions = {
      ...terminal.task(`Packing ${showName(name)}`),
      versioned: options.versioned,
      created: options.time,
      overwrite: options.force,
      acceptShrink: options["accept-shrink"],
      allowEmpty: options["allow-empty"] || (isFile ? undefined : false),
      repair: options.repair,
      chunking: options["chunk-size"],
      concurrency: options.concurrency,
      compression: options.compression,
      cache: options.cache,
      deltas: !options["no-deltas"],
      onWait: () => terminal.note("Waiting for a prune to end"),
    };
    let packed: PackResult;
    if (file === undefined) {
      const allowExit = options["allow-exit"].flat();
      packed = await archive.packCommand(program, name, {
        ...packing,
        allowExit,
      });
    } else if (file === "-") {
      packed = await archive.pack(stdin(terminal.signal), name, {
        ...packing,
        mode: stdinMode(),
      });
    } else {
      packed = await archive.pack(file, name, packing);
    }

    const { encrypted } = await archive.info();
    await terminal.result({ ...packed, encrypted, seconds: terminal.seconds }, {
      note: `${summaryOf(packed)}, ${showEncryption(encrypted)}, ${
        terminal.speed(packed.size)
      }`,
    });
    if (packed.shrunkFrom !== undefined) {
      terminal.advise(
        "If the smaller size is right, pack once with --accept-shrink",
      );
    }
    if (packed.needsCache && packed.newBytes > 0) terminal.advise(CACHE_HINT);
    const willRepeat = options.versioned || options.force;
    if (packed.compressedWith && willRepeat) {
      terminal.advise(compressionHint(packed.compressedWith));
    }
  },
});
