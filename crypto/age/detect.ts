/**
 * Tells an age file by its first bytes.
 * @module
 */

import type { Buffer } from "node:buffer";
import { NOT_UTF8 } from "../../internal/bytes.ts";
import type { Lookahead } from "../../internal/io/lookahead.ts";
import { DamagedArmorError, DamagedHeaderError } from "../errors.ts";

/** How every age header starts. The version follows. */
export const MAGIC = "age-encryption.org/";
export const ARMOR_BEGIN = "-----BEGIN AGE ENCRYPTED FILE-----";
/** The most white space before or after the armor. */
export const MAX_PADDING = 1024;

const LOOKAHEAD = MAX_PADDING + 64;
const ARMOR_START = /^\s*-+ ?BEGIN AGE /i;
const FIRST_CHARACTERS = [MAGIC.charCodeAt(0), ARMOR_BEGIN.charCodeAt(0)];

type Form = "binary" | "armored" | undefined;

/** The form of the age file that starts with these bytes, if one does. */
export function formOf(start: Buffer): Form {
  if (start.toString("latin1", 0, MAGIC.length) === MAGIC) return "binary";
  const head = start.subarray(0, LOOKAHEAD);
  // Decoding binary data is slow, and its first visible character mostly rules it out.
  const visible = head.find((byte) => byte > 0x20 && byte < 0x80);
  if (!visible || !FIRST_CHARACTERS.includes(visible)) return undefined;

  const text = new TextDecoder().decode(head);
  if (ARMOR_START.test(text)) return "armored";

  // An age file that was saved again in another encoding is refused as such.
  const legible = text.replace(/[\0\ufffd]/g, "");
  if (ARMOR_START.test(legible)) {
    throw new DamagedArmorError(`The armored file ${NOT_UTF8}`);
  }
  if (legible.startsWith(MAGIC)) {
    throw new DamagedHeaderError(
      'The age file was saved as text, as PowerShell\'s ">" does, ' +
        "which destroys binary data: write it to a file directly, or use armor",
    );
  }
  return undefined;
}

/** Like {@linkcode formOf}, waiting for no more bytes than it needs. Consumes nothing. */
export async function detectForm(input: Lookahead): Promise<Form> {
  return formOf(await input.peek(MAGIC.length)) ??
    formOf(await input.peek(LOOKAHEAD));
}
