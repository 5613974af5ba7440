/**
 * The only code that knows a stored format, and the only way into it.
 * docs/architecture.md has its rooms.
 * @module
 */

export type { Catalog } from "./catalog/catalog.ts";
export {
  type CatalogEntry,
  ignoreUnreadable,
  isDamage,
  orderOf,
  type UnreadableManifest,
} from "./catalog/entry.ts";
export {
  allManifestsLost,
  LOST_MANIFESTS,
  lostManifest,
  type Receipt,
} from "./catalog/receipts.ts";
export { type Inventory, isWhole } from "./catalog/wholeness.ts";
export type { Naming, StagedFile } from "./commit.ts";
export { Credentials } from "./keys/credentials.ts";
export { readKeys } from "./keys/key_files.ts";
export type { Readers } from "./keys/readers.ts";
export type { StoreReader } from "./keys/slots.ts";
export { inWaves, requestsAtOnce } from "./objects/requests.ts";
export {
  type Access,
  checkCanRead,
  findRepository,
  noStore,
  warnOfOpening,
} from "./open.ts";
export {
  asPacked,
  openOrCreate,
  openToAdd,
  openToChange,
  repair,
  upgradeStore,
} from "./open_writable.ts";
export type { PackedRepository } from "./packed_repository.ts";
export { EncryptedStore } from "./splits/encrypted_store.ts";
export { openForJoin, openForSplit } from "./splits/open.ts";
export type {
  ChunkSink,
  ChunkSource,
  Fetched,
  LocalChunks,
  Numbering,
  PruneResult,
  RepairResult,
  Repository,
} from "./types.ts";
