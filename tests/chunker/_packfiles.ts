/** What the tests of packfiles share. */

import fs from "node:fs";
import type { Archive } from "@stowage/kit/chunker";
import { identity } from "../support/archives.ts";
import { filesUnder } from "../support/scratch.ts";

export const BOTH = [{}, { identities: identity }];
export const small = { chunking: { size: 1000 } };
export const bytesIn = (dir: string) =>
  filesUnder(dir).reduce((sum, file) => sum + fs.statSync(file).size, 0);
export const damageOf = async (archive: Archive) => {
  const { files, unreadable } = await archive.verify();
  return [
    ...files.flatMap(({ missing, corrupt }) => [...missing, ...corrupt]),
    ...unreadable.map(({ path }) => path),
  ];
};

export function flip(file: string, at: number) {
  const bytes = fs.readFileSync(file);
  bytes[(at + bytes.length) % bytes.length] ^= 4;
  fs.writeFileSync(file, bytes);
}
