/**
 * What someone may have meant by a command, option or key that does not exist.
 * @module
 */

import { editDistance } from "../internal/spelling.ts";

/** Other tools' words for our commands, options and keys. */
// deno-fmt-ignore
const SYNONYMS: Record<string, string> = {
  backup: "pack", create: "pack", put: "pack", add: "pack",
  extract: "unpack", get: "unpack",
  dump: "cat",
  ls: "list", snapshots: "list", stats: "list", info: "list",
  check: "verify",
  rm: "remove", delete: "remove",
  gc: "prune", compact: "prune",
  cp: "copy", sync: "copy", migrate: "copy",
  "rebuild-index": "repair", reindex: "repair",
  keys: "key list",
  "--password-file": "--passphrase-file", "--password-command": "--passphrase-command",
  "--bwlimit": "--limit-upload", "--config": "--job",
  postgresql: "postgres", mariadb: "mysql", directory: "folder", path: "folder",
  repositories: "stores", retention: "keep", password: "password_file",
};

/** An aside for an error, or nothing. */
export function suggest(typed: string, known: string[]): string {
  const word = typed.toLowerCase().slice(0, 40);
  const [nearest] = known.toSorted((a, b) =>
    editDistance(word, a) - editDistance(word, b)
  );
  const meant = known.includes(SYNONYMS[word])
    ? SYNONYMS[word]
    : editDistance(word, nearest) <= Math.min(2, word.length / 4) && nearest;
  return meant ? ` (did you mean "${meant}"?)` : "";
}
