/**
 * Putting a source into an archive under a name.
 * @module
 */

import { checkInteger, checkPath, describe } from "../../internal/checks.ts";
import { AlreadyExistsError } from "../../internal/errors.ts";
import type { Input } from "../../internal/io/source.ts";
import { checkOptions } from "../../internal/options.ts";
import { checkTime } from "../../internal/when.ts";
import {
  DamagedObjectError,
  EmptyInputError,
  WriteOnlyKeyError,
} from "../errors.ts";
import type { Compact, NamedManifest } from "../manifest.ts";
import { checkMetadata } from "../metadata.ts";
import {
  ignoreUnreadable,
  LOST_MANIFESTS,
  type Naming,
  orderOf,
  type PackedRepository,
  type Repository,
  type StagedFile,
} from "../repository/mod.ts";
import { prepareSplit, SPLIT_OPTIONS } from "../transfer/split.ts";
import { parseVersion, timeOf, versionName } from "../versions.ts";
import { MAX_LEVEL } from "../zstd/codec.ts";
import { watchForCompression } from "./compressed.ts";
import type { ArchiveContext } from "./context.ts";
import { Expectation, isRefusal } from "./expect.ts";
import { namesByTime } from "./find.ts";
import { checkName, checkNewName, storedSpelling } from "./name.ts";
import { findPrevious, orderForNow, type Previous } from "./previous.ts";
import { shrinkWarning, shrunkFrom } from "./shrink.ts";
import type { PackOptions, PackResult } from "./types.ts";

const OPTIONS = [
  ...SPLIT_OPTIONS,
  "overwrite",
  "versioned",
  "created",
  "metadata",
  "expect",
  "maxBytes",
  "allowEmpty",
  "acceptShrink",
  "maxShrink",
  "compression",
  "onWait",
  "deltas",
  "cache",
];

/** The file in another store that a copy packs again. */
export interface Original {
  repository: Repository;
  manifest: Compact<NamedManifest>;
  order: number | undefined;
  /** Whether the target has the same content under the file's name. */
  isInTarget: boolean;
}

export async function pack(
  context: ArchiveContext,
  input: Input,
  name: string,
  options: PackOptions,
  original?: Original,
): Promise<PackResult> {
  checkPackOptions(name, options);
  if (!original) checkNewName(name, options.versioned);
  const { signal, overwrite = false, versioned, compression, cache, onWait } =
    options;
  const { warn } = context;
  const metadata = checkMetadata(options.metadata);
  const givenTime = original?.manifest.created ?? isoTime(options.created);
  const report: Pick<
    PackResult,
    "newBytes" | "newChunks" | "deltaBytes" | "compressedWith"
  > = {
    newBytes: 0,
    newChunks: 0,
    deltaBytes: 0,
  };
  const expectation = new Expectation(options, "The input");
  const blocks = watchForCompression(
    expectation.limit(input).blocks,
    (format) => {
      report.compressedWith = format;
    },
  );
  const split = await prepareSplit({ ...input, blocks }, {
    ...options,
    onProgress(progress) {
      report.newBytes = progress.newBytes;
      report.newChunks = progress.newChunks;
      report.deltaBytes = progress.deltaBytes;
      options.onProgress?.(progress);
    },
  });

  const repository = await context.openToAdd(signal);
  const { catalog } = repository;
  const isTaken = !versioned && await catalog.has(name, signal);
  if (isTaken) checkMayReplace(repository, name, overwrite, original);
  if (!original) await warnOfLookalike(repository, name, warn, signal);
  await noteLoss(repository, warn, signal);

  const created = givenTime ?? new Date().toISOString();
  const isPackedNow = !givenTime && (versioned || !parseVersion(name));
  const time = isPackedNow
    ? undefined
    : original?.order ?? timeOf({ name, created });
  const previous = await findPrevious(catalog, name, versioned, time, signal);
  const order = isPackedNow
    ? await orderForNow(catalog, previous, created, warn, signal)
    : original?.order;
  const twin = original && sharesChunks(original.repository, repository)
    ? original
    : undefined;
  const deltas = options.deltas === false ? undefined : {
    name: previous.base,
    cache,
    source: twin?.repository,
    newest: cache && previous.neighbours
      ? await previous.latest?.manifest().catch(ignoreUnreadable)
      : undefined,
  };
  const sink = repository.startPack({
    compression,
    previous: await previous.manifest(),
    deltas,
  });

  // A file that is packed beside the versions of its name is the next one's measure too.
  const isJudged = !options.acceptShrink && (versioned ||
    (name === previous.base && previous.hasVersions && !previous.neighbours));
  const namings = versioned
    ? await versionNamings(previous, created)
    : [{ name, created }];
  async function stage(): Promise<StagedFile[]> {
    const manifest = await split(sink, twin?.manifest.chunking);
    expectation.check(manifest);
    // Only now, since the file may have come while the input was read.
    if (!original && !overwrite) {
      await checkHidesNothing(repository, name, signal);
    }
    if (manifest.size === 0) {
      checkMayBeEmpty(options, isTaken && previous.latest?.file.size !== 0);
    }
    const soundSize = isJudged
      ? shrunkFrom(previous, manifest.size, options.maxShrink)
      : original?.manifest.shrunkFrom;
    const content = { ...manifest, shrunkFrom: soundSize, metadata };
    return [{ content, namings, order, isAlone: true }];
  }
  async function giveUp(error: unknown): Promise<never> {
    // The next try of a backup or a copy resumes from what this one has stored.
    const mayResume = (versioned || original) && !isRefusal(error);
    if (!mayResume) await sink.giveUp();
    throw error;
  }
  const [file] = await repository.commit(
    { pack: sink, stage: () => stage().catch(giveUp), overwrite, onWait },
    signal,
  );
  if (!file) throw nameTaken(name);
  if (sink.restsOnDamage) throw restsOnDamage(describe(file.name));
  if (file.shrunkFrom !== undefined && !original) {
    warn(
      `${
        shrinkWarning(file)
      }. Retention keeps that one until the size recovers, or a pack accepts the shrink`,
    );
  }
  return {
    ...file,
    ...report,
    storedBytes: sink.writtenBytes,
    ...sink.needsCache && { needsCache: true },
  };
}

