/**
 * What a packed file may be called, and the names that only look alike.
 * @module
 */

import { Buffer } from "node:buffer";
import { describe } from "../../internal/checks.ts";
import { otherForms } from "../../internal/unicode.ts";
import { spanOf } from "../../internal/when.ts";
import type { Catalog } from "../repository/mod.ts";
import { parseVersion } from "../versions.ts";

const MAX_SIZE = 1024;
/** Wider than a valid day or time, so that a mistyped one is caught too. */
const DATED = /^(.+)@(\d{4}-\d\d-\d\d[\dTZ:.,+_ -]*)$/s;

/** Whether `name` is text of 1 to 1,024 bytes. */
export function isName(name: string): boolean {
  // A lone surrogate has no UTF-8, so two such names could share a key.
  const isText = typeof name === "string" && name !== "" &&
    !/\p{Cs}/u.test(name);
  return isText && Buffer.byteLength(name) <= MAX_SIZE;
}

export function checkName(name: string): string {
  if (isName(name)) return name;
  throw new TypeError(
    `A name is text of 1 to ${MAX_SIZE} bytes, got ${describe(name)}`,
  );
}

/** Returns `name`, unless a pack under it would start a series of its own where a version is meant. */
export function checkNewName(name: string, isVersioned = false): string {
  const [, base, when] = DATED.exec(checkName(name)) ?? [];
  const isVersion = parseVersion(name) && spanOf(when);
  if (!base || (isVersion && !isVersioned)) return name;
  throw new TypeError(
    `${describe(name)} reads as a version of ${
      describe(base)
    }, but would be kept apart from those: name it ${
      describe(base)
    }, and give the time separately`,
  );
}

/** Whether `name` is `wanted` or a version of it, in any Unicode form. */
export function goesBy(name: string, wanted: string): boolean {
  return [name, parseVersion(name)?.base].some((each) =>
    each?.normalize() === wanted.normalize()
  );
}

/** Whether there is a file of that name, or a version of it. */
export async function isInUse(
  catalog: Catalog,
  name: string,
  signal: AbortSignal | undefined,
): Promise<boolean> {
  if (await catalog.has(name, signal)) return true;
  const keys = catalog.keys(name, signal);
  for await (const found of catalog.map(({ file }) => file, signal, keys)) {
    if ("name" in found && parseVersion(found.name)?.base === name) return true;
  }
  return false;
}

/** `name`, or another Unicode form of it if the store has only that. */
export async function storedSpelling(
  catalog: Catalog,
  name: string,
  signal: AbortSignal | undefined,
): Promise<string> {
  for (const form of otherForms(name)) {
    if (!await isInUse(catalog, form, signal)) continue;
    return await isInUse(catalog, name, signal) ? name : form;
  }
  return name;
}
