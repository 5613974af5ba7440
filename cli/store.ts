/**
 * Opening an archive with keys from files, a command or a prompt. It needs no command line.
 * @module
 */

import process from "node:process";
import {
  type Archive,
  type ChunkStore,
  openArchive,
  type OpenArchiveOptions,
  StoreFormatError,
  type StoreProblem,
} from "../chunker/mod.ts";
import { identityToRecipient } from "../crypto/mod.ts";
import { UsageError } from "./errors.ts";
import { publicLocation, storeFor, type StorePlace } from "./location.ts";
import { type Secrets, UNUSED_PASSPHRASE } from "./secrets.ts";
import { showEncryption, showName, type Terminal } from "./terminal.ts";

export interface StoreSettings extends StorePlace {
  secrets: Secrets;
  /** Given if the store may be made where there is none. */
  creation?: { allowPlain?: boolean; parity?: boolean };
  /** Whether files are packed into the store. A passphrase that opens nothing is then refused, and otherwise warned of. */
  isTarget?: boolean;
  /** Takes the place of the terminal's signal and warnings. */
  reporting?: Pick<OpenArchiveOptions, "signal" | "onWarning">;
}

export function hasProblem(error: unknown, problem: StoreProblem): boolean {
  return error instanceof StoreFormatError && error.problem === problem;
}

export async function openStore(
  settings: StoreSettings,
  terminal: Terminal,
): Promise<Archive> {
  const { location, secrets, creation, isTarget } = settings;
  terminal.store = publicLocation(location);
  const store = await storeFor(settings, terminal);
  let archive: Archive;
  try {
    archive = await openExisting(store, settings, terminal);
    if (creation) await checkAllAreReaders(store, await secrets.storeKeys());
  } catch (error) {
    if (!creation || !hasProblem(error, "no-store")) throw error;
    archive = await openNew(store, settings, terminal);
  }
  const hasKeys = (await secrets.storeKeys()).length > 0;
  if (hasKeys && secrets.hasUnusedPassphrase) {
    if (isTarget) {
      throw new UsageError(
        `${UNUSED_PASSPHRASE}: a new store takes either -i or a passphrase`,
      );
    }
    terminal.warn(UNUSED_PASSPHRASE);
  }
  return archive;
}

function reportingTo(terminal: Terminal): OpenArchiveOptions {
  return {
    signal: terminal.signal,
    onWarning: (message) => terminal.warn(message),
  };
}

async function openExisting(
  store: ChunkStore,
  { secrets, reporting }: StoreSettings,
  terminal: Terminal,
): Promise<Archive> {
  const open = (keys: OpenArchiveOptions): Promise<Archive> =>
    openArchive(store, {
      ...keys,
      ...reporting ?? reportingTo(terminal),
      create: false,
    })
      .catch(secrets.blameStraySpace);
  const passphrase = (): Promise<string> =>
    secrets.passphrase("Passphrase for the store: ");
  const identities = await secrets.storeKeys();
  if (identities.length > 0) {
    // A passphrase that has opened a key file is not the store's.
    return open(
      secrets.hasUnusedPassphrase ? { identities, passphrase } : { identities },
    );
  }
  if (secrets.hasPassphrase) return open({ passphrase });
  try {
    return await open({});
  } catch (error) {
    if (!hasProblem(error, "key-needed") || !process.stderr.isTTY) throw error;
    // The passphrase is asked for only if some reader has one.
    return open({ passphrase }).catch((next) => {
      throw hasProblem(next, "key-needed") ? error : next;
    });
  }
}

/** Each key would read a new store, so its user counts on that where the store turns out to exist. */
async function checkAllAreReaders(
  store: ChunkStore,
  keys: string[],
): Promise<void> {
  if (keys.length < 2) return;
  for (const [i, key] of keys.entries()) {
    await openArchive(store, { identities: key }).catch((error) => {
      if (!hasProblem(error, "wrong-key")) throw error;
      throw new Error(
        `The store exists already, and key number ${
          i + 1
        } cannot read it; "stowage key add" makes it a reader`,
      );
    });
  }
}

/** The archive's first change makes the store. */
async function openNew(
  store: ChunkStore,
  { location, secrets, creation }: StoreSettings,
  terminal: Terminal,
): Promise<Archive> {
  const identities = await secrets.storeKeys();
  const keys: OpenArchiveOptions = {};
  if (identities.length > 0) {
    keys.identities = identities;
  } else if (secrets.hasPassphrase) {
    keys.passphrase = await secrets.newPassphrase("Passphrase for the store: ");
  } else if (!creation?.allowPlain) {
    throw new UsageError(
      "A new store needs -i KEYFILE or --passphrase-file FILE, or --allow-plain to be without encryption",
    );
  }
  const readers = await showReaders(identities);
  return openArchive(store, {
    ...keys,
    ...reportingTo(terminal),
    parity: creation?.parity,
    onCreate: ({ encrypted }) =>
      terminal.announce(
        `Made a new store in ${showName(publicLocation(location))}, ${
          showEncryption(encrypted)
        }${readers}`,
      ),
  });
}

/** A classic public key whole, and as much of a post-quantum one. */
const SHOWN_KEY_LENGTH = 62;

async function showReaders(identities: string[]): Promise<string> {
  const distinct = [...new Set(identities)];
  if (distinct.length < 2) return "";
  // A write-only key has no public half. The archive refuses it, with the reason.
  const recipients = await Promise.all(distinct.map(identityToRecipient)).catch(
    () => [],
  );
  const shown = recipients.map((key) =>
    key.length > SHOWN_KEY_LENGTH ? `${key.slice(0, SHOWN_KEY_LENGTH)}…` : key
  );
  return `, for the readers ${shown.join(", ")}`;
}
