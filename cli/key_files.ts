/**
 * Keeping a call's key files apart from its data.
 * @module
 */

import { stat } from "node:fs/promises";
import type { Call } from "./command.ts";
import { UsageError } from "./errors.ts";

const STDIN = /^(-|\/dev\/stdin|\/(dev|proc\/self)\/fd\/0)$/;

/** Refuses a call that wants standard input twice, since the second reader would find it empty. */
export function checkStdin(
  { keyFiles }: Pick<Call, "keyFiles">,
  dataFile = "",
): void {
  const readers = [dataFile, ...keyFiles].filter((file) => STDIN.test(file));
  if (readers.length < 2) return;
  throw new UsageError(
    "Standard input can carry the data or one secret, not both",
  );
}

async function idOf(file: string): Promise<string | undefined> {
  const stats = await stat(file).catch(() => undefined);
  return stats?.isFile() ? `${stats.dev}:${stats.ino}` : undefined;
}

/** Refuses an `-o` that would replace one of the call's own key files. */
export async function protectKeyFiles(
  { options, keyFiles }: Call,
): Promise<void> {
  const { output = "-" } = options as { output?: string };
  const id = output !== "-" && await idOf(output);
  if (id && (await Promise.all(keyFiles.map(idOf))).includes(id)) {
    throw new UsageError(
      "-o names a key file that is in use, which would be lost",
    );
  }
}
