/**
 * The options that the commands for a store share, and the settings that they stand for.
 * @module
 */

import type { Archive } from "../chunker/mod.ts";
import type { Options, Values } from "./command.ts";
import { UsageError } from "./errors.ts";
import { isStrayFolder } from "./location.ts";
import { KEY_OPTIONS, secretsFrom } from "./secrets.ts";
import { openStore, type StoreSettings } from "./store.ts";
import type { Terminal } from "./terminal.ts";
import { parseCompression, parseConcurrency, parseRate } from "./values.ts";

const DOWNLOAD_OPTIONS = {
  "limit-download": {
    value: "SIZE",
    parse: parseRate,
    help: "Read at most this much a second from the store, such as 2M",
  },
} as const satisfies Options;

/** For the commands that read files. */
export const READ_OPTIONS = {
  ...KEY_OPTIONS,
  concurrency: {
    value: "N",
    parse: parseConcurrency,
    help: "Keep this many reads or chunk uploads in flight (default 8)",
  },
  ...DOWNLOAD_OPTIONS,
} as const satisfies Options;

/** For the commands that write packfiles. */
export const WRITE_OPTIONS = {
  ...KEY_OPTIONS,
  ...DOWNLOAD_OPTIONS,
  "limit-upload": {
    value: "SIZE",
    parse: parseRate,
    help: "Write at most this much a second to the store",
  },
  "storage-class": {
    value: "CLASS",
    help: "Give new data in S3 this class, such as STANDARD_IA",
  },
} as const satisfies Options;

export const ALLOW_PLAIN = {
  help: "Let a new store be without encryption",
} as const;

function parseCache(text: string, flag: string): string {
  if (!isStrayFolder(text)) return text;
  throw new UsageError(
    `${flag} is a local folder, and cannot start with ~: write its full path, or put ./ in front`,
  );
}

/** For the commands that add files to a store. */
export const PACK_OPTIONS = {
  create: {
    negatable: true,
    help: "Make the store if there is none (default: fail)",
  },
  "allow-plain": { ...ALLOW_PLAIN, needs: "create" },
  cache: {
    value: "DIR",
    parse: parseCache,
    conflicts: ["no-deltas"],
    help:
      "Keep the previous version here, for deltas with a remote store or a write-only key",
  },
  "no-deltas": { help: "Store every new chunk whole" },
  compression: {
    value: "LEVEL",
    parse: parseCompression,
    help: "Compress at this zstd level, 1 to 19, or off (default 3)",
  },
  ...READ_OPTIONS,
  ...WRITE_OPTIONS,
} as const satisfies Options;

type StoreValues =
  & Values<typeof KEY_OPTIONS>
  & Partial<Values<typeof PACK_OPTIONS>>;

export function settingsOf(
  location: string,
  options: StoreValues,
  signal: AbortSignal,
): StoreSettings {
  return {
    location,
    secrets: secretsFrom(options, signal),
    limits: {
      upload: options["limit-upload"],
      download: options["limit-download"],
    },
    storageClass: options["storage-class"],
    creation: options.create
      ? { allowPlain: options["allow-plain"] }
      : undefined,
  };
}

/** Opens the store that a command's first operand names. */
export function openOperand(
  { operands, options }: { operands: string[]; options: StoreValues },
  terminal: Terminal,
): Promise<Archive> {
  return openStore(settingsOf(operands[0], options, terminal.signal), terminal);
}
