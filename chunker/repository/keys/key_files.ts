/**
 * Key files that may hold a write-only key.
 * @module
 */

import { readSecretKeys } from "../../../crypto/age/key_files.ts";
import { decodeKey } from "../../../crypto/age/key_text.ts";
import type { Source } from "../../../internal/types.ts";
import { isWriteOnlyKey, parseWriteOnlyKey } from "../objects/secrets.ts";

/** The keys in a file, for `openArchive`. It is `readIdentities` that also takes write-only keys. */
export function readKeys(
  source: Source,
  options: { passphrase?: string | (() => string | Promise<string>) } = {},
): Promise<string[]> {
  return readSecretKeys(
    source,
    options.passphrase,
    (key, subject) =>
      isWriteOnlyKey(key)
        ? parseWriteOnlyKey(key, subject)
        : decodeKey("identity", key, subject),
  );
}
