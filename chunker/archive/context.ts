/**
 * What an archive gives to the functions that do its work: its store, opened for a purpose.
 * @module
 */

import { abortable } from "../../internal/async.ts";
import { checkOptions } from "../../internal/options.ts";
import { emitWarning } from "../../internal/warnings.ts";
import {
  type Access,
  checkCanRead,
  type Credentials,
  findRepository,
  noStore,
  openOrCreate,
  openToAdd,
  openToChange,
  type PackedRepository,
  type Repository,
  warnOfOpening,
} from "../repository/mod.ts";
import type { ChunkStore } from "../stores/store.ts";
import { unknownName } from "./listing.ts";
import { checkName } from "./name.ts";
import type {
  ArchiveInfo,
  OpenArchiveOptions,
  SignalOptions,
} from "./types.ts";

/** Some warnings have names in them, so a service would gather them without end. */
const MAX_WARNED = 1000;

type Signal = AbortSignal | undefined;

/** For a method that has no other option. */
export function signalOf(options: SignalOptions = {}): Signal {
  checkOptions(options, ["signal"]);
  return options.signal;
}

export function infoOf({ found, isEncrypted }: Repository): ArchiveInfo {
  return { format: found.config.version, encrypted: isEncrypted };
}

export class ArchiveContext {
  readonly access: Access;
  /** Whether the store has been seen to exist. */
  wasMade = false;
  readonly #options: OpenArchiveOptions;
  #making: Promise<unknown> | undefined;
  readonly #warned = new Set<string>();

  constructor(
    store: ChunkStore,
    credentials: Credentials | undefined,
    options: OpenArchiveOptions,
  ) {
    const { leaseTimeout } = options;
    this.access = { store, credentials, leaseTimeout, warn: this.warn };
    this.#options = options;
  }

  /** Passes each message on once. */
  readonly warn = (message: string): void => {
    const { onWarning = emitWarning } = this.#options;
    if (!this.#warned.has(message)) onWarning(message);
    if (this.#warned.size === MAX_WARNED) this.#warned.clear();
    this.#warned.add(message);
  };

  /** For names and sizes, which a write-only key can see too. */
  async openToList(signal: Signal): Promise<Repository> {
    const repository = await this.openIfMade(signal);
    if (!repository) throw noStore();
    return repository;
  }

  /** Gives `undefined` for an archive that waits for its first pack. A store that has gone is not taken for that. */
  async openIfMade(signal: Signal): Promise<Repository | undefined> {
    if (this.#making) await abortable(this.#making, signal);
    const repository = await findRepository(this.access, signal);
    if (!repository && this.wasMade) throw noStore();
    if (repository) this.#noteOpened(repository);
    return repository;
  }

  async awaitsFirstPack(signal: Signal): Promise<boolean> {
    return !this.wasMade && !await this.openIfMade(signal);
  }

  /** To read the file of that name. */
  async openToFind(name: string, signal: Signal): Promise<Repository> {
    checkName(name);
    const repository = await this.openIfMade(signal);
    if (!repository) throw unknownName(name);
    checkCanRead(repository);
    return repository;
  }

  async openToRead(signal: Signal): Promise<Repository> {
    const repository = await this.openToList(signal);
    checkCanRead(repository);
    return repository;
  }

  async openToChange(signal: Signal): Promise<PackedRepository> {
    return openToChange(this.access, await this.openToList(signal), signal);
  }

  async openToAdd(signal: Signal): Promise<PackedRepository> {
    const { repository } = await this.openOrCreate(signal);
    return openToAdd(this.access, repository, signal);
  }

  async openOrCreate(
    signal: Signal,
  ): Promise<{ repository: Repository; isNew: boolean }> {
    const { create = true, parity = true, onCreate } = this.#options;
    const settings = { mayCreate: create, withParity: parity };
    // A store that is half made looks damaged, so the first packs wait for one of them to make it.
    while (this.#making) await abortable(this.#making, signal);
    const opening = openOrCreate(this.access, settings, signal);
    if (!this.wasMade) {
      this.#making = opening.catch(() => {}).then(() =>
        this.#making = undefined
      );
    }
    const opened = await opening;
    this.#noteOpened(opened.repository);
    if (opened.isNew) onCreate?.(infoOf(opened.repository));
    return opened;
  }

  #noteOpened(repository: Repository): void {
    this.wasMade = true;
    warnOfOpening(repository, this.warn);
  }
}
