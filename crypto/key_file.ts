/**
 * Reading a small file that holds keys.
 * @module
 */

import type { Buffer } from "node:buffer";
import { decodeText, MIB } from "../internal/bytes.ts";
import { isPath } from "../internal/io/files.ts";
import { Lookahead } from "../internal/io/lookahead.ts";
import { withSource } from "../internal/io/source.ts";
import type { Source } from "../internal/types.ts";
import { InvalidKeyError } from "./errors.ts";

/** What to call the file in an error. */
export function nameOf(source: Source): string {
  return isPath(source) ? `"${source}"` : "the key file";
}

/** The whole file. One that is too large to be a key file is refused unread. */
export async function readKeyFile(
  source: Source,
): Promise<Buffer<ArrayBuffer>> {
  // The system's error for that path would repeat the key.
  if (
    typeof source === "string" &&
    /AGE-SECRET-KEY-(PQ-)?1\w{20}|PRIVATE KEY-----/i.test(source)
  ) {
    throw new InvalidKeyError(
      "A secret key was given where the path of its file is needed",
    );
  }
  return await withSource(source, {}, async ({ blocks }) => {
    const bytes = await new Lookahead(blocks).take(MIB + 1);
    if (bytes.length <= MIB) return bytes;
    throw new InvalidKeyError(
      `There are no keys in ${nameOf(source)}: it is above 1 MiB`,
    );
  });
}

/** The text of the bytes that were read from `source`. */
export function textOf(bytes: Uint8Array, source: Source): string {
  return decodeText(bytes, `The content of ${nameOf(source)}`, InvalidKeyError);
}
