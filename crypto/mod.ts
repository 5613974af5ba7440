/**
 * Streaming file encryption in two formats, and checksums.
 *
 * Use age ({@linkcode encryptFile}) for new files: it has public keys,
 * passphrases, streams and random access. {@linkcode FileCrypto} reads and
 * writes the AES-GCM format.
 *
 * @example
 * ```ts
 * import { encryptFile, openEncrypted } from "@stowage/kit/crypto";
 * import { generateIdentity, identityToRecipient } from "@stowage/kit/crypto";
 * import assert from "node:assert/strict";
 * import { mkdtemp, rm } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 *
 * const folder = await mkdtemp(`${tmpdir()}/example-`);
 * const identity = await generateIdentity();
 * const recipients = [await identityToRecipient(identity)];
 * await encryptFile(Uint8Array.of(1, 2, 3, 4), `${folder}/a.age`, { recipients });
 *
 * const file = await openEncrypted(`${folder}/a.age`, { identities: [identity] });
 * assert.deepEqual([...await file.read(1, 2)], [2, 3]);
 * await file.close();
 * await rm(folder, { recursive: true });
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
  RangeSource,
  Source,
  TransferOptions,
} from "../internal/types.ts";
export {
  decryptBytes,
  decryptFile,
  encryptBytes,
  encryptFile,
} from "./age/files.ts";
export {
  changeRecipients,
  type ChangeRecipientsOptions,
  type HeaderInfo,
  inspectHeader,
} from "./age/headers.ts";
export {
  formatIdentity,
  readIdentities,
  type ReadIdentitiesOptions,
  readRecipients,
  writeIdentity,
} from "./age/key_files.ts";
export {
  generateIdentity,
  type GenerateOptions,
  identityToRecipient,
} from "./age/keys.ts";
export type {
  DecryptOptions,
  EncryptOptions,
  Identity,
  Passphrase,
  Recipient,
  Stanza,
} from "./age/options.ts";
export { openEncrypted } from "./age/random_access.ts";
export {
  createDecryptStream,
  createEncryptStream,
  decryptStream,
  encryptStream,
  type StreamPair,
} from "./age/streams.ts";
export {
  ChecksumContext,
  Digester,
  type HashAlgorithm,
  type IChecksumContext,
} from "./checksum.ts";
export {
  AuthenticationError,
  DamagedArmorError,
  DamagedHeaderError,
  DamagedPayloadError,
  DecryptionError,
  InvalidKeyError,
  NoMatchingKeyError,
  NotAgeFileError,
  WrongFormatError,
} from "./errors.ts";
export { FileCrypto } from "./file_crypto.ts";
export {
  CryptoContext,
  type CryptoContextOptions,
  FileDecrypt,
  FileEncrypt,
  type ICryptoContext,
} from "./gcm/context.ts";
export { readGcmKey, readPassphrase } from "./secret_files.ts";
