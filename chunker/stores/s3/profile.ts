/**
 * A profile from AWS's shared `credentials` and `config` files.
 * @module
 */

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import process from "node:process";
import { decodeText } from "../../../internal/bytes.ts";
import { ignoreMissing } from "../../../internal/errors.ts";

/** Settings by lower-case name. A nested one is `s3.addressing_style`. */
export type Profile = Record<string, string | undefined>;

export function fromEnvironment(...names: string[]): string | undefined {
  // An env file saved on Windows leaves a carriage return in each value.
  return names.map((name) => process.env[name]?.trim()).find(Boolean);
}

function parseIni(text: string): Map<string, Profile> {
  const sections = new Map<string, Profile>();
  let section: Profile = {};
  /** A setting without a value, such as `s3 =`, which owns the indented lines below it. */
  let parent: { name: string; indent: number } | undefined;
  for (const raw of text.split(/\r\n?|\n/)) {
    const line = raw.replace(/(^|\s)[#;].*/, "");
    const title = titleOf(line);
    if (title !== undefined) {
      section = sections.get(title) ?? {};
      sections.set(title, section);
      parent = undefined;
      continue;
    }
    const setting = settingOf(line);
    if (!setting) continue;
    const { name, value, indent } = setting;
    if (parent && indent <= parent.indent) parent = undefined;
    if (value === "") parent ??= { name, indent };
    else section[parent ? `${parent.name}.${name}` : name] = value;
  }
  return sections;
}

function titleOf(line: string): string | undefined {
  const [, title] = /^\s*\[(.*)\]/.exec(line) ?? [];
  return title?.replace(/["']/g, "").trim().replace(/\s+/g, " ");
}

function settingOf(
  line: string,
): { name: string; value: string; indent: number } | undefined {
  const [, space, name, quoted] = /^(\s*)(\w+)\s*[=:](.*)/.exec(line) ?? [];
  if (!name) return undefined;
  const value = quoted.trim().replace(/^(["'])(.*)\1$/, "$2");
  return { name: name.toLowerCase(), value, indent: space.length };
}

function readIni(variable: string, name: string): Map<string, Profile> {
  // On Deno, `homedir` needs one more permission than the variable.
  const home = (): string =>
    fromEnvironment(process.platform === "win32" ? "USERPROFILE" : "HOME") ??
      os.homedir();
  const file = fromEnvironment(variable)?.replace(/^~(?=[/\\])/, home) ??
    path.join(home(), ".aws", name);
  try {
    return parseIni(decodeText(fs.readFileSync(file), `"${file}"`));
  } catch (error) {
    return ignoreMissing(error) ?? new Map();
  }
}

/** The profile's settings, or `undefined` if neither file has it. Those in `credentials` win. */
export function readProfile(name: string): Profile | undefined {
  const config = readIni("AWS_CONFIG_FILE", "config");
  const found = [
    name === "default" ? config.get(name) : undefined,
    config.get(`profile ${name}`),
    readIni("AWS_SHARED_CREDENTIALS_FILE", "credentials").get(name),
  ].filter(Boolean);
  if (found.length === 0) return undefined;
  const profile: Profile = Object.assign({}, ...found);
  return { ...profile, ...config.get(`services ${profile.services}`) };
}
