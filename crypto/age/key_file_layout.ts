/**
 * Key files that were put together wrongly, named before a parser calls them damaged.
 * @module
 */

import type { Buffer } from "node:buffer";
import { InvalidKeyError } from "../errors.ts";

/** The start of an encrypted key file or of an SSH private key. Either fills a file. */
const BLOCK_START =
  /-----BEGIN (AGE ENCRYPTED FILE|[A-Z ]{0,20}PRIVATE KEY)-----|age-encryption\.org\/v1\r?\n/g;
const PLAIN_KEY = /AGE-SECRET-KEY-(PQ-)?1|STOWAGE-WRITE-ONLY:/;
const COMMENT_LINE = /^[ \t]*#.*/gm;

/** What one line of a file of secret keys looks like if it was several. */
const JOINED_IDENTITIES = [
  // After a colon, the age key is a part of a write-only key.
  /[^:]AGE-SECRET-KEY-(PQ-)?1|.STOWAGE-WRITE-ONLY:/,
  // Line breaks as JSON and some shells show them.
  /^[^#]*\\n/,
  // OpenSSH's format reads the same with spaces for its line breaks.
  /^-----BEGIN (?!OPENSSH ).*-----END /,
];

const JOINED_RECIPIENTS = [
  /.age1(pq1)?[a-z0-9]{58}/,
  /^#.*ssh-(ed25519|rsa) AAAA/,
  /ssh-(ed25519|rsa) AAAA.*ssh-(ed25519|rsa) AAAA/,
];

function refuseJoinedLines(text: string, name: string, signs: RegExp[]): void {
  const content = text.trim();
  const isOneLine = !/[\r\n]/.test(content);
  if (isOneLine && signs.some((sign) => sign.test(content))) {
    throw new InvalidKeyError(
      `Everything in ${name} is on one line, as when a paste loses its line breaks: ` +
        "put them back, with each key and comment on lines of its own",
    );
  }
}

/** Throws for a file of secret keys that has lost its line breaks, or joins several files. */
export function checkIdentityLayout(bytes: Buffer, name: string): void {
  const text = bytes.toString();
  refuseJoinedLines(text, name, JOINED_IDENTITIES);

  const content = text.replace(COMMENT_LINE, "");
  const blocks = content.match(BLOCK_START)?.length ?? 0;
  if (blocks > 1 || (blocks === 1 && PLAIN_KEY.test(content))) {
    throw new InvalidKeyError(
      `There are several keys in ${name}, and one is an SSH key or is protected by a passphrase: ` +
        "give that key a file of its own",
    );
  }
  if (blocks === 1 && text.trimStart().search(BLOCK_START) > 0) {
    throw new InvalidKeyError(
      `There is text before the protected key or SSH key in ${name}: remove it`,
    );
  }
}

/** Throws for a file of public keys that has lost its line breaks, and so would lose a recipient. */
export function checkRecipientLayout(text: string, name: string): void {
  refuseJoinedLines(text, name, JOINED_RECIPIENTS);
}
