/**
 * From STORE and `-i` to an archive.
 * @module
 */

import process from "node:process";
import {
  type Archive,
  openArchive as openIn,
  type OpenArchiveOptions,
  type PackOptions,
  StoreFormatError,
  type StoreProblem,
} from "../chunker/mod.ts";
import { checkInteger } from "../internal/checks.ts";
import type { Call, Option } from "./command.ts";
import { asUsage, UsageError } from "./errors.ts";
import { DOWNLOAD_OPTIONS, isStrayFolder, storeFor } from "./location.ts";
import { KEY_OPTIONS, Secrets, UNUSED_PASSPHRASE } from "./secrets.ts";
import { showEncryption, showName, type Terminal } from "./terminal.ts";

/** The options of the commands that move chunks. */
export const TRANSFER_OPTIONS: Record<string, Option> = {
  ...KEY_OPTIONS,
  concurrency: {
    value: "N",
    help: "Keep this many reads or chunk uploads in flight (default 8)",
  },
  ...DOWNLOAD_OPTIONS,
};

export const COMPRESSION_OPTION: Record<string, Option> = {
  compression: {
    value: "LEVEL",
    help: "Compress at this zstd level, 1 to 19, or off (default 3)",
  },
};

export const DELTA_OPTIONS: Record<string, Option> = {
  cache: {
    value: "DIR",
    help:
      "Keep the previous version here, for deltas with a remote store or a write-only key",
  },
  "no-deltas": { help: "Store every new chunk whole" },
};

export function deltaOptions(
  { flags, values: { cache } }: Call,
): Pick<PackOptions, "cache" | "deltas"> {
  if (cache && isStrayFolder(cache)) {
    throw new UsageError(
      "--cache is a local folder, and cannot start with ~: write its full path, or put ./ in front",
    );
  }
  if (!flags["no-deltas"]) return { cache };
  if (cache) {
    throw new UsageError(
      "--cache is for deltas, so it does not go with --no-deltas",
    );
  }
  return { deltas: false };
}

export const CACHE_HINT =
  "The previous version cannot be read from here, so changed chunks were stored whole; --cache DIR keeps it locally, for much smaller deltas";

export function compressionOption(
  { values: { compression } }: Call,
): number | undefined {
  if (compression === undefined) return undefined;
  if (/^(off|none)$/.test(compression)) return 0;
  if (/^1?\d$/.test(compression)) return Number(compression);
  throw new UsageError("--compression is a level from 1 to 19, or off");
}

export function concurrencyOption(
  { values: { concurrency } }: Call,
): number | undefined {
  if (concurrency === undefined) return undefined;
  const value = /^\d+$/.test(concurrency) ? Number(concurrency) : concurrency;
  return asUsage(() => checkInteger("--concurrency", value, 1, 1024));
}

export const CREATE_OPTION: Record<string, Option> = {
  "no-create": {
    help: "Fail if there is no store yet, as when its disk is not mounted",
  },
};

interface Opening {
  /** Given for a store that is packed into. A secret that is not used is then refused, and otherwise warned of. */
  target?: Pick<OpenArchiveOptions, "create" | "format" | "parity">;
  secrets?: Secrets;
}

/** Opens the archive at `location` with the call's keys or passphrase. */
export async function openArchive(
  location: string,
  call: Call,
  terminal: Terminal,
  { target, secrets = new Secrets(call, terminal.signal) }: Opening = {},
): Promise<Archive> {
  const isPacking = target !== undefined;
  const { signal } = terminal;
  terminal.store = location;
  const store = await storeFor(location, call, terminal, isPacking);
  const identities = await secrets.storeKeys();
  const open = (keys: OpenArchiveOptions): Promise<Archive> =>
    openIn(store, {
      ...keys,
      ...target,
      signal,
      onWarning: (message) => terminal.warn(message),
      onCreate: ({ encrypted }) =>
        terminal.announce(
          `Made a new store in ${showName(location)}, ${
            showEncryption(encrypted)
          }`,
        ),
    }).catch(secrets.blameStraySpace);
  const isNewStore = (): Promise<boolean> =>
    openIn(store, { create: false, signal }).then(
      () => false,
      (error) => hasProblem(error, "no-store"),
    );
  async function passphrase(): Promise<string> {
    const given = await secrets.passphrase("Passphrase for the store: ");
    if (secrets.hasStraySpace && await isNewStore()) secrets.refuseStraySpace();
    return given;
  }
  function checkPassphraseUsed(): void {
    if (!secrets.hasUnusedPassphrase) return;
    if (isPacking) {
      throw new UsageError(
        `${UNUSED_PASSPHRASE}: a new store takes either -i or a passphrase`,
      );
    }
    terminal.warn(UNUSED_PASSPHRASE);
  }

  if (identities.length > 0) {
    const archive = await open({
      identities,
      ...secrets.hasUnusedPassphrase && { passphrase },
    });
    checkPassphraseUsed();
    return archive;
  }
  if (secrets.hasPassphrase) {
    return open({ passphrase }).catch((error) => {
      if (isPacking || !hasProblem(error, "not-encrypted")) throw error;
      terminal.warn(
        `${UNUSED_PASSPHRASE}: the store is not encrypted. If it should be, someone has replaced it`,
      );
      return open({});
    });
  }
  return open({}).catch((error) => {
    if (!hasProblem(error, "key-needed") || !process.stderr.isTTY) throw error;
    // It is asked for only if some reader has one.
    return open({ passphrase }).catch((next) =>
      Promise.reject(hasProblem(next, "key-needed") ? error : next)
    );
  });
}

export function hasProblem(error: unknown, problem: StoreProblem): boolean {
  return error instanceof StoreFormatError && error.problem === problem;
}
