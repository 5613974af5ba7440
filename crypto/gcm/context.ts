/**
 * A key for the AES-GCM format, and the jobs made from it.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { MIB } from "../../internal/bytes.ts";
import {
  checkInteger,
  checkPath,
  describeType,
  TRANSFER_OPTIONS,
} from "../../internal/checks.ts";
import { withSource } from "../../internal/io/source.ts";
import { writeTarget } from "../../internal/io/target.ts";
import { checkOptions } from "../../internal/options.ts";
import type { TransferOptions } from "../../internal/types.ts";
import { InvalidKeyError } from "../errors.ts";
import { decrypt, encrypt } from "./format.ts";

/** Options for `FileCrypto.createContext`. */
export type CryptoContextOptions = {
  /** The shortest key to accept, in bytes. Defaults to 32. */
  minKeyBytes?: number;
  /** The bytes to read at a time, up to 1 GiB. Defaults to 1 MiB. */
  highWaterMark?: number;
};

/** Makes encryptors and decryptors for one key. */
export interface ICryptoContext {
  /** Prepares to encrypt one file into another, or into itself. */
  newEncryptor(sourcePath: string, targetPath: string): FileEncrypt;
  /** Prepares to decrypt one file into another, or into itself. */
  newDecryptor(sourcePath: string, targetPath: string): FileDecrypt;
}

/** Holds the AES key: one SHA-256 of the given key. Logging it shows no secret. */
export class CryptoContext implements ICryptoContext {
  readonly #derivedKey: Buffer;
  readonly #highWaterMark: number;

  /** Throws `InvalidKeyError` if the key is too short. A string counts as UTF-8. */
  constructor(key: string | Uint8Array, options: CryptoContextOptions = {}) {
    const { minKeyBytes = 32, highWaterMark = MIB } = options;
    checkInteger("minKeyBytes", minKeyBytes, 0);
    this.#highWaterMark = checkInteger(
      "highWaterMark",
      highWaterMark,
      1,
      2 ** 30,
    );
    if (typeof key !== "string" && !ArrayBuffer.isView(key)) {
      throw new TypeError(
        `"key" must be a string or bytes, got ${describeType(key)}`,
      );
    }
    const length = Buffer.byteLength(key);
    if (length < minKeyBytes) {
      throw new InvalidKeyError(
        `The key must be at least ${minKeyBytes} bytes long, got ${length}`,
      );
    }
    this.#derivedKey = createHash("sha256").update(key).digest();
  }

  /** Prepares to encrypt one file into another, or into itself. */
  newEncryptor(sourcePath: string, targetPath: string): FileEncrypt {
    return new FileEncrypt(this, sourcePath, targetPath);
  }

  /** Prepares to decrypt one file into another, or into itself. */
  newDecryptor(sourcePath: string, targetPath: string): FileDecrypt {
    return new FileDecrypt(this, sourcePath, targetPath);
  }

  /** A copy of the 32-byte AES key. */
  getDerivedKey(): Buffer<ArrayBuffer> {
    return Buffer.from(this.#derivedKey);
  }

  /** The bytes read at a time. */
  getHighWaterMark(): number {
    return this.#highWaterMark;
  }
}

type Job = (options: TransferOptions) => Promise<void>;

function prepare(
  context: CryptoContext,
  source: string,
  target: string,
  transform: typeof encrypt,
  newMode?: number,
): Job {
  checkPath("sourcePath", source);
  checkPath("targetPath", target);
  return (options) => {
    const { signal, onProgress } = options;
    const blockSize = context.getHighWaterMark();
    return withSource(source, { blockSize, signal, onProgress }, (input) => {
      checkOptions(options, TRANSFER_OPTIONS);
      const output = transform(context.getDerivedKey(), input);
      return writeTarget(target, output, { newMode, signal });
    });
  };
}

/** The encryption of one file. */
export class FileEncrypt {
  readonly #job: Job;

  /** Touches no file yet. */
  constructor(context: CryptoContext, sourcePath: string, targetPath: string) {
    this.#job = prepare(context, sourcePath, targetPath, encrypt);
  }

  /**
   * Encrypts under a fresh nonce. The target changes only on success.
   * @throws {RangeError} If the file is above GCM's limit of about 64 GiB.
   */
  write(options: TransferOptions = {}): Promise<void> {
    return this.#job(options);
  }
}

/** The decryption of one file. */
export class FileDecrypt {
  readonly #job: Job;

  /** Touches no file yet. */
  constructor(context: CryptoContext, sourcePath: string, targetPath: string) {
    this.#job = prepare(context, sourcePath, targetPath, decrypt, 0o600);
  }

  /**
   * Decrypts. The target changes only once the whole file is authenticated.
   * @throws {AuthenticationError} If the key is wrong or the file is damaged.
   */
  write(options: TransferOptions = {}): Promise<void> {
    return this.#job(options);
  }
}
