/**
 * Bringing files from one archive to another.
 *
 * Each file is read, checked and packed again, since two stores share no keys. Only
 * the chunks that the target lacks are sent, as deltas where those pay.
 * @module
 */

import { describe } from "../../internal/checks.ts";
import { AlreadyExistsError } from "../../internal/errors.ts";
import { withSource } from "../../internal/io/source.ts";
import { checkOptions } from "../../internal/options.ts";
import {
  InvalidChecksumError,
  InvalidFinalChecksumError,
  MissingChunkError,
} from "../errors.ts";
import type { PackedFile } from "../manifest.ts";
import {
  findRepository,
  type Inventory,
  isDamage,
  isWhole,
  type Repository,
} from "../repository/mod.ts";
import { readFrom } from "../transfer/join.ts";
import { byNameAndTime } from "../versions.ts";
import type { ArchiveContext } from "./context.ts";
import { findDated } from "./find.ts";
import { unknownName } from "./listing.ts";
import { pack } from "./pack.ts";
import { survey } from "./survey.ts";
import type { CopyOptions, CopyResult, PackResult } from "./types.ts";

/** A copy has done all that it could, but some files are not in the target. */
export class IncompleteCopyError extends Error {
  /** The name of the class. */
  override name = "IncompleteCopyError";
  /** What was copied, and what was not. */
  readonly result: CopyResult;

  /** Makes the error for one copy. */
  constructor(result: CopyResult) {
    const problems = [
      ...result.failed.map(({ name, error }) =>
        `${describe(name)}: ${error.message}`
      ),
      ...result.unreadable.map(({ error }) => error.message),
    ];
    super(
      `The copy is incomplete, with ${problems.length} of its files missing. ${
        problems[0]
      }`,
    );
    this.result = result;
  }
}

const OPTIONS = [
  "names",
  "overwrite",
  "repair",
  "compression",
  "concurrency",
  "allowPlain",
  "signal",
  "onFile",
  "onProgress",
  "onWait",
  "deltas",
  "cache",
];

/** Whether an error concerns one file alone, so that the others can still be copied. */
function isAboutOneFile(error: unknown): error is Error {
  const types = [
    AlreadyExistsError,
    MissingChunkError,
    InvalidChecksumError,
    InvalidFinalChecksumError,
  ];
  return isDamage(error) || types.some((type) => error instanceof type);
}

/** A target that has a store already, as it was before the copy. */
interface Stocked {
  repository: Repository;
  inventory: Inventory;
}

export async function copy(
  from: ArchiveContext,
  to: ArchiveContext,
  options: CopyOptions,
): Promise<CopyResult> {
  checkOptions(options, OPTIONS);
  const { names, allowPlain, signal } = options;
  if (from.access.credentials && !to.access.credentials && !allowPlain) {
    throw new TypeError(
      'The target is not encrypted: open it with a key, or set "allowPlain"',
    );
  }
  const source = await from.openToRead(signal);
  const { files, unreadable } = await filesOf(
    source,
    names && [names].flat(),
    from.warn,
    signal,
  );
  const target = await stockOf(to, signal);

  const result: CopyResult = {
    copied: [],
    skipped: [],
    failed: [],
    unreadable,
    leftChunks: 0,
  };
  for (const file of files) {
    try {
      const held = await holdingOf(target, file, options);
      if (held === "whole") {
        result.skipped.push(file);
        continue;
      }
      const packed = await copyFile(source, to, file, held, options);
      if (packed) result.copied.push(packed);
    } catch (error) {
      if (!isAboutOneFile(error)) throw error;
      result.failed.push({ name: file.name, error });
    }
  }
  if (!names) result.leftChunks = await source.countStrayChunks(signal);
  if (result.leftChunks > 0) {
    from.warn(
      `The source has ${result.leftChunks} loose chunks that belong to no packed file, and those were not copied. ` +
        "If splitFile wrote them, join and split those files again before you delete the source",
    );
  }
  if (result.failed.length + unreadable.length > 0) {
    throw new IncompleteCopyError(result);
  }
  return result;
}

async function filesOf(
  { catalog }: Repository,
  names: string[] | undefined,
  warn: (message: string) => void,
  signal: AbortSignal | undefined,
): Promise<Pick<CopyResult, "unreadable"> & { files: PackedFile[] }> {
  const dated = await Promise.all(
    (names ?? []).map((name) => findDated(catalog, name, warn, signal)),
  );
  const others = names?.filter((_, i) => !dated[i]);
  const { series, unreadable } = await survey(catalog, others, signal);
  for (const [name, versions] of series) {
    if (versions.length + unreadable.length === 0) throw unknownName(name);
  }
  const found = [...series.values(), dated].flat().flatMap((each) =>
    each?.file ?? []
  );
  const files = new Map(found.map((file) => [file.name, file]));
  return { files: [...files.values()].sort(byNameAndTime), unreadable };
}

/** A target that cannot take files fails here, before anything is read. */
async function stockOf(
  to: ArchiveContext,
  signal: AbortSignal | undefined,
): Promise<Stocked | undefined> {
  if (!await findRepository(to.access, signal)) return undefined;
  const repository = await to.openToAdd(signal);
  return { repository, inventory: await repository.inventory(signal) };
}

/** What the target has under a file's name. `same` is the same content, which is to be packed again. */
type Holding = "nothing" | "unreadable" | "other" | "same" | "whole";

async function holdingOf(
  target: Stocked | undefined,
  { name, checksum, created }: PackedFile,
  { overwrite, repair, signal }: CopyOptions,
): Promise<Holding> {
  const existing = await target?.repository.catalog.get(name, signal).catch(
    (error) => {
      if (!isDamage(error)) throw error;
      return "unreadable" as const;
    },
  );
  if (!target || !existing) return "nothing";
  if (existing === "unreadable") return existing;
  if (existing.file.checksum !== checksum) return "other";
  const isOutdated = overwrite && existing.file.created !== created;
  if (isOutdated || repair) return "same";
  return await isWhole(existing, target.inventory) ? "whole" : "same";
}

/** Gives `undefined` if the file has been removed since the listing. */
async function copyFile(
  source: Repository,
  to: ArchiveContext,
  file: PackedFile,
  held: Holding,
  options: CopyOptions,
): Promise<PackResult | undefined> {
  const {
    names: _names,
    allowPlain: _allowPlain,
    onFile,
    onProgress,
    ...packing
  } = options;
  const { signal, concurrency, overwrite, repair } = options;
  const entry = await source.catalog.get(file.name, signal);
  if (!entry) return undefined;
  const manifest = await entry.manifest();
  onFile?.(file);
  const isInTarget = held === "same";
  const original = {
    repository: source,
    manifest,
    order: entry.order,
    isInTarget,
  };
  const content = readFrom(source, manifest, { signal, concurrency });
  return withSource(content, { signal }, (input) =>
    pack(to, input, file.name, {
      ...packing,
      mode: manifest.mode,
      metadata: manifest.metadata,
      allowEmpty: true,
      overwrite: overwrite || isInTarget || (held === "unreadable" && repair),
      onProgress: (progress) =>
        onProgress?.({ ...progress, total: manifest.size }),
    }, original));
}
