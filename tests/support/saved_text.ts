/** A text in the forms in which editors and shells save it. */

import { Buffer } from "node:buffer";

/** The forms that read like the clean text. */
export function savedForms(text: string): Record<string, Buffer> {
  const crlf = text.replaceAll("\n", "\r\n");
  return {
    clean: Buffer.from(text),
    "no final newline": Buffer.from(text.trimEnd()),
    CRLF: Buffer.from(crlf),
    "byte-order mark": Buffer.from(`\ufeff${text}`),
    Notepad: Buffer.from(`\ufeff${crlf}`),
  };
}

/** The forms that are refused, by an error that names UTF-16. */
export function utf16Forms(text: string): Buffer[] {
  return [
    Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
    Buffer.from(text, "utf16le"),
    Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    Buffer.from(text, "utf16le").swap16(),
  ];
}
