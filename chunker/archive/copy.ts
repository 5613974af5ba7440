/**
 * Bringing files from one archive to another.
 *
 * Each is read, checked and packed again, since two stores share no keys. Only the
 * chunks that the target lacks are sent, as deltas where its format has them.
 * @module
 */

import { checkOptionNames } from "../../internal/checks.ts";
import { AlreadyExistsError } from "../../internal/errors.ts";
import {
  InvalidChecksumError,
  InvalidFinalChecksumError,
  MissingChunkError,
  StoreFormatError,
} from "../errors.ts";
import type { PackedFile } from "../manifest.ts";
import { isDamage } from "../repository/catalog/catalog.ts";
import type { Repository } from "../repository/types.ts";
import { isWhole } from "../repository/catalog/wholeness.ts";
import { readFrom } from "../transfer/join.ts";
import { parseVersion } from "../versions.ts";
import type { ArchiveContext } from "./context.ts";
import { listAll, unknownName } from "./listing.ts";
import { COPIED, type CopyingOptions } from "./pack.ts";
import type { CopyOptions, CopyResult, PackResult } from "./types.ts";

type Pack = (
  source: AsyncIterable<Uint8Array>,
  name: string,
  options: CopyingOptions,
) => Promise<PackResult>;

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

/** Whether it concerns one file alone, so that the others can still be copied. */
function isAboutOneFile(error: unknown): error is Error {
  return isDamage(error) ||
    [
      AlreadyExistsError,
      MissingChunkError,
      InvalidChecksumError,
      InvalidFinalChecksumError,
    ].some((type) => error instanceof type);
}

function chosen(
  files: PackedFile[],
  names: readonly string[] | undefined,
): PackedFile[] {
  if (!names) return files;
  const isNamed = ({ name }: PackedFile, wanted: string): boolean =>
    name === wanted || parseVersion(name)?.base === wanted;
  const unknown = names.find((wanted) =>
    !files.some((file) => isNamed(file, wanted))
  );
  if (unknown !== undefined) throw unknownName(unknown);
  return files.filter((file) => names.some((wanted) => isNamed(file, wanted)));
}

export async function copy(
  from: ArchiveContext,
  to: ArchiveContext,
  pack: Pack,
  options: CopyOptions,
): Promise<CopyResult> {
  checkOptionNames(options, OPTIONS);
  const { names, onFile, allowPlain: _, ...packing } = options;
  const { signal, concurrency } = options;
  const source = await from.open("read", signal);
  const { files, unreadable } = await listAll(source.catalog, signal);
  const wanted = chosen(files, names && [names].flat());
  const target: Repository | undefined = await to.open("list", signal).catch(
    (error) => {
      if (error instanceof StoreFormatError && error.problem === "no-store") {
        return undefined;
      }
      throw error;
    },
  );
  const inventory = await target?.inventory({ signal });

  const result: CopyResult = {
    copied: [],
    skipped: [],
    failed: [],
    unreadable,
  };
  for (const file of wanted) {
    const { name, created, checksum } = file;
    try {
      let isUnreadable = false;
      const existing = await target?.catalog.get(name, signal).catch(
        (error) => {
          if (!isDamage(error)) throw error;
          isUnreadable = true;
        },
      );
      const isSame = existing?.file.checksum === checksum;
      const isCurrent = isSame &&
        (existing!.file.created === created || !options.overwrite);
      if (
        isCurrent && !options.repair &&
        await isWhole(existing, inventory!)
      ) {
        result.skipped.push(file);
        continue;
      }
      // It may have been removed since the listing.
      const entry = await source.catalog.get(name, signal);
      if (!entry) continue;
      const manifest = await entry.manifest();
      onFile?.(file);
      result.copied.push(
        await pack(readFrom(source, manifest, { signal, concurrency }), name, {
          ...packing,
          [COPIED]: {
            notes: { order: entry.order },
            isSameContent: isSame,
            source,
            chunking: manifest.chunking,
          },
          created: manifest.created,
          mode: manifest.mode,
          overwrite: options.overwrite || isSame ||
            (isUnreadable && options.repair),
          onProgress: options.onProgress &&
            ((progress) =>
              options.onProgress!({ ...progress, total: manifest.size })),
        }),
      );
    } catch (error) {
      if (!isAboutOneFile(error)) throw error;
      result.failed.push({ name, error });
    }
  }
  return result;
}
