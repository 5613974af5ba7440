/**
 * The entry point for the AES-GCM format and for checksums.
 * @module
 */

import type { HashOptions } from "node:crypto";
import type { Source } from "../internal/types.ts";
import {
  ChecksumContext,
  type Digester,
  type HashAlgorithm,
} from "./checksum.ts";
import { CryptoContext, type CryptoContextOptions } from "./gcm/context.ts";

/**
 * Encrypts files with AES-256-GCM under a shared key, and calculates checksums.
 * For new files prefer {@linkcode encryptFile}, whose format can be streamed and read in part.
 *
 * @example
 * ```ts
 * import { FileCrypto } from "@stowage/kit/crypto";
 * import assert from "node:assert/strict";
 *
 * const bytes = new TextEncoder().encode("abc");
 * const digester = await FileCrypto.calculateChecksum(bytes, "sha256");
 * assert.match(digester.hex(), /^ba7816bf/);
 * ```
 */
export class FileCrypto {
  /**
   * Makes a context for a key, which must be random: it is hashed once, without a salt.
   * @throws {InvalidKeyError} If the key is shorter than `minKeyBytes`.
   */
  static createContext(
    key: string | Uint8Array,
    options?: CryptoContextOptions,
  ): CryptoContext {
    return new CryptoContext(key, options);
  }

  /** Makes a reusable calculator for one algorithm. */
  static createChecksumContext(
    algorithm: HashAlgorithm,
    options?: HashOptions,
  ): ChecksumContext {
    return new ChecksumContext(algorithm, options);
  }

  /** The checksum of any source. A string is a path. */
  static async calculateChecksum(
    source: Source,
    algorithm: HashAlgorithm,
    options?: HashOptions,
  ): Promise<Digester> {
    return await new ChecksumContext(algorithm, options).calculate(source);
  }
}
