/**
 * What an archive takes and gives.
 * @module
 */

import type { Source } from "../../internal/types.ts";
import type { PackedFile } from "../manifest.ts";
import type { UnreadableManifest } from "../repository/mod.ts";
import type { JoinOptions } from "../transfer/join.ts";
import type { ChunkTransferOptions } from "../transfer/options.ts";
import type { ByteRange } from "../transfer/ranges.ts";
import type { SplitOptions } from "../transfer/split.ts";
import type { ChunkReport } from "../transfer/verify.ts";
import type { KeepReason } from "./retention.ts";

/** The options of a call that can only be stopped. */
export interface SignalOptions {
  /** Stops the call, which rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** Options for {@linkcode openArchive}. With neither `identities` nor `passphrase`, the archive is not encrypted. */
export interface OpenArchiveOptions extends SignalOptions {
  /** age secret keys or write-only keys, of which one must fit. Each becomes a reader of a new store. */
  identities?: string | readonly string[];
  /** A reader's passphrase, or a function that asks for it when it is needed. */
  passphrase?: string | (() => string | Promise<string>);
  /** False to throw `StoreFormatError` if there is no store, as when its disk is not mounted. Defaults to true. */
  create?: boolean;
  /** False to make a new store without parity. Defaults to true. */
  parity?: boolean;
  /**
   * Milliseconds of silence after which the lease of a pack or prune counts as stale. All
   * users of a store should agree on it. Defaults to five minutes.
   */
  leaseTimeout?: number;
  /** The most bytes that all files from `open` and `respond` keep in memory together. Defaults to 64 MiB. */
  cacheBytes?: number;
  /** Told once of each thing that is amiss but stops nothing. Defaults to `process.emitWarning`. */
  onWarning?: (message: string) => void;
  /** Told when a call has made a new store, which may mean that a disk is not mounted. */
  onCreate?: (info: ArchiveInfo) => void;
}

/** How an archive is stored. */
export interface ArchiveInfo {
  /** The version of the store format. */
  format: number;
  /** Whether its content is encrypted. */
  encrypted: boolean;
}

/** What the sender of a file says of it. */
export interface ExpectedContent {
  /** Its size in bytes. */
  size?: number;
  /** Its SHA-256 in hexadecimal. */
  checksum?: string;
}

/** Options for `Archive.list`. */
export interface ListFilesOptions extends SignalOptions {
  /** Only the names that start with this. */
  prefix?: string;
}

/** Options for `Archive.pack`. */
export interface PackOptions extends SplitOptions {
  /** Replace a file of the same name. Defaults to false. */
  overwrite?: boolean;
  /** Append the time to the name, as in `shop@2026-12-20T05:00:00Z`. Defaults to false. */
  versioned?: boolean;
  /** The time to record, for an older backup that is brought in. A string is an ISO day or time, local unless it has a zone. Defaults to now. */
  created?: Date | string;
  /** Strings to keep with the file, of 8 KiB in all with their keys. They are encrypted as its name is. */
  metadata?: Readonly<Record<string, string>>;
  /** Throw `UnexpectedInputError` for any other content, and store no name. */
  expect?: ExpectedContent;
  /** Throw `InputTooLargeError` as soon as the source has more bytes, and store no name. */
  maxBytes?: number;
  /** False to throw `EmptyInputError` instead of storing nothing. That is the default for `packCommand`, and when a file would be replaced. */
  allowEmpty?: boolean;
  /** The share of the last sound version's size that this one may lose before it is suspect. Defaults to 0.5. */
  maxShrink?: number;
  /** Take this version for sound, however much it has shrunk. */
  acceptShrink?: boolean;
  /** The zstd level: from 1 to 19, or 0 for none. Defaults to 3. */
  compression?: number;
  /** Called once if the pack has to wait for a prune. */
  onWait?: () => void;
  /** False to store every new chunk whole. By default, a changed chunk is stored as a delta against the previous version. */
  deltas?: boolean;
  /** A folder that keeps the previous version, for deltas with a remote store or a write-only key. */
  cache?: string;
}

/** A file for `Archive.packMany`. */
export interface PackEntry extends Pick<PackOptions, "metadata" | "expect"> {
  /** The name to store it under. */
  name: string;
  /** Its content, which is read to its end before the next entry is asked for. */
  source: Source;
}

/** Options for `Archive.packMany`, which hold for each file. */
export interface PackManyOptions extends
  Pick<
    PackOptions,
    | "overwrite"
    | "allowEmpty"
    | "maxBytes"
    | "compression"
    | "onWait"
    | "signal"
  > {
  /** Told of each file once it is stored, so also of those before a failure. */
  onFile?: (file: PackedFile) => void;
}

/** Options for `Archive.packCommand`. */
export interface PackCommandOptions extends PackOptions {
  /** Exit codes beside 0 with which the output is kept, with a warning. `tar` gives 1 if a file changed as it was read. */
  allowExit?: readonly number[];
}

/** Options for `Archive.prune`. */
export interface PruneOptions extends SignalOptions {
  /** Only count. The chunks of a running pack then count as unused. */
  dryRun?: boolean;
  /** In a dry run, count as if these names had been removed. */
  without?: readonly string[];
  /** Give up whatever the store has lost, and free at once the data that no manifest claims. */
  allowMissing?: boolean;
}

/** What a pack did. */
export interface PackResult extends PackedFile {
  /** The bytes that the store did not have. */
  newBytes: number;
  /** The chunks that the store did not have. */
  newChunks: number;
  /** How many of `newBytes` went in as deltas. */
  deltaBytes: number;
  /** By how much the store grew, after compression. */
  storedBytes: number;
  /** Present if deltas would have needed `cache`. */
  needsCache?: boolean;
  /** Present if the input is compressed already, which hides what two versions share: `gzip`, `pg_dump` and so on. */
  compressedWith?: string;
}

/** A packed file with its bad chunks. */
export interface VerifiedFile extends PackedFile, ChunkReport {
  /** The parts of the file that its bad chunks stand for. */
  damagedRanges: ByteRange[];
  /** How many bytes of the file were read back: all, unless `sample` is set. */
  checkedBytes: number;
}

/** Options for `Archive.verify`. */
export interface VerifyOptions extends ChunkTransferOptions {
  /** Read only this random share of the data, such as 0.1, and merely look for the rest. Defaults to 1. */
  sample?: number;
}

/** Options for `Archive.unpack`. */
export interface UnpackOptions extends JoinOptions {
  /** Write zeros for what cannot be read, instead of failing. Such a file never replaces another. */
  keepGoing?: boolean;
}

/** What an unpack wrote. */
export interface UnpackResult extends PackedFile {
  /** With `keepGoing`, the parts that are zeros because they could not be read. */
  damagedRanges?: ByteRange[];
}

/** Options for `Archive.read`. */
export interface ReadOptions extends ChunkTransferOptions {
  /** Yield zeros for what cannot be read, instead of failing, and tell of those parts at the end. */
  onDamage?: (ranges: ByteRange[]) => void;
}

/** Options for `Archive.forget`. */
export interface ForgetOptions extends SignalOptions {
  /** Only tell what would happen. */
  dryRun?: boolean;
}

/** What became of a name's versions. Each list is oldest first. */
export interface ForgetResult {
  /** The versions that stay, each with the rules that keep it. */
  kept: (PackedFile & { reasons: KeepReason[] })[];
  /** The versions that were removed, or would be in a dry run. */
  removed: PackedFile[];
  /** Manifests that may be versions of the name. They stay. */
  unreadable: UnreadableManifest[];
  /** The kept versions that are damaged or incomplete, and so counted for no rule. */
  damaged: PackedFile[];
}

/** Options for `Archive.copyTo`. */
export interface CopyOptions extends
  Pick<
    PackOptions,
    | "overwrite"
    | "compression"
    | "repair"
    | "concurrency"
    | "signal"
    | "onProgress"
    | "onWait"
    | "deltas"
    | "cache"
  > {
  /** Copy only these files, and the versions of these names. Defaults to all. */
  names?: readonly string[];
  /** Copy from an encrypted archive into one that is not. Defaults to false. */
  allowPlain?: boolean;
  /** Called as the copying of each file starts. */
  onFile?: (file: PackedFile) => void;
}

/** What a copy did. `failed` and `unreadable` are empty, except on an `IncompleteCopyError`. */
export interface CopyResult {
  /** The files that were packed into the target. */
  copied: PackResult[];
  /** The files that the target had already. */
  skipped: PackedFile[];
  /** The files that are damaged, or whose name the target has for other content. */
  failed: { name: string; error: Error }[];
  /** The source's manifests that are lost or could not be read. */
  unreadable: UnreadableManifest[];
  /** The source's loose chunks that belong to no packed file, as those of `splitFile`. They are not copied. */
  leftChunks: number;
}

/** The files of an archive. One bad manifest does not hide the others. */
export interface Listing<File extends PackedFile = PackedFile> {
  /** Sorted by name, and the versions of a name by time. */
  files: File[];
  /** Empty in a valid archive. `verify` also lists lost manifests and other damaged objects here. */
  unreadable: UnreadableManifest[];
}
