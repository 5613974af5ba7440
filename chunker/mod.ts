/**
 * Splits large files into checksummed chunks, stores each chunk once, and gets
 * the files back whole or by range.
 *
 * @example
 * ```ts
 * import { MemoryStore, readChunks, splitFile } from "@stowage/kit/chunker";
 * import assert from "node:assert/strict";
 *
 * const store = new MemoryStore();
 * const manifest = await splitFile(Uint8Array.of(1, 2, 3), store);
 * for await (const chunk of readChunks(manifest, store)) {
 *   assert.deepEqual([...chunk], [1, 2, 3]);
 * }
 * ```
 * @module
 */

export {
  AlreadyExistsError,
  InvalidBodyError,
  SourceChangedError,
} from "../internal/errors.ts";
export type {
  DenoFile,
  Progress,
  RandomAccess,
  Source,
  TransferOptions,
} from "../internal/types.ts";
export type { Archive } from "./archive/archive.ts";
export { IncompleteCopyError } from "./archive/copy.ts";
export { initArchive, type InitResult } from "./archive/init.ts";
export type { ArchiveKeys, NewReader } from "./archive/keys.ts";
export { openArchive } from "./archive/open.ts";
export {
  applyRetention,
  type KeepReason,
  type RetentionPolicy,
} from "./archive/retention.ts";
export {
  type ArchiveStatus,
  archiveStatus,
  type NameStatus,
  type StatusOptions,
} from "./archive/status.ts";
export { upgradeArchive, type UpgradeResult } from "./archive/upgrade.ts";
export type { ByteRange } from "./transfer/ranges.ts";
export type {
  ArchiveInfo,
  CopyOptions,
  CopyResult,
  ExpectedContent,
  ForgetOptions,
  ForgetResult,
  ListFilesOptions,
  Listing,
  OpenArchiveOptions,
  PackCommandOptions,
  PackEntry,
  PackManyOptions,
  PackOptions,
  PackResult,
  PruneOptions,
  ReadOptions,
  SignalOptions,
  UnpackOptions,
  UnpackResult,
  VerifiedFile,
  VerifyOptions,
} from "./archive/types.ts";
export type {
  Chunking,
  ContentChunking,
  FixedChunking,
} from "./chunking/rules.ts";
export { type Chunk, cutChunks } from "./chunking/chunks.ts";
export {
  type ChunkErrorOptions,
  CommandFailedError,
  DamagedIndexError,
  DamagedObjectError,
  EmptyInputError,
  InputTooLargeError,
  InvalidChecksumError,
  InvalidChunkError,
  InvalidFinalChecksumError,
  InvalidManifestError,
  MissingChunkError,
  MissingDataError,
  MissingManifestsError,
  StoreBusyError,
  StoreFormatError,
  type StoreProblem,
  UnexpectedInputError,
  UnknownNameError,
  WriteOnlyKeyError,
} from "./errors.ts";
export {
  type ChunkResult,
  FileChunker,
  type FileChunkerConfig,
} from "./file_chunker.ts";
export {
  type FileChunk,
  type FileChunk as FileJoinerChunk,
  FileJoiner,
  type FileJoinerConfig,
  type JoinResult,
  type LazyFileChunk,
} from "./file_joiner.ts";
export { joinFile, type JoinOptions, readChunks } from "./transfer/join.ts";
export {
  type Manifest,
  type ManifestChunk,
  type ManifestInput,
  type NamedManifest,
  type PackedFile,
  parseManifest,
} from "./manifest.ts";
export {
  type PruneResult,
  readKeys,
  type RepairResult,
  type StoreReader,
  type UnreadableManifest,
} from "./repository/mod.ts";
export { openChunks, type OpenChunksOptions } from "./transfer/open.ts";
export type { ChunkTransferOptions } from "./transfer/options.ts";
export {
  splitFile,
  type SplitOptions,
  type SplitProgress,
} from "./transfer/split.ts";
export { DirectoryStore } from "./stores/directory.ts";
export { MemoryStore } from "./stores/memory.ts";
export { limitRate, type RateLimits } from "./stores/rate_limit.ts";
export { RcloneError } from "./stores/rclone/error.ts";
export { type RcloneOptions, RcloneStore } from "./stores/rclone/store.ts";
export type { StoreRetry } from "./stores/retry.ts";
export type {
  ChunkStore,
  ListedObject,
  ListOptions,
  ObjectInfo,
  PutOptions,
  Secrecy,
  StoreOptions,
} from "./stores/store.ts";
export { type ChunkReport, verifyChunks } from "./transfer/verify.ts";
