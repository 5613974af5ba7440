/**
 * Checksums of files and streams.
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash, type Hash, type HashOptions } from "node:crypto";
import { describe, TRANSFER_OPTIONS } from "../internal/checks.ts";
import { withSource } from "../internal/io/source.ts";
import { checkOptions } from "../internal/options.ts";
import type { Source, TransferOptions } from "../internal/types.ts";

/** The algorithms that every runtime has. Other names that the runtime knows work too. */
export type HashAlgorithm =
  | "sha256"
  | "sha512"
  | "sha3-224"
  | "sha3-256"
  | "sha3-384"
  | "sha3-512"
  | "ripemd160"
  | "md5"
  | "sha1"
  | (string & Record<never, never>);

/** Calculates checksums with one algorithm. */
export interface IChecksumContext {
  /** Reads `source` to its end. A string is a path. */
  calculate(source: Source, options?: TransferOptions): Promise<Digester>;
}

/** A finished checksum, in any form and as often as wanted. */
export class Digester {
  /** The runtime's hash object. Digesting it directly ends its use here. */
  readonly hash: Hash;
  #digest: Buffer | undefined;

  /** Wraps a hash that has been given all its data. */
  constructor(hash: Hash) {
    this.hash = hash;
  }

  /** The checksum in lower-case hexadecimal. */
  hex(): string {
    return this.buffer().toString("hex");
  }

  /** The checksum in Base64. */
  base64(): string {
    return this.buffer().toString("base64");
  }

  /** The checksum as one Latin-1 character per byte. */
  binary(): string {
    return this.buffer().toString("latin1");
  }

  /** The checksum's bytes, in a new buffer. */
  buffer(): Buffer<ArrayBuffer> {
    return Buffer.from(this.#digest ??= this.hash.digest());
  }
}

/** A reusable {@linkcode IChecksumContext}. */
export class ChecksumContext implements IChecksumContext {
  /** The name of the algorithm. */
  readonly algorithm: HashAlgorithm;
  /** The runtime's options for it, such as `outputLength`. */
  readonly options?: HashOptions;

  /** Throws a `RangeError` if the runtime does not know the algorithm. */
  constructor(algorithm: HashAlgorithm, options?: HashOptions) {
    this.algorithm = algorithm;
    this.options = options;
    try {
      createHash(algorithm, options);
    } catch (cause) {
      throw new RangeError(
        `Cannot hash with ${describe(algorithm)}: ${(cause as Error).message}`,
        { cause },
      );
    }
  }

  /** Reads `source` to its end. A string is a path. */
  calculate(source: Source, options: TransferOptions = {}): Promise<Digester> {
    return withSource(source, options, async ({ blocks }) => {
      checkOptions(options, TRANSFER_OPTIONS);
      const hash = createHash(this.algorithm, this.options);
      for await (const block of blocks) hash.update(block);
      return new Digester(hash);
    });
  }
}