/** A new manifest would hide the loss of all others. */
export async function noteLoss(
  { catalog, ledger }: PackedRepository,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<void> {
  if (!await catalog.isLost(signal)) return;
  warn(LOST_MANIFESTS);
  await ledger.markLost(signal);
}

/** A dump that has failed leaves an empty file, and a stream that is used up looks empty. */
export function checkMayBeEmpty(
  { allowEmpty, expect }: PackOptions,
  losesData: boolean,
  subject = "The input",
): void {
  if (allowEmpty ?? (!losesData || expect?.size === 0)) return;
  throw new EmptyInputError(`${subject} is empty, so nothing was packed`);
}

export function restsOnDamage(subject: string): Error {
  return new DamagedObjectError(
    `${subject} is stored, but shares data that turned out to be damaged meanwhile: repair the store, or pack the same data again`,
  );
}

export function checkCompression(level: number | undefined): void {
  if (level !== undefined) checkInteger("compression", level, 0, MAX_LEVEL);
}

function checkPackOptions(name: string, options: PackOptions): void {
  checkOptions(options, OPTIONS);
  const { versioned, overwrite, compression, cache, deltas } = options;
  checkName(name);
  if (versioned) checkName(versionName(name, new Date().toISOString(), true));
  if (versioned && overwrite) {
    throw new TypeError(
      'A version replaces nothing, so "versioned" does not go with "overwrite"',
    );
  }
  checkCompression(compression);
  const { maxShrink = 0 } = options;
  if (!(typeof maxShrink === "number" && maxShrink >= 0 && maxShrink <= 1)) {
    throw new RangeError(
      `"maxShrink" must be a share from 0 to 1, got ${describe(maxShrink)}`,
    );
  }
  if (cache !== undefined) checkPath("cache", cache);
  if (cache !== undefined && deltas === false) {
    throw new TypeError('"cache" is for deltas, which are turned off');
  }
}

function isoTime(created: Date | string | undefined): string | undefined {
  if (created === undefined) return undefined;
  const time = typeof created === "string"
    ? checkTime('"created"', created)
    : created;
  return new Date(time).toISOString();
}

export function nameTaken(name: string): Error {
  return new AlreadyExistsError(
    `The store already has a file named ${describe(name)}`,
  );
}

export function checkMayReplace(
  { isWriteOnly }: Repository,
  name: string,
  overwrite: boolean,
  original?: Original,
): void {
  if (!overwrite) throw nameTaken(name);
  if (!isWriteOnly || !parseVersion(name) || original?.isInTarget) return;
  throw new WriteOnlyKeyError(
    `This key is write-only, and cannot replace the version ${describe(name)}`,
  );
}

/** A later version takes the place of the file of its name. Where names come from strangers, that would get round `overwrite`. */
export async function checkHidesNothing(
  { catalog }: Repository,
  name: string,
  signal: AbortSignal | undefined,
): Promise<void> {
  const version = parseVersion(name);
  if (!version) return;
  const file = await catalog.get(version.base, signal).catch(ignoreUnreadable);
  // The version's `created` may add the milliseconds to its name.
  if (file && orderOf(file) < version.time + 1000) {
    throw nameTaken(version.base);
  }
}

export async function warnOfLookalike(
  { catalog }: Repository,
  name: string,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<void> {
  if (await storedSpelling(catalog, name, signal) === name) return;
  warn(
    `The store has a name that looks like ${
      describe(name)
    }, but has its accents in another Unicode form: ` +
      "the two are kept apart, so copy the name from the store's list to go on with that one",
  );
}

/** The names to try for a version: to the second, and then to one millisecond after another. */
async function versionNamings(
  { base, namesake }: Previous,
  created: string,
): Promise<Iterable<Naming>> {
  // A file that was packed without a version must stay reachable by its time.
  const unversioned = await namesake();
  const reserved = unversioned ? namesByTime(unversioned.file) : [];
  function* namings(): Generator<Naming> {
    for (let tries = 0; tries < 1000; tries++) {
      const time = new Date(Date.parse(created) + tries).toISOString();
      const name = versionName(base, time, tries > 0);
      if (!reserved.includes(name)) yield { name, created: time };
    }
  }
  return namings();
}

/**
 * Whether a copy keeps its chunks' boundaries, so that the source has the bases for the target's deltas.
 * The seed of those boundaries is a secret of encrypted stores, so it never passes between a plain store and an encrypted one.
 */
function sharesChunks(source: Repository, target: Repository): boolean {
  return source.found.config.version > 1 &&
    source.isEncrypted === target.isEncrypted;
}
