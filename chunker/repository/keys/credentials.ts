/**
 * What a caller has to open an encrypted store with.
 * @module
 */

import { checkIdentity } from "../../../crypto/age/keys.ts";
import type { Passphrase } from "../../../crypto/age/options.ts";
import { isWriteOnlyKey } from "../objects/secrets.ts";
import type { Unlocked } from "./slots.ts";

/** The fields are private, so that logging an archive or a store shows no secret. */
export class Credentials {
  /** The last success, kept because a passphrase is slow to use, and may have been typed. */
  #unlocked: Unlocked | undefined;
  readonly #identities: string[];
  readonly #passphrase: Passphrase | undefined;

  constructor(identities: readonly string[], passphrase?: Passphrase) {
    if (identities.length === 0 && passphrase === undefined) {
      throw new TypeError("An encrypted store needs an identity");
    }
    this.#identities = [...new Set(identities)].map((key) =>
      isWriteOnlyKey(key) ? key : checkIdentity(key)
    );
    this.#passphrase = passphrase;
  }

  /** age identities and write-only keys. */
  get identities(): string[] {
    return this.#identities;
  }

  get hasPassphrase(): boolean {
    return this.#passphrase !== undefined;
  }

  get unlocked(): Unlocked | undefined {
    return this.#unlocked;
  }

  remember(unlocked: Unlocked): void {
    this.#unlocked = unlocked;
  }

  async askPassphrase(): Promise<string> {
    const given = this.#passphrase!;
    return typeof given === "function" ? await given() : given;
  }
}
