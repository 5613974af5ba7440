/**
 * The options of the age functions.
 * @module
 */

import type { TransferOptions } from "../../internal/types.ts";

/** A passphrase, or a function that asks for it when it is needed. */
export type Passphrase = string | (() => string | Promise<string>);

/** A part of an age header: the file key, wrapped for one recipient. */
export interface Stanza {
  /** The stanza's type, and then its arguments. Each is printable ASCII without spaces. */
  readonly args: string[];
  /** Usually the encrypted file key. */
  readonly body: Uint8Array;
}

/** A recipient of your own, such as a KMS. It is age-encryption's interface. */
export interface Recipient {
  /** Wraps the file's 16-byte key in at least one stanza. */
  wrapFileKey(fileKey: Uint8Array): Stanza[] | Promise<Stanza[]>;
}

/** An identity of your own, such as a passkey. It is age-encryption's interface. */
export interface Identity {
  /** The file key, or `null` if no stanza is for this identity. The stanzas are not yet authenticated. */
  unwrapFileKey(
    stanzas: Stanza[],
  ): Uint8Array | null | Promise<Uint8Array | null>;
}

/** Who can open a new file: `recipients` or a `passphrase`, not both. */
export interface EncryptOptions extends TransferOptions {
  /** Up to 256 age or SSH public keys, or {@linkcode Recipient} objects. */
  recipients?: readonly (string | Recipient)[];
  /** Taken exactly as given, in UTF-8. */
  passphrase?: Passphrase;
  /** The passphrase's scrypt cost, as a power of two up to 22. Defaults to 18, which takes 256 MiB. */
  workFactor?: number;
  /** Write ASCII text instead of binary. Defaults to false. */
  armor?: boolean;
}

/** What to open a file with: `identities`, a `passphrase`, or both. */
export interface DecryptOptions extends TransferOptions {
  /** age or SSH secret keys, or {@linkcode Identity} objects, of which one must fit. */
  identities?: readonly (string | Identity)[];
  /** Used only for a file or an SSH key that has a passphrase. Its accents may be composed or decomposed. */
  passphrase?: Passphrase;
  /** The highest scrypt cost that a file may ask for, up to 22. Defaults to 20, which takes 1 GiB. */
  maxWorkFactor?: number;
}
