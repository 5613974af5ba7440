/**
 * Key files that may hold a write-only key.
 * @module
 */

import { readSecretKeys } from "../../../crypto/age/key_files.ts";
import { decodeKey } from "../../../crypto/age/key_text.ts";
import { checkOptions } from "../../../internal/options.ts";
import type { Source } from "../../../internal/types.ts";
import { isWriteOnlyKey, parseWriteOnlyKey } from "../objects/secrets.ts";

/** The keys in a file, for `openArchive`. It is `readIdentities` that also takes write-only keys. */
export async function readKeys(
  source: Source,
  options: { passphrase?: string | (() => string | Promise<string>) } = {},
): Promise<string[]> {
  checkOptions(options, ["passphrase"]);
  return await readSecretKeys(
    source,
    options.passphrase,
    (key, subject) =>
      isWriteOnlyKey(key)
        ? parseWriteOnlyKey(key, subject)
        : decodeKey("identity", key, subject),
  );
}
