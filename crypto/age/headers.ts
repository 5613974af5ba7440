/**
 * Work on an age file's header alone.
 * @module
 */

import { TRANSFER_OPTIONS } from "../../internal/checks.ts";
import { withSource } from "../../internal/io/source.ts";
import { writeTarget } from "../../internal/io/target.ts";
import { checkOptions } from "../../internal/options.ts";
import type { Source, TransferOptions } from "../../internal/types.ts";
import { armor } from "./armor.ts";
import { readEnvelope } from "./format.ts";
import { AGE_OPTIONS, lockFor, unlockFor } from "./keyring.ts";
import { SCRYPT } from "./passphrase.ts";
import type { DecryptOptions, EncryptOptions } from "./options.ts";

/** What a header says. Without a key, none of it is authenticated. */
export interface HeaderInfo {
  /** Whether the file is ASCII text. */
  armored: boolean;
  /** The header's bytes, without armor. */
  size: number;
  /** A type for each recipient: `X25519`, `mlkem768x25519`, `scrypt`, `ssh-ed25519`, `ssh-rsa`, or another tool's own. */
  recipientTypes: string[];
  /** The scrypt cost, if the file has a passphrase. */
  workFactor?: number;
}

/** Reads a header without a key. A stream is cancelled after it. */
export function inspectHeader(source: Source): Promise<HeaderInfo> {
  return withSource(source, { blockSize: 4096 }, async ({ blocks }) => {
    const { armored, header: { size, stanzas } } = await readEnvelope(blocks);
    const cost = stanzas.find(({ args }) => args[0] === SCRYPT)?.args[2];
    return {
      armored,
      size,
      recipientTypes: stanzas.map(({ args }) => args[0]),
      ...cost && { workFactor: Number(cost) },
    };
  });
}

/** Options for {@linkcode changeRecipients}. */
export interface ChangeRecipientsOptions extends TransferOptions {
  /** What opens the file now. */
  from: Omit<DecryptOptions, keyof TransferOptions>;
  /** Everyone who shall open it. `armor` defaults to the form that the file has. */
  to: Omit<EncryptOptions, keyof TransferOptions>;
}

/**
 * Writes a new header and copies the payload, which it does not check. The
 * target may be the source.
 *
 * The file key stays the same, so this does not lock out anyone who has kept
 * that key or the old header. For that, decrypt and encrypt again.
 */
export function changeRecipients(
  source: Source,
  target: string,
  options: ChangeRecipientsOptions,
): Promise<void> {
  return withSource(source, options, async ({ blocks }) => {
    checkOptions(options, [...TRANSFER_OPTIONS, "from", "to"]);
    const { from, to, signal } = options;
    checkOptions(from, AGE_OPTIONS);
    checkOptions(to, AGE_OPTIONS);
    const unlock = unlockFor({ ...from, signal });
    const lock = lockFor({ ...to, signal });
    const { armored, header, nonce, chunks } = await readEnvelope(blocks);
    async function* rewritten(): AsyncGenerator<Uint8Array[]> {
      yield [await lock(await unlock(header)), nonce];
      for await (const block of chunks) yield [block];
    }
    const output = to.armor ?? armored ? armor(rewritten()) : rewritten();
    await writeTarget(target, output, { signal });
  });
}
