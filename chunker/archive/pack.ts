/**
 * Putting a source into an archive under a name.
 * @module
 */

import { checkPath, describe, refuseMisspelt } from "../../internal/checks.ts";
import { AlreadyExistsError } from "../../internal/errors.ts";
import type { Input } from "../../internal/io/source.ts";
import {
  DamagedObjectError,
  EmptyInputError,
  WriteOnlyKeyError,
} from "../errors.ts";
import type { Chunking } from "../chunking/rules.ts";
import type { Compact, Manifest } from "../manifest.ts";
import { LOST_MANIFESTS, type Notes } from "../repository/catalog/catalog.ts";
import { canRead } from "../repository/objects/secrets.ts";
import type { Repository } from "../repository/types.ts";
import { prepareSplit, SPLIT_OPTIONS } from "../transfer/split.ts";
import { parseVersion, versionName } from "../versions.ts";
import { commit, type Naming } from "./commit.ts";
import type { ArchiveContext } from "./context.ts";
import { checkName, storedSpelling } from "./name.ts";
import { findPrevious, notesForNow } from "./previous.ts";
import type { PackOptions, PackResult } from "./types.ts";

const OPTIONS = [
  ...SPLIT_OPTIONS,
  "overwrite",
  "versioned",
  "created",
  "allowEmpty",
  "onWait",
  "deltas",
  "cache",
];

/** An option that only a copy gives. */
export const COPIED: unique symbol = Symbol();

export interface CopyingOptions extends PackOptions {
  [COPIED]?: {
    notes: Notes;
    isSameContent: boolean;
    source: Repository;
    chunking: Chunking;
  };
}

function nameTaken(name: string): Error {
  return new AlreadyExistsError(
    `The store already has a file named ${describe(name)}`,
  );
}

/** The names to try for a version: to the second, and then to one millisecond after another. */
function* versionsOf(base: string, time: number): Generator<Naming> {
  for (let tries = 0; tries < 1000; tries++) {
    const created = new Date(time + tries).toISOString();
    yield { name: versionName(base, created, tries > 0), created };
  }
}

/** Throws if the name is taken, and may not be replaced. */
async function checkMayTake(
  { catalog, unlocked }: Repository,
  name: string,
  { overwrite, versioned, signal, [COPIED]: copied }: CopyingOptions,
  warn: (message: string) => void,
): Promise<void> {
  const isGuarded = parseVersion(name) && !canRead(unlocked?.keys) &&
    !copied?.isSameContent;
  if ((overwrite && !isGuarded) || !await catalog.has(name, signal)) return;
  if (overwrite) {
    throw new WriteOnlyKeyError(
      `This key is write-only, and cannot replace the version ${
        describe(name)
      }`,
    );
  }
  if (!versioned) throw nameTaken(name);
  warn(
    `${
      describe(name)
    } is also a file of its own, which a read of that name gets instead of the newest version`,
  );
}

/**
 * Whether a copy keeps its chunks' boundaries, so that the source has the bases for the target's deltas.
 * The seed of those boundaries is a secret of encrypted stores, which no plain one may have or lack for them.
 */
function sharesChunks(source: Repository, target: Repository): boolean {
  return source.format.hasPackfiles && target.format.hasDeltas &&
    source.isEncrypted === target.isEncrypted;
}

export async function pack(
  context: ArchiveContext,
  input: Input,
  name: string,
  options: CopyingOptions,
): Promise<PackResult> {
  refuseMisspelt(options, OPTIONS);
  const {
    signal,
    overwrite,
    versioned,
    allowEmpty = true,
    cache,
    [COPIED]: copied,
  } = options;
  checkName(name);
  if (versioned) checkName(versionName(name, new Date().toISOString(), true));
  if (versioned && overwrite) {
    throw new TypeError(
      'A version replaces nothing, so "versioned" does not go with "overwrite"',
    );
  }
  if (cache !== undefined) checkPath("cache", cache);
  if (cache !== undefined && options.deltas === false) {
    throw new TypeError('"cache" is for deltas, which are turned off');
  }
  const given = options.created === undefined
    ? undefined
    : new Date(options.created).toISOString();
  const added: Pick<
    PackResult,
    "newBytes" | "newChunks" | "deltaBytes" | "needsCache"
  > = { newBytes: 0, newChunks: 0 };
  const split = prepareSplit(input, {
    ...options,
    onProgress(progress) {
      added.newBytes = progress.newBytes;
      added.newChunks = progress.newChunks;
      if (progress.deltaBytes) added.deltaBytes = progress.deltaBytes;
      options.onProgress?.(progress);
    },
  });

  const repository = await context.openOrCreate(signal);
  const { catalog, format } = repository;
  if (!format.hasDeltas && (cache !== undefined || options.deltas)) {
    context.warn(
      `This store is of format ${format.version}, which has no deltas, and so no use for a cache: upgrade it`,
    );
  }
  await checkMayTake(repository, name, options, context.warn);
  if (!copied && await storedSpelling(catalog, name, signal) !== name) {
    context.warn(
      `The store has a name that looks like ${
        describe(name)
      }, but has its accents in another Unicode form: the two are kept apart, so copy the name from the store's list to go on with that one`,
    );
  }
  if (await catalog.isLost(signal)) {
    context.warn(LOST_MANIFESTS);
    await catalog.markLost(signal);
  }

  const created = given ?? new Date().toISOString();
  const previous = await findPrevious(catalog, name, versioned, signal);
  const notes = versioned && !given
    ? await notesForNow(catalog, previous, created, context.warn, signal)
    : copied?.notes ?? {};
  async function store(): Promise<Compact<Manifest>> {
    const twin = copied && sharesChunks(copied.source, repository)
      ? copied
      : undefined;
    const deltas = format.hasDeltas && options.deltas !== false
      ? {
        name: previous.base,
        previous: await previous.manifest(),
        cache,
        source: twin?.source,
        onNeedsCache: () => added.needsCache = true,
      }
      : undefined;
    const manifest = await split(repository, deltas, twin?.chunking);
    if (manifest.size > 0 || allowEmpty) return manifest;
    throw new EmptyInputError("The input is empty, so nothing was packed");
  }
  const namings = versioned
    ? versionsOf(name, Date.parse(created))
    : [{ name, created }];
  const entry = await commit(
    repository,
    context.leaseContext(repository, signal),
    store,
    namings,
    notes,
    options,
  );
  if (!entry) throw nameTaken(name);
  // The file is stored, so this is no reason to fail.
  await catalog.acknowledge(entry).catch(({ message }) =>
    context.warn(`The file is stored, but its receipt is not: ${message}`)
  );
  if (repository.restsOnDamage) {
    throw new DamagedObjectError(
      `${
        describe(entry.file.name)
      } is stored, but shares data that turned out to be damaged meanwhile: repair the store, or pack the same data again`,
    );
  }
  const storedBytes = repository.writtenBytes;
  return {
    ...entry.file,
    ...added,
    ...storedBytes !== undefined && { storedBytes },
  };
}
