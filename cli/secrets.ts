/**
 * The options that name keys and passphrases. No secret is ever an argument.
 * @module
 */

import { stat } from "node:fs/promises";
import { readKeys } from "../chunker/mod.ts";
import {
  type ReadIdentitiesOptions,
  readPassphrase,
  type Source,
} from "../crypto/mod.ts";
import { abortable } from "../internal/async.ts";
import { hasCode } from "../internal/errors.ts";
import type { Call, Option } from "./command.ts";
import { grantedVariable } from "./environment.ts";
import { UsageError } from "./errors.ts";
import { passphraseFrom } from "./passphrase_command.ts";
import { askOnce, askTwice } from "./prompt.ts";
import { stdin } from "./streams.ts";
import { showName } from "./terminal.ts";

export const KEY_OPTIONS: Record<string, Option> = {
  identity: {
    short: "i",
    value: "KEYFILE",
    repeats: true,
    help: "Use the secret key in this file (default: $STOWAGE_IDENTITY)",
  },
  "passphrase-file": {
    value: "FILE",
    help: "Read the passphrase from here instead of asking",
  },
  "passphrase-command": {
    value: "COMMAND",
    help: "Take the passphrase from what this shell command prints",
  },
};

export const UNUSED_PASSPHRASE =
  "The passphrase that was given opens nothing here";

/** The keys and the passphrase of one call. It knows whether the passphrase was used, so that none is ignored. */
export class Secrets {
  #storeKeys: Promise<string[]> | undefined;
  #given: Promise<string> | undefined;
  /** What to say of the given passphrase, if it has a space that nobody sees. */
  #straySpace: string | undefined;

  constructor(
    private readonly call: Call,
    private readonly signal: AbortSignal,
  ) {}

  /** Whether an option gives one. */
  get hasPassphrase(): boolean {
    const { values } = this.call;
    return Boolean(values["passphrase-file"] ?? values["passphrase-command"]);
  }

  /** Whether an option gives a passphrase that nothing has asked for. */
  get hasUnusedPassphrase(): boolean {
    return this.hasPassphrase && !this.#given;
  }

  /** The keys of every `-i`, write-only ones too. They are read once, since a file may be a pipe. */
  storeKeys(): Promise<string[]> {
    return this.#storeKeys ??= this.identities(readKeys);
  }

  /** A key file as a source. `-` is standard input. */
  source(file: string): Source {
    return file === "-" ? stdin(this.signal) : file;
  }

  /** Reads a key file. A pipe may never answer, so the signal ends the wait. */
  read<T>(file: string, parse: (source: Source) => Promise<T>): Promise<T> {
    return abortable(parse(this.source(file)), this.signal);
  }

  /** The passphrase from its file or command, or else from a prompt. */
  async passphrase(question: string, ask = askOnce): Promise<string> {
    const { signal, call: { values } } = this;
    const { "passphrase-file": file, "passphrase-command": command } = values;
    if (file) this.#given ??= this.read(file, readPassphrase);
    else if (command) this.#given ??= passphraseFrom(command, signal);
    if (!this.#given) return ask(question, signal);

    const passphrase = await this.#given;
    if (passphrase !== passphrase.trim()) {
      const origin = file ? `in ${showName(file)}` : "from the command";
      const edge = passphrase === passphrase.trimEnd() ? "starts" : "ends";
      this.#straySpace = `passphrase ${origin} ${edge} with a space or tab`;
    }
    return passphrase;
  }

  /** The passphrase for a new file or reader. */
  async newPassphrase(question: string): Promise<string> {
    const passphrase = await this.passphrase(question, askTwice);
    this.refuseStraySpace();
    return passphrase;
  }

  /** Whether the passphrase that a file or command gave has a space at either end. */
  get hasStraySpace(): boolean {
    return this.#straySpace !== undefined;
  }

  /** Such a passphrase opens what it made, but makes nothing new. */
  refuseStraySpace(): void {
    if (!this.hasStraySpace) return;
    throw new Error(
      `The ${this.#straySpace}, so the same words would be wrong when typed; remove the space`,
    );
  }

  /** For `catch`: names the space that may have made a passphrase wrong. */
  readonly blameStraySpace = (error: Error): never => {
    if (this.hasStraySpace && /passphrase is wrong$/.test(error.message)) {
      error.message += ` (the ${this.#straySpace}, which counts)`;
    }
    throw error;
  };

  /** The secret keys of every `-i`. */
  async identities<Key>(
    read: (source: Source, options: ReadIdentitiesOptions) => Promise<Key[]>,
    files: string[] = this.call.lists.identity,
  ): Promise<Key[]> {
    const identities: Key[] = [];
    for (const file of files) {
      const passphrase = (): Promise<string> =>
        this.passphrase(`Passphrase for ${showName(file)}: `);
      identities.push(
        ...await this.read(file, (source) => read(source, { passphrase }))
          .catch((error) => {
            if (hasCode(error, "ENOENT")) refusePublicKey(file);
            return this.blameStraySpace(error);
          }),
      );
    }
    return identities;
  }
}

function refusePublicKey(file: string): void {
  if (/^(age1[a-z0-9]{20,}$|ssh-\w+ )/.test(file)) {
    throw new UsageError(
      "That is a public key, but this takes the file with its secret key, so that its holder can tell a store from a forged one",
    );
  }
}

/** Takes STOWAGE_IDENTITY for a missing `-i`, but never adds a reader to a file whose readers are named. */
export function useIdentityVariable({ flags, values, lists }: Call): void {
  if (lists.identity?.length !== 0 || values["gcm-key"]) return;
  const hasReaders = lists.recipient && (
    lists.recipient.length + lists["recipients-file"].length > 0 ||
    flags.passphrase || values["passphrase-file"] ||
    values["passphrase-command"]
  );
  const file = !hasReaders && grantedVariable("STOWAGE_IDENTITY");
  if (file) lists.identity.push(file);
}

function keyFilesOf({ values, lists }: Call): string[] {
  return [
    lists.identity,
    lists["recipients-file"],
    values["gcm-key"],
    values["passphrase-file"],
    lists["to-identity"],
    values["to-passphrase-file"],
    values.new,
    values["new-passphrase-file"],
  ]
    .flat().filter((file) => file !== undefined);
}

/** Refuses a call that wants standard input twice, since the second reader would find it empty. */
export function checkStdin(call: Call, dataFile?: string): void {
  const readers = [dataFile, ...keyFilesOf(call)]
    .filter((file) =>
      /^(-|\/dev\/stdin|\/(dev|proc\/self)\/fd\/0)$/.test(file ?? "")
    );
  if (readers.length < 2) return;
  throw new UsageError(
    "Standard input can carry the data or one secret, not both",
  );
}

/** Refuses an `-o` that would replace one of the call's own key files. */
export async function protectKeyFiles(call: Call): Promise<void> {
  const { output = "-" } = call.values;
  const idOf = (file: string): Promise<string | false> =>
    stat(file).then(
      (stats) => stats.isFile() && `${stats.dev}:${stats.ino}`,
      () => false,
    );
  const id = output !== "-" && await idOf(output);
  if (id && (await Promise.all(keyFilesOf(call).map(idOf))).includes(id)) {
    throw new UsageError(
      "-o names a key file that is in use, which would be lost",
    );
  }
}
