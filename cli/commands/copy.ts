import {
  AlreadyExistsError,
  type Archive,
  type CopyResult,
  IncompleteCopyError,
  initArchive,
} from "../../chunker/mod.ts";
import { type Command, defineCommand } from "../command.ts";
import { updateDrills } from "../drills.ts";
import { explain, UsageError } from "../errors.ts";
import { CACHE_HINT, failForUnreadable, unreadableAsJson } from "../reports.ts";
import { Secrets } from "../secrets.ts";
import { hasProblem, openStore, type StoreSettings } from "../store.ts";
import { PACK_OPTIONS, settingsOf } from "../store_options.ts";
import {
  showCount,
  showEncryption,
  showName,
  showSize,
  type Terminal,
} from "../terminal.ts";

function openSource(
  settings: StoreSettings,
  terminal: Terminal,
): Promise<Archive> {
  return openStore(settings, terminal).catch((error) => {
    if (!hasProblem(error, "not-encrypted")) throw error;
    // The usual advice, to leave out the key, would make a plain copy.
    throw new Error(
      `${
        showName(settings.location)
      }: ${error.message}; give TO's key as --to-identity or --to-passphrase-file, without -i or STOWAGE_IDENTITY`,
    );
  });
}

async function countReaders(archive: Archive): Promise<number> {
  const { format, encrypted } = await archive.info();
  return format > 1 && encrypted ? (await archive.keys.list()).length : 0;
}

async function report(
  { copied, skipped, failed, unreadable, leftChunks }: CopyResult,
  target: Archive,
  to: string,
  terminal: Terminal,
): Promise<void> {
  const storedBytes = copied.reduce((sum, file) => sum + file.storedBytes, 0);
  const summary = `Copied ${
    showCount(copied.length, "file")
  }, ${skipped.length} already there; stored ${showSize(storedBytes)}`;
  await terminal.result({
    copied,
    skipped,
    failed: failed.map(({ name, error }) => ({ name, error: error.message })),
    unreadable: unreadableAsJson(unreadable),
    storedBytes,
    leftChunks,
  }, {
    note: `${summary}, ${showEncryption((await target.info()).encrypted)}`,
  });
  if (copied.some(({ needsCache }) => needsCache)) terminal.advise(CACHE_HINT);
  for (const { name, error } of failed) {
    const why = error instanceof AlreadyExistsError
      ? `${
        showName(to)
      } has other content or a damaged manifest under that name; add --force to replace it`
      : explain(error);
    terminal.fail(`${showName(name)} was not copied: ${why}`);
  }
  failForUnreadable(terminal, unreadable);
}

export const copy: Command = defineCommand({
  name: "copy",
  summary: "Bring backups to another store, sending only what it lacks",
  operands: ["FROM", "TO", "[NAME...]"],
  options: {
    "to-identity": {
      value: "KEYFILE",
      repeats: true,
      isKeyFile: true,
      help: "Use this key for TO (default: the one for FROM)",
    },
    "to-passphrase-file": {
      value: "FILE",
      isKeyFile: true,
      help: "Use this passphrase for TO",
    },
    force: {
      short: "f",
      help: "Replace a file of the same name and other content",
    },
    repair: {
      help: "Read back what TO has already, and replace what is damaged",
    },
    ...PACK_OPTIONS,
  },
  notes:
    "Names and times are kept, and FROM is verified as it is read. A NAME stands for\n" +
    "its versions too. This is also the way out of a store of format 1.",
  examples: [
    "stowage copy /mnt/backups s3://offsite/backups -i backup.key",
    "stowage copy old-store new-store --create -i old.key --to-identity new.key",
  ],

  async run({ operands: [from, to, ...names], options }, terminal) {
    const settings = settingsOf(to, options, terminal.signal);
    const { limits, secrets } = settings;
    const source = await openSource(
      { location: from, limits, secrets },
      terminal,
    );
    const keyFiles = options["to-identity"];
    const passphraseFile = options["to-passphrase-file"];
    if (keyFiles.length > 0 || passphraseFile) {
      settings.secrets = new Secrets(
        { keyFiles, passphraseFile },
        terminal.signal,
      );
    } else if (options.identity.length === 0 && !secrets.hasPassphrase) {
      // FROM may have been opened by a passphrase that was typed, which TO knows nothing of.
      if ((await source.info()).encrypted) {
        throw new UsageError(
          "FROM is encrypted, so TO needs --to-identity or --to-passphrase-file",
        );
      }
    }
    const target = await openStore({ ...settings, isTarget: true }, terminal);
    const isNew = await target.info().then(() => false, (error) => {
      if (!hasProblem(error, "no-store")) throw error;
      return true;
    });

    const result = await source.copyTo(target, {
      ...terminal.task("Copying"),
      names: names.length > 0 ? names : undefined,
      compression: options.compression,
      concurrency: options.concurrency,
      cache: options.cache,
      deltas: !options["no-deltas"],
      overwrite: options.force,
      repair: options.repair,
      onWait: () => terminal.note("Waiting for a prune to end"),
    }).catch((error) => {
      if (error instanceof IncompleteCopyError) return error.result;
      throw error;
    });
    // With nothing to copy, no pack has made the store that --create asks for.
    if (isNew) await initArchive(target, { signal: terminal.signal });
    await report(result, target, to, terminal);
    await updateDrills(target, result.skipped, terminal.signal);
    if (
      isNew && await countReaders(target) < await countReaders(source)
    ) {
      terminal.warn(
        `${showName(to)} has fewer readers than ${
          showName(from)
        }: add the others with "stowage key add"`,
      );
    }
  },
});
