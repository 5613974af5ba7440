/**
 * Text that looks the same but is not: "ä" is one code point, or as macOS may write it, two.
 * @module
 */

/** The composed and decomposed forms of `text` that differ from it. */
export function otherForms(text: string): string[] {
  const forms = new Set([text.normalize("NFC"), text.normalize("NFD")]);
  return [...forms].filter((form) => form !== text);
}

/** `text` as it is, and then its other forms. */
export function everyForm(text: string): string[] {
  return [text, ...otherForms(text)];
}
