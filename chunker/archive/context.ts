/**
 * What an archive gives to the functions that do its work.
 * @module
 */

import { checkInteger, refuseMisspelt } from "../../internal/checks.ts";
import type { NewStore } from "../repository/objects/config.ts";
import { FORMATS } from "../repository/objects/formats.ts";
import {
  checkCanAdd,
  checkCanChange,
  checkCanRead,
  warnOfOpening,
} from "../repository/guards.ts";
import type { LeaseContext } from "../repository/leases/lease.ts";
import {
  findOrCreateRepository,
  findRepository,
  noStore,
} from "../repository/open.ts";
import type { Repository } from "../repository/types.ts";
import type { ChunkStore, StoreOptions } from "../stores/store.ts";
import type { ArchiveInfo, ArchiveOptions } from "./types.ts";

/** What each kind of access asks of a repository. */
const GUARDS = {
  list: (): void => {},
  read: checkCanRead,
  change: checkCanChange,
};

export type Access = keyof typeof GUARDS;

/** For a method that has no other option. */
export function signalOf(options: StoreOptions = {}): AbortSignal | undefined {
  refuseMisspelt(options, ["signal"]);
  return options.signal;
}

export function infoOf({ format, isEncrypted }: Repository): ArchiveInfo {
  return { format: format.version, encrypted: isEncrypted };
}

export class ArchiveContext {
  readonly #timeout: number;
  readonly #warned = new Set<string>();

  /** @param newStore How an empty store is set up. */
  constructor(
    readonly store: ChunkStore,
    private readonly options: ArchiveOptions & { create?: boolean },
    private readonly newStore: NewStore,
  ) {
    const { leaseTimeout = 300_000 } = options;
    this.#timeout = checkInteger("leaseTimeout", leaseTimeout, 60, 86_400_000);
  }

  /** Whether a new store would have key slots. */
  get makesKeySlots(): boolean {
    return this.store.secrecy !== undefined &&
      FORMATS[this.newStore.version].hasPackfiles;
  }

  /** Passes each message on once. */
  readonly warn = (message: string): void => {
    if (!this.#warned.has(message)) this.options.onWarning?.(message);
    this.#warned.add(message);
  };

  async open(access: Access, signal?: AbortSignal): Promise<Repository> {
    const { store, warn } = this;
    const repository = await findRepository(store, { signal, onWarning: warn });
    if (!repository) throw noStore();
    GUARDS[access](repository, store);
    warnOfOpening(repository, warn);
    return repository;
  }

  /** Opens the store for adding to it, and makes it if there is none. */
  async openOrCreate(
    signal?: AbortSignal,
    onNew?: () => void,
  ): Promise<Repository> {
    const { store, warn, options: { create, onCreate } } = this;
    // The disk may have gone since the archive was opened.
    if (create === false) await this.open("list", signal);
    const repository = await findOrCreateRepository(store, {
      ...this.newStore,
      signal,
      onWarning: warn,
      onCreate: (created) => {
        onNew?.();
        onCreate?.(infoOf(created));
      },
    });
    await checkCanAdd(repository, store);
    warnOfOpening(repository, warn);
    return repository;
  }

  leaseContext(
    { records, backend }: Repository,
    signal: AbortSignal | undefined,
  ): LeaseContext {
    return {
      records,
      backend,
      timeout: this.#timeout,
      signal,
      warn: this.warn,
    };
  }
}
