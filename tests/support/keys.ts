import { generateIdentity, identityToRecipient } from "@stowage/kit/crypto";

/** A key that serves as the options of both directions. Its getters are no options. */
class Keys {
  constructor(readonly identities: string[], readonly recipients: string[]) {}

  get identity() {
    return this.identities[0];
  }

  get recipient() {
    return this.recipients[0];
  }
}

export async function newKeys(postQuantum = false) {
  const identity = await generateIdentity({ postQuantum });
  return new Keys([identity], [await identityToRecipient(identity)]);
}
