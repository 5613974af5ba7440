/**
 * A folder, through the system's `tar`.
 * @module
 */

import path from "node:path";
import { describe } from "../../../internal/checks.ts";
import { UsageError } from "../../errors.ts";
import { pathText, text, words } from "../file/fields.ts";
import {
  DEFAULT_CACHE,
  defineSource,
  type SourceType,
  type Surroundings,
} from "./source.ts";

const GNU_FLAGS = [
  "--sort=name",
  "--xattrs",
  "--no-unquote",
  // Access times, change times and the process id would make every header new each night.
  "--pax-option=exthdr.name=%d/PaxHeaders/%f,delete=atime,delete=ctime",
];

/** GNU tar exits with 1 if a file changed as it was read. That is told apart here, since a failing `via` may exit with 1 too. */
const ALLOW_CHANGES = '"$@"; code=$?; [ $code = 1 ] || exit $code';

/** For `ls -A FOLDER`. */
const FIRST_ENTRY = `
  [ -d "$3" ] || { printf '%s is no folder; check the path, and that its disk is mounted' "$3" >&2; exit 1; }
  "$@" | head -n 1`;

function patterns(value: unknown, key: string): string[] {
  return words(value, key).map((word) => {
    const pattern = text(word, `Each of ${key}`);
    // tar matches nothing for a slash at either end.
    if (!pattern.startsWith("/")) return pattern.replace(/\/+$/, "");
    throw new UsageError(
      `${key} is relative to the folder: write "./logs" for its logs at the top`,
    );
  });
}

/** A folder that holds its own backups would grow each night. */
function checkOutside(
  root: string,
  exclude: string[],
  { folder, own }: Surroundings,
): void {
  for (const each of own) {
    const parts = path.relative(path.resolve(folder, root), each).split("/");
    const isExcluded = parts.some((part, i) =>
      exclude.includes(part) ||
      exclude.includes(`./${parts.slice(0, i + 1).join("/")}`)
    );
    if (parts[0] === ".." || isExcluded) continue;
    throw new UsageError(
      `The job writes to ${describe(each)}, inside this folder; ` +
        `move that, or add ${describe(`./${parts.join("/")}`)} to exclude`,
    );
  }
}

export const folder: SourceType = defineSource({
  fields: { folder: pathText, exclude: patterns, args: words },
  open({ folder, exclude = [], args = [] }, surroundings) {
    const root = folder!;
    if (!surroundings.via) checkOutside(root, exclude, surroundings);
    const exclusions = [DEFAULT_CACHE, ...exclude]
      .map((pattern) => `--exclude=${pattern}`);
    return {
      suffixes: [""],
      async plan(host) {
        const isGnu = (await host.probe("tar", "--version")).includes(
          "GNU tar",
        );
        const entry = await host.text({
          words: ["ls", "-A", root],
          script: FIRST_ENTRY,
        });
        const flags = [...isGnu ? GNU_FLAGS : [], ...exclusions, ...args];
        return [{
          suffix: "",
          metadata: { engine: "folder", ...entry === "" && { empty: "true" } },
          content: () =>
            host.output({
              words: ["tar", "-c", "-f", "-", ...flags, "-C", root, "."],
              script: isGnu ? ALLOW_CHANGES : undefined,
            }),
        }];
      },
    };
  },
});
