/**
 * A job's stores, and the names that its sources have in them.
 * @module
 */

import path from "node:path";
import {
  type Archive,
  EmptyInputError,
  type NameStatus,
  type PackedFile,
} from "../../chunker/mod.ts";
import {
  isDrillRecord,
  type Status,
  statusWithDrills,
  withNames,
} from "../drills.ts";
import { explain } from "../errors.ts";
import { isRemote, isS3, publicLocation } from "../location.ts";
import { Secrets } from "../secrets.ts";
import { hasProblem, openStore, type StoreSettings } from "../store.ts";
import { showName, type Terminal } from "../terminal.ts";
import type { Job } from "./file/job.ts";
import { shellWord } from "./host/host.ts";
import { seriesOf, type Source, sourceOfName } from "./sources/source.ts";

export function showStore(location: string): string {
  return showName(publicLocation(location));
}

/** As `explain`, where that would advise an option which a job does not have. */
export function explainInJob(error: unknown): string {
  const { message } = Object(error);
  if (error instanceof EmptyInputError) return message;
  if (hasProblem(error, "no-store")) {
    return `${message}; check that its disk is mounted. "stowage setup" makes a new store`;
  }
  const isAboutKey = hasProblem(error, "key-needed") ||
    hasProblem(error, "not-encrypted");
  return isAboutKey ? `${message}; check the job's key` : explain(error);
}

export class JobStores {
  readonly #secrets: Secrets;
  readonly #closing = new AbortController();
  readonly #signal: AbortSignal;

  constructor(private readonly job: Job, private readonly terminal: Terminal) {
    const { key, passphrase_file, passphrase_command } = job.settings;
    const resolve = (file: string): string => path.resolve(job.folder, file);
    this.#signal = AbortSignal.any([terminal.signal, this.#closing.signal]);
    this.#secrets = new Secrets({
      keyFiles: key ? [resolve(key)] : [],
      passphraseFile: passphrase_file && resolve(passphrase_file),
      passphraseCommand: passphrase_command &&
        `cd ${shellWord(job.folder)} || exit\n${passphrase_command}`,
    }, this.#signal);
  }

  /** Ends what still waits for a passphrase or a store. */
  close(): void {
    this.#closing.abort();
  }

  isWriteOnly(): Promise<boolean> {
    return this.#secrets.isWriteOnly();
  }

  open(
    location: string,
    creation?: StoreSettings["creation"],
  ): Promise<Archive> {
    const { stores, settings } = this.job;
    // Limits are for the network, if the job uses one.
    const isLimited = isRemote(location) || !stores.some(isRemote);
    return openStore({
      location,
      secrets: this.#secrets,
      creation,
      reporting: {
        signal: this.#signal,
        onWarning: (message) => {
          // A run fails for a suspect version, in its own words.
          if (!message.endsWith("accepts the shrink")) {
            this.terminal.warn(message);
          }
        },
      },
      limits: isLimited
        ? { upload: settings.limit_upload, download: settings.limit_download }
        : undefined,
      storageClass: isS3(location) ? settings.storage_class : undefined,
    }, this.terminal);
  }

  /** Visits each store that the key is for. One that fails is reported, and hides no other. */
  async map<T>(
    visit: (archive: Archive) => Promise<T>,
  ): Promise<(T & { store: string })[]> {
    const { job: { stores }, terminal } = this;
    const results: (T & { store: string })[] = [];
    for (const store of await this.isWriteOnly() ? [stores[0]] : stores) {
      try {
        const result = await visit(await this.open(store));
        results.push({ store: publicLocation(store), ...result });
      } catch (error) {
        terminal.signal.throwIfAborted();
        terminal.fail(`${showStore(store)}: ${explainInJob(error)}`);
      }
    }
    return results;
  }

  /** The status of the job's sources in one store, or of all names if the job has no source. A dropped database is left out. */
  async statusIn(
    archive: Archive,
    maxAge = this.job.settings.max_age,
  ): Promise<Status> {
    const { sources } = this.job;
    const signal = this.#signal;
    if (sources.length === 0) {
      const status = await statusWithDrills(archive, { maxAge, signal });
      return withNames(status, withoutDropped(status.names));
    }
    const needsListing = sources.some(({ suffixes }) => !suffixes.includes(""));
    const files = needsListing ? (await archive.list({ signal })).files : [];
    const names = sources.flatMap((source) => namesOf(source, files));
    return statusWithDrills(archive, { names, maxAge, signal });
  }

  /** Whether a file in a store is one of this job's backups. */
  owns(name: string): boolean {
    const { sources } = this.job;
    if (sources.length === 0) return !isDrillRecord(name);
    return sourceOfName(sources, name) !== undefined;
  }
}

/** The names of the databases that a server had in its last run, if the version of its accounts lists them. */
function listedIn(accounts: PackedFile | undefined): string[] | undefined {
  const suffixes = accounts?.metadata?.suffixes;
  if (!suffixes) return undefined;
  const [source] = accounts.name.split(":");
  return JSON.parse(suffixes).map((suffix: string) => source + suffix);
}

export function withoutDropped<Found extends NameStatus>(
  found: Found[],
): Found[] {
  const listed = new Set(found.flatMap((each) => listedIn(each.newest) ?? []));
  const serverOf = (name: string): string => /^[^/]*\//.exec(name)?.[0] ?? "";
  const servers = new Set([...listed].map(serverOf));
  return found.filter(({ name }) =>
    listed.has(name) || !servers.has(serverOf(name))
  );
}

/** The names that a source should have. A dropped database is none of them, unless the last run could not list the others. */
function namesOf({ name, suffixes }: Source, files: PackedFile[]): string[] {
  const fixed = suffixes.map((suffix) => name + suffix);
  if (fixed.includes(name)) return fixed;
  const accounts = files.findLast((file) => seriesOf(file.name) === fixed[0]);
  const databases = listedIn(accounts) ??
    namesAmong(files).filter((each) => each.startsWith(`${name}/`));
  return [...fixed, ...databases];
}

/** The names that these files are versions of. */
export function namesAmong(files: PackedFile[]): string[] {
  return [...new Set(files.map(({ name }) => seriesOf(name)))];
}
