/**
 * Passphrases and AES-GCM keys in files, as people save them.
 * @module
 */

import { NOT_UTF8 } from "../internal/bytes.ts";
import type { Source } from "../internal/types.ts";
import { attempt } from "./age/primitives.ts";
import { nameOf, readKeyFile, textOf } from "./key_file.ts";
import { InvalidKeyError } from "./errors.ts";

/** The file's one line without its end, or `undefined` if it is not one line of UTF-8. */
function onlyLine(bytes: Uint8Array): string | undefined {
  const text = attempt(() =>
    new TextDecoder("utf-8", { fatal: true }).decode(bytes)
  );
  if (text === undefined) return undefined;
  // Each tool that converts a file may add a byte-order mark of its own.
  const [line, ...others] = text.replace(/^\ufeff+/, "").split(/[\r\n]/);
  const isOneLine = others.every((other) => other.trim() === "");
  const hasControlCharacter = /(?!\t)\p{Cc}/u.test(line);
  return isOneLine && !hasControlCharacter ? line : undefined;
}

/**
 * The passphrase in a file of one line. A byte-order mark and the line's end
 * are not part of it; spaces are.
 * @throws {InvalidKeyError} If the file is empty, longer, or not UTF-8.
 */
export async function readPassphrase(source: Source): Promise<string> {
  const bytes = await readKeyFile(source);
  const line = onlyLine(bytes);
  if (line) return line;
  const isBlank = textOf(bytes, source).trim() === "";
  const remedy = isBlank
    ? "it is empty"
    : "save it as one line of UTF-8, without control characters";
  throw new InvalidKeyError(
    `There is no passphrase in ${nameOf(source)}: ${remedy}`,
  );
}

/**
 * A key for `FileCrypto.createContext`. One line of text is read as
 * {@linkcode readPassphrase} reads it; anything else is taken byte for byte.
 * @throws {InvalidKeyError} If a quarter of the bytes are zero, as in UTF-16 text.
 */
export async function readGcmKey(
  source: Source,
): Promise<string | Uint8Array<ArrayBuffer>> {
  const bytes = await readKeyFile(source);
  const line = onlyLine(bytes);
  if (line !== undefined) return line;
  // The bytes of UTF-16 text would be another key than the text. Of random
  // 32-byte keys, fewer than one in 10^12 has this many zeros.
  const zeros = bytes.filter((byte) => byte === 0).length;
  if (zeros < bytes.length / 4) return bytes;
  throw new InvalidKeyError(
    `The key in ${nameOf(source)} is not random, and ${NOT_UTF8}`,
  );
}
