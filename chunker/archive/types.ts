/**
 * What an archive takes and gives.
 * @module
 */

import type { Omittable } from "../../internal/types.ts";
import type { PackedFile } from "../manifest.ts";
import type { UnreadableManifest } from "../repository/catalog/catalog.ts";
import type { StoreReader } from "../repository/keys/slots.ts";
import type { RebuildResult } from "../repository/types.ts";
import type { JoinOptions } from "../transfer/join.ts";
import type { ChunkTransferOptions } from "../transfer/options.ts";
import type { ByteRange } from "../transfer/ranges.ts";
import type { KeepReason } from "./retention.ts";
import type { SplitOptions } from "../transfer/split.ts";
import type { StoreOptions } from "../stores/store.ts";
import type { ChunkReport } from "../transfer/verify.ts";

/** Options for {@linkcode Archive}. */
export interface ArchiveOptions {
  /**
   * Milliseconds of silence after which the lease of a pack or prune counts as stale. All
   * users of a store should agree on it. Defaults to five minutes.
   */
  leaseTimeout?: number;
  /** Told of what is amiss but stops nothing, such as a damaged `stowage.json`. Each message comes once. */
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

/** Options for `Archive.pack`. */
export interface PackOptions extends SplitOptions {
  /** Replace a file of the same name. Defaults to false. */
  overwrite?: boolean;
  /** Append the time to the name, as in `shop@2026-12-20T05:00:00Z`. Defaults to false. */
  versioned?: boolean;
  /** The time to record, for an older backup that is brought in. Defaults to now. */
  created?: Date | string;
  /** False to throw `EmptyInputError` instead of storing nothing. Defaults to true, and for `packCommand` to false. */
  allowEmpty?: boolean;
  /** Called once if the pack has to wait for a prune. */
  onWait?: () => void;
  /** False to store every new chunk whole. By default, format 3 stores deltas against the previous version. */
  deltas?: boolean;
  /** A folder that keeps the previous version, for deltas with a remote store or a write-only key. */
  cache?: string;
}

/** Options for `Archive.packCommand`. */
export interface PackCommandOptions extends PackOptions {
  /** Exit codes beside 0 with which the output is kept, with a warning. `tar` gives 1 if a file changed as it was read. */
  allowExit?: readonly number[];
}

/** Options for `Archive.prune`. */
export interface PruneOptions extends StoreOptions {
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
  /** How many of `newBytes` went in as deltas. Absent if none did. */
  deltaBytes?: number;
  /** Present if deltas would have needed `cache`. */
  needsCache?: boolean;
  /** By how much the store grew, after compression. Format 1 does not tell, and stores `newBytes` as they are. */
  storedBytes?: number;
}

/**
 * Where a file is damaged.
 * @internal
 */
interface Damage {
  /** The parts of the file that its bad chunks stand for. */
  damagedRanges: ByteRange[];
}

/** A packed file with its bad chunks, and the `damagedRanges` that they stand for. */
export interface VerifiedFile
  extends PackedFile, ChunkReport, Omittable<Damage> {
  /** How many bytes of the file were read back: all, unless `sample` is set. `verify` always gives this number. */
  // deno-lint-ignore no-explicit-any -- no type of number can be both left out and read without a check
  checkedBytes?: any;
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
export interface ForgetOptions extends Pick<StoreOptions, "signal"> {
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
  /** The kept versions that are damaged or incomplete, and so counted for no rule. Absent if there are none. */
  damaged?: PackedFile[];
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

/** What a copy did. It is complete only if `failed` and `unreadable` are empty. */
export interface CopyResult {
  /** The files that were packed into the target. */
  copied: PackResult[];
  /** The files that the target had already. */
  skipped: PackedFile[];
  /** The files that are damaged, or whose name the target has for other content. */
  failed: { name: string; error: Error }[];
  /** The source's manifests that could not be read. */
  unreadable: UnreadableManifest[];
}

/** The files of an archive. One bad manifest does not hide the others. */
export interface Listing<File extends PackedFile = PackedFile> {
  /** Sorted by name, and the versions of a name by time. */
  files: File[];
  /** Empty in a valid archive. `verify` also lists lost manifests and other damaged objects here. */
  unreadable: UnreadableManifest[];
}

/** What a repair did. */
export interface RepairResult extends RebuildResult {
  /** Whether `stowage.json` had to be written again. */
  rewroteFormat: boolean;
  /** The readers that were listed without a key, and no longer are. Absent if there are none. */
  removedReaders?: StoreReader[];
}
