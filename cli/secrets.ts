/**
 * The options that name keys and passphrases. No secret is ever an argument.
 * @module
 */

import { readKeys } from "../chunker/mod.ts";
import {
  identityToRecipient,
  type ReadIdentitiesOptions,
  readPassphrase,
  type Source,
} from "../crypto/mod.ts";
import { abortable } from "../internal/async.ts";
import { hasCode } from "../internal/errors.ts";
import type { Options, Values } from "./command.ts";
import { UsageError } from "./errors.ts";
import { passphraseFrom } from "./passphrase_command.ts";
import { askOnce, askTwice } from "./prompt.ts";
import { stdin } from "./streams.ts";
import { showName } from "./terminal.ts";

export const KEY_OPTIONS = {
  identity: {
    short: "i",
    value: "KEYFILE",
    repeats: true,
    isKeyFile: true,
    variable: { name: "STOWAGE_IDENTITY" },
    help: "Use the secret key in this file (default: $STOWAGE_IDENTITY)",
  },
  "passphrase-file": {
    value: "FILE",
    isKeyFile: true,
    conflicts: ["passphrase-command"],
    help: "Read the passphrase from here instead of asking",
  },
  "passphrase-command": {
    value: "COMMAND",
    help: "Take the passphrase from what this shell command prints",
  },
} as const satisfies Options;

/** Where the keys and the passphrase come from. */
export interface SecretSources {
  keyFiles?: readonly string[];
  passphraseFile?: string;
  passphraseCommand?: string;
}

export function secretsFrom(
  options: Values<typeof KEY_OPTIONS>,
  signal: AbortSignal,
): Secrets {
  return new Secrets({
    keyFiles: options.identity,
    passphraseFile: options["passphrase-file"],
    passphraseCommand: options["passphrase-command"],
  }, signal);
}

export const UNUSED_PASSPHRASE =
  "The passphrase that was given opens nothing here";

/** The keys and the passphrase of one call. It knows whether the passphrase was used, so that none is ignored. */
export class Secrets {
  #storeKeys: Promise<string[]> | undefined;
  #given: Promise<string> | undefined;
  /** What to say of the given passphrase, if it has a space that nobody sees. */
  #straySpace: string | undefined;

  constructor(
    private readonly sources: SecretSources,
    private readonly signal: AbortSignal,
  ) {}

  /** Whether an option gives one. */
  get hasPassphrase(): boolean {
    const { passphraseFile, passphraseCommand } = this.sources;
    return Boolean(passphraseFile ?? passphraseCommand);
  }

  /** Whether an option gives a passphrase that nothing has asked for. */
  get hasUnusedPassphrase(): boolean {
    return this.hasPassphrase && !this.#given;
  }

  /** The keys of every `-i`, write-only ones too. They are read once, since a file may be a pipe. */
  storeKeys(): Promise<string[]> {
    return this.#storeKeys ??= this.identities(readKeys);
  }

  /** Whether there are keys, and none can read. A write-only key has no public half. */
  async isWriteOnly(): Promise<boolean> {
    const keys = await this.storeKeys();
    const halves = await Promise.allSettled(keys.map(identityToRecipient));
    return keys.length > 0 &&
      halves.every(({ status }) => status === "rejected");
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
    const { signal } = this;
    const { passphraseFile: file, passphraseCommand: command } = this.sources;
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
  ): Promise<Key[]> {
    const identities: Key[] = [];
    for (const file of this.sources.keyFiles ?? []) {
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
